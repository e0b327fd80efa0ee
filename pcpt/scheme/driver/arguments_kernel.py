"""The driver's arguments at the nodes: y = u, k = B u and z = sigma' Du, as rows of one table."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import Indices, Stack, Table, Vector
from pcpt.scheme.compiled.jit import entry
from pcpt.scheme.compiled.vectors import copy, fill

Y, K, Z = range(3)
# The steps of difference quotients in them. A step this long keeps round-off out, and a secant
# never overstates a slope.
RELATIVE_STEP, FLOOR, LEAST_STEP = 1e-5, 1e-2, 1e-30


class Layout(NamedTuple):
    """What kernels need of a mesh."""

    strides: Indices
    fixed: Indices
    beside_fixed: Indices  # the free node nearest to each


@entry
def fill_arguments(
    arguments: Table, u: Vector, large_jumps: Vector, gradients: Stack, layout: Layout
) -> None:
    """`gradients` (k or z, axis, node) multiplies the central differences of u.

    `large_jumps` is their share of k; if it is empty, the row of k is left alone. A fixed node
    repeats its neighbour, as the coefficients do.
    """
    copy(u, arguments[Y])
    copy(large_jumps, arguments[K])
    for row in range(K if len(large_jumps) else Z, K + len(gradients)):
        for axis in range(len(layout.strides)):
            stride = np.int64(layout.strides[axis])
            inner, above = arguments[row][stride:-stride], u[2 * stride :]
            factor = gradients[row - K, axis][stride:]
            if row == K or axis > 0:
                for i in range(len(inner)):
                    inner[i] += factor[i] * (above[i] - u[i])
            else:
                fill(arguments[row][:stride], 0.0)
                fill(arguments[row][-stride:], 0.0)
                for i in range(len(inner)):
                    inner[i] = factor[i] * (above[i] - u[i])
    for row in range(K + len(gradients)):
        for i in range(len(layout.fixed)):
            arguments[row, layout.fixed[i]] = arguments[row, layout.beside_fixed[i]]
