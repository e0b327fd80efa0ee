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
    node_below: Integers,
    node_above: Integers,
    wide_rows: Integers,
    wide_columns: Integers,
    wide_weights: Vector,
    dt: float,
) -> tuple[Offsets, Indices, Vector, float, int]:
    """Of u - dt * (the weights' operator), with sorted columns and no zeros.

    Also returns the greatest coupling, and the greatest distance of a column from its row.
    """
    d, n = below.shape
    ends = np.zeros(n + 1, np.int64)
    for row in wide_rows:
        ends[row + 1] += 1
    for i in range(n):
        ends[i + 1] += ends[i]
    order = np.empty(len(wide_rows), np.int64)
    for item in range(len(wide_rows)):  # this moves each row's start to its end
        order[ends[wide_rows[item]]] = item
        ends[wide_rows[item]] += 1
    room = (2 * d + 1) * n + len(order)
    starts, columns, values = np.zeros(n + 1, np.uint64), np.empty(room, np.uint32), np.empty(room)
    count = first = reach = 0
    stiffness = 0.0
    for i in range(n):
        start, coupling = count, 0.0
        # In this order, the columns of the axes' neighbours are sorted already.
        for term in range(2 * d + 1 + ends[i] - first):
            if term < d:
                column, weight = node_below[term, i], below[term, i]
            elif term == d:
                column, weight = i, 0.0
            elif term <= 2 * d:
                column, weight = node_above[2 * d - term, i], above[2 * d - term, i]
            else:
                item = order[first + term - 2 * d - 1]
                column, weight = wide_columns[item], wide_weights[item]
            if weight == 0 and term != d:
                continue
            coupling, reach, at = coupling + dt * weight, max(reach, abs(column - i)), count
            while at > start and columns[at - 1] > column:
                at -= 1
            if at > start and columns[at - 1] == column:
                values[at - 1] -= dt * weight
                continue
            for later in range(count, at, -1):
                columns[later], values[later] = columns[later - 1], values[later - 1]
            columns[at], values[at], count = column, -dt * weight, count + 1
        for at in range(start, count):
            if columns[at] == i:
                values[at] += 1 + coupling + dt * decay[i]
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
    inverse, count = np.empty(n), 0
    for i in range(n):
        for item in range(starts[i], starts[i + 1]):
            if columns[item] < i:
                lower.columns[count], lower.values[count] = columns[item], factored[item]
                count += 1
            elif columns[item] == i:
                inverse[i] = 1 / factored[item]
        lower.starts[i + 1] = count
    count = 0
    for i in range(n - 1, -1, -1):
        for item in range(np.int64(starts[i + 1]) - 1, np.int64(starts[i]) - 1, -1):
            if columns[item] > i:
                upper.columns[count] = columns[item]
                upper.values[count] = factored[item] * inverse[i]
                count += 1
        upper.starts[n - i] = count
    return lower, inverse, upper
