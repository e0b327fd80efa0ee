"""Samples along the edges of the grid, and how far they stray from straight lines."""

import numpy as np

from pcpt.scheme.compiled.arrays import Integers, Stack, Table, Vector
from pcpt.scheme.compiled.jit import allocating_entry


@allocating_entry
def along_edges(points: Table, edges: Integers, count: int) -> Stack:
    """(axis, sample, edge), evenly spaced from one end to the other."""
    x = np.empty((len(points), count, edges.shape[1]))
    for axis in range(len(points)):
        first, last = x[axis, 0], x[axis, count - 1]
        for edge in range(len(first)):
            first[edge], last[edge] = points[axis, edges[0, edge]], points[axis, edges[1, edge]]
        for k in range(1, count - 1):
            row, share = x[axis, k], k / (count - 1)
            for edge in range(len(row)):
                row[edge] = first[edge] + (last[edge] - first[edge]) * share
    return x


@allocating_entry
def greatest_strays(heights: Table) -> Vector:
    """For each edge, of its heights from the line between its ends."""
    first, last, strays = heights[0], heights[-1], np.zeros(heights.shape[1])
    for k in range(1, len(heights) - 1):
        row, share = heights[k], k / (len(heights) - 1)
        for edge in range(len(row)):
            stray, most = (
                abs(row[edge] - first[edge] - (last[edge] - first[edge]) * share),
                strays[edge],
            )
            strays[edge] = stray if stray > most else most
    return strays
