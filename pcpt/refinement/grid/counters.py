"""Finds the axes that only count: the rights of a swing option, or the coupons that are owed.

No drift, noise or jump moves the state along such an axis, and events and impulses move it by whole
numbers. Its whole numbers are then all the nodes that it needs.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem import control_sets
from pcpt.problem.equation import Equation
from pcpt.refinement.grid.reach import reach

_MOST_COUNTS = 400
_SAMPLES = 31  # of the other axes, for each count


def counter_axes(equation: Equation, points: np.ndarray) -> tuple[int, ...]:
    """Return the axes of `Integers`, and those that only count, if one is left to be refined."""
    integers = tuple(np.flatnonzero(equation.domain.integers).tolist())
    if not (equation.calendar.functions or equation.impulses):
        return integers
    axes = [i for i in range(equation.dimension) if i in integers or _counts(equation, points, i)]
    return tuple(axes) if len(axes) < equation.dimension else integers


def counter_nodes(equation: Equation, axis: int) -> tuple[float, ...]:
    """The whole numbers of the axis. Any other axis needs two cells, so a single one is halved."""
    lo, hi = equation.bounds[axis].tolist()
    fewest = 1 if equation.domain.integers[axis] else 2
    return tuple(np.linspace(lo, hi, max(round(hi - lo), fewest) + 1).tolist())


def _counts(equation: Equation, points: np.ndarray, axis: int) -> bool:
    lo, hi = equation.bounds[axis]
    if not _are_whole([lo, hi, *points[:, axis]]) or hi - lo > _MOST_COUNTS:
        return False
    counts = np.arange(lo, hi + 1)
    x = equation.sample_points(_SAMPLES).repeat(len(counts), axis=1)
    x[axis] = np.tile(counts, _SAMPLES)
    try:
        if any(part[axis].any() for part in reach(equation, x, equation.probed_controls)):
            return False
        return all(
            _are_whole(target[axis]) for layer in equation.layers for target in _targets(layer, x)
        )
    except PcptError:  # the solve will say what is wrong
        return False


def _targets(equation: Equation, x: np.ndarray) -> Iterator[Any]:
    """The states at which the events read the value, and those to which the impulses lead."""
    read: list[Any] = []

    def u(target: Any) -> np.ndarray:
        read.append(target)
        return np.ones(np.broadcast(*target).shape)

    for date in equation.calendar.dates:
        equation.calendar.after(date, u, equation.dimension)(x)
    yield from read
    for ray in equation.pushes:  # it moves by any amount
        yield x + np.pi * ray.direction.unchecked(x.shape[1:], t=equation.horizon, x=x)
    if moves := equation.impulses:
        for a in control_sets.discretise(moves.choices, 8):  # sevenths, of a continuous set
            yield moves.target.unchecked(x.shape[1:], t=equation.horizon, x=x, a=a)


def _are_whole(numbers: Any) -> bool:
    return bool(np.all(np.abs(numbers - np.rint(numbers)) < 1e-9))
