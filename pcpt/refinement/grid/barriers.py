"""Tells a side that evidently belongs to the problem from one that may only cut the domain off."""

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem.equation import Equation
from pcpt.refinement.grid.reach import reach

_NEAR = 1.5  # standard deviations: nobody would put a cut-off so close to the points
_NO_NOISE = 1e-6  # of the noise at the point


def is_evident_barrier(equation: Equation, points: np.ndarray, axis: int, end: int) -> bool:
    """Return whether the problem as it is written shows that the side is meant.

    A reflecting side without noise is a natural boundary or a state constraint, and one at 0 with
    the same noise as at the point is an empty queue or store. Otherwise the side must be near.
    It must then either reflect a noise that is the same as at the point, which a
    price's is not, or knock out, with an exterior that contradicts the payoff, or be ruin: the
    state is 0, and so is the value.
    """
    x = np.repeat(points[:1].T, 2, axis=1)
    x[axis, 0] = equation.bounds[axis, end]
    try:
        on_the_side, at_the_point = reach(equation, x)[0][axis]
        is_near = np.abs(x[axis, 0] - points[:, axis]).min() <= _NEAR * at_the_point
        is_near |= equation.domain.integers[axis]
        if equation.sides.closed[axis, end]:
            is_additive = np.isclose(on_the_side, at_the_point, rtol=1e-6, atol=0)
            is_meant = is_additive and (is_near or x[axis, 0] == 0)
            return bool(on_the_side <= _NO_NOISE * at_the_point or is_meant)
        payoff = equation.payoff((2,), t=0.0, x=x)
        soon = 0.0 if equation.is_stationary else 1e-9 * equation.horizon
        exterior = equation.exterior((1,), t=soon, x=x[:, :1])[0]
    except PcptError:
        return False
    is_ruin = x[axis, 0] == 0 and exterior == 0
    knocks_out = abs(exterior - payoff[0]) > 0.5 * np.abs(payoff).max() > 0
    return bool(is_near and (is_ruin or (knocks_out and not equation.is_stationary)))
