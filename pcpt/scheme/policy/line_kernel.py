"""Tridiagonal obstacle problems, by an elimination that decides where to stop as it goes."""

import numpy as np

from pcpt.scheme.compiled.arrays import Stack, Table, Vector
from pcpt.scheme.compiled.jit import allocating_entry, kernel
from pcpt.scheme.compiled.vectors import fill

BELOW, ABOVE, DECAY = range(3)  # the rows of a line: dt times the operator's weights


@kernel
def eliminate(
    line: Table, right: Vector, floor: Vector, downwards: bool, u: Vector, links: Vector
) -> None:
    """Improves u, for max(floor - u, right + (the line's operator at u) - u) = 0.

    The nodes already passed are solved for exactly, and the next one has its old value. So a free
    boundary moves any distance in the direction of the elimination, and one node against it. At an
    end, both weights belong to the one neighbour.
    """
    n = len(u)
    passed, coming = (line[ABOVE], line[BELOW]) if downwards else (line[BELOW], line[ABOVE])
    # Unsigned indices spare the test for negative ones.
    step, i = np.uint64(-1 if downwards else 1), np.uint64(n - 1 if downwards else 0)
    link = value = 0.0  # the last node is value + link * this one
    for turn in range(n):
        behind, ahead = passed[i], coming[i]
        if turn == 0:
            behind, ahead = 0.0, behind + ahead
        elif turn == n - 1:
            behind, ahead = behind + ahead, 0.0
        pivot = (1 + line[DECAY, i] + behind + ahead) - behind * link
        total = right[i] + behind * value
        if total + ahead * u[i + step if turn < n - 1 else i] < floor[i] * pivot:
            link, value = 0.0, floor[i]
        else:
            inverse = 1 / pivot
            link, value = ahead * inverse, total * inverse
        links[i], u[i] = link, value
        i += step
    for _ in range(n):
        i -= step
        value = u[i] + links[i] * value
        u[i] = value


@allocating_entry
def likely_stops(lines: Stack, residuals: Table, gaps: Table) -> np.ndarray:
    """On each line: where the change of u that removes its residual is the gap to the obstacle."""
    stops = np.empty(gaps.shape, np.bool_)
    change, links = np.empty(gaps.shape[1]), np.empty(gaps.shape[1])
    for k in range(len(gaps)):
        fill(change, 0.0)
        for turn in range(2):
            eliminate(lines[k], residuals[k], gaps[k], turn == 0, change, links)
        for i in range(len(change)):
            stops[k, i] = change[i] <= gaps[k, i]
    return stops
