"""Fits the factors of Romberg's bands to the ladders of the tuning families.

The families that judge the bands are other ones. The factors are those with the narrowest bands and
the least errors, among those whose bands seldom miss and are near to the errors.
"""

import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy.optimize import differential_evolution
from scipy.special import expit

from benchmarks.families.case import Case, draw
from benchmarks.families.score import TOLERANCES
from benchmarks.families.tuning import FAMILIES
from benchmarks.trust.problems import random_case
from pcpt.convergence._factors import Factors
from pcpt.convergence._romberg import COLUMNS, Column, Expectation, band, measure_column
from pcpt.problem.memo import remembering
from pcpt.refinement.goal import read_goal
from pcpt.refinement.ladder import FEWEST_LEVELS, Ladder
from pcpt.refinement.runs import Runs
from pcpt.refinement.search import Search
from pcpt.refinement.sources.grids import Grids

_SEEDS = 40  # of each family
_PLAIN_CASES = 175  # of benchmarks/trust, which mix fewer features
_SECONDS = 2.0  # for each axis of a case
_TRUTH_GOOD_TO = 2e-9
_MOST_MISSES = 0.012
_MOST_MEDIAN = 5.0  # of the band over the error
# Less than the lower ends would do for these families, but leaves no room for others.
_RANGES = Factors(
    safety_0=(1.25, 4),
    safety_1=(1.2, 6),
    safety_2=(1.2, 8),
    first_order=(0, 3),
    viscous=(0, 1),
    left_if_smooth=(0.0005, 0.002),
    left_if_rough=(0.02, 0.3),
    left_if_viscous=(0.02, 1),
    left_by_misfit=(0, 2),
    margin=(1, 3),
)


class Sample(NamedTuple):
    """One ladder, in units of the true value. `other` is the rest of its band."""

    table: np.ndarray
    expected: Expectation
    other: float


def ladders_of(case: Case) -> list[Sample]:
    """Refine as far as the time allows, and return each ladder on the way."""
    samples = []

    class RecordingSearch(Search):
        def _assess(self, ladder: Ladder) -> None:
            super()._assess(ladder)
            if len(ladder.levels) >= FEWEST_LEVELS:
                other = sum(part[0] for name, part in self.parts.items() if name != Grids.name)
                table = ladder.table_near(0) / case.truth
                samples.append(Sample(table, ladder.expected, other / abs(case.truth)))

    equation = case.problem._equation
    seconds = _SECONDS * equation.dimension
    goal = read_goal(equation, case.at, relative=3e-7, seconds=seconds, **case.arguments)
    with remembering(), warnings.catch_warnings(action="ignore"):
        RecordingSearch(Runs(case.problem, goal, None, lambda _: None))
    return samples


def ladders_of_number(number: int) -> list[Sample]:
    seed, family = divmod(number, len(FAMILIES))
    if seed < _SEEDS:
        return ladders_of(draw(FAMILIES[family], seed))
    plain = random_case(number - _SEEDS * len(FAMILIES))
    return ladders_of(Case(plain.problem, plain.at, plain.truth))


def record() -> list[list[Sample]]:
    with ProcessPoolExecutor(2) as pool:
        numbers = range(_SEEDS * len(FAMILIES) + _PLAIN_CASES)
        return [samples for samples in pool.map(ladders_of_number, numbers) if samples]


class Trial:
    """All recorded ladders as arrays (ladder, column), on which factors are quickly tried."""

    def __init__(self, cases: list[list[Sample]]) -> None:
        samples = [sample for case in cases for sample in case]
        absent = Column(np.nan, 0, False, 0, 0, np.inf, 0, 0, 0), ()
        rows = [
            [(measure_column(sample.table, orders) or absent)[0] for orders in COLUMNS]
            for sample in samples
        ]
        self._columns = Column._make(
            np.array([[column[field] for column in row] for row in rows])
            for field in range(len(Column._fields))
        )
        fields = zip(*(sample.expected for sample in samples), strict=True)
        self._expected = Expectation._make(np.array(field)[:, None] for field in fields)
        self._other = np.array([sample.other for sample in samples])
        ends = np.cumsum([len(case) for case in cases])
        longest = max(map(len, cases))
        starts = np.r_[0, ends[:-1]]
        self._of_case = np.minimum(starts[:, None] + np.arange(longest), ends[:, None] - 1)

    def outcomes(self, factors: Factors) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the errors and bands of all ladders, and those on which `refine` would end."""
        bands = band(self._columns, self._expected, factors)
        best = (bands * factors.margin**self._columns.depth).argmin(axis=1)[:, None]
        errors = np.abs(np.take_along_axis(self._columns.value, best, axis=1)[:, 0] - 1)
        bands = np.take_along_axis(bands, best, axis=1)[:, 0] + self._other
        is_last = bands[self._of_case][:, :, None] <= np.array(TOLERANCES) / 2
        is_last[:, -1] = True
        last = np.take_along_axis(self._of_case, is_last.argmax(axis=1), axis=1).ravel()
        return errors, bands, last

    def loss(self, numbers: np.ndarray) -> float:
        errors, bands, last = self.outcomes(Factors(*numbers))
        excess = np.log(np.maximum(errors - _TRUTH_GOOD_TO, 1e-12) / bands)
        excess = np.r_[excess, excess[last]]
        misses = expit(12 * excess).mean()
        median = np.quantile(np.log(bands / (errors + 1e-16))[last], [0.45, 0.5, 0.55]).mean()
        return float(
            np.log(bands).mean() / 2
            + np.log(errors + 1e-10).mean()
            + 100 * max(misses - _MOST_MISSES, 0)
            + 5 * max(median - np.log(_MOST_MEDIAN), 0)
            + 300 * np.maximum(excess - np.log(2), 0).mean()
        )

    def describe(self, factors: Factors) -> str:
        errors, bands, last = self.outcomes(factors)
        errors, bands = errors[last], bands[last]
        off = (errors - _TRUTH_GOOD_TO) / bands
        return (
            f"{np.mean(off <= 1):.1%} of {len(off)} bands hold, the worst is {off.max():.1f} off, "
            f"and the median is {np.median(bands / (errors + 1e-16)):.1f} errors"
        )


def fit() -> Iterator[str]:
    trial = Trial(record())
    numbers = differential_evolution(trial.loss, _RANGES, rng=0, maxiter=100, polish=False).x
    factors = Factors(*(float(f"{number:.2g}") for number in numbers))
    yield f"in use: {trial.describe(Factors())}"
    yield f"{factors}: {trial.describe(factors)}"
