"""Dyadic blocks of a one-dimensional grid, and the moments of a vector on them."""

from functools import cache
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial import legendre

from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.compiled.intrinsics import TILE
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.compress_kernel import CHILD, LEVEL, ORDER, PARENT, UNEVEN, Tree
from pcpt.scheme.jumps.sum_kernel import Blocks
from pcpt.scheme.jumps.tent_kernel import variance_sums

_MAX_GRADING = 1.25  # of the spacing in a block on which a linear density counts as a cubic


class Pyramid:
    """Moments are taken in orthonormal cubics, and each level's come from the level below."""

    def __init__(self, axis: np.ndarray) -> None:
        starts = _level_starts(len(axis))
        depth = len(starts) - 1
        merges, bernstein = (
            np.array(part) for part in zip(*map(_matrices, range(depth)), strict=True)
        )
        blocks = np.full((starts[-1] // ORDER, 4), -1)
        blocks[:, [LEVEL, UNEVEN]] = 0
        below, above = np.diff(axis, prepend=axis[0]), np.diff(axis, append=axis[-1])
        tents = np.zeros((2, starts[-1]))
        tents[0, : len(axis)] = (below + above) / 2
        tents[1, : len(axis)] = axis * (below + above) / 2 + (above**2 - below**2) / 6
        for level in range(1, depth):
            start, end, _stop = starts[level - 1 : level + 2]
            children = np.arange(start, end)[::ORDER] // ORDER
            parents = end // ORDER + np.arange(len(children) // 2)
            blocks[children, PARENT] = np.repeat(parents, 2)
            blocks[parents, LEVEL], blocks[parents, CHILD] = level, children[::2]
            edges = np.arange(0, len(axis), ORDER << level)
            widest, narrowest = (
                f.reduceat(tents[0, : len(axis)], edges) for f in (np.maximum, np.minimum)
            )
            blocks[parents[: len(edges)], UNEVEN] = widest > _MAX_GRADING * narrowest
            merged = np.einsum(
                "mk,tbk->tbm", merges[level], tents[:, start:end].reshape(2, -1, 2 * ORDER)
            )
            tents[:, end : end + ORDER * len(parents)] = merged.reshape(2, -1)
        self.blocks = Blocks(
            packed(starts, np.uint64),
            packed(np.vstack([np.kron(np.eye(2), merge.T) for merge in merges])),
            np.arange(2 * TILE, dtype=np.uint32),
        )
        self.tree = Tree(
            packed(axis),
            variance_sums(packed(axis)),
            packed(blocks, np.int64),
            tents,
            packed(merges.reshape(depth, -1)),
            packed(bernstein.reshape(depth, -1)),
            int(starts[-2] // ORDER),
        )


_pyramids: WeakKeyDictionary[Mesh, Pyramid] = WeakKeyDictionary()


def pyramid_of(mesh: Mesh) -> Pyramid:
    return _pyramids.get(mesh) or _pyramids.setdefault(mesh, Pyramid(mesh.axes[0]))


@cache
def moment_count(nodes: int) -> int:
    """The length of a vector followed by its moments."""
    return int(_level_starts(nodes)[-1])


def _level_starts(nodes: int) -> np.ndarray:
    """Each level fills whole tiles. The last holds the root."""
    sizes = [-(-nodes // TILE) * TILE]
    while sizes[-1] > TILE:
        sizes.append(-(-sizes[-1] // (2 * TILE)) * TILE)
    return np.cumsum([0, *sizes, TILE])


def _basis(level: int) -> tuple[np.ndarray, np.ndarray]:
    """Positions in a block, and its basis there (width, ORDER). The smallest keeps its nodes."""
    s = np.linspace(0, 1, ORDER << level)
    basis, triangle = np.linalg.qr(legendre.legvander(2 * s - 1, ORDER - 1))
    return s, basis * np.sign(np.diag(triangle)) if level else np.eye(ORDER)


@cache
def _matrices(level: int) -> tuple[np.ndarray, np.ndarray]:
    """From the children's moments to a block's, and from those to Bernstein coefficients."""
    s, basis = _basis(level)
    bernstein = np.array([(1 - s) ** 3, 3 * s * (1 - s) ** 2, 3 * s**2 * (1 - s), s**3]).T
    merge = np.zeros((ORDER, 2 * ORDER))
    if level:
        child = _basis(level - 1)[1]
        merge = np.hstack([np.einsum("nm,nk->mk", half, child) for half in np.split(basis, 2)])
    return merge, np.linalg.inv(np.einsum("nm,nk->mk", basis, bernstein))
