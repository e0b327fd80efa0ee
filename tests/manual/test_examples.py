"""The code of the README and the manual, as it stands there."""

import inspect
import re
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pcpt
from pcpt.scheme.methods import METHODS
from tests.manual.pages import PAGES, Shell, blocks_of, exchanges, run_python, save
from tests.workflow.project import ROOT

# Commands that install, or need a cluster: the script that CI runs them in, and its words.
ELSEWHERE = {
    "pip install .": ("tests/system/install.sh", "pip install"),
    "make test": (".ci/run", "make test"),
    "make report": (".ci/run", "make report"),
    'pip install ".[slurm]"': ("tests/system/slurm.sh", "[slurm"),
    "pcpt run my.yaml --profile slurm": ("tests/system/on_slurm.py", "slurm"),
}


def pages():
    for page in PAGES:
        if languages := {block.language for block in blocks_of(page)}:
            yield pytest.param(page, marks=[pytest.mark.slow] * bool(languages & {"sh", "console"}))


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    with patch.dict(METHODS):  # one page adds a method
        yield Shell()
    plt.close("all")


@pytest.mark.parametrize("page", list(pages()))
def test_a_pages_examples_do_what_it_says(page, shell):
    names = {}
    for block in blocks_of(page):
        if block.file:
            save(block)
        elif block.language == "python":
            printed, doubts = run_python(block.code, names)
            assert printed == re.findall(r"^print\(.*\)  # (.*)", block.code, re.M)
            assert bool(doubts) == ("# warns" in block.code), doubts
        elif block.language == "console":
            for line, expected in exchanges(block.code):
                pattern = ".*".join(map(re.escape, expected.split("…")))
                assert re.fullmatch(pattern, printed := shell.enter(line), re.S), printed
        else:
            assert block.language == "sh", f"Nothing runs this block: {block}"
            for line in block.code.splitlines():
                if places := [own for start, own in ELSEWHERE.items() if line.startswith(start)]:
                    assert all(words in (ROOT / file).read_text() for file, words in places)
                else:
                    shell.enter(line)


@pytest.mark.slow
def test_another_level_of_the_tutorial_is_solved_alone_and_narrows_the_band(shell):
    for block in blocks_of("tutorial"):
        if block.file:
            save(block)
    shell.run("firm.yaml")
    before = shell.summary()
    shell.edit("firm.yaml", "1/160]", "1/160, 1/320]")
    assert shell.solved_by("firm.yaml") == 1
    coarse, fine = (s["sweeps"]["mesh"]["series"][0]["band"] for s in (before, shell.summary()))
    assert fine < coarse


@pytest.mark.parametrize("name", pcpt.models.__all__)
def test_the_gallery_has_each_model_with_its_defaults(name):
    page = PAGES["gallery"].read_text("utf-8")
    (section,) = re.findall(rf"^### `{name}`\n(.*?)(?=^##|\Z)", page, re.S | re.M)
    listed = dict(re.findall(r"`(\w+)=(.*?)`", section.partition("Parameters:")[2]))
    parameters = inspect.signature(getattr(pcpt.models, name)).parameters
    assert {n: eval(text, {"np": np}) for n, text in listed.items()} == {
        n: own.default for n, own in parameters.items()
    }
    assert f"pictures/gallery/{name}.png" in section


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    def anchor(heading):
        return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")

    text = re.sub("```.*?```", "", PAGES[page].read_text("utf-8"), flags=re.S)
    for path, place in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        file = PAGES[page].parent / path if path else PAGES[page]
        assert file.exists()
        if place:
            assert place in map(anchor, re.findall("^#+ (.*)", file.read_text("utf-8"), re.M))
