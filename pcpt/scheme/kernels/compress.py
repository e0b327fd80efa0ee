"""Compresses rows of jump weights to O(log N) entries, and keeps every weight non-negative.

On a dyadic block of nodes where a row is smooth, its weights are replaced by their least-squares
cubic. The block then costs four products with moments of u, and is exact for a cubic u.
"""

import numpy as np

from pcpt.scheme.kernels.jit import kernel
from pcpt.scheme.kernels.machine import TILE
from pcpt.scheme.kernels.records import Indices, Table, Vector
from pcpt.scheme.kernels.spread import (
    ESCAPED,
    ESCAPES_PER_CELL,
    FIRST,
    HINT,
    LAST,
    SHARP,
    SMOOTH,
    VARIANCE,
    spread_row,
)

ORDER = 4  # moments of a block, and nodes of the smallest
BELOW, OWN, ABOVE, ADDED_VARIANCE, ESCAPE_COUNT = range(5)  # rows of `summary`
_MAX_RELATIVE_ERROR = 0.02
_NEGLIGIBLE = 1e-10


@kernel
def _project_row(
    moments: Vector,
    node: int,
    span: tuple[int, int],
    levels: np.ndarray,
    merges: np.ndarray,
    bernstein: np.ndarray,
    tolerance: float,
    energy: Vector,
    refused: np.ndarray,
) -> None:
    """Fill in the block moments behind the weights, and mark the blocks that no cubic fits."""
    first, last = span
    reach = levels[1] / 20
    strength = 0.0  # a measure of the whole row: second moment nearby, first moment far away
    for block in range(first // ORDER, last // ORDER + 1):
        energy[block] = 0.0
        for i in range(ORDER * block, ORDER * block + ORDER):
            energy[block] += moments[i] ** 2
            strength += moments[i] * abs(i - node) * min(abs(i - node), reach)
    strength /= reach
    for level in range(1, len(levels) - 1):
        width = ORDER << level
        for block in range(first // width, last // width + 1):
            parent, child = levels[level] + ORDER * block, levels[level - 1] + 2 * ORDER * block
            total = energy[child // ORDER] + energy[child // ORDER + 1]
            energy[parent // ORDER], kept = total, 0.0
            for m in range(ORDER):
                moment = 0.0
                for k in range(2 * ORDER):
                    moment += merges[level, m, k] * moments[child + k]
                moments[parent + m] = moment
                kept += moment * moment
            mass = moments[parent] * np.sqrt(width)
            if mass * width <= _NEGLIGIBLE * strength:
                for m in range(1, ORDER):
                    moments[parent + m] = 0.0
                continue
            error = np.sqrt(width * max(total - kept, 0.0))
            fits = error * width <= tolerance * strength and error <= _MAX_RELATIVE_ERROR * mass
            for k in range(ORDER):
                control_point = 0.0
                for m in range(ORDER):
                    control_point += bernstein[level, k, m] * moments[parent + m]
                fits = fits and control_point >= 0
            if not fits:
                refused[parent // ORDER] = True


@kernel
def _select(
    span: tuple[int, int], levels: np.ndarray, refused: np.ndarray, taken: np.ndarray
) -> None:
    """Cover the span with the widest blocks that fit."""
    position = span[0] // ORDER * ORDER
    while position <= span[1]:
        level = len(levels) - 2
        while level > 0 and refused[levels[level] // ORDER + position // (ORDER << level)]:
            level -= 1
        block = position // (ORDER << level)
        taken[levels[level] // ORDER + block] = True
        position = (block + 1) * (ORDER << level)


@kernel
def compress_rows(
    axis: Vector,
    first_row: int,
    sizes: np.ndarray,
    masses: np.ndarray,
    free: np.ndarray,
    mirrors: tuple[bool, bool],
    levels: np.ndarray,
    merges: np.ndarray,
    bernstein: np.ndarray,
    tolerance: float,
    split_near: bool,
) -> tuple[np.ndarray, Indices, Table, Table, Table]:
    """Entries per tile, their columns and weights, a summary of each row, and the escapes.

    `levels` has the position of each level's moments, then their end. With `split_near`, the
    weights on a node and its neighbours go to the summary instead of the tiles.
    """
    rows, n, extent = len(sizes), len(axis), levels[-1]
    counts = np.zeros(-(-rows // TILE), np.int64)
    columns, weights = np.empty(extent + 2, np.uint32), np.empty((extent + 2, TILE))
    summary = np.zeros((5, rows))
    escapes = np.empty((2, rows * sizes.shape[1] * ESCAPES_PER_CELL))
    work, energy = np.zeros((TILE, 2, extent)), np.zeros((TILE, extent // ORDER))
    refused, taken = np.zeros(extent // ORDER, np.bool_), np.zeros(extent // ORDER, np.bool_)
    tally, used = np.zeros(5), 0
    for tile in range(len(counts)):
        tally[FIRST], tally[LAST] = n, -1
        lanes = min(TILE, rows - TILE * tile)
        for lane in range(lanes):
            row = TILE * tile + lane
            node, escaped = first_row + row, tally[ESCAPED]
            if not free[node]:
                continue
            tally[HINT] = min(node, n - 2)
            mass = masses[min(row, len(masses) - 1)]
            spread_row(axis, axis[node], sizes[row], mass, mirrors, work[lane], escapes, tally)
            summary[ADDED_VARIANCE, row] = tally[VARIANCE]
            summary[ESCAPE_COUNT, row] = tally[ESCAPED] - escaped
            for near in range(max(node - 1, 0), min(node + 2, n) if split_near else 0):
                summary[near - node + OWN, row] = work[lane, SMOOTH, near] + work[lane, SHARP, near]
                work[lane, SMOOTH, near] = work[lane, SHARP, near] = 0.0
        span = (int(tally[FIRST]), int(tally[LAST]))
        if span[1] < 0:
            continue
        for lane in range(lanes):
            node = first_row + TILE * tile + lane
            row_moments, row_energy = work[lane, SMOOTH], energy[lane]
            _project_row(
                row_moments, node, span, levels, merges, bernstein, tolerance, row_energy, refused
            )
        _select(span, levels, refused, taken)
        if used + extent + 2 > len(columns):
            columns, weights = np.concatenate((columns, columns)), np.vstack((weights, weights))
        start = used
        for level in range(len(levels) - 1):
            width = ORDER << level
            for block in range(span[0] // width, span[1] // width + 1):
                index = levels[level] // ORDER + block
                for column in range(ORDER * index, ORDER * index + ORDER):
                    empty = True
                    for lane in range(TILE):
                        weight = work[lane, SHARP, column]
                        if taken[index]:
                            weight += work[lane, SMOOTH, column]
                        weights[used, lane], empty = weight, empty and weight == 0
                        work[lane, SMOOTH, column] = work[lane, SHARP, column] = 0.0
                        energy[lane, index] = 0.0
                    columns[used] = column
                    used += not empty
                refused[index] = taken[index] = False
        if (used - start) % 2:
            columns[used] = 0
            for lane in range(TILE):
                weights[used, lane] = 0.0
            used += 1
        counts[tile] = used - start
    kept = escapes[:, : int(tally[ESCAPED])].copy()
    return counts, columns[:used].copy(), weights[:used].copy(), summary, kept
