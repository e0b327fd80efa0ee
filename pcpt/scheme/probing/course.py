"""Follows a function over time, for the jumps and peaks that fall between two steps."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from pcpt.problem.coefficient import Coefficient
from pcpt.problem.time_column import TimeUse
from pcpt.scheme.grid.discontinuities import find_jumps
from pcpt.scheme.grid.times import TimeGrid

TIMES = 2048
_LEAST_JUMP = 1e-2  # of the function's largest size
_MOST_JUMPS = 12


class Course:
    """A function's values at some nodes over time, on a finer grid of times than the solve's."""

    def __init__(
        self, grid: TimeGrid, coefficient: Coefficient, place: dict[str, Any], use: TimeUse
    ) -> None:
        self._grid = grid
        self._coefficient = coefficient
        self._place = place
        horizon = grid.horizon
        numbers = use.numbers
        if use.refused:
            compared: list[float] = []
            for share in np.linspace(0.02, 0.98, 16):
                spy = _Spy(share * horizon)
                spy.dates = compared
                coefficient.attempt(place["x"].shape[1:], t=spy, **place)
            numbers = [*numbers, np.array(compared, dtype=float)]
        elif use.continuous:  # its numbers are no dates, and a few nodes will do
            numbers = []
            self._place = {n: v if n == "a" else v[..., ::6] for n, v in place.items()}
        # A date that the function compares t with may be all that it reacts to.
        met = np.unique(np.concatenate([[], *numbers]))
        dates = np.r_[met, horizon - met]
        dates = dates[(dates > 1e-6 * horizon) & (dates < (1 - 1e-6) * horizon)][:TIMES]
        dates = np.r_[dates, dates + 1e-7 * horizon]
        self.times = np.union1d(horizon * (np.arange(TIMES) + 0.381966) / TIMES, dates)

    @cached_property
    def _table(self) -> np.ndarray:
        return self.at(self.times)

    def peak_off_the_steps(self) -> float | None:
        """Return a time when it leaves, by much, the range of its values at the nearest steps."""
        grid, table = self._grid, self._table
        if not np.isfinite(table).all():
            return None
        before = np.floor(grid.position(self.times)).clip(0, grid.steps - 1)
        steps, index = np.unique(np.r_[before.clip(min=1), before + 1], return_inverse=True)
        course = np.abs(table).sum(axis=(1, 2))
        ends = np.abs(self.at(grid.at(steps))).sum(axis=(1, 2))[index].reshape(2, -1)
        ends[0, before == 0] = course[0]
        beyond = np.maximum(course - ends.max(axis=0), ends.min(axis=0) - course).clip(min=0)
        matters = np.trapezoid(beyond, self.times) > 1e-3 * np.trapezoid(course, self.times)
        peak = beyond.argmax()
        return float(self.times[peak]) if matters and beyond[peak] > 0.2 * course.mean() else None

    def at(self, times: np.ndarray) -> np.ndarray:
        """Return the table (time, entry, node)."""
        table = self._coefficient.over_time(times, **self._place)
        shape = (len(times), table[0].size // table.shape[-1], table.shape[-1])
        return np.broadcast_to(table.reshape(-1, *shape[1:]), shape)

    def jumps_off_the_steps(self) -> Iterator[float]:
        table = self._table
        size = np.abs(table[np.isfinite(table)]).max(initial=0) or 1.0
        weights = np.sqrt(np.arange(1, table[0].size + 1)).reshape(table.shape[1:])

        def bounded(values: np.ndarray) -> np.ndarray:
            return np.clip(values, -2 * size, 2 * size)  # an obstacle may be infinite

        def height(values: np.ndarray) -> np.ndarray:
            return np.einsum("ten,en->t", bounded(values), weights) / weights.mean()

        heights = height(table)
        changes = np.abs(np.diff(heights))
        padded = np.pad(changes, 2, mode="reflect")
        usual = np.median(np.lib.stride_tricks.sliding_window_view(padded, 5), axis=1)
        first = np.flatnonzero(changes > 3 * usual + _LEAST_JUMP * size)
        first = first[:: max(len(first) // _MOST_JUMPS, 1)]
        if not len(first):
            return
        pairs = np.array([first, first + 1])
        _, found = find_jumps(
            lambda t: height(self.at(t[0])),
            self.times[pairs][None],
            heights[pairs],
            _LEAST_JUMP * size,
        )
        grid = self._grid
        for t in found[0].tolist():
            # np.isclose and the like put a margin around a date.
            if grid.distance(t) > 1e-3 * grid.horizon / grid.steps + 2e-5 * t + 2e-8:
                before, after = bounded(self.at(t + grid.horizon * np.array([-1e-9, 1e-9])))
                moved = (np.abs(after - before) > 0.1 * _LEAST_JUMP * size).any(axis=0)
                # A front that travels through the domain passes one node at a time.
                if moved.sum() > 1 or len(moved) <= 2:
                    yield float(t)


class _Spy(float):
    """A time that notes what it is compared with, for functions that branch on it."""

    dates: list[float]

    def _note(self, other: Any) -> float:
        if isinstance(other, int | float):
            self.dates.append(other)
        return float(self)

    def __lt__(self, other: Any) -> Any:
        return self._note(other) < other

    def __le__(self, other: Any) -> Any:
        return self._note(other) <= other

    def __gt__(self, other: Any) -> Any:
        return self._note(other) > other

    def __ge__(self, other: Any) -> Any:
        return self._note(other) >= other

    def __sub__(self, other: Any) -> Any:
        return self._note(other) - other
