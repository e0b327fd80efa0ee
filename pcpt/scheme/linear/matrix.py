"""Assembles the implicit matrix, and chooses how it is solved."""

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
        *parts, self.stiffness, reach = assemble(
            *map(packed, (weights.below, weights.above, decay)),
            *(packed(nodes, np.int64) for nodes in (mesh.below, mesh.above)),
            *(_NO_ENTRIES if wide is None else wide),
            dt,
        )
        matrix = Rows(*parts)
        entries, layers = _fill(mesh, reach)
        size = 12 * entries * mesh.size
        if stalled:
            self.factors = (sparse.Complete if size < _FALLBACK_BYTES else sparse.Krylov)(matrix)
        elif size < budget and _complete_factors_pay(
            entries, layers, len(matrix.values) / mesh.size, self.stiffness, reuse
        ):
            self.factors = sparse.Complete(matrix)
        else:
            self.factors = sparse.Incomplete(matrix)


def _fill(mesh: Mesh, reach: int) -> tuple[float, int]:
    """The entries of complete factors for each node, and the stencil's reach in cells."""
    # Impulses and regimes link far nodes, but few. No stencil is this wide.
    layers = min(max(round(reach / mesh.strides[0]), 1), round(2 * mesh.cells.max() ** 0.5))
    fill = [2 * layers, 5 * layers**1.5 * np.log2(mesh.size), 20 * layers * mesh.size ** (1 / 3)]
    return fill[mesh.dimension - 1], layers


def _complete_factors_pay(
    entries: float, layers: int, stencil: float, stiffness: float, reuse: int
) -> bool:
    """By measured nanoseconds for a node and step, factoring included."""
    incomplete = (3 + 1.4 * np.sqrt(stiffness)) * stencil * (2.5 if layers < 2 else 4)
    return bool(entries * (2 + 100 / reuse) < incomplete)
