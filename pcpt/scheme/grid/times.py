"""The time grid. Step n goes from time n to time n + 1, and times are times to go."""

from fractions import Fraction

import numpy as np


class TimeGrid:
    def __init__(self, horizon: float, steps: int) -> None:
        self.horizon, self.steps = horizon, steps
        # Each time is rounded once, so that 0.1 on the grid equals the 0.1 that a user typed.
        ratio = Fraction(horizon).limit_denominator(100_000)
        is_exact = float(ratio) == horizon and ratio.numerator * steps < 2**53
        self._ratio = ratio if is_exact else None

    def at(self, index: np.ndarray) -> np.ndarray:
        if self._ratio is None:
            return self.horizon * (index / self.steps)
        return index * self._ratio.numerator / (self.steps * self._ratio.denominator)

    def ends(self, steps: range) -> np.ndarray:
        """The times at which these steps end, and take their coefficients."""
        return self.at(np.arange(steps.start + 1, steps.stop + 1))

    def end(self, step: int) -> float:
        return float(self.at(np.array(step + 1)))

    def length(self, step: int) -> float:
        """All steps are equally long, but only this class knows that."""
        return self.horizon / self.steps

    def distance(self, t: float) -> float:
        """From t to the nearest time of the grid."""
        return abs(t - float(self.at(np.round(np.array(t / self.horizon * self.steps)))))
