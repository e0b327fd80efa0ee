"""After any edits and deletions along a user's chain, its paper is that of a fresh build."""

import os
import random
import shutil
import tempfile
from functools import cache
from pathlib import Path

import pytest

from tests.workflow.chain import SOURCES, Chain

EDITS = [
    ("quotes.txt", "0.2", "0.3"),
    ("model.py", "0.05", "0.07"),
    ("study.yaml", "h: 20", "h: 10"),
    ("study.yaml", "at: 100", "at: 120"),
    ("paper.tex", "First", "Later"),
]
MADE = [
    "sigma.txt",
    "paper.pdf",
    "results",
    "results/*.nc",
    "results/.jobs/**/*",
    "reports",
    "reports/put/*",
    "reports/put/tables/mesh.tex",
    ".snakemake",
]
DETOURS = [["sigma.txt"], ["pcpt_all"], ["reports/put/summary.json"], ["--dry-run"]]


def edit(chain, generator):
    name, one, other = generator.choice(EDITS)
    if other in (chain.folder / name).read_text():
        one, other = other, one
    chain.edit(name, one, other)
    return name, other


def delete(chain, generator):
    paths = sorted(chain.folder.glob(generator.choice(MADE)))
    share = generator.random()  # one draw, however many files there are
    if not paths:
        return None
    path = paths[int(share * len(paths))]
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink()
    return path


def overwrite(chain, generator):
    file = chain.folder / "reports/put" / generator.choice(["tables/mesh.tex", "macros.tex"])
    if file.exists():
        file.write_text("by hand")
    return file


def detour(chain, generator):
    options = generator.choice(DETOURS)
    chain.run(*options)
    return options


@cache
def fresh_paper(*sources):
    with tempfile.TemporaryDirectory() as folder:
        chain = Chain(Path(folder), dict(sources))
        chain.run()
        return chain.paper()


@pytest.mark.slow
def test_a_random_sequence_ends_as_a_fresh_build(tmp_path):
    generator = random.Random(1)
    chain = Chain(tmp_path)
    chain.run()
    for step in range(int(os.environ.get("PCPT_TEST_STEPS", 40))):
        kinds = [edit, edit, delete, delete, overwrite, detour]
        for kind in generator.choices(kinds, k=generator.randint(1, 4)):
            print(step, kind.__name__, kind(chain, generator))
        chain.run()
        sources = [(name, (tmp_path / name).read_text()) for name in SOURCES]
        assert chain.paper() == fresh_paper(*sources)
        assert "Nothing to be done" in chain.run()
