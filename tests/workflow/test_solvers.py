"""An outside solver through the real workflow."""

import sys
from pathlib import Path

import pcpt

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
