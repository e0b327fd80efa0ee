"""A time grid whose steps land on dates. Each stretch between two is a grid of its own."""

import math
from typing import Any

import numpy as np

from pcpt.scheme.grid.times import TimeGrid

# Of the horizon. A coefficient that jumps on a date is read this far before it or after it.
MARGIN = 1e-11
_BINARY_DIGITS = 3


def steps_between(knots: np.ndarray, dt: float) -> tuple[tuple[int, ...], bool]:
    """For each stretch; and whether every one of them would be refined by halving dt.

    Unless dt divides all stretches, each count is rounded up to a few binary digits, so that
    halving dt doubles it exactly. A short stretch gets half the mean count, since the error
    after a kink hardly falls with its length.
    """
    counts = np.diff(knots) / dt
    if np.allclose(counts, np.rint(counts), rtol=1e-7, atol=0):
        return tuple(np.rint(counts).astype(int).tolist()), True
    counts = np.maximum(counts, counts.mean() / 2) * (1 - 1e-7)
    units = [2 ** max(math.floor(math.log2(n)) + 1 - _BINARY_DIGITS, 0) for n in counts.tolist()]
    rounded = (unit * math.ceil(n / unit) for n, unit in zip(counts.tolist(), units, strict=True))
    return tuple(rounded), bool(counts.min() > 0.5)


class DatedTimeGrid(TimeGrid):
    """`knots` are 0, the dates and the horizon. `counts` are the steps between them."""

    def __init__(self, knots: np.ndarray, counts: tuple[int, ...], is_graded: bool) -> None:
        super().__init__(float(knots[-1]), sum(counts), is_graded)
        self._knots, self._counts = knots, np.array(counts)
        self._starts = np.r_[0, np.cumsum(counts)]
        # Equal stretches have equal steps to the last digit, and so can share their matrices.
        self._means = np.array([float(f"{dt:.12e}") for dt in np.diff(knots) / counts])

    def at(self, index: Any) -> Any:
        own = self._stretch(index)
        share = (index - self._starts[own]) / self._counts[own]
        share = share * share if self.is_graded else share
        return self._knots[own] * (1 - share) + self._knots[own + 1] * share

    def position(self, t: np.ndarray) -> np.ndarray:
        own = np.clip(np.searchsorted(self._knots, t, side="right") - 1, 0, len(self._counts) - 1)
        share = (t - self._knots[own]) / np.diff(self._knots)[own]
        return self._starts[own] + self._counts[own] * (np.sqrt(share) if self.is_graded else share)

    def just_before(self, index: np.ndarray) -> np.ndarray:
        is_date = (self.since_start(index) == 0) & (index > 0)
        return self.at(index) - MARGIN * self.horizon * is_date

    def end(self, step: int) -> float:
        return float(self.ends(range(step, step + 1))[0])

    def length(self, step: Any) -> Any:
        own = self._stretch(step)
        share = (2 * self.since_start(step) + 1) / self._counts[own] if self.is_graded else 1
        return share * self._means[own]

    def since_start(self, step: Any) -> Any:
        return step - self._starts[self._stretch(step)]

    def next_date(self, step: int) -> int:
        return int(self._starts[self._stretch(step) + 1])

    @property
    def longest(self) -> float:
        return float(self.length(self._starts[1:] - 1).max())

    def _stretch(self, index: Any) -> Any:
        return np.searchsorted(self._starts[1:-1], index, side="right")
