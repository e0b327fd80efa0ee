"""Assembles the implicit matrix, and chooses how it is solved."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.linear import sparse
from pcpt.scheme.linear.assembly_kernel import assemble
from pcpt.scheme.linear.factors_kernel import Rows, factor_tridiagonal, solve_tridiagonal
from pcpt.scheme.local.arms import Entries

FACTOR_BYTES = 1e9  # that the complete factors of a solve may take
_FALLBACK_BYTES = 8e9  # once incomplete ones have stalled
_NO_ENTRIES = Entries(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


class Weights(NamedTuple):
    """An operator's rows: the sum of weight * (u[neighbour] - u), less decay * u.

    A neighbour that the grid lacks has the weight 0, and a fixed node has no terms at all. For a
    tridiagonal matrix, `below`, `above` and `decay` may have a first axis for times.
    """

    below: np.ndarray  # (axis, node)
    above: np.ndarray
    wide: Entries | None
    decay: np.ndarray


class Factors(Protocol):
    """Complete or incomplete LU factors of a matrix."""

    is_exact: bool

    def solve(self, right: np.ndarray, u: np.ndarray) -> None: ...


@dataclass
class Tridiagonal:
    """The factors (time, 3, node) of tridiagonal matrices. `solve` takes the first."""

    bands: np.ndarray
    is_exact: bool = True

    def solve(self, right: np.ndarray, u: np.ndarray) -> None:
        solve_tridiagonal(self.bands[0], right, u)


class Bordered:
    """The factors of a matrix with a vector added to one column, by Sherman and Morrison."""

    def __init__(self, factors: Factors, index: int, column: np.ndarray) -> None:
        self.is_exact = factors.is_exact
        self._factors = factors
        self._index = index
        self._column = column
        factors.solve(column, response := np.empty(len(column)))
        self._response = response / (1 + response[index])

    def solve(self, right: np.ndarray, u: np.ndarray) -> None:
        self._factors.solve(right, u)
        u -= u[self._index] * self._response

    def add_defect(self, right: np.ndarray, u: np.ndarray, target: np.ndarray) -> None:
        """Add right - matrix u, if the factors are incomplete."""
        assert isinstance(self._factors, sparse.Incomplete)
        self._factors.add_defect(right - u[self._index] * self._column, u, target)


def factorise(
    mesh: Mesh, dt: float, weights: Weights, reuse: int, budget: float, needs_exact: bool
) -> tuple[Factors, float]:
    """Factor M u = u - dt * (the weights' operator), for the nodes of one or more regimes.

    `reuse` counts the steps that the factors will serve, and `budget` the bytes that they may take.
    Also returns the stiffness: the largest sum of the sizes of a row's off-diagonal entries.
    """
    below, above, decay = map(packed, (weights.below, weights.above, weights.decay))
    nodes = decay.shape[-1]
    if mesh.dimension == 1 and weights.wide is None and nodes > 2:
        tables = (part.reshape(-1, nodes) for part in (below, above, decay))
        bands, stiffness = factor_tridiagonal(*tables, dt)
        return Tridiagonal(bands), stiffness
    rows, columns, wide = _NO_ENTRIES if weights.wide is None else weights.wide
    *parts, stiffness, reach = assemble(
        below,
        above,
        decay,
        mesh.strides,
        packed(rows, np.uint32),
        packed(columns, np.uint32),
        wide,
        dt,
    )
    matrix = Rows(*parts)
    if mesh.dimension == 1:
        return sparse.Complete(matrix), stiffness
    entries, layers = _fill(mesh, nodes, reach)
    size = 12 * entries * nodes
    if needs_exact:
        return (sparse.Complete if size < _FALLBACK_BYTES else sparse.Krylov)(matrix), stiffness
    stencil = len(matrix.values) / nodes
    if size < budget and _complete_factors_pay(entries, layers, stencil, stiffness, reuse):
        return sparse.Complete(matrix), stiffness
    # The rows of a forward equation may have negative sums, and lumping then spoils the pivots.
    return sparse.Incomplete(matrix, may_lump=bool(dt * decay.min() > -1.01)), stiffness


def _fill(mesh: Mesh, nodes: int, reach: int) -> tuple[float, int]:
    """The entries of complete factors for each node, and the stencil's reach in cells."""
    # Impulses and regimes link far nodes, but few. No stencil is this wide.
    layers = min(max(round(reach / mesh.strides[0]), 1), round(2 * mesh.cells.max() ** 0.5))
    fill = [5 * layers**1.5 * np.log2(nodes), 20 * layers * nodes ** (1 / 3)]
    return fill[mesh.dimension - 2], layers


def _complete_factors_pay(
    entries: float, layers: int, stencil: float, stiffness: float, reuse: int
) -> bool:
    """By measured nanoseconds for a node and step, factoring included."""
    incomplete = (3 + 1.4 * np.sqrt(stiffness)) * stencil * (2.5 if layers < 2 else 4)
    return bool(entries * (2 + 100 / reuse) < incomplete)
