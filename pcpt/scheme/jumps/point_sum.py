"""Jump sums in any dimension, by multilinear interpolation at quadrature points."""

import numpy as np

from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.inflow import Inflow
from pcpt.scheme.jumps.jump_sum import JumpSum
from pcpt.scheme.jumps.sum_kernel import Points, apply_points, spread_points


class PointSum(JumpSum):
    def __init__(self, mesh: Mesh, inflow: Inflow, split_near: bool) -> None:
        super().__init__(mesh, inflow, split_near)
        self._parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._moves = False

    def add(self, rows: slice, sizes: np.ndarray, masses: np.ndarray) -> None:
        """Sizes (d, rows, point) and masses (rows or 1, point)."""
        mesh = self.mesh
        targets = mesh.fold(mesh.points[:, rows, None] + sizes)
        free = mesh.free[rows, None]
        inside = mesh.contains(targets) & free
        corners, fractions = mesh.locate(targets)
        widths = mesh.h[:, None, None] if mesh.uniform else mesh.h_above[:, corners]
        added = widths**2 * fractions * (1 - fractions)
        self.added_variance[:, rows] = np.einsum("dnq,nq->dn", added, masses * inside)
        self.rate[rows] = masses.sum(axis=1)
        self._moves = self._moves or bool(sizes.any())
        nodes, points = np.nonzero(~inside & free & (masses > 0))
        escaped = np.broadcast_to(masses, inside.shape)[nodes, points]
        self.inflow.add_points(
            (rows.start + nodes).astype(np.int32), targets[:, nodes, points], escaped
        )
        corners = np.where(inside, corners, mesh.size).astype(np.uint32)
        self._parts.append((corners, np.moveaxis(fractions, 0, -1).astype(np.float32), masses))

    def finish(self) -> None:
        corners, fractions, masses = zip(*self._parts, strict=True)
        self._parts.clear()
        self._points = Points(
            packed(np.concatenate(corners), np.uint32),
            packed(np.concatenate(fractions), np.float32),
            packed(masses[0] if len(masses[0]) < len(corners[0]) else np.concatenate(masses)),
            packed(self.mesh.strides, np.uint32),
        )
        if not self._moves:
            self.is_empty = True
            self.added_variance[:] = 0

    def apply(self, u: np.ndarray) -> np.ndarray:
        landed = np.empty(len(u))
        apply_points(self._points, packed(u), landed)
        return landed

    def spread(self, masses: np.ndarray) -> np.ndarray:
        spread_points(self._points, packed(masses), landed := np.zeros(len(masses)))
        return landed
