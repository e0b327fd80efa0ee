"""Jump sums in one dimension, as compressed rows of the paper's tent weights."""

import numpy as np

from pcpt.scheme.compiled.intrinsics import TILE
from pcpt.scheme.compiled.records import Record
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps import compress_kernel
from pcpt.scheme.jumps.inflow import Inflow
from pcpt.scheme.jumps.jump_sum import JumpSum
from pcpt.scheme.jumps.pyramid import pyramid_of
from pcpt.scheme.jumps.sum_kernel import Tiles


class TiledSum(JumpSum):
    def __init__(self, mesh: Mesh, inflow: Inflow, split_near: bool) -> None:
        super().__init__(mesh, inflow, split_near)
        self._pyramid = pyramid_of(mesh)
        self._space = compress_kernel.allocate(self._pyramid.tree.address)
        self._parts: list[list[np.ndarray]] = []

    def add(self, rows: slice, sizes: np.ndarray, masses: np.ndarray) -> None:
        """Sizes (rows, cell, 5) and masses (rows or 1, cell, 3). Rows start on a tile."""
        mesh = self.mesh
        *tiles, summary, escapes = compress_kernel.compress_rows(
            self._pyramid.tree.address,
            self._space,
            rows.start,
            np.require(sizes, requirements=["C", "W"]),
            np.require(masses, requirements=["C", "W"]),
            mesh.free,
            (bool(mesh.reflecting[0, 0]), bool(mesh.reflecting[0, 1])),
            2e-3 * min(1, (400 / mesh.size) ** 0.25),
            self.split_near,
        )
        self._parts.append(tiles)
        self.below[0, rows], self.above[0, rows] = (
            summary[compress_kernel.BELOW],
            summary[compress_kernel.ABOVE],
        )
        self.added_variance[0, rows] = summary[compress_kernel.ADDED_VARIANCE]
        self.rate[rows] = masses.sum(axis=(1, 2)) - summary[: compress_kernel.ABOVE + 1].sum(axis=0)
        counts = summary[compress_kernel.ESCAPE_COUNT].astype(int)
        nodes = np.repeat(np.arange(rows.start, rows.stop, dtype=np.int32), counts)
        self.inflow.add_points(nodes, escapes[:1], escapes[1])

    def finish(self) -> None:
        counts, columns, weights = (np.concatenate(part) for part in zip(*self._parts, strict=True))
        del self._parts, self._space
        self.is_empty = len(columns) == 0 and self.inflow.is_empty
        tiles = Record(Tiles, starts=np.r_[0, np.cumsum(counts)], columns=columns)
        self.record.update(tiles=tiles, **self._pyramid.landing)

        # Rounding the weights changes each row's mass and mean. Both are made up for exactly.
        rounded = _aligned(weights)
        tiles.update(weights=rounded - weights)
        x = self.mesh.axes[0] - self.mesh.axes[0][0]
        mass_error = self.apply(np.ones_like(x))
        self.rate += mass_error
        self.mean_error[0] = self.apply(x) - x * mass_error
        tiles.update(weights=rounded)


def _aligned(weights: np.ndarray) -> np.ndarray:
    """In single precision, with no row across two cache lines."""
    buffer = np.empty(weights.size + TILE, np.float32)
    start = -buffer.ctypes.data // buffer.itemsize % TILE
    aligned = buffer[start : start + weights.size].reshape(weights.shape)
    aligned[:] = weights
    return aligned
