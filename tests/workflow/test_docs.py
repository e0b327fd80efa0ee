"""The code of the README and the manual, as it stands there."""

import re
import shlex
import sys

import pytest

from tests.workflow.project import PCPT, ROOT, Project


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    model, script, study, commands = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    project = Project(tmp_path)
    (tmp_path / "firm.py").write_text(model)
    (tmp_path / "firm.yaml").write_text(study)
    printed = project.run("-c", script, command=[sys.executable])
    assert f"It prints `{printed.strip()}`" in page
    for line in commands.splitlines():
        project.run(*shlex.split(line)[1:], command=PCPT)
    summary = project.summary()
    assert summary["budget"]["points"][0]["band"] < 1e-3
    assert summary["budget"]["recommended"]["error"] < 1e-3
    assert not summary["warnings"]
    project.edit("firm.yaml", "1/160]", "1/160, 1/320]")
    assert project.solved_by("firm.yaml") == 1
    coarse, fine = (s["sweeps"]["mesh"]["series"][0]["band"] for s in (summary, project.summary()))
    assert fine < coarse


@pytest.mark.parametrize("name", ["methods", "features"])
def test_a_pages_examples_print_what_it_says(name, capsys):
    page = (ROOT / f"docs/{name}.md").read_text(encoding="utf-8")
    script = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    exec(script, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", script)


def test_the_readmes_example(tmp_path):
    (script,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL
    )
    printed = Project(tmp_path).run("-c", script, command=[sys.executable])
    assert f"# {printed[:5]}..." in script
