"""The implicit matrix: tridiagonal or sparse LU factors, complete or not."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.jit import entry, kernel
from pcpt.scheme.compiled.records import Indices, IntegerTable, Offsets, Table, Vector, loader
from pcpt.scheme.compiled.vectors import copy


class Sparse(NamedTuple):
    """Compressed rows; or, if `shifts` is not empty, diagonals."""

    starts: Offsets
    columns: Indices
    values: Vector
    shifts: IntegerTable  # one row: column - row of each diagonal, the nearest first
    diagonals: Table  # indexed by row


class Factors(NamedTuple):
    bands: Table  # from `factor_tridiagonal`; empty for sparse factors
    lower: int  # Sparse, without its unit diagonal
    upper: int  # Sparse, without its diagonal, each row divided by its pivot
    inverse_pivots: Vector
    order: Indices  # the node in each position; empty for the natural order
    matrix: int  # Sparse: what was factored, if the factors are incomplete


load_sparse, load_factors = loader(Sparse), loader(Factors)


@entry
def factor_tridiagonal(below: Vector, diagonal: Vector, above: Vector) -> Table:
    """Eliminate from both ends to the middle: two independent chains run at twice the speed."""
    n = len(diagonal)
    middle = n // 2
    bands = np.zeros((3, n))
    inverse, inward, outward = bands[0], bands[1], bands[2]
    for i in range(middle):
        inverse[i] = 1 / (diagonal[i] + (below[i] * outward[i - 1] if i > 0 else 0.0))
        inward[i], outward[i] = -below[i] * inverse[i], -above[i] * inverse[i]
    for i in range(n - 1, middle, -1):
        inverse[i] = 1 / (diagonal[i] + (above[i] * outward[i + 1] if i < n - 1 else 0.0))
        inward[i], outward[i] = -above[i] * inverse[i], -below[i] * inverse[i]
    i = middle
    inverse[i] = 1 / (diagonal[i] + below[i] * outward[i - 1] + above[i] * outward[i + 1])
    inward[i], outward[i] = -below[i] * inverse[i], -above[i] * inverse[i]
    return bands


@kernel
def _solve_tridiagonal(bands: Table, right: Vector, u: Vector) -> None:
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


@entry
def factor_incomplete(starts: Offsets, columns: Indices, values: Vector, lump: float) -> Vector:
    """ILU(0) of a matrix with sorted columns. The share `lump` of the fill goes to the diagonal."""
    n = len(starts) - 1
    factors = values.copy()
    diagonal = np.zeros(n, np.int64)
    position = np.full(n, -1, np.int64)
    for i in range(n):
        start, stop = np.int64(starts[i]), np.int64(starts[i + 1])
        for item in range(start, stop):
            position[columns[item]] = item
        diagonal[i] = position[i]
        for item in range(start, diagonal[i]):
            k = columns[item]
            factors[item] /= factors[diagonal[k]]
            for other in range(diagonal[k] + 1, np.int64(starts[k + 1])):
                fill = factors[item] * factors[other]
                if position[columns[other]] >= 0:
                    factors[position[columns[other]]] -= fill
                else:
                    factors[diagonal[i]] -= lump * fill
        for item in range(start, stop):
            position[columns[item]] = -1
    return factors


@kernel
def _solve_sparse(address: int, right: Vector, u: Vector) -> None:
    """`right` and `u` may be one vector."""
    factors = load_factors(address)
    starts, columns, values, _, _ = load_sparse(factors.lower)
    for i in range(len(u)):
        total = right[i]
        for item in range(starts[i], starts[i + 1]):
            total -= values[item] * u[columns[item]]
        u[i] = total
    # The upper factor is stored last row first, so that memory is read forwards.
    starts, columns, values, _, _ = load_sparse(factors.upper)
    for row in range(len(u)):
        node = np.uint64(len(u) - 1 - row)
        total = u[node] * factors.inverse_pivots[node]
        for item in range(starts[row], starts[row + 1]):
            total -= values[item] * u[columns[item]]
        u[node] = total


@kernel
def subtract_diagonals(
    address: int, first: int, start: int, stop: int, u: Vector, target: Vector
) -> None:
    """On the rows from start to stop, take the diagonals from `first` on, times u, off `target`."""
    matrix = load_sparse(address)
    for k in range(first, len(matrix.diagonals)):
        shift = matrix.shifts[0, k]
        lo, hi = max(start, -shift), min(stop, len(u) - shift)
        if lo < hi:
            rows, weights, values = target[lo:hi], matrix.diagonals[k][lo:], u[lo + shift :]
            for i in range(len(rows)):
                rows[i] -= weights[i] * values[i]


@kernel
def _solve_diagonals(address: int, right: Vector, u: Vector) -> None:
    """Within a run of rows shorter than the second shift, only the first diagonal is serial."""
    factors, n = load_factors(address), len(u)
    lower, upper = load_sparse(factors.lower), load_sparse(factors.upper)
    copy(right, u)
    run, value = -lower.shifts[0, 1] if len(lower.diagonals) > 1 else n, 0.0
    for start in range(0, n, run):
        subtract_diagonals(factors.lower, 1, start, start + run, u, u)
        value = _recur(u[start : start + run], lower.diagonals[0][start:], value, False)
    for i in range(n):
        u[i] *= factors.inverse_pivots[i]
    run, value = upper.shifts[0, 1] if len(upper.diagonals) > 1 else n, 0.0
    for stop in range(n, 0, -run):
        start = max(stop - run, 0)
        subtract_diagonals(factors.upper, 1, start, stop, u, u)
        value = _recur(u[start:stop], upper.diagonals[0][start:], value, True)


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


@entry
def solve(address: int, right: Vector, u: Vector, spare: Vector) -> None:
    factors = load_factors(address)
    if len(factors.bands):
        _solve_tridiagonal(factors.bands, right, u)
    elif len(factors.order):
        for i in range(len(u)):
            spare[i] = right[factors.order[i]]
        _solve_sparse(address, spare, spare)
        for i in range(len(u)):
            u[factors.order[i]] = spare[i]
    elif len(load_sparse(factors.lower).diagonals):
        _solve_diagonals(address, right, u)
    else:
        _solve_sparse(address, right, u)


@kernel
def add_defect(address: int, right: Vector, u: Vector, target: Vector) -> None:
    """Add what incomplete factors left unsolved: right - matrix u."""
    starts, columns, values, _, diagonals = load_sparse(address)
    if len(diagonals):
        for i in range(len(u)):
            target[i] += right[i]
        for start in range(0, len(u), 1024):  # pieces that stay in the first cache
            subtract_diagonals(address, 0, start, start + 1024, u, target)
        return
    for i in range(len(u)):
        total = right[i]
        for item in range(starts[i], starts[i + 1]):
            total -= values[item] * u[columns[item]]
        target[i] += total
