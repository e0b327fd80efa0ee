"""The time grid. Step n goes from time n to time n + 1, and times are times to go."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np


class Moment(NamedTuple):
    t: float  # at the step's end
    dt: float
    row: int  # in the tables of the present stretch


class TimeGrid:
    """Equal steps; or graded ones, with time n at horizon * (n / steps)^2.

    Near a kink of the payoff, the solution is smooth in the root of the time.
    """

    def __init__(self, horizon: float, steps: int, is_graded: bool = False) -> None:
        self.horizon, self.steps, self.is_graded = horizon, steps, is_graded
        # Each time is rounded once, so that 0.1 on the grid equals the 0.1 that a user typed.
        ratio = Fraction(horizon).limit_denominator(100_000)
        is_exact = float(ratio) == horizon and ratio.numerator * steps < 2**53
        self._ratio = ratio if is_exact else None

    def at(self, index: np.ndarray) -> np.ndarray:
        if self.is_graded:
            return self.horizon * (index / self.steps) ** 2
        if self._ratio is None:
            return self.horizon * (index / self.steps)
        return index * self._ratio.numerator / (self.steps * self._ratio.denominator)

    def position(self, t: np.ndarray) -> np.ndarray:
        """The inverse of `at`, with fractions."""
        share = t / self.horizon
        return self.steps * (np.sqrt(share) if self.is_graded else share)

    def ends(self, steps: range) -> np.ndarray:
        """The times at which these steps end, and take their coefficients."""
        return self.at(np.arange(steps.start + 1, steps.stop + 1))

    def end(self, step: int) -> float:
        return float(self.at(np.array(step + 1)))

    def lengths(self, steps: np.ndarray) -> np.ndarray:
        share = (2 * steps + 1) / self.steps if self.is_graded else np.ones(np.shape(steps))
        return share * self.horizon / self.steps

    def length(self, step: int) -> float:
        return float(self.lengths(np.array(step)))

    @property
    def longest(self) -> float:
        return self.length(self.steps - 1)

    def distance(self, t: float) -> float:
        """From t to the nearest time of the grid."""
        return abs(t - float(self.at(np.round(self.position(np.array(t))))))
