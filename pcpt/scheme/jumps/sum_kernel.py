"""Applies a jump operator: for each node, the sum of weight * u over the nodes where jumps land."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import Indices, Offsets, Table, Vector
from pcpt.scheme.compiled.intrinsics import TILE, tile_product
from pcpt.scheme.compiled.jit import entry
from pcpt.scheme.compiled.vectors import copy, fill, row_at


class Blocks(NamedTuple):
    """How the moments of a vector on dyadic blocks are computed, level by level."""

    levels: Offsets  # where each level of moments starts, then their end
    merges: Table  # for each level, the tile that makes two blocks' moments from their children's
    merge_columns: Indices  # 0, 1, 2, ...


class Tiles(NamedTuple):
    """Sparse matrices whose rows share their columns, TILE rows at a time.

    The columns count the entries of a vector followed by its block moments.
    """

    starts: Offsets  # (matrix, tile + 1)
    columns: Indices
    weights: np.ndarray  # (entry, TILE); single precision halves the memory that a step reads


class Points(NamedTuple):
    """Quadrature points, interpolated on the fly."""

    corners: Indices  # (node, point): the lowest corner of the cell; the node count if outside
    fractions: np.ndarray  # (node, point, axis), in single precision
    masses: Table  # (node or 1, point)
    strides: Indices


@entry
def apply_tiles(
    blocks: Blocks, tiles: Tiles, matrix: int, u: Vector, target: Vector, moments: Vector
) -> None:
    """`target` has room for whole tiles."""
    copy(u, moments)
    end = np.int64(len(u))
    for level in range(1, len(blocks.levels) - 1):
        children, start = np.int64(blocks.levels[level - 1]), np.int64(blocks.levels[level])
        fill(moments[end : start + TILE], 0.0)  # a last tile may read beyond its level
        end = np.int64(blocks.levels[level + 1])
        merge = blocks.merges[2 * TILE * level :]
        for at in range(end - start - TILE, -1, -TILE):
            source = moments[children + 2 * at :]
            tile_product(merge, blocks.merge_columns, (0, 2 * TILE), source, moments, start + at)
    starts, columns, weights = tiles.starts[matrix], tiles.columns, tiles.weights
    for tile in range(len(starts) - 1):
        span = (np.int64(starts[tile]), np.int64(starts[tile + 1]))
        tile_product(weights, columns, span, moments, target, TILE * tile)


@entry
def apply_points(points: Points, u: Vector, target: Vector) -> None:
    corners, fractions, masses, strides = points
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
def spread_points(points: Points, masses: Vector, landed: Vector) -> None:
    """Add the transpose of `apply_points`, applied to the nodes' masses, to `landed`."""
    corners, fractions, rates, strides = points
    for i in range(len(masses)):
        rate = row_at(rates, i)
        for point in range(corners.shape[1]):
            if corners[i, point] == len(masses):
                continue
            for vertex in range(2 ** len(strides)):
                target = np.int64(corners[i, point])
                weight = masses[i] * rate[point]
                for axis in range(len(strides)):
                    fraction = np.float64(fractions[i, point, axis])
                    is_up = vertex >> axis & 1
                    target += is_up * np.int64(strides[axis])
                    weight *= fraction if is_up else 1 - fraction
                landed[target] += weight
