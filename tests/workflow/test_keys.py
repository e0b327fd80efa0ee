"""A result is stored only under the key of the code and data that produced it."""

import os
import py_compile
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

import pcpt
from pcpt.study.reading import run as runs
from pcpt.study.reading.code.model import Model
from pcpt.study.running import batch

MODEL = """\
import importlib, importlib.util, os, runpy, sys, tempfile
import numpy as np
import pcpt
HERE = os.path.dirname(__file__)
{top}
def heat(which="x"):
    {building}
    def exterior(t, x):
        if 0.6 < np.min(t) < 0.7:
            {solving}
        return np.cos(x) + 0 * t
    return pcpt.Problem(horizon=1, domain=(-1, 1), payoff=np.cos, exterior=exterior,
                        controls=[0.5, 1], volatility=lambda a: a * S, driver=lambda y: -abs(y))
"""
VALUE = "S = 0.1"
# The model's top, the function's body, and the files; the last of them holds the value.
WAYS = {
    "helper": ("from h import S", "pass", ["h.py"]),
    "in the function": ("", "from p.h import S", ["p/__init__.py", "p/h.py"]),
    "on the search path": ("", "from outside import S", ["../library/outside/__init__.py"]),
    "moved path": ("", "sys.path.insert(0, HERE + '/lib'); from h import S", ["lib/h.py"]),
    "computed name": ("", "S = importlib.import_module('h' + which).S", ["hx.py"]),
    "by location": (
        "s = importlib.util.spec_from_file_location('h', HERE + '/h' + '.py')\n"
        "h = importlib.util.module_from_spec(s); s.loader.exec_module(h); S = h.S",
        "pass",
        ["h.py"],
    ),
    "runpy": ("", "S = runpy.run_path(f'{HERE}/{which}.py')['S']", ["x.py"]),
    "exec": ("exec(open(HERE + '/h' + '.py').read())", "pass", ["h.py"]),
}


def write_model(top="S = 0.3", building="pass", solving="pass"):
    Path("heat.py").write_text(MODEL.format(top=top, building=building, solving=solving))


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def value_of(job):
    return pcpt.load(runs.result_path(job["key"])).value[-1].sel(x=0).item()


@pytest.mark.parametrize("way", WAYS)
def test_an_edit_is_solved_however_the_code_is_loaded(planned, failures, monkeypatch, way):
    Path("work").mkdir()
    shutil.move("study.yaml", "work")
    monkeypatch.syspath_prepend(Path("library").absolute())
    monkeypatch.chdir("work")
    top, building, (*others, file) = WAYS[way]
    write_model(top, building)
    for other in others:
        write(other, "")
    write(file, VALUE)
    py_compile.compile(file)
    (before,), status = planned(), os.stat(file)
    assert not failures([before])
    # Python would take the bytecode of a file with the same size and time.
    write(file, VALUE.replace("0.1", "0.9"))
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    (after,) = planned()
    assert not failures([after])
    assert after["key"] != before["key"]
    assert value_of(after) != value_of(before)


@pytest.mark.parametrize(
    ("solving", "files"),
    [
        ("importlib.import_module('h')", {"h.py": VALUE}),
        ("sys.path.insert(0, HERE + '/lib'); import h", {"lib/h.py": VALUE}),
        ("import g", {"g.py": "from p import *", "p/__init__.py": "__all__ = ['h']", "p/h.py": ""}),
    ],
)
def test_code_that_is_named_but_loaded_late_is_in_the_key(planned, failures, solving, files):
    write_model(solving=solving)
    for name, text in files.items():
        write(name, text)
    before = planned()
    assert not failures(before)
    write(name, "S = 2")
    assert planned()[0]["key"] != before[0]["key"]


def test_a_zip_file_is_in_the_key(project):
    write_model("sys.path.append(HERE + '/code.zip'); from zipped import S")
    digests = set()
    for text in ("S = 1", "S = 2"):
        with zipfile.ZipFile("code.zip", "w") as archive:
            archive.writestr("zipped.py", text)
        digests.add(Model("heat.py:heat", Path()).digest)
    assert len(digests) == 2


def test_swapped_files_change_the_key_and_a_moved_folder_does_not(project, tmp_path_factory):
    write_model("import a, b")
    write("a.py", "S = 1")
    write("b.py", "S = 2")
    before = Model("heat.py:heat", Path()).digest
    moved = shutil.copytree(project.folder, tmp_path_factory.mktemp("moved") / "here")
    assert Model("heat.py:heat", moved).digest == before
    write("a.py", "S = 2")
    write("b.py", "S = 1")
    assert Model("heat.py:heat", Path()).digest != before


def test_code_outside_the_key_stores_nothing_until_it_is_declared(project, planned, failures):
    write_model(solving="importlib.import_module('h' + which)")
    write("hx.py", VALUE)
    (cause,) = failures(planned())
    assert "hx.py only while solving" in cause
    assert not [*project.results(), *Path("results").glob("*.checkpoint")]
    project.edit("study.yaml", "scheme:", "depends: hx.py\nscheme:")
    assert not failures(planned())


@pytest.mark.parametrize(
    "solving",
    [
        "f = tempfile.mkdtemp(dir=HERE) + '/g.py'; open(f, 'w').write('1'); runpy.run_path(f)",
        "importlib.import_module('installed' + which)",
        "import traceback; traceback.format_stack()",
    ],
)
def test_generated_installed_and_merely_quoted_code_is_let_through(
    planned, failures, monkeypatch, tmp_path_factory, solving
):
    target = tmp_path_factory.mktemp("target")
    (target / "installedx-1.dist-info").mkdir()
    (target / "installedx.py").touch()
    monkeypatch.syspath_prepend(target)
    write_model(solving=solving)
    assert not failures(planned())
    sys.modules.pop("installedx", None)


@pytest.mark.parametrize(
    "solving",
    [
        "open('data.txt', 'w').write('0.9')",
        "open('data.txt', 'w').write('0.9'); open('data.txt', 'w').write('0.3')",
        "os.system('echo S = 2 >late.py'); import late; os.system('echo S = 1 >late.py')",
    ],
    ids=["data", "data, undone", "code, undone"],
)
def test_an_edit_during_a_run_stores_nothing(project, planned, failures, solving):
    write_model(solving=solving)
    write("data.txt", "0.3")
    write("late.py", "S = 1\n")
    os.utime("data.txt", (0, 0))
    project.edit("study.yaml", "scheme:", "depends: data.txt\nscheme:")
    (cause,) = failures(planned())
    assert "was edited while this run was solved" in cause
    assert not [*project.results(), *Path("results").glob("*.checkpoint")]


def test_an_edit_to_code_that_is_already_loaded_costs_no_run(project, planned, failures):
    write_model("from volatility import SIGMA as S", solving="os.system('echo >volatility.py')")
    assert not failures(planned())
    assert len(project.results()) == 1


def test_an_edit_after_planning_stores_nothing(project, planned, failures):
    jobs = planned()
    project.edit("volatility.py", "0.3", "0.4")
    assert "edited after this run was planned" in failures(jobs)[0]


def test_an_upgrade_of_the_solver_during_a_run_stores_nothing(planned, failures, monkeypatch):
    jobs = planned()
    monkeypatch.setattr(runs, "source_digest", lambda patterns: "another solver")
    batch._solver_on_disk.cache_clear()
    causes = failures(jobs)
    batch._solver_on_disk.cache_clear()
    assert "pcpt was edited or upgraded" in causes[0]
