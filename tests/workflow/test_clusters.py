"""What a cluster asks of the workflow. tests/system/slurm.sh tries a real one."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pcpt
from pcpt import InputError
from pcpt.cli import main
from pcpt.stored.results import store
from pcpt.study.reading.run import result_path
from pcpt.study.running import batch
from pcpt.study.running.launch import Launch
from pcpt.study.running.options import read_options
from pcpt.study.running.plan import Plan, batch_threads
from tests.workflow.project import ROOT, Project
from tests.workflow.warm import on_each_write

pytestmark = pytest.mark.slow

STATUS = ROOT / "workflow/profiles/cluster/status.sh"


@pytest.mark.parametrize(
    ("sweep", "launch", "threads"),
    [
        ("threads: all", Launch(on_cluster=True, cores=64), 64),
        ("threads: all", Launch(on_cluster=True, cores=None), 1),
        ("timing: true", Launch(on_cluster=True, cores=64), 1),
        ("timing: true", Launch(cores=8), 8),
    ],
)
def test_the_cores_that_a_job_asks_for(project, capsys, sweep, launch, threads):
    project.edit("study.yaml", "h: 1/5", f"h: 1/5\n    {sweep}")
    plan = Plan(read_options({}), launch)
    plan.add([Path("study.yaml")])
    (receipt,) = plan.receipts["heat"]
    assert batch_threads(receipt.replace(".done", ".json")) == threads
    assert ("Give --cores" in capsys.readouterr().err) == (launch.cores is None)


def test_timing_on_all_cores_of_an_unknown_node_is_refused(project):
    project.edit("study.yaml", "h: 1/5", "h: 1/5\n    timing: true\n    threads: all")
    with pytest.raises(InputError, match="Give --cores"):
        Plan(read_options({}), Launch(on_cluster=True, cores=None)).add([Path("study.yaml")])


def test_a_local_run_with_jobs_is_no_cluster(project):
    project.edit("study.yaml", "h: 1/5", "h: 1/5\n    timing: true")
    assert ".done 3 " in project.run("-n", "-p", "--cores", "3", "--jobs", "2")


def test_a_failed_allocation_is_tried_again_with_more_memory(project):
    project.edit(
        "heat.py", "return x * np.nan", "os.remove('faulty')\n                raise MemoryError"
    )
    project.edit("study.yaml", "scheme:", "parameters: {fault: nan, rate: 0.1}\nscheme:")
    Path("faulty").touch()
    first, second = sorted(set(map(int, re.findall(r"mem_mb=(\d+)", project.run("--verbose")))))
    assert second >= 2 * first - 1


def test_a_result_that_shows_later_than_its_receipt_is_waited_for(project):
    def hide(path):
        if path.suffix == ".done":
            (result,) = project.results()
            hidden = result.rename(result.with_suffix(".hidden"))
            subprocess.Popen(["sh", "-c", 'sleep 1; mv "$0" "$1"', hidden, result])

    project.run("--latency-wait", "60", prepare=on_each_write(hide))
    assert not project.summary()["failures"]


def test_a_checkpoint_goes_only_once_the_result_is_stored(planned, failures, monkeypatch):
    (job,), solve, seen = planned(), batch._solve, []
    checkpoint = result_path(job["key"]).with_suffix(".checkpoint")

    def solve_and_leave_one(*arguments):
        solution = solve(*arguments)
        checkpoint.parent.mkdir(exist_ok=True)
        checkpoint.touch()
        return solution

    monkeypatch.setattr(batch, "_solve", solve_and_leave_one)
    monkeypatch.setattr(batch, "store", lambda *a: (store(*a), seen.append(checkpoint.exists())))
    assert not failures([job])
    assert seen == [True]
    assert not checkpoint.exists()


def test_results_are_written_and_read_where_hdf5_cannot_lock(project):
    """A lock that another holds fails as one does on NFS."""
    script = """
