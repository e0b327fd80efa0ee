"""Assembles the implicit matrix, and chooses how it is solved."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.linear.factors_kernel import factor_tridiagonal, solve_tridiagonal
from pcpt.scheme.local.wide_stencils import Entries

_FALLBACK_BYTES = 8e9  # that complete factors may take, once incomplete ones have stalled


class Weights(NamedTuple):
    """An operator's rows: the sum of weight * (u[neighbour] - u), less decay * u.

    In one dimension, `below` and `above` may have a first axis for times.
    """

    below: np.ndarray  # (axis, node)
    above: np.ndarray
    wide: Entries | None
    decay: np.ndarray


class Factors(Protocol):
    is_exact: bool

    def solve(self, right: np.ndarray, u: np.ndarray) -> None: ...


class Tridiagonal:
    """`bands` has a first axis for times; `solve` takes the last of them."""

    is_exact = True

    def __init__(self, below: np.ndarray, above: np.ndarray, decay: np.ndarray, dt: float) -> None:
        below, above = (packed(weights.reshape(-1, len(decay))) for weights in (below, above))
        self.bands, self.stiffness = factor_tridiagonal(below, above, packed(decay), dt)

    def solve(self, right: np.ndarray, u: np.ndarray) -> None:
        solve_tridiagonal(self.bands[-1], right, u)


class Matrix:
    """M u = u - dt * (the operator's rows), and u on fixed nodes.

    `reuse` counts the steps that it will serve, and `budget` the bytes that its factors may take.
    `stalled` says that incomplete factors have failed on a matrix like it.
    """

    factors: Factors

    def __init__(
        self, mesh: Mesh, dt: float, weights: Weights, reuse: int, budget: float, stalled: bool
    ) -> None:
        wide, decay = weights.wide, weights.decay * mesh.free
        if mesh.dimension == 1 and wide is None:
            self.factors = factors = Tridiagonal(weights.below, weights.above, decay, dt)
            self.stiffness = factors.stiffness
            return
        below, above = -dt * weights.below, -dt * weights.above
        coupling = -(below + above).sum(axis=0)
        if wide is not None:
            coupling += dt * np.bincount(wide.rows, wide.weights, mesh.size)
        diagonal, self.stiffness = 1 + coupling + dt * decay, float(coupling.max())

        # SciPy is slow to import, and most one-dimensional problems do without it.
        from pcpt.scheme.linear import sparse

        nodes = np.arange(mesh.size)
        rows = [np.tile(nodes, 1 + 2 * mesh.dimension)]
        columns = [nodes, mesh.below.ravel(), mesh.above.ravel()]
        values = [diagonal, below.ravel(), above.ravel()]
        if wide is not None:
            rows, columns = [*rows, wide.rows], [*columns, wide.columns]
            values.append(-dt * wide.weights)
        matrix = sparse.assemble(values, rows, columns, mesh.size)
        entries, layers = _fill(mesh, matrix)
        size = 12 * entries * mesh.size
        if stalled:
            self.factors = (sparse.Complete if size < _FALLBACK_BYTES else sparse.Krylov)(matrix)
        elif size < budget and _complete_factors_pay(
            entries, layers, matrix.nnz / mesh.size, self.stiffness, reuse
        ):
            self.factors = sparse.Complete(matrix)
        else:
            self.factors = sparse.Incomplete(matrix)


def _fill(mesh: Mesh, matrix: Any) -> tuple[float, int]:
    """The entries of complete factors for each node, and the stencil's reach in cells."""
    reach = np.abs(matrix.indices - np.repeat(np.arange(mesh.size), np.diff(matrix.indptr))).max()
    layers = max(round(reach / mesh.strides[0]), 1)
    fill = [2 * layers, 5 * layers**1.5 * np.log2(mesh.size), 20 * layers * mesh.size ** (1 / 3)]
    return fill[mesh.dimension - 1], layers


def _complete_factors_pay(
    entries: float, layers: int, stencil: float, stiffness: float, reuse: int
) -> bool:
    """By measured nanoseconds for a node and step, factoring included."""
    incomplete = (3 + 1.4 * np.sqrt(stiffness)) * stencil * (2.5 if layers < 2 else 4)
    return bool(entries * (2 + 100 / reuse) < incomplete)
