"""Speeds up steps that hold many jumps, in one dimension.

With the jumps' rate on its diagonal, the matrix lets smooth errors decay only by 1 / (rate * dt) a
sweep. A diffusion with the jumps' mean and variance is then a better model of them. It is added to
the matrix and taken off the explicit part, so the limit of the iteration is the same.
"""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.jumps.jump_sum import JumpSum, TransposedSum

_MANY_JUMPS = 5  # in one step


class DiffusionProxy(NamedTuple):
    below: np.ndarray
    above: np.ndarray
    rate: np.ndarray  # of the jumps that it replaces

    def apply(self, u: np.ndarray) -> np.ndarray:
        result = (self.rate - self.below - self.above) * u
        result[1:] += self.below[1:] * u[:-1]
        result[:-1] += self.above[:-1] * u[1:]
        return result


def proxy_for(jumps: JumpSum, coupling: np.ndarray, dt: float) -> DiffusionProxy | None:
    """None unless it is the better model. `coupling` is the sum of the neighbours' weights."""
    mesh = jumps.mesh
    if mesh.dimension > 1 or mesh.sides.periodic[0] or dt * jumps.rate.max() < _MANY_JUMPS:
        return None
    if isinstance(jumps, TransposedSum):  # its rows have no mean and no variance
        return None
    x, inner = mesh.axes[0] - mesh.bounds.mean(), ~mesh.at_end[0]
    rate, first, second = (jumps.apply(x**power) * inner for power in range(3))
    mean, variance = first - x * rate, second - 2 * x * first + x * x * rate
    below = np.maximum((variance / mesh.h_below - mean) / mesh.span, 0)[0]
    above = np.maximum((variance / mesh.h_above + mean) / mesh.span, 0)[0]
    # It overstates what jumps do to the roughest errors by about this factor.
    overstated = (1 / dt + coupling + below + above) / (1 / dt + coupling + rate)
    if overstated.max() > dt * rate.max():
        return None
    return DiffusionProxy(below, above, rate)
