"""Compresses rows of jump weights to O(log N) entries, and keeps every weight non-negative.

On a dyadic block of nodes where a row is smooth, its weights are replaced by their least-squares
cubic. The block then costs four products with moments of u, and is exact for a cubic u. The rows of
a tile share one tree of blocks, which is split only where a row's density changes its formula.
"""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import Indices, Integers, Table, Vector
from pcpt.scheme.compiled.intrinsics import TILE
from pcpt.scheme.compiled.jit import allocating_entry, kernel
from pcpt.scheme.jumps import tent_kernel
from pcpt.scheme.jumps.tent_kernel import ESCAPES, RUNS, SHARP, SMOOTH

ORDER = tent_kernel.ALIGNMENT  # moments of a block, and nodes of the smallest
LEVEL, PARENT, CHILD, UNEVEN = range(4)  # columns of `Tree.blocks`
BELOW, OWN, ABOVE, ADDED_VARIANCE, ESCAPE_COUNT = range(5)  # rows of `summary`
_MAX_RELATIVE_ERROR = 0.02
_NEGLIGIBLE = 1e-10
_MARGIN = 1e-6  # above 0, relative to the mean, that survives rounding to single precision

# Rows of a block's work space, each with a lane for every row of the tile. The moments come first.
_ALPHA, _BETA, _ENERGY, _WORK_ROWS = range(ORDER, ORDER + 4)
_SPLIT, _REFUSED, _COVERED, _SHARP = 1, 2, 4, 8  # a block's flags


class Tree(NamedTuple):
    """Block b's moments are entries ORDER * b onwards of u followed by its moments."""

    axis: Vector
    variance_sums: Table
    blocks: Integers  # the second child follows the first
    tents: Table  # (2, moment): of the nodes' weights under the densities 1 and x
    merges: Table  # (level, ORDER * 2 ORDER): a block's moments from its children's
    bernstein: Table  # (level, ORDER * ORDER): if these coefficients are >= 0, so is the cubic
    root: int


@kernel
def _open_path(blocks: Integers, flags: np.ndarray, block: int) -> None:
    block = blocks[block, PARENT]
    while block >= 0 and not flags[block] & _SPLIT:
        flags[block] |= _SPLIT
        block = blocks[block, PARENT]


