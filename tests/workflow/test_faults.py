import os
import shlex
import signal
import subprocess

import pytest

import pcpt
from tests.workflow.project import PCPT, STUDY, Project
from tests.workflow.warm import WarmProject

pytestmark = pytest.mark.slow


def with_faults(folder, faults, h="1/10"):
    sweep = (
        f"  faults:\n    h: {h}\n    pictures: false\n    parameters: "
        f"{{fault: {faults}, rate: 0.1}}\n"
    )
    project = WarmProject(folder, STUDY + sweep)
    (folder / "faulty").touch()
    return project


def test_a_wrong_study_stops_before_any_job(tmp_path):
    project = WarmProject(tmp_path, STUDY.replace("dt:", "dtt:"))
    assert "study.yaml, line 3, scheme.dtt: unknown key" in project.run(succeeds=False)
    assert not (tmp_path / "results").exists()


def test_failing_runs_and_a_missed_expectation_still_give_a_report(tmp_path):
    project = with_faults(tmp_path, "[nan, crash, none]")
    project.edit("study.yaml", "First words.", "First words.\n    expect: {order: 1, within: 0.1}")
    assert "Missed expectation" in project.run(succeeds=False)
    assert len(project.results()) == 4
    for text in (
        "fault = nan",
        "exterior is nan at t = 0.6",
        "fault = crash",
        "exited with code 3",
        "1 was expected",
    ):
        assert text in project.report()

    (tmp_path / "faulty").unlink()
    project.edit("study.yaml", "order: 1", "order: 2")
    assert project.solved_by() == 2
    assert project.summary()["failures"] == []


def test_sigkill_then_a_truncated_result(tmp_path):
    project = with_faults(tmp_path, "hang", h="1/8")
    options = ["--cores", "1", "--config", "checkpoint_seconds=1e-9"]
    running = subprocess.Popen(
        [*PCPT, "run", *options], cwd=tmp_path, start_new_session=True, stderr=subprocess.DEVNULL
    )
    try:
        project.wait_for("hanging")
    finally:
        os.killpg(running.pid, signal.SIGKILL)
        running.wait()
    finished = len(project.results())
    assert 0 < finished < 4
    assert "not been solved yet" in project.run("--config", "partial=true", succeeds=False)

    (tmp_path / "faulty").unlink()
    assert project.solved_by() == 4 - finished
    (run,) = project.summary()["sweeps"]["faults"]["runs"]
    file = tmp_path / run["file"]
    resumed = pcpt.load(file)
    assert resumed.resumed_at_step > 0

    file.write_bytes(file.read_bytes()[:-100])
    assert project.solved_by() == 1
    assert pcpt.load(file).resumed_at_step == 0
    assert pcpt.load(file).equals(resumed)


def test_a_killed_solver_is_retried_with_more_memory(tmp_path):
    project = with_faults(tmp_path, "hang")
    with subprocess.Popen(
        [*PCPT, "run", "--cores", "1", "--verbose"], cwd=tmp_path, stderr=subprocess.PIPE, text=True
    ) as running:
        solver = int(project.wait_for("hanging"))
        (tmp_path / "faulty").unlink()
        os.kill(solver, signal.SIGKILL)
        log = running.communicate()[1]
    assert running.returncode == 0, log
    first, second = sorted({int(part.split(",")[0]) for part in log.split("mem_mb=")[1:]})
    assert second >= 2 * first - 1
    assert len(project.results()) == 4


def test_a_full_disk(tmp_path):
    if subprocess.run("unshare -rm true", shell=True, capture_output=True).returncode:
        pytest.skip("needs a mount namespace")
    project = Project(tmp_path, STUDY.replace("1/20]", "1/20, 1/25]"))
    run = shlex.join([*PCPT, "run", "--cores", "1"])
    script = (
        f"mkdir results && mount -t tmpfs -o size=160k none results && ! {run} && "
        "stat -c '%n %y' results/*.nc >before && mount -o remount,size=9m results && "
        f"{run} && stat -c '%n %y' results/*.nc >after && ls -A results >files"
    )
    assert "Free some space" in project.run(script, command=["unshare", "-rm", "sh", "-c"])
    before, after = (
        set((tmp_path / name).read_text().splitlines()) for name in ("before", "after")
    )
    assert before < after
    assert len(after) == 4
    assert ".part" not in (tmp_path / "files").read_text()
    assert project.summary()["failures"] == []
