"""Builds a sparse matrix in compressed rows, and lays its incomplete factors out for solving."""

import numpy as np

from pcpt.scheme.compiled.arrays import Indices, Integers, Offsets, Table, Vector
from pcpt.scheme.compiled.jit import allocating_entry
from pcpt.scheme.linear.factors_kernel import Rows


@allocating_entry
def assemble(
    below: Table,
    above: Table,
    decay: Vector,
    strides: Integers,
    wide_rows: Indices,
    wide_columns: Indices,
    wide_weights: Vector,
    dt: float,
) -> tuple[Offsets, Indices, Vector, float, int]:
    """Of u - dt * (the weights' operator), with sorted columns and no zeros.

    Also returns the greatest coupling, and the greatest distance of a column from its row.
    """
    d, n = below.shape
    # Unsigned indices spare the test for negative ones.
    one, ends = np.uint64(1), np.zeros(n + 1, np.uint64)
    for row in wide_rows:
        ends[np.uint64(row + 1)] += one
    for i in range(n):
        ends[i + 1] += ends[i]
    order = np.empty(len(wide_rows), np.uint32)
    for item in range(len(wide_rows)):  # this moves each row's start to its end
        row = np.uint64(wide_rows[item])
        order[ends[row]] = item
        ends[row] += one
    room = (2 * d + 1) * n + len(order)
    starts, columns, values = np.zeros(n + 1, np.uint64), np.empty(room, np.uint32), np.empty(room)
    count = first = np.uint64(0)
    stiffness, reach = 0.0, 0
    for i in range(n):
        start, coupling = count, 0.0
        for axis in range(d):  # in this order, the columns are sorted
            if below[axis, i] != 0:
                columns[count], values[count] = i - strides[axis], -dt * below[axis, i]
                count += one
        columns[count], values[count], count = i, 0.0, count + one
        for axis in range(d - 1, -1, -1):
            if above[axis, i] != 0:
                columns[count], values[count] = i + strides[axis], -dt * above[axis, i]
                count += one
        for position in range(first, ends[i]):
            item, at = order[position], start
            column, value = np.uint32(wide_columns[item]), -dt * wide_weights[item]
            while at < count and columns[at] < column:
                at += one
            if at < count and columns[at] == column:
                values[at] += value
                continue
            while at < count:
                columns[at], column = column, columns[at]
                values[at], value = value, values[at]
                at += one
            columns[count], values[count], count = column, value, count + one
        own = start
        for entry in range(start, count):
            coupling -= values[entry]
            own = np.uint64(entry) if columns[entry] == i else own
        values[own] = 1 + coupling + dt * decay[i]
        reach = max(reach, i - columns[start], columns[count - one] - i)
        starts[i + 1], first, stiffness = count, ends[i], max(stiffness, coupling)
    return starts, columns[:count], values[:count], stiffness, reach


@allocating_entry
def find_diagonals(matrix: Rows) -> np.ndarray:
    """For each column - row + n, whether the matrix has an entry there."""
    starts, columns, _ = matrix
    n = len(starts) - 1
    present = np.zeros(2 * n, np.bool_)
    for i in range(n):
        for item in range(starts[i], starts[i + 1]):
            present[columns[item] + n - i] = True
    return present


@allocating_entry
def split_by_diagonals(
    matrix: Rows, factored: Vector, places: Integers, count: int, below: int
) -> tuple[Table, Table, Vector]:
    """The matrix and its factors as diagonals, and the inverse pivots.

    `places` numbers the diagonals by column - row + n, of which `below` are below the main one.
    Those of the lower factor are in reverse, and the upper factor is divided by its pivots.
    """
    starts, columns, values = matrix
    n = len(starts) - 1
    original, factors, inverse = np.zeros((count, n)), np.zeros((count, n)), np.empty(n)
    for i in range(n):
        scale = 1.0
        for item in range(starts[i], starts[i + 1]):
            place = places[columns[item] + n - i]
            original[place, i] = values[item]
            factors[below - 1 - place if place < below else place, i] = factored[item] * scale
            if place == below:
                inverse[i] = scale = 1 / factored[item]
    return original, factors, inverse


@allocating_entry
def split_by_rows(matrix: Rows, factored: Vector) -> tuple[Rows, Vector, Rows]:
    """The factors as `solve_rows` takes them."""
    starts, columns, _ = matrix
    n, size = len(starts) - 1, len(columns)
    lower = Rows(np.zeros(n + 1, np.uint64), np.empty(size, np.uint32), np.empty(size))
    upper = Rows(np.zeros(n + 1, np.uint64), np.empty(size, np.uint32), np.empty(size))
    inverse, one, count = np.empty(n), np.uint64(1), np.uint64(0)
    for i in range(n):
        item = starts[i]
        while columns[item] < i:
            lower.columns[count], lower.values[count] = columns[item], factored[item]
            count, item = count + one, item + one
        lower.starts[i + 1], inverse[i] = count, 1 / factored[item]
    count = np.uint64(0)
    for turn in range(n):
        row = np.uint64(n - 1 - turn)
        item = starts[row + one] - one
        while columns[item] > row:
            upper.columns[count], upper.values[count] = columns[item], factored[item] * inverse[row]
            count, item = count + one, item - one
        upper.starts[turn + 1] = count
    return lower, inverse, upper
