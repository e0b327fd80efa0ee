"""Cuts the open ends of a domain off: the infinite ones, and those where the value is infinite.

This is only the first cut. `sources/sides.py` moves it on, and counts what it still costs.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem import Problem, control_sets
from pcpt.problem.cutting import changed_exterior, cut_to
from pcpt.problem.equation import Equation
from pcpt.problem.sides import Kind
from pcpt.problem.staying import SidePoints, has_roots, project
from pcpt.refinement.goal import Goal
from pcpt.refinement.grid.growth import where_it_has_grown
from pcpt.refinement.grid.reach import reach

# How many standard deviations away the first cut lies. Over a random lifetime the tails are
# exponential, and not normal.
_DEVIATIONS = 6
_STATIONARY_DEVIATIONS = 8
_DISTANCES = 1.25 ** np.arange(-8, 64)  # as multiples of the noise at the point
_SHARES_OF_THE_WAY = 0.8 ** np.arange(1, 64)  # that are left to a singular end
_ALL_SIZES = 1.1 ** np.arange(-300, 300)
_CLEAR_OF_THE_REGION = 1.5
_LEAST_WAY = 1 / 16
_FEWEST_INTEGERS = 8
_MOST_GROWTH = 8.0  # the logarithm of an exponential payoff at the first cut, against the point's
_POINTS = 5


def cut_off(problem: Problem, goal: Goal) -> tuple[Problem, Goal]:
    """Return the problem on a finite domain, and the goal with the cuts as sides that may move."""
    domain, points = problem._equation.domain, goal.points
    nearest = np.array([points.min(axis=0), points.max(axis=0)]).T
    sizes = np.maximum(np.abs(nearest).max(axis=1), _FEWEST_INTEGERS * domain.integers)
    around = nearest + np.where(sizes > 0, sizes, 1.0)[:, None] * [-1, 1]
    beyond_the_region = nearest + _CLEAR_OF_THE_REGION * _way_out(problem._equation, points, sizes)
    around = np.where(np.isnan(beyond_the_region), around, beyond_the_region)
    bounds = np.where(np.isinf(domain.ends), around, domain.ends)
    equation = cut_to(problem, bounds)._equation
    limits = np.where(np.isinf(domain.ends), domain.ends, np.nan)
    kinds = {}
    for axis, end in np.argwhere(np.isfinite(domain.ends)).tolist():
        kind = equation.sides.kinds[axis, end]
        if np.isinf(domain.ends[axis]).any() and _needs_no_data(equation, axis, end):
            kind = kinds[axis, end] = Kind.CONSTRAINED
        elif equation.is_average and kind == Kind.FIXED:
            kinds[axis, end] = Kind.FIXED  # no longer by default, so that the problem refuses it
        is_apart = nearest[axis, end] != bounds[axis, end] and not domain.integers[axis]
        if kind == Kind.CONSTRAINED and is_apart and _is_singular(equation, axis, end):
            kinds[axis, end] = Kind.CUT
            limits[axis, end] = bounds[axis, end]
    for axis, end in np.argwhere(~np.isnan(limits)).tolist():
        point = points[(points[:, axis].argmin, points[:, axis].argmax)[end]()]
        bounds[axis, end] = _first_cut(equation, point, axis, limits[axis, end], around[axis, end])
        if np.isinf(limits[axis, end]):
            nearer = where_it_has_grown(equation, point, axis, bounds[axis, end], [_MOST_GROWTH])
            if nearer and not domain.integers[axis]:
                bounds[axis, end] = nearer[0]
            bounds[axis, end] = (np.fmax, np.fmin)[end](
                bounds[axis, end], beyond_the_region[axis, end]
            )
    if equation.is_stationary and not (equation.is_average or equation.driver.uses("y")):
        # Without a discount, a reflected path would come back in the end, however far the cut.
        cuts = np.argwhere(np.isinf(limits) & (equation.sides.kinds == Kind.CUT)).tolist()
        for axis, end in cuts:
            kinds[axis, end] = Kind.FIXED
        if cuts and not (equation.exterior.uses("x") or equation.inside):
            nothing_at_infinity = partial(_only_beyond_the_problem, problem._equation)
            problem = replace(problem, exterior=changed_exterior(equation, nothing_at_infinity))
    is_open = ~np.isnan(limits)
    widen = goal.widen | is_open
    # Whoever writes an infinite end means the finite ones.
    barriers = (goal.barriers | np.isinf(domain.ends).any()) & ~widen
    goal = replace(goal, widen=widen, barriers=barriers, limits=limits)
    return cut_to(problem, bounds, kinds), goal


def _way_out(equation: Equation, points: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return (axis, end): the signed way from the points out of the region; NaN if none is seen."""
    ways = np.full(equation.bounds.shape, np.nan)
    inside = equation.inside
    is_open = np.isinf(equation.domain.ends) & ~equation.domain.integers[:, None]
    for axis, end in np.argwhere(is_open).tolist() if inside else []:
        assert inside is not None
        steps = (2 * end - 1) * (sizes[axis] or 1.0) * _ALL_SIZES
        x = np.repeat(points[:1].T, len(steps), axis=1)
        x[axis] += steps
        t = 0.0 if equation.is_stationary else equation.horizon
        levels = inside.attempt(steps.shape, t=t, x=x)
        if levels is not None and levels[0] > 0 and (levels <= 0).any():
            ways[axis, end] = steps[(levels <= 0).argmax()]
    return ways


