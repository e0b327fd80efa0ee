"""Tridiagonal factors, and incomplete ones of a sparse matrix."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import Indices, Integers, Offsets, Stack, Table, Vector
from pcpt.scheme.compiled.jit import allocating_entry, entry, kernel
from pcpt.scheme.compiled.vectors import add_scaled, copy

_INTERLEAVED = 4  # matrices that are factored together, so that their divisions overlap


class Rows(NamedTuple):
    """A sparse matrix in compressed rows."""

    starts: Offsets
    columns: Indices
    values: Vector


class Diagonals(NamedTuple):
    shifts: Integers  # column - row of each; in a triangular factor, the nearest first
    values: Table  # (diagonal, row)


@allocating_entry
def factor_tridiagonal(below: Table, above: Table, decay: Table, dt: float) -> tuple[Stack, float]:
    """Of u - dt * (the weights' operator - decay * u), for each row of weights.

    Returns each matrix's inverse pivots and its inward and outward multipliers, and the greatest
    coupling. Elimination goes from both ends to the middle, which halves the chain of dependence
    in a solve. At an end, both weights belong to the one neighbour.
    """
    count, n = below.shape
    bands, middle, stiffness = np.empty((count, 3, n)), n // 2, 0.0
    for start in range(0, count, _INTERLEAVED):
        for turn in range(n):
            # The nodes go 0, n - 1, 1, n - 2, ..., and the middle one is last.
            is_low = turn % 2 == 0 or turn == n - 1
            i = middle if turn == n - 1 else turn // 2 if is_low else n - 1 - turn // 2
            for m in range(start, min(start + _INTERLEAVED, count)):
                behind, ahead = (below[m, i], above[m, i]) if is_low else (above[m, i], below[m, i])
                behind, ahead, coupling = dt * behind, dt * ahead, dt * (behind + ahead)
                pivot = 1 + coupling + dt * decay[min(m, len(decay) - 1), i]
                if turn < 2:
                    behind, ahead = 0.0, coupling
                else:
                    pivot -= behind * bands[m, 2, i - 1 if is_low else i + 1]
                if i == middle:
                    pivot -= ahead * bands[m, 2, i + 1]
                inverse, stiffness = 1 / pivot, max(stiffness, coupling)
                bands[m, 0, i], bands[m, 1, i] = inverse, behind * inverse
                bands[m, 2, i] = ahead * inverse
    return bands, stiffness


@entry
def solve_tridiagonal(bands: Table, right: Vector, u: Vector) -> None:
    inverse, inward, outward = bands[0], bands[1], bands[2]
    # Unsigned indices spare the test for negative ones.
    one = np.uint64(1)
    last, middle = np.uint64(len(u) - 1), np.uint64(len(u) // 2)
    pairs = last - middle
    low = high = 0.0
    for left in range(pairs):
        j = last - left
        low = inward[left] * low + right[left] * inverse[left]
        high = inward[j] * high + right[j] * inverse[j]
        u[left], u[j] = low, high
    if pairs < middle:
        low = inward[pairs] * low + right[pairs] * inverse[pairs]
        u[pairs] = low
    low = high = right[middle] * inverse[middle] + inward[middle] * low + outward[middle] * high
    u[middle] = low
    for distance in range(one, pairs + one):
        i, j = middle - distance, middle + distance
        low = outward[i] * low + u[i]
        high = outward[j] * high + u[j]
        u[i], u[j] = low, high
    if pairs < middle:
        u[0] += outward[0] * low


@allocating_entry
def factor_incomplete(matrix: Rows, lump: float) -> Vector:
    """ILU(0) of a matrix with sorted columns. The share `lump` of the fill goes to the diagonal."""
    starts, columns, values = matrix
    n = len(starts) - 1
    factors = values.copy()
    one, diagonal, position = np.uint64(1), np.zeros(n, np.uint64), np.zeros(n, np.uint64)
    for i in range(n):
        start, stop, dropped = starts[i], starts[i + 1], 0.0
        for item in range(start, stop):  # those of earlier rows are below `start`
            position[columns[item]] = item + one
        diagonal[i] = position[i] - one
        for item in range(start, diagonal[i]):
            k = columns[item]
            factors[item] = multiplier = factors[item] / factors[diagonal[k]]
            for other in range(diagonal[k] + one, starts[k + one]):
                fill, at = multiplier * factors[other], position[columns[other]]
                if at > start:
                    factors[at - one] -= fill
                else:
                    dropped += fill
        factors[diagonal[i]] -= lump * dropped
    return factors


@entry
def solve_rows(lower: Rows, inverse_pivots: Vector, upper: Rows, right: Vector, u: Vector) -> None:
    """The factors lack their diagonals. The upper one is divided by its pivots."""
    starts, columns, values = lower
    for i in range(len(u)):
        total = right[i]
        for item in range(starts[i], starts[i + 1]):
            total -= values[item] * u[columns[item]]
        u[i] = total
    # The upper factor is stored last row first, so that memory is read forwards.
    starts, columns, values = upper
    for row in range(len(u)):
        node = np.uint64(len(u) - 1 - row)
        total = u[node] * inverse_pivots[node]
        for item in range(starts[row], starts[row + 1]):
            total -= values[item] * u[columns[item]]
        u[node] = total


@entry
def add_defect_of_rows(matrix: Rows, right: Vector, u: Vector, target: Vector) -> None:
    starts, columns, values = matrix
    for i in range(len(u)):
        total = right[i]
        for item in range(starts[i], starts[i + 1]):
            total -= values[item] * u[columns[item]]
        target[i] += total


@kernel
def _subtract_run(
    matrix: Diagonals, first: int, start: int, stop: int, u: Vector, target: Vector
) -> None:
    """On the rows from start to stop, take the diagonals from `first` on, times u, off `target`."""
    for k in range(first, len(matrix.shifts)):
        shift = matrix.shifts[k]
        lo, hi = max(start, -shift), min(stop, len(u) - shift)
        if lo < hi:
            rows, weights, values = target[lo:hi], matrix.values[k][lo:], u[lo + shift :]
            for i in range(len(rows)):
                rows[i] -= weights[i] * values[i]


@entry
def add_defect_of_diagonals(matrix: Diagonals, right: Vector, u: Vector, target: Vector) -> None:
    for start in range(0, len(u), 1024):  # pieces that stay in the first cache
        add_scaled(target[start : start + 1024], 1.0, right[start:])
        _subtract_run(matrix, np.int64(0), start, start + 1024, u, target)


@entry
def solve_diagonals(
    lower: Diagonals, inverse_pivots: Vector, upper: Diagonals, right: Vector, u: Vector
) -> None:
    """Within a run of rows shorter than the second shift, only the first diagonal is serial."""
    n, second = len(u), np.int64(1)
    copy(right, u)
    run, value = -lower.shifts[1] if len(lower.shifts) > 1 else n, 0.0
    for start in range(0, n, run):
        _subtract_run(lower, second, start, start + run, u, u)
        value = _recur(u[start : start + run], lower.values[0][start:], value, False)
    for i in range(n):
        u[i] *= inverse_pivots[i]
    run, value = upper.shifts[1] if len(upper.shifts) > 1 else n, 0.0
    for stop in range(n, 0, -run):
        start = max(stop - run, 0)
        _subtract_run(upper, second, start, stop, u, u)
        value = _recur(u[start:stop], upper.values[0][start:], value, True)


@kernel
def _recur(u: Vector, weights: Vector, value: float, backwards: bool) -> float:
    """u[i] -= weights[i] * (the entry before). Two at a time halves the chain of dependence."""
    step = np.uint64(-1 if backwards else 1)
    i = np.uint64(len(u) - 1 if backwards else 0)
    for _ in range(len(u) // 2):
        j = i + step
        own, weight, next_weight = u[i], weights[i], weights[j]
        u[i] = own - weight * value
        value = (u[j] - next_weight * own) + (next_weight * weight) * value
        u[j] = value
        i = j + step
    if len(u) % 2:
        value = u[i] - weights[i] * value
        u[i] = value
    return value
