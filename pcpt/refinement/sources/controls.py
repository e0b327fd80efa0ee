"""The errors of the search for the best control or impulse in an Interval or a Box."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem import control_sets
from pcpt.refinement.grid.control_lists import VARIABLES, Lists
from pcpt.refinement.ladder import FEWEST_LEVELS, Ladder
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Run, Runs
from pcpt.refinement.sources.source import ErrorSource

_UNSEEN = 3.0  # the error, against what finer lists gain
_OF_THE_ROOT = 0.1  # the residual is that of the worst node, and the others' errors cancel
_MOST_CELLS = 2**28
_MOST_NARROWINGS = 4  # at a time, so that the ladder gains from them before time runs out


class FeedbackControl(ErrorSource):
    """What the optimisation at each node would still gain when it ends."""

    name = "the search for the best control"

    def estimate(self, ladder: Ladder) -> np.ndarray:
        residuals = [run.solution.attrs.get("control_error", 0.0) for run in ladder.levels[-2:]]
        is_flat_in_the_control = self.runs.goal.mean is None
        return ladder.sizes * (sum(residuals) if is_flat_in_the_control else _root_of(residuals))


class ControlLists(ErrorSource):
    """Lists stand for a continuous set. What finer ones gain is measured on a coarser grid."""

    name = "the lists of controls"
    may_grow = True

    def __init__(self, runs: Runs) -> None:
        super().__init__(runs)
        self._error = np.full(len(self.points), np.inf)
        self._better: Lists | None = None

    def estimate(self, ladder: Ladder) -> np.ndarray | float:
        top = ladder.top
        self._better = None
        if not top.lists:
            return 0.0
        is_last = ladder.meets(self.runs.goal.allowed(ladder.values))
        aim = self.aim(ladder)
        if not is_last and np.isfinite(self._error).all() and (self._error <= aim).all():
            return self._error
        cheaper = top.finer(-2 if top.level >= FEWEST_LEVELS else -1)
        for lists, error, used in islice(ever_finer_lists(self.runs, cheaper), _MOST_NARROWINGS):
            if lists == top.lists:
                self._error = error
            else:
                self._better = used
            if (error <= aim).all():
                break
        if self._better == top.lists:
            self._better = None
        if not self._better and is_last and (self._error <= ladder.floor).all():
            self._error = self._error + _hidden_gain(self.runs, cheaper)
        return self._error

    def finer(self, ladder: Ladder) -> Recipe | None:
        return replace(ladder.top, lists=self._better) if self._better else None


class ImpulseChoices(ErrorSource):
    """Choices that hardly move the target are halved with the cells, yet the best may stay put."""

    name = "the choices of the impulses"

    def estimate(self, ladder: Ladder) -> np.ndarray | float:
        top = ladder.top
        moves = self.equation.impulses
        count = ladder.finest.solution.attrs.get("impulse_choices")
        # Choices that do move the target lie a cell apart, and are part of the grids' error.
        if not (moves and control_sets.is_continuous(moves.choices)) or count % top.impulse_points:
            return 0.0
        if len(ladder.levels) < FEWEST_LEVELS:
            return np.inf
        # Two levels down, four times the choices are the finest run's.
        half, same, double = (
            self.runs.get(
                replace(top.finer(-2), more_impulses=factor * top.more_impulses), "impulses"
            ).values
            for factor in (2, 4, 8)
        )
        return _UNSEEN * np.maximum(np.abs(double - same), np.abs(same - half) / 8)

    def finer(self, ladder: Ladder) -> Recipe | None:
        top = ladder.top
        if len(ladder.levels) < FEWEST_LEVELS or np.all(self.estimate(ladder) <= self.aim(ladder)):
            return None
        return replace(top, more_impulses=2 * top.more_impulses)


def _root_of(residuals: list[float]) -> float:
    """Return the share by which a mean may be off, if the value is off by these shares."""
    return _OF_THE_ROOT * max(residuals) ** 0.5


def ever_finer_lists(runs: Runs, recipe: Recipe) -> Iterator[tuple[Lists, np.ndarray, Lists]]:
    """From the recipe's own on: lists, their error at each point, and the part that is used."""
    lists, error = recipe.lists, np.zeros(len(runs.goal.points))
    assert lists is not None
    while True:
        now = runs.get(replace(recipe, lists=lists), "controls")
        used = lists.used(runs.problem, now.solution)
        each = _finer(runs, used, now)
        error = np.maximum(_UNSEEN * _gain(runs, now.recipe, each), error / 8)
        yield lists, error, used
        if lists.cells > _MOST_CELLS:
            return
        lists = Lists.joined(each)


def _hidden_gain(runs: Runs, recipe: Recipe) -> np.ndarray:
    """Where finer lists gain nothing, the viscosity that they need may eat a small gain.

    It does so on every level until the cells are small. Central differences have none.
    """
    assert recipe.lists is not None
    now = runs.get(recipe, "controls")
    used = recipe.lists.used(runs.problem, now.solution)
    near = [own.near(used) for own in _finer(runs, used, now)]
    try:
        return _UNSEEN * _gain(runs, replace(recipe, lists=used, is_centred=True), near)
    except PcptError:  # they are not monotone, so policy iteration may fail
        return np.zeros(len(runs.goal.points))


def _finer(runs: Runs, used: Lists, run: Run) -> list[Lists]:
    """For one player at a time, since the gains of two would cancel."""
    each = []
    for name, _ in used.points:
        today = [run.readings.policy(point, VARIABLES[name]) for point in runs.goal.points]
        each.append(used.finer(runs.problem, name, np.vstack(today)))
    return each


def _gain(runs: Runs, recipe: Recipe, each: list[Lists]) -> np.ndarray:
    if runs.problem._equation.couples_players:  # a new control must meet the replies that it allows
        each = [Lists.joined(each)]
    before = runs.get(recipe, "controls").values
    after = [runs.get(replace(recipe, lists=own), "controls").values for own in each]
    return np.abs(np.subtract(after, before)).sum(axis=0)
