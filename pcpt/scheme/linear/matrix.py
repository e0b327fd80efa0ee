"""Assembles and factors the implicit matrix."""

from typing import Any

import numpy as np

from pcpt.scheme.compiled.records import Record
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.linear.factors_kernel import Factors, Sparse, factor_incomplete, factor_tridiagonal
from pcpt.scheme.local.wide_stencils import Entries

_LUMP = 0.97  # of the dropped fill, added to the diagonal: halves the sweeps on stiff steps
_DIAGONALS_PER_ENTRY = 3  # up to which storing whole diagonals is faster


class Matrix:
    """M u = u - dt * (sum of weight * (u[neighbour] - u) - decay * u), and u on fixed nodes.

    `reuse` counts the steps that it will serve, and `budget` the bytes that its factors may take.
    """

    def __init__(
        self,
        mesh: Mesh,
        dt: float,
        neighbours: tuple[np.ndarray, np.ndarray],
        wide: Entries | None,
        decay: np.ndarray,
        reuse: int,
        budget: float,
    ) -> None:
        below, above = (dt * weights for weights in neighbours)
        coupling = (below + above).sum(axis=0)
        if wide is not None:
            coupling += dt * np.bincount(wide.rows, wide.weights, mesh.size)
        diagonal = 1 + coupling + dt * decay * mesh.free
        self.stiffness = float(coupling.max())
        self.is_exact = True
        if mesh.dimension == 1 and wide is None:
            below, above = below[0], above[0]
            above[0], below[-1] = above[0] + below[0], below[-1] + above[-1]  # mirror images
            below[0] = above[-1] = 0
            self.record = Record(Factors, bands=factor_tridiagonal(-below, diagonal, -above))
            return

        import scipy.sparse  # slow to import, and most one-dimensional problems do without

        nodes = np.arange(mesh.size)
        rows = [np.tile(nodes, 1 + 2 * mesh.dimension)]
        columns = [nodes, mesh.below.ravel(), mesh.above.ravel()]
        values = [diagonal, -below.ravel(), -above.ravel()]
        if wide is not None:
            rows, columns = [*rows, wide.rows], [*columns, wide.columns]
            values.append(-dt * wide.weights)
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        matrix = scipy.sparse.csr_array(entries, shape=(mesh.size, mesh.size))
        matrix.eliminate_zeros()
        self.is_exact = _complete_factors_pay(mesh, matrix, self.stiffness, reuse, budget)
        self.record = _complete(matrix) if self.is_exact else _incomplete(matrix)


def _complete_factors_pay(
    mesh: Mesh, matrix: Any, stiffness: float, reuse: int, budget: float
) -> bool:
    reach = np.abs(matrix.indices - np.repeat(np.arange(mesh.size), np.diff(matrix.indptr))).max()
    layers = max(round(reach / mesh.strides[0]), 1)
    fill = [2 * layers, 5 * layers**1.5 * np.log2(mesh.size), 20 * layers * mesh.size ** (1 / 3)]
    entries = fill[mesh.dimension - 1]
    # Measured nanoseconds for a node and step, factoring included.
    complete = entries * (2 + 100 / reuse)
    incomplete = (
        (3 + 1.4 * np.sqrt(stiffness)) * matrix.nnz / mesh.size * (2.5 if layers < 2 else 4)
    )
    return bool(complete < incomplete and 12 * entries * mesh.size < budget)


def _complete(matrix: Any) -> Record:
    from scipy.sparse.linalg import splu

    # An M-matrix needs no pivoting, so rows and columns share one order.
    factors = splu(
        matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    return _pack(factors.L.tocsr(), factors.U.tocsr(), order=np.argsort(factors.perm_c))


def _incomplete(matrix: Any) -> Record:
    whole = Record(Sparse, starts=matrix.indptr, columns=matrix.indices, values=matrix.data)
    factors = matrix.copy()
    factors.data = factor_incomplete(whole["starts"], whole["columns"], whole["values"], _LUMP)
    n = matrix.shape[0]
    rows = np.repeat(np.arange(n), np.diff(matrix.indptr))
    present = np.zeros(2 * n, dtype=bool)
    present[matrix.indices - rows + n] = present[n - 1 : n + 2] = True
    shifts = np.flatnonzero(present) - n
    if len(shifts) * n > _DIAGONALS_PER_ENTRY * matrix.nnz:
        return _pack(factors, factors, matrix=whole)
    original, factored = np.zeros((2, len(shifts), n))
    place = (np.cumsum(present) - 1)[matrix.indices - rows + n], rows
    original[place], factored[place] = matrix.data, factors.data
    main = int(np.searchsorted(shifts, 0))
    lower, upper = slice(main - 1, None, -1), slice(main + 1, None)
    return Record(
        Factors,
        lower=Record(Sparse, shifts=shifts[None, lower], diagonals=factored[lower]),
        upper=Record(
            Sparse, shifts=shifts[None, upper], diagonals=factored[upper] / factored[main]
        ),
        inverse_pivots=1 / factored[main],
        matrix=Record(Sparse, shifts=shifts[None], diagonals=original.copy()),
    )


def _pack(lower: Any, upper: Any, **more: Any) -> Record:
    inverse_pivots = 1 / upper.diagonal()
    return Record(
        Factors,
        lower=_triangle(lower, None),
        upper=_triangle(upper, inverse_pivots),
        inverse_pivots=inverse_pivots,
        **more,
    )


def _triangle(matrix: Any, inverse_pivots: np.ndarray | None) -> Record:
    """The strict lower triangle; or, given the pivots, the upper one in the kernel's order."""
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    kept = matrix.indices < rows if inverse_pivots is None else matrix.indices > rows
    counts = np.bincount(rows[kept], minlength=matrix.shape[0])
    columns, values = matrix.indices[kept], matrix.data[kept]
    if inverse_pivots is not None:
        values *= inverse_pivots[rows[kept]]
        counts, columns, values = counts[::-1], columns[::-1], values[::-1]
    return Record(Sparse, starts=np.r_[0, np.cumsum(counts)], columns=columns, values=values)