@kernel
def _insert(
    blocks: Integers,
    pieces: np.ndarray,
    counts: np.ndarray,
    lane: int,
    work: np.ndarray,
    flags: np.ndarray,
) -> None:
    previous = -1
    for piece in range(counts[SMOOTH]):
        node = np.uint64(pieces[SMOOTH, piece, 0])
        block = int(np.int64(node // np.uint64(ORDER)))
        work[block, node % np.uint64(ORDER), lane] += pieces[SMOOTH, piece, 1]
        if block != previous:
            _open_path(blocks, flags, block)
            previous = block
    for piece in range(counts[RUNS]):
        # The ends' paths are open, and every block of the run hangs on one of them.
        first, last = int(pieces[RUNS, piece, 0]) // ORDER, int(pieces[RUNS, piece, 1]) // ORDER - 1
        while first <= last:
            for block in range(first, last + 1, max(last - first, 1)):
                if (block == first and block % 2 == 1) or (block == last and block % 2 == 0):
                    work[block, _ALPHA, lane] += pieces[RUNS, piece, 2]
                    work[block, _BETA, lane] += pieces[RUNS, piece, 3]
            first, last = first + first % 2, last - (1 - last % 2)
            if first < last:
                first, last = blocks[first, PARENT], blocks[last, PARENT]


@kernel
def _is_non_negative(bernstein: Table, level: int, own: Table, lane: int) -> bool:
    for k in range(ORDER):
        coefficient = -_MARGIN * own[0, lane] * bernstein[level, 0]
        for m in range(ORDER):
            coefficient += bernstein[level, ORDER * k + m] * own[m, lane]
        if coefficient < 0:
            return False
    return True


@kernel
def _descend(tree: Tree, work: np.ndarray, flags: np.ndarray, visited: np.ndarray) -> int:
    """List the tree's blocks, parents first, and turn the densities into its leaves' moments."""
    visited[0], count, position = tree.root, 1, 0
    while position < count:
        block, position = visited[position], position + 1
        own, level, child = work[block], tree.blocks[block, LEVEL], tree.blocks[block, CHILD]
        if not flags[block] & _SPLIT:
            occupied = False
            for lane in range(TILE):
                occupied |= (own[_ALPHA, lane] != 0) | (own[_BETA, lane] != 0)
            if not occupied:
                continue
            for m in range(ORDER):
                constant, linear = (
                    tree.tents[0, ORDER * block + m],
                    tree.tents[1, ORDER * block + m],
                )
                for lane in range(TILE):
                    own[m, lane] += own[_ALPHA, lane] * constant + own[_BETA, lane] * linear
            fits = level == 0 or not tree.blocks[block, UNEVEN]
            for lane in range(TILE if level else 0):
                fits = fits and _is_non_negative(tree.bernstein, level, own, lane)
            if fits:
                continue
            flags[block] |= _SPLIT
        for side in range(2):
            visited[count], count = child + side, count + 1
            for row in (_ALPHA, _BETA):
                for lane in range(TILE):
                    work[child + side, row, lane] += own[row, lane]
    return count


@kernel
def _ascend(
    tree: Tree,
    work: np.ndarray,
    flags: np.ndarray,
    visited: np.ndarray,
    strengths: Vector,
    tolerance: float,
) -> None:
    """Merge the moments upwards, and refuse the blocks that no non-negative cubic fits."""
    for block in visited[::-1]:
        own, level, child = work[block], tree.blocks[block, LEVEL], tree.blocks[block, CHILD]
        if not flags[block] & _SPLIT:
            for m in range(ORDER):
                for lane in range(TILE):
                    own[_ENERGY, lane] += own[m, lane] ** 2
            continue
        first, second, merge = work[child], work[child + 1], tree.merges[level]
        for m in range(ORDER):
            for lane in range(TILE):
                moment = 0.0
                for k in range(ORDER):
                    moment += merge[2 * ORDER * m + k] * first[k, lane]
                    moment += merge[2 * ORDER * m + ORDER + k] * second[k, lane]
                own[m, lane] = moment
        width = float(ORDER << level)
        for lane in range(TILE):
            lost = own[_ENERGY, lane] = first[_ENERGY, lane] + second[_ENERGY, lane]
            if flags[block] & _REFUSED:
                continue
            if own[0, lane] * width * np.sqrt(width) <= _NEGLIGIBLE * strengths[lane]:
                continue
            for m in range(ORDER):
                lost -= own[m, lane] ** 2
            # By Cauchy-Schwarz, width * lost bounds the square of the error's 1-norm.
            small = lost * width**3 <= (tolerance * strengths[lane]) ** 2
            small = small and lost <= (_MAX_RELATIVE_ERROR * own[0, lane]) ** 2
            if not (small and _is_non_negative(tree.bernstein, level, own, lane)):
                flags[block] |= _REFUSED


@kernel
def _emit(
    tree: Tree,
    work: np.ndarray,
    sharp: Table,
    flags: np.ndarray,
    visited: np.ndarray,
    columns: Indices,
    weights: Table,
) -> int:
    """Write the widest blocks that fit, and the point masses; clear the work space."""
    blocks, used = tree.blocks, 0
    for block in visited:
        own, level, state = work[block], blocks[block, LEVEL], flags[block]
        taken = not state & (_COVERED | _REFUSED)
        if state & _SPLIT and (taken or state & _COVERED):
            flags[blocks[block, CHILD]] |= _COVERED
            flags[blocks[block, CHILD] + 1] |= _COVERED
        for lane in range(TILE if taken and level else 0):
            if not _is_non_negative(
                tree.bernstein, level, own, lane
            ):  # a negligible tail: keep its mass
                for m in range(1, ORDER):
                    own[m, lane] = 0.0
        for m in range(ORDER if taken or state & _SHARP else 0):
            column, occupied = ORDER * block + m, False
            for lane in range(TILE):
                weight = max(own[m, lane], 0.0) if m == 0 or level == 0 else own[m, lane]
                weight = weight if taken else 0.0
                if state & _SHARP:
                    weight, sharp[column, lane] = weight + sharp[column, lane], 0.0
                weights[used, lane], occupied = weight, occupied | (weight != 0)
            columns[used] = column
            used += occupied
        flags[block] = 0
        for row in range(_WORK_ROWS):
            for lane in range(TILE):
                own[row, lane] = 0.0
    if used % 2:
        columns[used] = 0
        for lane in range(TILE):
            weights[used, lane] = 0.0
    return used + used % 2


def allocate(tree: Tree) -> tuple[np.ndarray, Table, np.ndarray, np.ndarray]:
    """Work space, which `compress_rows` leaves clear for the next call."""
    count = len(tree.blocks)
    work, sharp = np.zeros((count, _WORK_ROWS, TILE)), np.zeros((len(tree.axis) + TILE, TILE))
    return work, sharp, np.zeros(count, np.int64), np.zeros(count, np.int64)


@allocating_entry
def compress_rows(
    tree: Tree,
    space: tuple[np.ndarray, Table, np.ndarray, np.ndarray],
    first_row: int,
    sizes: np.ndarray,
    masses: np.ndarray,
    free: np.ndarray,
    mirrors: tuple[bool, bool],
    tolerance: float,
    split_near: bool,
) -> tuple[np.ndarray, Indices, Table, Table, Table]:
    """Entries per tile, their columns and weights, a summary of each row, and the escapes.

    With `split_near`, the weights on a node and its neighbours go to the summary instead.
    """
    work, sharp, flags, visited = space
    rows, cells, n = len(sizes), sizes.shape[1], len(tree.axis)
    entries, summary = np.zeros(-(-rows // TILE), np.int64), np.zeros((5, rows))
    columns, weights = np.empty(32 * rows, np.uint32), np.empty((32 * rows, TILE))
    escapes, strengths = np.empty((2, 4 * rows * cells)), np.zeros(TILE)
    pieces, counts = tent_kernel.allocate(cells)
    used = escaped = 0
    for tile in range(len(entries)):
        lanes = min(TILE, rows - TILE * tile)
        for lane in range(lanes):
            row = TILE * tile + lane
            node, mass = first_row + row, masses[min(row, len(masses) - 1)]
            if not free[node]:
                continue
            summary[ADDED_VARIANCE, row], strengths[lane] = tent_kernel.spread_row(
                tree.axis, tree.variance_sums, node, sizes[row], mass, mirrors, pieces, counts
            )
            _insert(tree.blocks, pieces, counts, lane, work, flags)
            for piece in range(counts[SHARP]):
                target = int(pieces[SHARP, piece, 0])
                sharp[target, lane] += pieces[SHARP, piece, 1]
                flags[target // ORDER] |= _SHARP
                _open_path(tree.blocks, flags, target // ORDER)
            for piece in range(counts[ESCAPES]):
                escapes[0, escaped] = pieces[ESCAPES, piece, 0]
                escapes[1, escaped] = pieces[ESCAPES, piece, 1]
                escaped += 1
            summary[ESCAPE_COUNT, row] = counts[ESCAPES]
            for near in (max(node - 1, 0), min(node + 1, n - 1)):
                _open_path(tree.blocks, flags, near // ORDER)
        count = _descend(tree, work, flags, visited)
        for lane in range(lanes if split_near else 0):
            row = TILE * tile + lane
            for near in range(max(first_row + row - 1, 0), min(first_row + row + 2, n)):
                weight = max(work[near // ORDER, near % ORDER, lane], 0.0) + sharp[near, lane]
                summary[near - first_row - row + OWN, row] = weight
                work[near // ORDER, near % ORDER, lane] = sharp[near, lane] = 0.0
        _ascend(tree, work, flags, visited[:count], strengths, tolerance)
        while used + ORDER * count + 2 > len(columns):
            columns, weights = (
                np.concatenate((columns, columns)),
                np.concatenate((weights, weights)),
            )
        entries[tile] = _emit(
            tree, work, sharp, flags, visited[:count], columns[used:], weights[used:]
        )
        used += entries[tile]
    return (
        entries,
        columns[:used].copy(),
        weights[:used].copy(),
        summary,
        escapes[:, :escaped].copy(),
    )
