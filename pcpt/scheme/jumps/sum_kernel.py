"""Applies a jump operator: for each node, the sum of weight * u over the nodes where jumps land."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.intrinsics import TILE, call_back, tile_product
from pcpt.scheme.compiled.jit import entry, kernel
from pcpt.scheme.compiled.records import (
    Fractions,
    IndexTable,
    Indices,
    Offsets,
    SingleTable,
    Table,
    Vector,
    loader,
)
from pcpt.scheme.compiled.vectors import copy, fill, row_at


class Tiles(NamedTuple):
    """A sparse matrix whose rows share their columns, TILE rows at a time."""

    starts: Offsets
    columns: Indices
    weights: SingleTable  # single precision halves the memory that each step streams through


class Points(NamedTuple):
    """Quadrature points, interpolated on the fly."""

    corners: IndexTable  # (node, point): the lowest corner of the cell; the node count if outside
    fractions: Fractions  # (node, point, axis)
    masses: Table  # (node or 1, point)
    strides: Indices


class Landing(NamedTuple):
    """Exactly one of tiles, points and callback is set."""

    tiles: int  # Tiles that read u followed by its block moments
    levels: Offsets  # where each level of moments starts, then their end
    merges: Table  # for each level, the tile that makes two blocks' moments from their children's
    merge_columns: Indices  # 0, 1, 2, ...
    points: int
    callback: int
    inflow: Table  # what the jumps that leave the domain bring, for each step


load_tiles, load_points, load_landing = loader(Tiles), loader(Points), loader(Landing)


@kernel
def _apply_tiles(address: int, u: Vector, target: Vector, moments: Vector) -> None:
    landing = load_landing(address)
    copy(u, moments)
    end = np.int64(len(u))
    for level in range(1, len(landing.levels) - 1):
        children, start = np.int64(landing.levels[level - 1]), np.int64(landing.levels[level])
        fill(moments[end : start + TILE], 0.0)  # a last tile may read beyond its level
        end = np.int64(landing.levels[level + 1])
        merge = landing.merges[2 * TILE * level :]
        for at in range(end - start - TILE, -1, -TILE):
            source = moments[children + 2 * at :]
            tile_product(merge, landing.merge_columns, (0, 2 * TILE), source, moments, start + at)
    starts, columns, weights = load_tiles(landing.tiles)
    for tile in range(len(starts) - 1):
        span = (np.int64(starts[tile]), np.int64(starts[tile + 1]))
        tile_product(weights, columns, span, moments, target, TILE * tile)


@kernel
def _apply_points(address: int, u: Vector, target: Vector) -> None:
    corners, fractions, masses, strides = load_points(address)
    n, d = len(u), len(strides)
    one, row, plane = np.uint32(1), strides[max(d - 2, 0)], strides[0]
    for i in range(n):
        mass, total = row_at(masses, i), 0.0
        for point in range(corners.shape[1]):
            corner = corners[i, point]
            if corner == n:
                continue
            last = fractions[i, point, d - 1]
            value = u[corner] + last * (u[corner + one] - u[corner])
            if d > 1:
                before = fractions[i, point, d - 2]
                beside = u[corner + row] + last * (u[corner + row + one] - u[corner + row])
                value += before * (beside - value)
                if d > 2:
                    back = corner + plane
                    behind = u[back] + last * (u[back + one] - u[back])
                    beside = u[back + row] + last * (u[back + row + one] - u[back + row])
                    value += fractions[i, point, 0] * (behind + before * (beside - behind) - value)
            total += mass[point] * value
        target[i] = total


@entry
def apply(address: int, u: Vector, target: Vector, moments: Vector) -> bool:
    """False if a callback raised. `target` has room for whole tiles."""
    landing = load_landing(address)
    if landing.callback:
        return call_back(landing.callback, u, target, 0) == 0
    if landing.points:
        _apply_points(landing.points, u, target)
    else:
        _apply_tiles(address, u, target, moments)
    return True
