"""Selling's decomposition: a covariance as a non-negative sum of second differences on the grid.

For a diagonally dominant matrix in two dimensions it is the usual seven-point stencil.
"""

import numpy as np

from pcpt.scheme.compiled.arrays import Table
from pcpt.scheme.compiled.jit import allocating_entry, kernel


@kernel
def _product(matrix: Table, base: Table, i: int, j: int) -> float:
    total = 0.0
    for p in range(len(matrix)):
        for q in range(len(matrix)):
            total += base[i, p] * matrix[p, q] * base[j, q]
    return total


@kernel
def _make_obtuse(matrix: Table, base: Table, width: float, slack: float) -> bool:
    """Reduce the superbase until no two of its vectors have a positive product."""
    d = len(matrix)
    for i in range(d + 1):
        for p in range(d):
            base[i, p] = -1.0 if i == d else 1.0 * (i == p)
    for _ in range(200):
        worst, first, second = slack, -1, -1
        for i in range(d):
            for j in range(i + 1, d + 1):
                if _product(matrix, base, i, j) > worst:
                    worst, first, second = _product(matrix, base, i, j), i, j
        if first < 0:
            return True
        for p in range(d):
            for k in range(d + 1):
                if k != first and k != second:
                    base[k, p] += base[first, p] * (2 if d == 2 else 1)
                    if abs(base[k, p]) > 2 * width:
                        return False
            base[first, p] = -base[first, p]
    return False


@allocating_entry
def decompose(covariances: np.ndarray, width: float) -> tuple[np.ndarray, Table, np.ndarray]:
    """For each node: integer offsets e, weights w with sum(w e e') = covariance, and success.

    Covariances are in units of cells. It fails where an offset would exceed `width`.
    """
    n, d = len(covariances), covariances.shape[1]
    terms = d * (d + 1) // 2
    offsets, weights, found = np.zeros((n, terms, d)), np.zeros((n, terms)), np.zeros(n, np.bool_)
    base = np.empty((d + 1, d))
    for node in range(n):
        matrix, slack = covariances[node], 0.0
        for p in range(d):
            slack += 1e-12 * abs(matrix[p, p])
        found[node] = _make_obtuse(matrix, base, width, slack)
        term = 0
        for i in range(d if found[node] else 0):
            for j in range(i + 1, d + 1):
                k = 0 if i > 0 else (1 if j > 1 else 2)
                offset = offsets[node, term]
                if d == 2:
                    offset[0], offset[1] = -base[k, 1], base[k, 0]
                else:
                    m = 6 - i - j - k
                    for p in range(3):
                        q, r = (p + 1) % 3, (p + 2) % 3
                        offset[p] = base[k, q] * base[m, r] - base[k, r] * base[m, q]
                weight = -_product(matrix, base, i, j)
                if weight > slack:
                    weights[node, term] = weight
                    for p in range(d):
                        found[node] &= abs(offset[p]) <= width
                term += 1
    return offsets, weights, found