import fcntl, os, pathlib, sys, types, uuid
import xarray, pcpt, pcpt.stored.results
held = open("one.nc" if sys.argv[1] == "read" else ".one.nc.fixed.part", "ab")
fcntl.flock(held, fcntl.LOCK_EX)
if sys.argv[1] == "read":
    import netCDF4
    print(pcpt.load("one.nc").u.item())
else:
    uuid.uuid4 = lambda: types.SimpleNamespace(hex="fixed")
    data = xarray.Dataset({"u": ("x", [7.0])}, attrs={"format_version": 1})
    pcpt.stored.results.store(data, pathlib.Path("one.nc"))
"""
    env = {name: value for name, value in os.environ.items() if "HDF5" not in name}
    for action in ("write", "read"):
        printed = subprocess.check_output([sys.executable, "-c", script, action], env=env)
    assert printed == b"7.0\n"


@pytest.mark.parametrize(
    ("tool", "answer", "status"),
    [
        ("qstat", "echo '    job_state = Q'", "running"),
        ("qstat", "echo '    job_state = C'; echo '    exit_status = 0'", "success"),
        ("qstat", "echo '    job_state = C'; echo '    exit_status = 271'", "failed"),
        (
            "qstat",
            "[ $1 = -x ] && echo '    job_state = F' || echo 'qstat: 7 Job has finished, use -x'",
            "failed",
        ),
        ("qstat", "echo 'qstat: Unknown Job Id 7' >&2; exit 153", "success"),
        ("qstat", "echo 'cannot connect to server' >&2; exit 1", "running"),
        ("squeue", "echo COMPLETING", "running"),
        ("squeue", "echo COMPLETED", "success"),
        ("squeue", "echo OUT_OF_MEMORY", "failed"),
        ("squeue", "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1", "success"),
        ("squeue", "echo 'slurm_load_jobs error: Socket timed out' >&2; exit 1", "running"),
    ],
)
def test_the_status_command(tmp_path, tool, answer, status):
    (tmp_path / tool).write_text(f"#!/bin/sh\n{answer}")
    (tmp_path / tool).chmod(0o755)
    (tmp_path / "grep").symlink_to(shutil.which("grep"))
    printed = subprocess.check_output([STATUS, "7"], env={"PATH": str(tmp_path)}, text=True)
    assert printed == f"{status}\n"


@pytest.mark.parametrize(
    ("submit", "status"), [([], "pbs"), (["sbatch --parsable"], "slurm"), (["bsub"], None)]
)
def test_the_status_command_follows_the_submit_command(project, monkeypatch, submit, status):
    words = []
    monkeypatch.setattr(os, "execv", lambda _, arguments: words.extend(arguments))
    main(["run", "--profile=cluster", *(f"--cluster-generic-submit-cmd={s}" for s in submit)])
    command = words[words.index("--cluster-generic-status-cmd") + 1]
    assert shlex.split(command) == (["sh", str(STATUS), status] if status else [])


def test_a_job_over_its_memory_is_submitted_again_with_more_and_resumes(tmp_path):
    """Through the command that Snakemake builds for any cluster, with a name that needs quotes."""
    project, name = Project(tmp_path), 'Bob\'s "best" $tudy.yaml'
    project.edit("study.yaml", "[1/5, 1/10, 1/20]", "1/8\n    parameters: {fault: big, rate: 0.1}")
    (tmp_path / "study.yaml").rename(tmp_path / name)
    (tmp_path / "faulty").touch()
    options = ["--executor", "shell", "--jobs", "1", "--seconds-between-status-checks", "1"]
    env = os.environ | {"PYTHONPATH": str(Path(__file__).with_name("plugins"))}
    project.run(name, *options, "--config", "checkpoint_seconds=1e-9", env=env)
    first, second = map(int, (tmp_path / "submitted").read_text().split())
    assert first < 600 < second
    (result,) = project.results()
    assert pcpt.load(result).resumed_at_step > 0
