"""The Brennan-Schwartz algorithm: Gaussian elimination on a line that decides as it goes."""

import numpy as np

from pcpt.scheme.compiled.arrays import Integers, Stack, Table, Vector
from pcpt.scheme.compiled.intrinsics import as_branch
from pcpt.scheme.compiled.jit import entry, inlined, kernel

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
    changed: Vector,
) -> None:
    """Improve the `change` that removes the best residual and keeps u + change within two bounds.

    `system` is (part, control, node), and `line` has the first node, the stride and the count. The
    nodes already passed are solved for exactly, and the next one has its old change. So a decision
    spreads any distance in the direction of the elimination, and one node against it. `changed`
    gets u + change, with a bound that is reached met to the last digit. It may be u itself.
    """
    first, stride, count = line
    passed = system[BELOW if stride > 0 else ABOVE]
    coming = system[ABOVE if stride > 0 else BELOW]
    diagonal = system[DIAGONAL]
    residual = system[RESIDUAL]
    # Unsigned indices spare the test for negative ones.
    i = np.uint64(first)
    step = np.uint64(stride)
    # The change at the node behind is offset + link * the change here. The link is also kept as a
    # fraction, so that the next pivot need not wait for a division.
    offset = numerator = 0.0
    denominator = 1.0
    for remaining in range(count - 1, -1, -1):
        ahead = change[i + step] if remaining else 0.0
        row = np.uint64(0)
        if len(diagonal) > 1:
            row = _best_row(system, sign, i, stride, numerator / denominator, offset, ahead)
        scaled_pivot = diagonal[row, i] * denominator - passed[row, i] * numerator
        inverse = denominator / scaled_pivot
        link = coming[row, i] * inverse
        offset = (residual[row, i] + passed[row, i] * offset) * inverse
        numerator, denominator = coming[row, i] * denominator, scaled_pivot
        proposed = offset + link * ahead
        if as_branch((proposed < low[i] - u[i]) | (proposed > high[i] - u[i])):
            offset = min(max(proposed, low[i] - u[i]), high[i] - u[i])
            link = numerator = 0.0
            denominator = 1.0
        elif as_branch(not 1e-100 < denominator < 1e100):
            numerator, denominator = link, 1.0
        links[i] = link
        change[i] = offset
        i += step
    for _ in range(count):
        i -= step
        offset = change[i] + links[i] * offset
        change[i] = offset
        value = low[i] if offset <= low[i] - u[i] else u[i] + offset
        changed[i] = high[i] if offset >= high[i] - u[i] else value


@inlined
def _best_row(
    system: Stack, sign: float, i: int, stride: int, link: float, offset: float, ahead: float
) -> np.uint64:
    """The control that gives the best change at node i, for these changes behind it and ahead."""
    best = -np.inf
    row = np.uint64(0)
    for j in range(system.shape[1]):
        passed = system[BELOW if stride > 0 else ABOVE, j, i]
        coming = system[ABOVE if stride > 0 else BELOW, j, i]
        total = system[RESIDUAL, j, i] + passed * offset + coming * ahead
        change = total / (system[DIAGONAL, j, i] - passed * link)
        if sign * change > best:
            best, row = sign * change, np.uint64(j)
    return row


@entry
def relax_lines(
    system: Stack, sign: float, u: Vector, bounds: Table, starts: Integers, stride: int, work: Table
) -> None:
    """Eliminate down and up each grid line along one axis, and put the new u in `work[0]`."""
    count = len(u) // len(starts)
    changed, change, links = work[0], work[1], work[2]
    for start in starts:
        for line in ((start + (count - 1) * stride, -stride, count), (start, stride, count)):
            eliminate(system, sign, u, bounds[0], bounds[1], line, change, links, changed)
