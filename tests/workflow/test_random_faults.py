"""After any sequence of mishaps, a rerun gives the report that a run from nothing gives."""

import json
import multiprocessing
import os
import random
import shutil
import signal
import tempfile
from contextlib import chdir
from functools import cache
from pathlib import Path

import pytest

import pcpt
from pcpt.report.render import render
from pcpt.study.analysis.summary import summarise
from pcpt.study.reading.study import load_study
from pcpt.study.running.batch import solve_runs
from tests.workflow.warm import WarmProject, on_each_write

MODEL = """\
import os
from pathlib import Path

import numpy as np
import pcpt


def heat(rate=0.0):
    from volatility import SIGMA

    scale = float(Path(__file__).with_name("scale.txt").read_text())

    def exterior(t, x):
        if rate and 0.6 < np.min(t) < 0.7 and Path("faulty").exists():
            return x * np.nan if Path("faulty").read_text() == "nan" else os._exit(3)
        return scale * np.cos(x) * (1 + 0.0 * t)

    return pcpt.Problem(
        horizon=1, domain=(-1, 1), payoff=lambda x: scale * np.cos(x), exterior=exterior,
        controls=[0.5, 1], volatility=lambda a: a * SIGMA, driver=lambda y: -rate * np.abs(y),
    )
"""
STUDY = """\
name: heat
caption: First words.
model: heat.py:heat
depends: scale.txt
measure: {at: 0.0}
scheme: {dt: 1/25}
sweeps:
  mesh: {h: 1/5, parameters: {rate: [0, 0.1]}, pictures: false}
"""
SOURCES = {"heat.py": MODEL, "study.yaml": STUDY, "volatility.py": "SIGMA = 0.3", "scale.txt": "1"}
EDITS = [
    ("study.yaml", "First words", "Later words"),
    ("study.yaml", "at: 0.0", "at: 0.2"),
    ("study.yaml", "0.1]", "0.1, 0.2]"),
    ("study.yaml", "h: 1/5", "h: 1/6"),
    ("heat.py", "0.0 * t", "0.1 * t"),
    ("volatility.py", "0.3", "0.4"),
    ("scale.txt", "1", "2"),
]
TARGETS = [[], [], ["--", "reports/heat/report.html"]]


