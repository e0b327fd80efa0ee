"""What it costs that lists stand for an Interval or a Box: what finer ones would gain."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.refinement.controls.narrowing import VARIABLES, Lists
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Run, Runs

_UNSEEN = 3.0  # the error, against what finer lists gain
_MOST_CELLS = 2**28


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


def hidden_gain(runs: Runs, recipe: Recipe) -> np.ndarray:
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