def _only_beyond_the_problem(equation: Equation, x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Keep the values on the finite sides and beyond them. A path that never ends gets 0."""
    lo, hi = equation.domain.ends.T.reshape(2, -1, *[1] * (x.ndim - 1))
    has_ended = ((x <= lo) | (x >= hi)).any(axis=0)
    return values * has_ended


def _on_the_side(equation: Equation, axis: int, end: int) -> np.ndarray:
    x = equation.sample_points(_POINTS)
    x[axis] = equation.bounds[axis, end]
    return x


def _needs_no_data(equation: Equation, axis: int, end: int) -> bool:
    """Return whether a side got its value by default, although nothing carries the state out."""
    if equation.side_entries[axis][end] is not None or equation.domain.integers[axis]:
        return False
    if equation.has_exterior and not _is_singular(equation, axis, end):
        return False
    x = _on_the_side(equation, axis, end)
    for layer in equation.layers:
        for a in layer.sample_controls:
            place = {"t": layer.horizon, "x": x, "a": a}
            drift = layer.drift.attempt((_POINTS,), **place)
            sigma = layer.volatility.attempt((_POINTS,), **place)
            if drift is None or sigma is None or sigma[axis].any():
                return False
            if not ((2 * end - 1) * drift[axis] <= 0).all():
                return False
    return True


def _is_singular(equation: Equation, axis: int, end: int) -> bool:
    """Return whether the payoff is infinite on a side, or the driver for all staying controls.

    So it is at a wealth of 0, for a utility such as -1 / consumption.
    """
    x = _on_the_side(equation, axis, end)
    outwards = np.zeros((len(x), len(equation.sample_controls)))
    outwards[axis] = 2 * end - 1
    for layer in equation.layers:
        payoff = layer.payoff.attempt((_POINTS,), t=0.0, x=x)
        if payoff is not None and not np.isfinite(payoff).all():
            return True
        for point in x.T[: None if len(x) > 1 else 1]:
            controls = layer.sample_controls
            if has_roots(layer):
                points = SidePoints(point[:, None] + 0 * outwards, outwards, 0 * outwards)
                columns = controls.reshape(len(controls), -1).T
                rows = project(layer, layer.horizon, points, columns, to_the_root=False).T
                controls = np.unique(rows, axis=0).reshape(-1, *controls.shape[1:])
            if not any(_is_finite(layer, point, a) for a in controls):
                return True
    return False


def _is_finite(equation: Equation, point: np.ndarray, a: np.ndarray) -> bool:
    """A driver may be defined for only one sign of y."""
    place = {"t": equation.horizon, "x": point[:, None].repeat(2, axis=1), "a": a}
    place |= {"y": np.array([-1.0, 1.0]), "z": np.zeros((equation.noises, 2)), "k": np.zeros(2)}
    values = equation.driver.attempt((2,), **place)
    return values is not None and bool(np.isfinite(values).any())


def _first_cut(
    equation: Equation, point: np.ndarray, axis: int, limit: float, fallback: float
) -> float:
    """Go from the point towards the limit, until the state seldom gets that far."""
    start = point[axis]
    noise, drift = (part[axis, 0] for part in reach(equation, point[:, None]))
    if np.isfinite(limit):
        line = limit + (start - limit) * _SHARES_OF_THE_WAY
        least = abs(start - limit) * (1 - _LEAST_WAY)
    else:
        line = start + np.sign(limit) * noise * _DISTANCES
        least = 2 * drift if noise or drift else abs(fallback - start)
    distances = np.abs(line - start)
    distance = 0.0
    with suppress(PcptError), np.errstate(all="ignore"):
        x = np.repeat(point[:, None], len(line), axis=1)
        x[axis] = line
        # The Lamperti transform measures the way in local standard deviations.
        way = np.cumsum(np.diff(distances, prepend=0) / reach(equation, x)[0][axis])
        wanted = _STATIONARY_DEVIATIONS if equation.is_stationary else _DEVIATIONS
        distance = distances[min(np.count_nonzero(way < wanted), len(line) - 1)] * (noise > 0)
    distance = max(distance, least) or _DEVIATIONS * noise
    if equation.domain.integers[axis]:
        distance = np.ceil(np.clip(distance, _FEWEST_INTEGERS, 64 * _FEWEST_INTEGERS))
    return float(start + np.sign(limit - start) * distance)


def with_units(problem: Problem, units: np.ndarray) -> Problem:
    """Return it with a typical size for each axis of both players' unbounded controls."""
    sizes = iter(units.tolist())
    changes: dict[str, Any] = {}
    for name in ("controls", "opponent"):
        given = getattr(problem, name)
        sides = [
            side if side._is_bounded else control_sets.ScaledInterval(side.lo, side.hi, unit)
            for side, unit in zip(control_sets.intervals_of(given), sizes, strict=False)
        ]
        if sides:
            is_box = isinstance(given, control_sets.Box)
            changes[name] = control_sets.Box(*sides) if is_box else sides[0]
    return replace(problem, **changes)
