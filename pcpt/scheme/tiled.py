"""Jump sums in one dimension, as compressed rows of the paper's tent weights."""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import legendre

from pcpt.scheme.inflow import Inflow
from pcpt.scheme.kernels import compress
from pcpt.scheme.kernels.compress import ORDER
from pcpt.scheme.kernels.landing import Tiles
from pcpt.scheme.kernels.machine import TILE
from pcpt.scheme.kernels.records import Record
from pcpt.scheme.landing import JumpSum
from pcpt.scheme.mesh import Mesh


class TiledSum(JumpSum):
    def __init__(self, mesh: Mesh, inflow: Inflow, split_near: bool) -> None:
        super().__init__(mesh, inflow, split_near)
        self._pyramid = _pyramid(mesh.size)
        self._parts: list[list[np.ndarray]] = []

    def add(self, rows: slice, sizes: np.ndarray, masses: np.ndarray) -> None:
        """Sizes (rows, cell, 5) and masses (rows or 1, cell, 3). Rows start on a tile."""
        mesh, pyramid = self.mesh, self._pyramid
        *tiles, summary, escapes = compress.compress_rows(
            mesh.axes[0],
            rows.start,
            np.require(sizes, requirements="CW"),
            np.require(masses, requirements="CW"),
            mesh.free,
            (bool(mesh.reflecting[0, 0]), bool(mesh.reflecting[0, 1])),
            pyramid.levels,
            pyramid.merges,
            pyramid.bernstein,
            3e-4 * min(1, (400 / mesh.size) ** 0.5),
            self.split_near,
        )
        self._parts.append(tiles)
        self.below[0, rows], self.above[0, rows] = summary[compress.BELOW], summary[compress.ABOVE]
        self.added_variance[0, rows] = summary[compress.ADDED_VARIANCE]
        self.rate[rows] = masses.sum(axis=(1, 2)) - summary[: compress.ABOVE + 1].sum(axis=0)
        counts = summary[compress.ESCAPE_COUNT].astype(int)
        nodes = np.repeat(np.arange(rows.start, rows.stop, dtype=np.int32), counts)
        self.inflow.add_points(nodes, escapes[:1], escapes[1])

    def finish(self) -> None:
        counts, columns, weights = (np.concatenate(part) for part in zip(*self._parts, strict=True))
        self._parts.clear()
        self.record.update(tiles=_tiles(counts, columns, weights), pyramid=self._pyramid.record)
        self.is_empty = len(columns) == 0 and self.inflow.is_empty


def _tiles(counts: np.ndarray, columns: np.ndarray, weights: np.ndarray) -> Record:
    # A row of weights is one cache line; unaligned, each load would touch two.
    buffer = np.empty(weights.size + TILE)
    aligned = buffer[-buffer.ctypes.data % 64 // 8 :][: weights.size].reshape(weights.shape)
    aligned[:] = weights
    return Record(Tiles, starts=np.r_[0, np.cumsum(counts)], columns=columns, weights=aligned)


def moment_count(nodes: int) -> int:
    """The length of u followed by its moments."""
    return int(_levels(nodes)[-1])


def _levels(nodes: int) -> np.ndarray:
    sizes = [-(-nodes // TILE) * TILE]
    while sizes[-1] > TILE:
        sizes.append(-(-sizes[-1] // (2 * TILE)) * TILE)
    return np.r_[0, np.cumsum(sizes)]


class _Pyramid:
    """Moments of u on dyadic blocks, in orthonormal cubics; each level comes from the one below."""

    def __init__(self, nodes: int) -> None:
        self.levels = _levels(nodes)
        bases = [_level_matrices(level) for level in range(len(self.levels) - 1)]
        self.merges, self.bernstein = (np.array(part) for part in zip(*bases, strict=True))
        columns, weights = [np.empty(0, dtype=int)], [np.empty((0, TILE))]
        for level in range(1, len(bases)):
            start, end, stop = self.levels[level - 1 : level + 2]
            sources = start + np.arange(2 * (stop - end))
            pair = np.kron(np.eye(2), self.merges[level].T)
            exists = sources < end
            columns.append(np.where(exists, sources, 0))
            weights.append(np.tile(pair, ((stop - end) // TILE, 1)) * exists[:, None])
        counts = np.full((self.levels[-1] - self.levels[1]) // TILE, 2 * TILE)
        self.record = _tiles(counts, np.concatenate(columns), np.concatenate(weights))


_pyramid = lru_cache(maxsize=4)(_Pyramid)


@cache
def _basis(level: int) -> tuple[np.ndarray, np.ndarray]:
    """A block's basis at its nodes (width, ORDER), and its Bernstein coefficients."""
    width = ORDER << level
    s = np.linspace(0, 1, width)
    basis = np.eye(ORDER)
    if level:
        basis, triangle = np.linalg.qr(legendre.legvander(2 * s - 1, ORDER - 1))
        basis = basis * np.sign(np.diag(triangle))
    bernstein = np.array([(1 - s) ** 3, 3 * s * (1 - s) ** 2, 3 * s**2 * (1 - s), s**3]).T
    return basis, np.linalg.inv(np.einsum("nm,nk->mk", basis, bernstein))


@cache
def _level_matrices(level: int) -> tuple[np.ndarray, np.ndarray]:
    basis, bernstein = _basis(level)
    if level == 0:
        return np.zeros((ORDER, 2 * ORDER)), bernstein
    child = _basis(level - 1)[0]
    halves = [np.einsum("nm,nk->mk", half, child) for half in np.split(basis, 2)]
    return np.hstack(halves), bernstein
