"""The blocks of code in the README and the manual, and how each is run."""

import contextlib
import io
import re
import shlex
import warnings
from pathlib import Path
from typing import NamedTuple

import pcpt
from tests.workflow.project import PCPT, ROOT, SNAKEMAKE, Project, lasting_lines

PAGES = {file.stem: file for file in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


class Block(NamedTuple):
    language: str
    file: str
    code: str


def blocks_of(page):
    found = re.findall(r"^```(\w*) ?(\S*)\n(.*?)^```", PAGES[page].read_text("utf-8"), re.S | re.M)
    return [Block(*own) for own in found]


def save(block):
    Path(block.file).write_text(block.code.replace("path/to/pcpt", str(ROOT)), encoding="utf-8")


def run_python(code, names):
    """The lines that it prints, and the warnings that it raises."""
    with (
        contextlib.redirect_stdout(io.StringIO()) as printed,
        warnings.catch_warnings(record=True) as raised,
    ):
        warnings.simplefilter("always", pcpt.PcptWarning)
        exec(code, names)
    doubts = [str(own.message) for own in raised if own.category is pcpt.PcptWarning]
    return printed.getvalue().splitlines(), doubts


class Shell(Project):
    """The working folder, as it stands."""

    def __init__(self):
        self.folder = Path.cwd()

    def enter(self, line):
        """What stays on the terminal, once the kernels are compiled."""
        program, *words = shlex.split(line, comments=True)
        printed = self.run(*words, command={"pcpt": PCPT, "snakemake": SNAKEMAKE}[program])
        lines = (line.rstrip() for line in lasting_lines(printed))
        return "".join(f"{line}\n" for line in lines if line)


def exchanges(code):
    """Each command of a console block, with what it should print."""
    return re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", code, re.M)
