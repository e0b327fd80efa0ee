"""A run with those below it, each half as fine in every source, and the limit that they show."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from pcpt.convergence._halvings import Limit, extrapolate
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Run, Runs
from pcpt.stored.doubts import stored_doubts

_MOST_LEVELS = 6  # Romberg's table reads no more
# Of the values nearby: round-off, the margin around dates, and jump sums in single precision.
_FLOOR, _FLOOR_WITH_JUMPS = 1e-9, 6e-9
_SHARE_OF_ERRATIC = 0.3  # of the solver's bound for the whole domain
_EPS_FALLS_TO, _OF_A_HALVING = 0.8, 2.5  # from level to level; its whole error, against that change


class Ladder:
    def __init__(self, runs: Runs, top: Recipe) -> None:
        self.top, self._equation, self._points = top, runs.problem._equation, runs.goal.points
        below = range(min(top.level, _MOST_LEVELS - 1), -1, -1)
        self.levels = [runs.get(top.finer(-count), "ladder") for count in below]
        self.finest = self.levels[-1]
        self._of_truncation = self._standing_truncation(runs)

    def limits(self, read: Callable[[Run], Any], hidden: Any = (0.0, 0.0)) -> list[Limit]:
        """Of each entry of a quantity."""
        table = np.array([np.ravel(read(run)) for run in self.levels])
        return [extrapolate(column, self._is_rough, hidden) for column in table.T.tolist()]

    @cached_property
    def of_values(self) -> list[Limit]:
        masked = [run.solution.attrs.get("masked_diffusion", 0.0) for run in self.levels]
        return self.limits(lambda run: run.values, [0.0, *masked])

    @property
    def values(self) -> np.ndarray:
        return np.array([limit.value for limit in self.of_values])

    @cached_property
    def bands(self) -> np.ndarray:
        edges = [self.finest.readings.edge_error(point) for point in self._points]
        erratic = _SHARE_OF_ERRATIC * self.finest.solution.attrs.get("erratic_error", 0.0)
        residuals = [run.solution.attrs.get("control_error", 0.0) for run in self.levels[-2:]]
        unseen = self._of_truncation + edges + erratic + self.sizes * sum(residuals) + self.floor
        return np.array([limit.band for limit in self.of_values]) + unseen

    @cached_property
    def sizes(self) -> np.ndarray:
        """Of the values near each point."""
        return np.array([self.finest.readings.size_near(point) for point in self._points])

    @property
    def floor(self) -> np.ndarray:
        return self.sizes * (_FLOOR_WITH_JUMPS if self._equation.sources else _FLOOR)

    @property
    def misses_a_feature(self) -> bool:
        kinds = {doubt.kind for doubt in stored_doubts(self.finest.solution.attrs)}
        return bool(kinds & {"feature between nodes", "peak between steps"})

    @property
    def is_regular(self) -> bool:
        """Whether the last three changes at each point have fallen by about one factor."""
        first, last = self._gains
        return bool(((first > 1.5) & (np.abs(first - last) < 0.15 * last)).all())

    @property
    def is_of_second_order(self) -> bool:
        return bool((np.abs(self._gains[-1] - 4) < 0.6).all())

    def _standing_truncation(self, runs: Runs) -> np.ndarray:
        """Where most jumps are shorter than a cell, the default eps stands still, and its error."""
        eps = [float(run.solution.attrs["eps"]) for run in self.levels[-3:]]
        if len(eps) < 3 or all(fine <= _EPS_FALLS_TO * coarse for coarse, fine in pairwise(eps)):
            return np.zeros(len(self._points))
        recipes = (replace(self.levels[-2].recipe, eps=share * max(eps[1:])) for share in (1, 0.5))
        whole, half = (runs.get(recipe, "truncation").values for recipe in recipes)
        return _OF_A_HALVING * np.abs(whole - half)

    @cached_property
    def _gains(self) -> np.ndarray:
        """(2, point): by which the last two changes fell. Those at round-off count as ideal."""
        if len(self.levels) < 4:
            return np.zeros((2, 1))
        changes = np.diff([run.values for run in self.levels[-4:]], axis=0)
        with np.errstate(all="ignore"):
            return np.where(np.abs(changes[-1]) <= self.floor, 4, changes[:-1] / changes[1:])

    @cached_property
    def _is_rough(self) -> bool:
        """Where a decision changes, the solution is less smooth, and that is inside a cell."""
        equation, top = self._equation, self.top
        decides = equation.obstacle or equation.ceiling or equation.impulses
        on_a_side = (self._points[:, :, None] == top.bounds).any()  # its stencil is another
        return bool(
            decides or on_a_side or (equation.controls is not None and not top.optimises_controls)
        )
