"""The Brennan-Schwartz algorithm: Gaussian elimination on a line that decides as it goes."""

import numpy as np

from pcpt.scheme.compiled.arrays import Integers, Stack, Table, Vector
from pcpt.scheme.compiled.jit import entry, kernel

BELOW, ABOVE, DIAGONAL, RESIDUAL, PARTS = range(5)  # of a tridiagonal system for a change of u


@kernel
def eliminate(
    system: Stack,
    sign: float,
    u: Vector,
    low: Vector,
    high: Vector,
    line: tuple[int, int, int],
    change: Vector,
    links: Vector,
) -> None:
    """Improve the `change` that removes the best residual and keeps u + change within two bounds.

    `system` is (part, control, node), and `line` has the first node, the stride and the count. The
    nodes already passed are solved for exactly, and the next one has its old change. So a decision
    spreads any distance in the direction of the elimination, and one node against it.
    """
    first, stride, count = line
    passed = system[BELOW if stride > 0 else ABOVE]
    coming = system[ABOVE if stride > 0 else BELOW]
    diagonal = system[DIAGONAL]
    residual = system[RESIDUAL]
    # Unsigned indices spare the test for negative ones.
    i = np.uint64(first)
    step = np.uint64(stride)
    link = offset = 0.0  # the change at the node behind is offset + link * the change here
    for remaining in range(count - 1, -1, -1):
        ahead = change[i + step] if remaining else 0.0
        inverse = 1 / (diagonal[0, i] - passed[0, i] * link)
        best_link = coming[0, i] * inverse
        best_offset = (residual[0, i] + passed[0, i] * offset) * inverse
        for j in range(1, len(diagonal)):
            inverse = 1 / (diagonal[j, i] - passed[j, i] * link)
            other_link = coming[j, i] * inverse
            other_offset = (residual[j, i] + passed[j, i] * offset) * inverse
            if sign * (other_offset + other_link * ahead) > sign * (
                best_offset + best_link * ahead
            ):
                best_link, best_offset = other_link, other_offset
        link, offset = best_link, best_offset
        if offset + link * ahead < low[i] - u[i]:
            link, offset = 0.0, low[i] - u[i]
        elif offset + link * ahead > high[i] - u[i]:
            link, offset = 0.0, high[i] - u[i]
        links[i] = link
        change[i] = offset
        i += step
    for _ in range(count):
        i -= step
        offset = change[i] + links[i] * offset
        change[i] = offset


@kernel
def apply_change(u: Vector, change: Vector, low: Vector, high: Vector) -> None:
    """Add the change, so that a bound which it reaches is met to the last digit."""
    for i in range(len(u)):
        old, step, least, most = u[i], change[i], low[i], high[i]
        new = least if step <= least - old else old + step
        u[i] = most if step >= most - old else new


@entry
def relax_lines(
    system: Stack, sign: float, u: Vector, bounds: Table, starts: Integers, stride: int, work: Table
) -> None:
    """Eliminate down and up each of the grid lines along one axis, and change u accordingly."""
    count = len(u) // len(starts)
    change, links = work[0], work[1]
    for start in starts:
        for line in ((start + (count - 1) * stride, -stride, count), (start, stride, count)):
            eliminate(system, sign, u, bounds[0], bounds[1], line, change, links)
    apply_change(u, change, bounds[0], bounds[1])
