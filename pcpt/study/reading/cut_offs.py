"""Finds the sides of a problem that may only cut its domain off, and so may cause an error."""

import numpy as np

from pcpt.problem.equation import Equation
from pcpt.problem.sides import Kind

_POINTS = 65  # along each axis of a side
_TIMES = (0.0, 0.25, 0.5, 0.75, 1.0)  # as shares of the horizon
_TOUCHING = 1e-12  # of the largest value of `inside`: round-off where a region touches a side


def possible_cut_offs(equation: Equation) -> np.ndarray:
    """Return a mask (axis, end) of the fixed and the reflecting sides that the region reaches.

    Whoever makes a side constrained or periodic, or gives it a slope, means it to be there.
    """
    mask = np.isin(equation.sides.kinds, (Kind.FIXED, Kind.REFLECTING, Kind.CUT))
    for side in equation.slopes:
        mask[side] = False
    if equation.inside:
        for axis, end in np.argwhere(mask & np.isfinite(equation.domain.ends)):
            mask[axis, end] = any(_is_reached(layer, axis, end) for layer in equation.layers)
    return mask


def _is_reached(equation: Equation, axis: int, end: int) -> bool:
    """Return whether a part of the side lies inside the region at some time."""
    assert equation.inside is not None
    lines = [np.linspace(lo, hi, _POINTS) for lo, hi in equation.bounds]
    lines[axis] = equation.bounds[axis, [end]]
    x = np.array(np.meshgrid(*lines)).reshape(len(lines), -1)
    x = np.where(equation.domain.integers[:, None], np.rint(x), x)
    times = np.multiply(_TIMES, equation.horizon) if equation.inside.uses("t") else [0.0]
    for t in times:
        levels = equation.inside.attempt(x.shape[1:], t=float(t), x=x)
        if levels is None:
            return True
        scale = np.abs(levels[np.isfinite(levels)]).max(initial=1.0)
        if (levels > _TOUCHING * scale).any():
            return True
    return False
