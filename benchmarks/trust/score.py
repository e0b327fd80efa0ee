"""Solves each case's ladder as a study would, and compares its band with the truth."""

import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

import pcpt
from benchmarks.trust.problems import Case, random_case
from pcpt.convergence import analyse
from pcpt.stored.doubts import stored_doubts
from pcpt.study.analysis.cautions import is_doubtful
from pcpt.study.analysis.outcome import final_fields

CASES = 1050


class Climb(NamedTuple):
    """A case's values, coarsest first; none if it was refused."""

    family: str
    truth: float
    orders: tuple[float, ...]
    values: list[float]
    noise: float
    solver_warned: bool


class Result(NamedTuple):
    family: str
    refused: bool
    warned: bool
    bands_off: float | None  # the limit's error over its band; None without a band
    width: float | None  # the band over the finest level's error


def climb(case: Case) -> Climb:
    try:
        with warnings.catch_warnings(action="ignore", category=pcpt.PcptWarning):
            solutions = [pcpt.solve(case.problem, **level, save=2) for level in case.ladder]
    except pcpt.PcptError:
        return Climb(case.family, case.truth, case.orders, [], 0.0, False)
    values = [final_fields(solution, None).value_at(case.at) for solution in solutions]
    noise = max(solution.noise_floor for solution in solutions[-3:])
    # A warning that only coarser levels raise is no excuse for the limit.
    warned = bool(stored_doubts(solutions[-1].attrs))
    return Climb(case.family, case.truth, case.orders, values, noise, warned)


def judge(ladder: Climb) -> Result:
    if not ladder.values:
        return Result(ladder.family, True, False, None, None)
    steps = 0.5 ** np.arange(len(ladder.values))
    found = analyse(steps, ladder.values, ladder.noise, orders=ladder.orders)
    warned = ladder.solver_warned or is_doubtful(vars(found) | {"values": ladder.values})
    if found.limit is None or found.band is None:
        return Result(ladder.family, False, warned, None, None)
    off = abs(found.limit - ladder.truth) / found.band
    return Result(
        ladder.family, False, warned, off, found.band / abs(ladder.values[-1] - ladder.truth)
    )


class Score(NamedTuple):
    cases: int
    refused: int
    warned: int
    banded: int
    held: int
    silently_wrong: int  # over ten bands off, with no warning
    worst_silent: float
    median_width: float

    def __str__(self) -> str:
        return (
            f"{self.cases} problems, {self.refused} refused, {self.warned} warned of, "
            f"{self.banded} with a band, of which {self.held / self.banded:.1%} hold; "
            f"{self.silently_wrong} over ten bands off without a warning (the worst is "
            f"{self.worst_silent:.1f}); median band {self.median_width:.2f} times the finest error"
        )


def score(results: Iterable[Result]) -> Score:
    results = list(results)
    banded = [(r.bands_off, r.width, r.warned) for r in results if r.bands_off is not None]
    off, widths, warned = np.array(banded).T
    silent = off[warned == 0]
    return Score(
        len(results),
        sum(result.refused for result in results),
        sum(result.warned for result in results),
        len(banded),
        int((off <= 1).sum()),
        int((silent > 10).sum()),
        float(silent.max(initial=0)),
        float(np.median(widths)),
    )


def report(results: list[Result]) -> Iterator[str]:
    for family in dict.fromkeys(result.family for result in results):
        yield f"{family}: {score(result for result in results if result.family == family)}"
    yield f"together: {score(results)}"


def random_problems() -> Iterator[str]:
    yield from report([judge(climb(random_case(seed))) for seed in range(CASES)])
