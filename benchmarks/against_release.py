"""This checkout against the first release, each in a process of its own, taking turns."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import against

RELEASE = "024b91b"
_ROOT = Path(__file__).parents[1]
# It times each line that it is sent.
_SERVER = """
import dataclasses, sys, time, warnings
import numpy as np, pcpt
from benchmarks.scaling import _cube
from pcpt import models, solve
warnings.simplefilter("ignore")
put, paper = models.black_scholes(american=True), models.recursive_utility
in_time = dataclasses.replace(put, volatility=lambda t, x: (0.2 + 0.1 * t) * x)
eight = [(a, b) for a in (0, 0.5, 1) for b in (0, 0.5, 1)][1:]
accounts = dataclasses.replace(models.recursive_utility_2d(), controls=eight)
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
_NO_SLOWER = 1 / 1.1
# The call, its repeats, and the least speed-up wanted.
_SMALL = {
    "100 x 100 American put": ("solve(put, 4)", 201, 8),
    "volatility that names t, 400 x 1,000": ("solve(in_time, 1, 1e-3)", 21, 8),
    "the paper, h = 1/800, J = 2": ("as_paper(0.1, 1 / 800, c=1 / 40, J=2)", 7, _NO_SLOWER),
    "the paper, J = 81": ("as_paper(0.25, 1 / 200, c=1 / 2560, J=81)", 3, _NO_SLOWER),
    "on two threads": ("as_paper(0.25, 1 / 200, c=1 / 2560, J=81, threads=2)", 5, _NO_SLOWER),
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
    cases = {name: (call, 5 if "_cube" in call else 1, _NO_SLOWER) for name, call in _LARGE.items()}
    yield from _compare({"compiling": (_COMPILE, 1, 1)} | cases, cold=True)


def _compare(cases: dict[str, tuple[str, int, float]], cold: bool) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_ROOT)
        subprocess.run(["tar", "-x", "-m", "-C", folder], input=archive, check=True)
        cache = {"PCPT_CACHE_DIR": f"{folder}/cache"} if cold else {}
        with _serve(Path(folder), cache) as old, _serve(_ROOT, cache) as new:
            for server in (old, new):
                _seconds(server, "0" if cold else "solve(put, 4), solve(paper(), 0.1)")
            for name, (call, repeats, target) in cases.items():
                times = [(_seconds(old, call), _seconds(new, call)) for _ in range(repeats)]
                before, now = map(statistics.median, zip(*times, strict=True))
                yield f"{name}: {before:.3g} to {now:.3g} s; ratio {against(before / now, target)}"


def _serve(folder: Path, variables: dict[str, str]) -> subprocess.Popen[str]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", _SERVER]
    return subprocess.Popen(command, cwd=folder, env=os.environ | variables, **pipes)


def _seconds(server: subprocess.Popen[str], call: str) -> float:
    print(call, file=server.stdin, flush=True)
    return float(server.stdout.readline())
