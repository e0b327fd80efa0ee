"""BDF2 against the paper's scheme, on hard cases, and with features that change nothing."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import pcpt
from benchmarks.search import Pricer, Side, ladder, race
from benchmarks.timing import against, medians
from pcpt import Grid, models
from pcpt.study.analysis.outcome import final_fields

# The problem, the point, the grids to choose from, and the limit of a BDF2 ladder far finer.
_RACES = {
    "the butterfly": (
        models.uncertain_volatility(x_max=160),
        100,
        [Grid(), Grid(100, 10)],
        2.2976838,
        [16 * n for n in ladder(50, 220, 1.2)],  # so that the even grid has nodes on the strikes
    ),
    "the paper, b = 0.25": (
        models.recursive_utility(b=0.25),
        1,
        [Grid(1, 0.3), Grid()],
        0.8143298,
        ladder(40, 400, 1.3),
    ),
}
# The problem, the point, the settings, and the value by a formula.
HARD = {
    "Heston, Feller violated": (
        models.heston("put", False, 100, 0.02, 0, 0.5, 0.04, 1, -0.9, 1, width=3, v_max=4),
        [0, 0.04],
        {"h": (6 / 256, 4 / 128), "dt": 1 / 32, "grid": Grid(0, [0.1, 0.03])},
        3.9622959,
    ),
    "a correlation of 1": (
        models.two_asset_option("call", "max", False, 100, 0.05, (0, 0), (0.2, 0.2), 1, 1, 1.2),
        [0, 0],
        {"h": 2.4 / 192, "dt": 1 / 32, "grid": Grid(0, 0.3)},
        10.450584,
    ),
    "68 one-sided jumps a year": (
        models.merton("put", False, 100, 0.05, 0, 0.2, 68, 0.1, 0.02, 1, 2400),
        [100],
        {"h": 1.25, "dt": 1 / 60, "grid": Grid(100, 30)},
        30.996573,
    ),
}


def against_pcpt() -> Iterator[str]:
    for name, (problem, at, grids, reference, cells) in _RACES.items():
        yield f"{name}, to 1e-5:"
        sides = [
            Side(m, [Pricer(str(g), partial(_value, problem, at, m, g)) for g in grids], cells)
            for m in ("bdf2", "pcpt")
        ]
        yield from race(*sides, reference, 1e-5, 10, repeats=5)


def hard_cases() -> Iterator[str]:
    for name, (problem, at, settings, reference) in HARD.items():
        started = time.perf_counter()
        solution = pcpt.solve(problem, method="bdf2", **settings)
        seconds = time.perf_counter() - started - solution.seconds_compiling
        error = abs(final_fields(solution, None).value_at(np.array(at)) / reference - 1)
        yield f"{name}: {error:.1e} relative, in seconds {against(seconds, 60, at_most=True)}"


def idle_features() -> Iterator[str]:
    """The price of a feature that leaves the American put as it is, on 800 cells and 400 steps."""
    put = models.black_scholes(american=True)
    variants = {
        "a ceiling that never binds": (replace(put, ceiling=1000), 1.5),
        "two equal regimes": (replace(put, regimes=[[-1, 1], [1, -1]]), 5),
    }
    solve = partial(pcpt.solve, h=np.ptp(put.domain) / 800, dt=1 / 400, method="bdf2")
    for name, (problem, target) in variants.items():
        solve(put), solve(problem)
        plain, featured = medians(partial(solve, put), partial(solve, problem), repeats=21)
        ratio = against(featured / plain, target, at_most=True)
        yield f"{name}: {1e3 * featured:.3g} ms against {1e3 * plain:.3g}; ratio {ratio}"


def _value(
    problem: pcpt.Problem, at: float, method: str, grid: Grid, cells: int, steps: int
) -> float:
    h, dt = np.ptp(problem.domain) / cells, problem.horizon / steps
    with warnings.catch_warnings(action="ignore", category=pcpt.PcptWarning):
        solution = pcpt.solve(problem, h, dt, method=method, J=2, grid=grid, save=2)
    return final_fields(solution, None).value_at(np.array([at]))