class Mishaps:
    def __init__(self, folder, seed):
        self.project, self._random = WarmProject(folder), random.Random(seed)
        self._history = []
        _write(folder, SOURCES)

    def sources(self):
        return {name: (self.project.folder / name).read_text() for name in SOURCES}

    def strike(self):
        kinds = [self.edit, self.undo, self.delete, self.truncate, self.flip_a_bit, self.fail]
        kinds += [self.kill, self.edit_while_running, self.delete_while_running, self.stop_early]
        chosen = self._random.choices(kinds, k=self._random.randint(1, 2))
        return [(kind.__name__, kind()) for kind in chosen]

    def rerun(self):
        self.project.run(*self._options(), *self._random.choice(TARGETS))

    def edit(self):
        self._history.append(self.sources())
        return self._toggle(*self._random.choice(EDITS))

    def undo(self):
        _write(self.project.folder, self._history.pop() if self._history else SOURCES)

    def delete(self):
        path = self._pick(lambda path: True)
        if path and path.is_dir():
            shutil.rmtree(path)
        elif path:
            path.unlink()
        return path

    def truncate(self):
        return self._spoil(lambda content, at: content[:at])

    def flip_a_bit(self):
        return self._spoil(lambda old, at: old[:at] + bytes([old[at] ^ 1]) + old[at + 1 :])

    def fail(self):
        fault, flag = self._random.choice(["nan", "crash"]), self.project.folder / "faulty"
        flag.write_text(fault)
        shutil.rmtree(self.project.folder / "results", ignore_errors=True)
        assert "Failed run" in self.project.run(*self._options(), succeeds=False)
        flag.unlink()
        return fault

    def kill(self):
        def kill_all():
            if os.getpgid(0) != os.getsid(0):  # the worker leads a group of its own
                os.killpg(os.getsid(0), signal.SIGKILL)
            os.killpg(0, signal.SIGKILL)

        return self.edit(), self._run_with(kill_all)

    def edit_while_running(self):
        first, second = self.edit(), self._random.choice(EDITS)
        self._history.append(self.sources())
        return first, second, self._run_with(lambda: self._toggle(*second))

    def delete_while_running(self):
        return self.edit(), self._run_with(self.delete)

    def stop_early(self):
        options = self._random.choice([["--until", "solve"], ["--until", "analyse"], ["-n"]])
        edit = self.edit()
        self.project.run(*self._options(), *options)
        return edit, options

    def _options(self):
        return ["--cores", "1", "--latency-wait", "0", "--config", "checkpoint_seconds=1e-9"]

    def _run_with(self, action):
        """Runs the workflow, with the action just before a random one of its files appears."""
        moment = self._random.randrange(24)
        writes = multiprocessing.get_context("fork").RawValue("i", 0)

        def count(_):
            writes.value += 1
            if writes.value == moment + 1:
                action()

        _, output = self.project.execute(*self._options(), prepare=on_each_write(count))
        assert "Traceback" not in output, output
        return moment

    def _toggle(self, name, one, other):
        is_first = other not in self.sources()[name]
        self.project.edit(name, *((one, other) if is_first else (other, one)))
        return name, one

    def _pick(self, fits):
        """Half of the time a result or a top folder, which the many small files would crowd out."""
        folder = self.project.folder
        main = [*folder.glob("results/*.nc"), *folder.glob("re*s"), *folder.glob(".snakemake")]
        every = [*folder.glob("results/**/*"), *folder.glob("reports/**/*")]
        every += folder.glob(".snakemake/metadata/*")
        paths = sorted(filter(fits, self._random.choice([main, every])))
        share = self._random.random()  # one draw, however many files a kill has left
        return paths[int(share * len(paths))] if paths else None

    def _spoil(self, change):
        path, share = self._pick(lambda p: p.is_file() and p.stat().st_size), self._random.random()
        if path:
            status = path.stat()
            path.write_bytes(change(path.read_bytes(), int(share * status.st_size)))
            os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
        return path


def _write(folder, sources):
    for name, text in sources.items():
        (folder / name).write_text(text)


def _without_times(value):
    if isinstance(value, dict):
        return {key: _without_times(item) for key, item in value.items() if "seconds" not in key}
    return [_without_times(item) for item in value] if isinstance(value, list) else value


def _files(folder):
    files = [file for file in folder.rglob("[!.]*") if file.is_file()]
    return {
        file.relative_to(folder): file.read_bytes()
        for file in files
        if file.suffix not in (".json", ".rst", ".part")
    }


@cache
def _from_nothing(*sources):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        _write(Path(), dict(sources))
        study = load_study(Path("study.yaml"))
        solve_runs([run.as_job() for run in study.runs.values()], 1, 60)
        return _without_times(json.loads(json.dumps(summarise(study))))


def _survive(folder, seed, steps):
    mishaps = Mishaps(folder / "project", seed)
    mishaps.rerun()
    for step in range(steps):
        print(step, mishaps.strike())
        mishaps.rerun()
        summary = mishaps.project.summary()
        assert not summary["failures"]
        assert _without_times(summary) == _from_nothing(*mishaps.sources().items())
        render(summary, folder / str(step))
        assert _files(folder / "project/reports/heat") == _files(folder / str(step))
        files = {folder / "project" / run["file"] for run in summary["sweeps"]["mesh"]["runs"]}
        assert all(pcpt.load(file).format_version for file in files)


@pytest.mark.slow
def test_a_short_sequence(tmp_path):
    _survive(tmp_path, seed=1, steps=5)


@pytest.mark.slow
def test_a_long_sequence(tmp_path):
    _survive(tmp_path, seed=2, steps=int(os.environ.get("PCPT_TEST_STEPS", 200)))
