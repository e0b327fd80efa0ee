"""An outside solver through the real workflow."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import pcpt
from pcpt.study.reading.text.inputs import StudyInputs

pytestmark = pytest.mark.slow

STUDY = f"""\
name: mine
solvers:
  mine: {{command: [{sys.executable}, -S, mine.py, "{{n}}"], depends: scale}}
sweeps:
  cells: {{method: mine, parameters: {{n: [1, 2, 4]}}, refines: {{n: 1/n}}}}
"""
PROGRAM = """\
import os, sys
n = int(sys.argv[1])
if n == 4 and os.path.exists("faulty"):
    sys.exit("out of licences")
print("value:", float(open("scale").read()) * (1 + 1 / n**2))
"""


def test_a_command_fails_alone_and_is_solved_again_when_its_files_change(project):
    Path("study.yaml").write_text(STUDY)
    Path("mine.py").write_text(PROGRAM)
    Path("scale").write_text("1")
    Path("faulty").touch()
    output = project.run(succeeds=False)
    assert "mine with n = 4: The command exited with code 1. Its log is logs/runs/" in output
    assert "out of licences" in Path(output.split("Its log is ")[-1].strip()[:-1]).read_text()
    Path("faulty").unlink()
    assert project.solved_by() == 1
    assert pcpt.open_study("study.yaml").limit == 1
    Path("scale").write_text("2")
    assert project.solved_by() == 3
    assert pcpt.load("reports/mine/cells.nc").limit == 2


def test_a_key_does_not_depend_on_the_program_that_asks_for_it(project):
    """Importing multiprocessing makes the running script look like one of the model's modules."""
    Path("volatility.py").write_text("import multiprocessing\nSIGMA = 0.3")
    code = (
        "import pathlib, pcpt.study.reading.study as s\n"
        "print(*s.load_study(pathlib.Path('study.yaml')).runs)"
    )
    Path("launcher").write_text(code)
    calls = [sys.executable, "launcher"], [sys.executable, "-c", code]
    assert len({subprocess.check_output(call) for call in calls}) == 1


def test_a_rule_may_build_the_program_of_a_command(project):
    Path("study.yaml").write_text("solvers: {mine: {command: [./hjb, {n}]}}")
    assert StudyInputs(Path("study.yaml")).sources == [Path("hjb")]


def test_a_clusters_time_limit_lets_a_solver_reach_its_timeout(project):
    Path("study.yaml").write_text(
        "name: a\nsolvers: {mine: {command: [hjb], timeout: 3600}}\nscheme: {method: mine}"
    )
    assert int(re.findall(r"runtime=(\d+)", project.run("-n"))[0]) > 60
