"""This checkout against the last release, each in a process of its own, taking turns."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import against

RELEASE = "5dc7ff9"
_ROOT = Path(__file__).parents[1]
# It times each line that it is sent.
_SERVER = """
import dataclasses, sys, time, warnings
import numpy as np, pcpt
from benchmarks.scaling import _cube
from pcpt import models, refine, solve
warnings.simplefilter("ignore")
def new_put():
    return models.black_scholes(american=True)
put, paper = new_put(), models.recursive_utility
in_time = dataclasses.replace(put, volatility=lambda t, x: (0.2 + 0.1 * t) * x)
eight = [(a, b) for a in (0, 0.5, 1) for b in (0, 0.5, 1)][1:]
accounts = dataclasses.replace(models.recursive_utility_2d(), controls=eight)
heston, graded = models.heston(), pcpt.Grid([0, 0.0625], [0.15, 0.08])
butterfly, near_100 = models.uncertain_volatility(x_max=160), pcpt.Grid(100, 20)
def bdf2(problem, h, dt, **more):
    return solve(problem, h, dt, method="bdf2", save=2, **more)
def as_paper(b, h, **more):
    return solve(paper(b=b), h, h / 15, eps=h, theta=1 / 40, **more)
for line in sys.stdin:
    started = time.perf_counter()
    eval(line)
    print(time.perf_counter() - started, flush=True)
"""
_COMPILE = (
    "solve(put, 4), solve(paper(), 0.1), solve(models.cgmy(), 0.1), "
    "solve(models.two_asset_option(rho=0.5), 0.02), solve(accounts, 0.25)"
)
_MOST_SLOWDOWN = 1.2
# Each call, with its repeats.
_SMALL = {
    "100 x 100 American put": ("solve(put, 4)", 201),
    "the put, 400 x 5,000": ("solve(put, 1, 2e-4)", 41),
    "volatility that names t, 400 x 1,000": ("solve(in_time, 1, 1e-3)", 21),
    "the paper, h = 1/800, J = 2": ("as_paper(0.1, 1 / 800, c=1 / 40, J=2)", 7),
    "the paper, J = 81": ("as_paper(0.25, 1 / 200, c=1 / 2560, J=81)", 3),
    "on two threads": ("as_paper(0.25, 1 / 200, c=1 / 2560, J=81, threads=2)", 5),
    "BDF2, as against QuantLib": ("bdf2(new_put(), 400 / 248, 1 / 114, grid=near_100)", 201),
    "BDF2, the put, 800 x 400": ("bdf2(put, 0.5, 1 / 400)", 101),
    "BDF2, the butterfly": ("bdf2(butterfly, 160 / 1984, 0.25 / 558, J=2, grid=near_100)", 11),
    "BDF2, the paper": ("bdf2(paper(b=0.25), 1 / 20, 1 / 102, J=2)", 21),
    "BDF2, Heston": ("bdf2(heston, 1 / 40, 1 / 52, grid=graded)", 11),
    "refine, the put": ("refine(put, 100, relative=1e-5)", 21),
    "refine, the put with jumps": ("refine(models.merton(american=True), 100, relative=1e-5)", 9),
    "refine, a Bermudan put": ("refine(models.bermudan(), 100, relative=1e-5)", 5),
    "refine, the paper": ("refine(paper(), 1, relative=1e-6)", 3),
    "refine, a perpetual put": ("refine(models.perpetual_put(), 0, relative=1e-5)", 9),
    "refine, Huggett": ("refine(models.huggett(), 1, relative=1e-5)", 5),
    "refine, Merton's portfolio": ("refine(models.merton_portfolio(), 1, relative=1e-5)", 5),
}
_LARGE = {
    "257^2, uncertain volatility": "solve(models.uncertain_volatility_2d(), 90 / 256, 1 / 1024)",
    "257^2, jumps and z": "solve(accounts, 2 / 256, 1 / 256)",
    "41^3, jumps and z": "solve(_cube(), 2 / 40, 1 / 40)",
}


def small() -> Iterator[str]:
    yield from _compare(_SMALL, cold=False)


def large() -> Iterator[str]:
    # One run of a few seconds is mostly the host's noise.
    cases = {name: (call, 5 if "_cube" in call else 1) for name, call in _LARGE.items()}
    yield from _compare({"compiling": (_COMPILE, 1)} | cases, cold=True)


def _compare(cases: dict[str, tuple[str, int]], cold: bool) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_ROOT)
        subprocess.run(["tar", "-x", "-m", "-C", folder], input=archive, check=True)
        cache = {"PCPT_CACHE_DIR": f"{folder}/cache"} if cold else {}
        with _serve(Path(folder), cache) as old, _serve(_ROOT, cache) as new:
            for server in (old, new):
                _seconds(server, "0" if cold else "solve(put, 4), solve(paper(), 0.1)")
            for name, (call, repeats) in cases.items():
                times = [(_seconds(old, call), _seconds(new, call)) for _ in range(repeats)]
                before, now = map(statistics.median, zip(*times, strict=True))
                ratio = against(now / before, _MOST_SLOWDOWN, at_most=True)
                yield f"{name}: {before:.3g} to {now:.3g} s; ratio {ratio}"


def _serve(folder: Path, variables: dict[str, str]) -> subprocess.Popen[str]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", _SERVER]
    return subprocess.Popen(command, cwd=folder, env=os.environ | variables, **pipes)


def _seconds(server: subprocess.Popen[str], call: str) -> float:
    print(call, file=server.stdin, flush=True)
    return float(server.stdout.readline())
