"""Arrivals with finitely many marks, as weights between nodes. Their rate scales each row."""

from typing import Any

import numpy as np

from pcpt.problem.equation import Equation
from pcpt.problem.integer_axes import refuse_fractions
from pcpt.problem.jumps import JumpSource
from pcpt.scheme.grid.mesh import ON_A_NODE, Mesh, tent_weights
from pcpt.scheme.grid.slopes import rise_beyond
from pcpt.scheme.jumps.jump_sum import evaluate
from pcpt.scheme.local.arms import Entries


class JumpLinks:
    """E[u(x + size) - u(x)] of one source, with u interpolated multilinearly at the targets.

    Attributes:
        below, above: (axis, node), the chances of landing on a neighbour.
        far: the chances of landing on any other node.
        leaving: (node,), the chance of landing outside the domain.
    """

    def __init__(
        self, equation: Equation, source: JumpSource, mesh: Mesh, case: dict[str, Any]
    ) -> None:
        self._equation = equation
        self._mesh = mesh
        atoms = source.measure._atoms()
        assert atoms is not None
        marks, masses = atoms
        sizes, _ = evaluate(source, mesh.samples, marks, case)
        starts = mesh.points[:, :, None]
        refuse_fractions(source.size, starts, sizes, np.flatnonzero(mesh.sides.integers))
        free = np.flatnonzero(mesh.free)
        nodes = free.repeat(len(masses))
        chances = np.tile(masses, len(free))
        unfolded = (starts + sizes)[:, free].reshape(mesh.dimension, -1)
        targets = mesh.fold(unfolded)
        stays = mesh.contains(targets)
        self.leaving = np.bincount(nodes, chances * ~stays, mesh.size)
        self._exits = nodes[~stays], targets[:, ~stays], chances[~stays]
        is_folded = (targets != unfolded).any(axis=0) & stays & bool(equation.slopes)
        self._reflections = nodes[is_folded], unfolded[:, is_folded], chances[is_folded]
        self._sort(nodes[stays], targets[:, stays], chances[stays])

    def inflow(self, times: np.ndarray, is_wanted: np.ndarray) -> np.ndarray:
        """Return the terms (time or 1, node) without u, on the wanted nodes."""
        exterior = self._equation.exterior
        total = np.zeros((1, self._mesh.size))
        for part in (self._exits, self._reflections):
            nodes, x, chances = (array[..., is_wanted[part[0]]] for array in part)
            if not len(nodes):
                continue
            if part is self._exits:
                values = exterior.over_time(times, x=x)
            else:
                values = rise_beyond(self._equation, times, x)
            total = total + [np.bincount(nodes, chances * row, total.shape[1]) for row in values]
        return total

    def changes(self, times: np.ndarray, u: np.ndarray, is_wanted: np.ndarray) -> np.ndarray:
        """Return the expected change (time, node) of the values u (time, node)."""
        mesh, far = self._mesh, self.far
        total = self.inflow(times, is_wanted) - self.leaving * u
        for chances, neighbours in ((self.below, mesh.below), (self.above, mesh.above)):
            total += (chances * (u[:, neighbours] - u[:, None])).sum(axis=1)
        for row, values in zip(total, u, strict=True) if len(far.rows) else []:
            differences = values[far.columns] - values[far.rows]
            row += np.bincount(far.rows, far.weights * differences, mesh.size)
        return total

    def _sort(self, nodes: np.ndarray, targets: np.ndarray, chances: np.ndarray) -> None:
        """Spread each landing over its cell's corners, and set the neighbours apart."""
        mesh = self._mesh
        corner, fractions = mesh.locate(targets)
        whole = np.rint(fractions)
        fractions = np.where(np.abs(fractions - whole) < 1e-3 * ON_A_NODE, whole, fractions)
        columns, shares = tent_weights(corner, fractions, mesh.strides)
        is_link = (shares > 0) & (columns != nodes)
        rows = np.broadcast_to(nodes, columns.shape)[is_link]
        columns, weights = columns[is_link], (shares * chances)[is_link]
        self.below, self.above = np.zeros((2, *mesh.points.shape))
        is_far = np.ones(len(rows), dtype=bool)
        for axis, stride in enumerate(mesh.strides.tolist()):
            for way, table in ((-1, self.below), (1, self.above)):
                is_next = (columns == rows + way * stride) & (mesh.edge[axis, rows] != way)
                table[axis] = np.bincount(rows[is_next], weights[is_next], mesh.size)
                is_far &= ~is_next
        self.far = Entries(rows[is_far], columns[is_far], weights[is_far])


def make_links(equation: Equation, mesh: Mesh, case: dict[str, Any]) -> list[JumpLinks]:
    """Return the links of each linked source, for one control and time."""
    return [JumpLinks(equation, s, mesh, case) for s in equation.sources if s.is_linked]
