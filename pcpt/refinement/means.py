"""The foot of a mean's ladder. A grid that serves the value may cut the law off, or blur it."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.expectation import backward_equation
from pcpt.refinement.grid.mass import graded_to_the_mass, occupation_of
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Runs
from pcpt.refinement.sources.widening import widened
from pcpt.scheme.grid.discontinuities import find_jumps

_TIMES = 1024
_PLACES = 7
_DIGITS = 12  # of a date's share of the horizon; bisection finds about so many
_OF_WHAT_CANCELS = 0.1  # the least size of a mean, as a share of the terms that cancel in it
_SAME_MEAN = 1e-4  # of its size: long steps leave some round-off


class SeveralMeans(InputError):
    """The mean in the long run depends on the start, and none is given."""


def dates_of_the_mean(runs: Runs) -> tuple[float, ...]:
    """Return the times at which the function jumps, as it does for a default before some date.

    A step that moves through the domain meets each place at another time, and is no date.
    """
    equation = runs.problem._equation
    times = np.linspace(0, equation.horizon, _TIMES + 1)
    ends = np.array([[times[:-1], times[1:]]])
    lo, hi = equation.bounds.T
    found = []
    for layer in backward_equation(equation, runs.goal.mean).layers:
        for point in (lo, hi, *equation.sample_points(_PLACES).T) if layer.payoff.uses("t") else ():
            course = partial(_course, layer.payoff, point)
            values = course(times[None])
            heights = np.array([values[:-1], values[1:]])
            (jumps,) = find_jumps(course, ends.copy(), heights, 1e-6 * np.ptp(values))[1]
            is_on_a_side = point is lo or point is hi
            found += np.round(jumps / equation.horizon, _DIGITS).tolist() * (1 + is_on_a_side)
    shares = [share for share, count in Counter(found).items() if count > 1 and 0 < share < 1]
    return tuple(sorted(share * equation.horizon for share in shares))


def _course(function: Coefficient, point: np.ndarray, times: np.ndarray) -> np.ndarray:
    x = point[:, None].repeat(times.shape[1], axis=1)
    return np.nan_to_num(function.at_own_times(times[0], {"x": x}), posinf=0, neginf=0)


def prepared_for_a_mean(runs: Runs, recipe: Recipe) -> Recipe:
    """Return the recipe with cuts that hold the law, and a grid that is graded towards it."""
    if runs.goal.widen.any():
        _note_cancellation(runs, recipe, level=1)
        recipe = widened(runs, recipe)
    _refuse_several_means(runs, recipe)
    _note_cancellation(runs, recipe)
    return widened(runs, graded_to_the_mass(runs, recipe))


def _refuse_several_means(runs: Runs, start: Recipe) -> None:
    if runs.goal.asks_for_the_value:
        return
    occupation = occupation_of(runs, start)
    means = occupation.run.solution["mean"].values
    typical = np.abs(occupation.terms_of(runs.problem._equation, runs.goal.mean)).sum()
    if np.ptp(means) > _SAME_MEAN * max(typical, np.abs(means).max()):
        raise SeveralMeans(
            f"The mean in the long run depends on the start: it ranges from {means.min():.3g} to "
            f"{means.max():.3g}, since paths end or settle in several places. Give the start as "
            "`at`. If a fixed side only cuts the domain off, make it 'reflecting'."
        )


def _note_cancellation(runs: Runs, recipe: Recipe, level: int | None = None) -> None:
    """A mean that cancels to 0, as a market's excess demand does, has no relative accuracy."""
    terms = occupation_of(runs, recipe, level=level).terms_of(
        runs.problem._equation, runs.goal.mean
    )
    cancelled = np.abs(terms).sum() - abs(terms.sum())
    runs.goal = replace(runs.goal, least_size=_OF_WHAT_CANCELS * float(cancelled))
