"""The time grid. Step n goes from time n to time n + 1, and times are times to go."""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np


class Step(NamedTuple):
    """One time step, as a method sees it."""

    number: int  # of the steps before it
    row: int  # its place in the tables of its block
    t: float  # at its end
    dt: float
    since_date: int  # the steps between it and the last date, or time 0


class TimeGrid:
    """Equal steps; or graded ones, with time n at horizon * (n / steps)^2.

    Near a kink of the payoff, the solution is smooth in the root of the time.
    """

    def __init__(self, horizon: float, steps: int, is_graded: bool = False) -> None:
        self.horizon, self.steps, self.is_graded = horizon, steps, is_graded

    def at(self, index: Any) -> Any:
        """Of a whole number, or an array of them."""
        if self.is_graded:
            share = index / self.steps
            return self.horizon * (share * share)
        if (ratio := self._ratio) is None:
            return self.horizon * (index / self.steps)
        return index * ratio.numerator / (self.steps * ratio.denominator)

    def position(self, t: np.ndarray) -> np.ndarray:
        """The inverse of `at`, with fractions."""
        share = t / self.horizon
        return self.steps * (np.sqrt(share) if self.is_graded else share)

    def ends(self, steps: range) -> np.ndarray:
        """The times at which these steps end, and take their coefficients."""
        return self.just_before(np.arange(steps.start + 1, steps.stop + 1))

    def just_before(self, index: np.ndarray) -> np.ndarray:
        """The times after these numbers of steps; on a date, a time just before it."""
        return self.at(index)

    def describe(self, block: range) -> list[Step]:
        """The steps of a block."""
        numbers = np.arange(block.start, block.stop)
        columns = self.ends(block), self.length(numbers), self.since_start(numbers)
        return list(map(Step, block, range(len(block)), *(column.tolist() for column in columns)))

    def end(self, step: int) -> float:
        return float(self.at(step + 1))

    def length(self, step: Any) -> Any:
        """Of a step, or an array of them."""
        share = (2 * step + 1) / self.steps if self.is_graded else 1 + 0 * step
        return share * self.horizon / self.steps

    def since_start(self, step: Any) -> Any:
        """How many steps lie between the last date, or time 0, and this step."""
        return step

    def next_date(self, step: int) -> int:
        """How many steps have been taken at the first date after this many, or at the horizon."""
        return self.steps

    @property
    def longest(self) -> float:
        return self.length(self.steps - 1)

    def distance(self, t: float) -> float:
        """From t to the nearest time at which a coefficient may jump: any step's end.

        But graded steps are BDF2's, which must start afresh there, as it does only on a date.
        """
        step = round(float(self.position(np.array(t))))
        if self.is_graded and step < self.steps and self.since_start(step):
            return math.inf
        return abs(t - float(self.at(step)))

    @cached_property
    def _ratio(self) -> Fraction | None:
        """Each time is rounded once, so that 0.1 on the grid equals the 0.1 that a user typed."""
        ratio = Fraction(self.horizon).limit_denominator(100_000)
        is_exact = float(ratio) == self.horizon and ratio.numerator * self.steps < 2**53
        return ratio if is_exact else None
