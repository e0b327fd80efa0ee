import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from pcpt.basics import compiling
from pcpt.cli import main
from tests.workflow.project import lasting_lines

pytestmark = pytest.mark.slow


def test_the_answer_in_a_few_lines_also_when_there_is_nothing_to_do(project):
    project.edit("study.yaml", "scheme: {dt: h^2}", "target: {tolerance: 1e-3}")
    first = lasting_lines(project.run())
    again = lasting_lines(project.run())
    assert len(first) <= 10
    assert first[-len(again) :] == again
    assert " ± " in again[0]
    assert again[-1] == "Report: reports/heat/report.html"
    assert "Nothing to be done" in Path("logs/snakemake.log").read_text()
    assert "Nothing to be done" in project.run("--verbose", "study.yaml")
    assert "Nothing to be done" in project.run("--dry-run")


def test_a_missed_expectation_and_a_slip_are_sentences(project):
    project.edit("study.yaml", "h: 1/5", "h: 1/5\n    expect: {value: 7, within: 1}")
    output = project.run(succeeds=False)
    assert "Report: reports/heat/report.html" in output
    assert output.endswith("but 7 was expected within 1.\n")
    assert "CalledProcessError" not in output
    project.edit("study.yaml", "expect", "exepct")
    (line,) = lasting_lines(project.run(succeeds=False))
    assert "Did you mean 'expect'" in line


def test_what_only_snakemake_can_explain_is_shown(project):
    assert "no-such-file" in project.run("--", "no-such-file", succeeds=False)
    (line,) = lasting_lines(project.run("--pdf", succeeds=False))
    assert "unrecognized arguments: --pdf" in line


def test_compiling_is_announced_once_and_waited_for(tmp_path, monkeypatch, capsys):
    order = []
    has_tried = threading.Event()

    def sleep(seconds):
        has_tried.set()
        time.sleep(seconds)

    def second():
        with compiling.turn(tmp_path / "kernel.nbc"):
            order.append("second")
        has_tried.set()

    monkeypatch.setattr(compiling, "time", SimpleNamespace(monotonic=lambda: 0.0, sleep=sleep))
    with compiling.announced():
        with compiling.turn(tmp_path / "kernel.nbc"):
            (thread := threading.Thread(target=second)).start()
            assert has_tried.wait(timeout=200)
            order.append("first")
        thread.join()
    assert order == ["first", "second"]
    assert capsys.readouterr().err == compiling.NOTICE + "\n"


@pytest.mark.usefixtures("project")
def test_compiling_is_counted_in_the_estimate(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PCPT_CACHE_DIR", str(tmp_path / "empty"))
    monkeypatch.setattr(compiling, "_FEWEST_KERNELS", 1000)
    assert main(["check"]) == 0
    assert "in about 35 s on one core. That includes 35 s to compile" in capsys.readouterr().out
