"""The arithmetic of the search for kinks. In NumPy it would take longer than a small solve."""

import numpy as np

from pcpt.scheme.compiled.arrays import Integers, Stack, Table, Vector
from pcpt.scheme.compiled.jit import allocating_entry, kernel
from pcpt.scheme.compiled.vectors import norm

SMOOTH, ON_THE_NODE, OFF_THE_NODE = range(3)


@allocating_entry
def sharp_turns(
    points: Table, below: Integers, above: Integers, values: Vector, concave_only: bool
) -> np.ndarray:
    """(axis, node): where the slope turns much more than two nodes away."""
    d, n = points.shape
    turns, sharp, noise = np.zeros(n), np.zeros((d, n), np.bool_), 1e-9 * norm(values)
    for axis in range(d):
        x, down, up = points[axis], below[axis], above[axis]
        for i in range(n):
            turns[i] = 0.0
            if down[i] != up[i]:
                turn = (values[up[i]] - values[i]) / (x[up[i]] - x[i])
                turn -= (values[i] - values[down[i]]) / (x[i] - x[down[i]])
                turns[i] = turn if abs(turn) * (x[up[i]] - x[down[i]]) > noise else 0.0
        for i in range(n):
            size = -turns[i] if concave_only else abs(turns[i])
            sharp[axis, i] = size > 2 * min(abs(turns[down[down[i]]]), abs(turns[up[up[i]]]))
    return sharp


@kernel
def _place(
    points: Table, below: Integers, above: Integers, axis: int, i: int, share: float
) -> float:
    x, other = points[axis, i], below[axis, i] if share < 0 else above[axis, i]
    return x + abs(share) * (points[axis, other] - x) * (below[axis, i] != above[axis, i])


@allocating_entry
def near_nodes(
    points: Table, below: Integers, above: Integers, nodes: Integers, shares: Stack
) -> Stack:
    """(axis, node, point): so many shares (axis, node or 1, point) of the way to a neighbour.

    On a side, the points stay on it.
    """
    x = np.empty((len(points), len(nodes), shares.shape[2]))
    for axis in range(len(points)):
        for row in range(len(nodes)):
            own = shares[axis, min(row, shares.shape[1] - 1)]
            for k in range(len(own)):
                x[axis, row, k] = _place(points, below, above, axis, nodes[row], own[k])
    return x


@allocating_entry
def classify(x: Stack, axes: Integers, heights: Table) -> Integers:
    """For lines of points across a node's two cells: whether one lone kink is nearest to it.

    A kink shares its turn between two of the points. A smooth function turns at all of them.
    """
    kinds, count = np.zeros(len(axes), np.int64), heights.shape[1]
    for line in range(len(axes)):
        place, height = x[axes[line], line], heights[line]
        first = second = third = off_the_node = 0.0
        spot = 0
        for k in range(1, count - 1):
            turn = (height[k + 1] - height[k]) / (place[k + 1] - place[k])
            turn = abs(turn - (height[k] - height[k - 1]) / (place[k] - place[k - 1]))
            spot = k if turn > first else spot
            off_the_node = off_the_node if 2 * k + 1 == count else max(off_the_node, turn)
            third = max(third, min(second, turn))
            first, second = max(first, turn), max(second, min(first, turn))
        noise = 2e-9 * norm(height) / (place[count - 1] - place[0])
        if first > 8 * third + noise and abs(spot - count // 2) <= count // 4 + 1:
            is_off = off_the_node > 2 * third + noise + 1e-4 * first
            kinds[line] = OFF_THE_NODE if is_off else ON_THE_NODE
    return kinds


@allocating_entry
def tent_means(
    points: Table,
    below: Integers,
    above: Integers,
    nodes: Integers,
    shares: Stack,
    heights: Table,
    values: Vector,
) -> Vector:
    """Of the heights at `near_nodes`. With `values`, less what a lopsided tent adds to a line."""
    means = np.zeros(len(nodes))
    for row in range(len(nodes)):
        i, total = nodes[row], 0.0
        for k in range(heights.shape[1]):
            weight = 1.0
            for axis in range(len(points)):
                share = shares[axis, 0, k]
                other = below[axis, i] if share < 0 else above[axis, i]
                weight *= (1 - abs(share)) * abs(points[axis, other] - points[axis, i])
            means[row], total = means[row] + weight * heights[row, k], total + weight
        means[row] /= total
        for axis in range(len(points) if len(values) else 0):
            x, down, up = points[axis], below[axis, i], above[axis, i]
            if down != up:
                slope = (values[up] - values[down]) / (x[up] - x[down])
                means[row] -= slope * (x[up] + x[down] - 2 * x[i]) / 3
    return means


@allocating_entry
def along_noise(
    points: Table,
    below: Integers,
    above: Integers,
    bounds: Table,
    nodes: Integers,
    columns: Stack,
    offsets: Vector,
) -> Stack:
    """(axis, offset, column, node): along each column, as far as two tents and the domain allow."""
    d, noises, count = columns.shape
    x = np.empty((d, len(offsets), noises, count))
    for noise in range(noises):
        for row in range(count):
            i, share = nodes[row], 1.0
            for axis in range(d):
                own, length = points[axis], abs(columns[axis, noise, row])
                room = min(own[i] - bounds[axis, 0], bounds[axis, 1] - own[i])
                room = min(room, 2 * abs(own[above[axis, i]] - own[below[axis, i]]))
                share = room / length if room < share * length else share
            for axis in range(d):
                for k in range(len(offsets)):
                    place = points[axis, i] + offsets[k] * share * columns[axis, noise, row]
                    x[axis, k, noise, row] = min(max(place, bounds[axis, 0]), bounds[axis, 1])
    return x
