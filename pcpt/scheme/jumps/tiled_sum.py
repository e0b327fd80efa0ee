"""Jump sums in one dimension, as compressed rows of the paper's tent weights."""

import itertools

import numpy as np

from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.compiled.intrinsics import TILE
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps import compress_kernel
from pcpt.scheme.jumps.inflow import Inflow
from pcpt.scheme.jumps.jump_sum import JumpSum
from pcpt.scheme.jumps.pyramid import moment_count, pyramid_of
from pcpt.scheme.jumps.sum_kernel import Tiles, apply_tiles


class TiledSum(JumpSum):
    def __init__(self, mesh: Mesh, inflow: Inflow, split_near: bool) -> None:
        super().__init__(mesh, inflow, split_near)
        self._pyramid = pyramid_of(mesh)
        self._space = compress_kernel.allocate(self._pyramid.tree)
        self._parts: list[list[np.ndarray]] = []

    def add(self, rows: slice, sizes: np.ndarray, masses: np.ndarray) -> None:
        """Sizes (rows, cell, 5) and masses (rows or 1, cell, 3). Rows start on a tile."""
        mesh = self.mesh
        *tiles, summary, escapes = compress_kernel.compress_rows(
            self._pyramid.tree,
            self._space,
            rows.start,
            packed(sizes),
            packed(masses),
            mesh.free,
            tuple(mesh.sides.folds[0].tolist()),
            2e-3 * min(1, (400 / mesh.size) ** 0.25) * mesh.sharpness**2,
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
        starts = packed([np.r_[0, np.cumsum(counts)]], np.uint64)
        self.tiles = Tiles(starts, columns, _aligned([weights]))

        # Rounding the weights changes each row's mass and mean. Both are made up for exactly.
        rounding = self.tiles._replace(weights=(self.tiles.weights - weights).astype(np.float32))
        x = self.mesh.axes[0] - self.mesh.axes[0][0]
        mass_error = self._apply(rounding, np.ones_like(x))
        self.rate += mass_error
        self.mean_error[0] = self._apply(rounding, x) - x * mass_error

    def apply(self, u: np.ndarray) -> np.ndarray:
        return self._apply(self.tiles, u)

    def spread(self, masses: np.ndarray) -> np.ndarray:
        (starts,), columns, weights = self.tiles
        tiles = np.zeros((len(starts) - 1, TILE))
        tiles.ravel()[: len(masses)] = masses
        of_entries = tiles.repeat(np.diff(starts.astype(np.int64)), axis=0)
        terms = np.einsum("et,et->e", weights, of_entries)
        moments = np.bincount(columns, terms, moment_count(len(masses)))
        # Each level of moments hands its share down to the one that it was merged from.
        levels, merges, _ = self._pyramid.blocks
        for level in range(len(levels) - 2, 0, -1):
            children, start, end = levels[level - 1 : level + 2].tolist()
            merge = merges[2 * TILE * level : 2 * TILE * (level + 1)]
            shares = (moments[start:end].reshape(-1, TILE) @ merge.T).ravel()[: start - children]
            moments[children : children + len(shares)] += shares
        return moments[: len(masses)]

    def _apply(self, tiles: Tiles, u: np.ndarray) -> np.ndarray:
        landed, moments = np.empty(len(u) + TILE), np.empty(moment_count(len(u)))
        apply_tiles(self._pyramid.blocks, tiles, 0, packed(u), landed, moments)
        return landed[: len(u)]


def stack_tiles(sums: list[TiledSum]) -> Tiles:
    """One matrix for each sum. The sums then share the stack's memory."""
    if not sums:
        return Tiles(np.empty((0, 0), np.uint64), np.empty(0, np.uint32), _aligned([]))
    parts = [jump_sum.tiles for jump_sum in sums]
    ends = np.cumsum([len(part.columns) for part in parts]).tolist()
    spans = [slice(start, end) for start, end in itertools.pairwise([0, *ends])]
    stack = Tiles(
        np.vstack([part.starts + span.start for part, span in zip(parts, spans, strict=True)]),
        np.concatenate([part.columns for part in parts]),
        _aligned([part.weights for part in parts]),
    )
    for jump_sum, span in zip(sums, spans, strict=True):
        jump_sum.tiles = Tiles(jump_sum.tiles.starts, stack.columns[span], stack.weights[span])
    return stack


def _aligned(parts: list[np.ndarray]) -> np.ndarray:
    """Joined, in single precision, with no row across two cache lines."""
    size = sum(part.size for part in parts)
    buffer = np.empty(size + TILE, np.float32)
    start = -buffer.ctypes.data // buffer.itemsize % TILE
    aligned = buffer[start : start + size].reshape(-1, TILE)
    return np.concatenate(parts, out=aligned, casting="same_kind") if parts else aligned
