"""Finds how far a cut may go if the payoff grows exponentially, as a CARA utility does.

Cells that double would not resolve such a payoff, and far out its round-off would swamp the value.
"""

from collections.abc import Sequence

import numpy as np

from pcpt.problem.equation import Equation

_SHARES_OF_THE_WAY = np.r_[0, np.geomspace(1e-5, 1, 120)]
# Over the last three quarters of the way, more growth than that of x^6 is taken for exponential.
_MOST_GROWTH_OF_A_POWER = 6 * np.log(4)


def where_it_has_grown(
    equation: Equation,
    start: np.ndarray,
    axis: int,
    side: float,
    logarithms: Sequence[float],
) -> list[float]:
    """Return the places on the way to a side where the payoff has grown by e^logarithm.

    There are none unless it outgrows every power.
    """
    x = np.repeat(start[:, None], len(_SHARES_OF_THE_WAY), axis=1)
    x[axis] += (side - start[axis]) * _SHARES_OF_THE_WAY
    payoffs = [layer.payoff.attempt(x.shape[1:], t=0.0, x=x) for layer in equation.layers]
    sizes = np.max([np.abs(one) for one in payoffs if one is not None] or [0 * x[0]], axis=0)
    with np.errstate(all="ignore"):
        growth = np.nan_to_num(np.log(np.maximum.accumulate(sizes) / sizes[0]), nan=1e3, posinf=1e3)
    early = np.interp(0.25, _SHARES_OF_THE_WAY, growth)
    is_steep = growth[-1] >= 1e3 or growth[-1] - early > _MOST_GROWTH_OF_A_POWER
    if not (sizes[0] and is_steep and growth[-1] > max(logarithms)):
        return []
    return np.interp(logarithms, growth, x[axis]).tolist()
