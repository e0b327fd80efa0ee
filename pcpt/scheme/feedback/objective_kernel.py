"""The drift and diffusion terms of the discrete Hamiltonian, with another control at each point."""

import numpy as np

from pcpt.scheme.compiled.arrays import Integers, Stack, Table, Vector
from pcpt.scheme.compiled.jit import entry

# The parts of a node's stencil, as `LocalOperator.needed_variance` uses them.
UPWARDS, DOWNWARDS, COMPENSATOR, JUMP_VARIANCE, NEAR_BELOW, NEAR_ABOVE = range(6)
# On a side that limits the controls: its outward sign, and the most that may cross it.
OUTWARDS, MOST_VARIANCE, MOST_OUTFLOW, PARTS = range(6, 10)


@entry
def add_local_terms(
    stencils: Stack,
    nodes: Integers,
    gradient: Table,
    curvature: Table,
    drift: Table,
    sigma: Stack,
    total: Vector,
) -> None:
    """Add drift * u' + variance * u'' / 2 for each axis, with the least artificial diffusion.

    `stencils` is (axis, node, part). The other arrays have a last axis for the points. A control
    that a side forbids gives NaN.
    """
    for axis in range(len(drift)):
        for i in range(len(total)):
            stencil = stencils[axis, nodes[i]]
            speed = drift[axis, i] - stencil[COMPENSATOR]
            variance = 0.0
            for noise in range(sigma.shape[1]):
                variance += sigma[axis, noise, i] ** 2
            if stencil[OUTWARDS] and (
                variance > stencil[MOST_VARIANCE]
                or stencil[OUTWARDS] * speed > stencil[MOST_OUTFLOW]
            ):
                total[i] = np.nan
            variance += stencil[JUMP_VARIANCE]
            upwards = stencil[UPWARDS] * (speed - stencil[NEAR_BELOW])
            downwards = stencil[DOWNWARDS] * (speed + stencil[NEAR_ABOVE])
            needed = max(upwards, downwards, 0.0)
            variance = needed if needed > variance else variance  # which keeps a NaN
            total[i] += speed * gradient[axis, i] + variance * curvature[axis, i] / 2
