"""The paper's tent weights for one node of a one-dimensional grid.

Each cell of marks lands on a segment. Its mass is spread there with the linear density that
keeps its mean, and integrated exactly against the tent functions. The nodes well inside a long
segment are reported as one run, so the work does not grow with the grid.
"""

import numpy as np

from pcpt.scheme.compiled.arrays import Table, Vector
from pcpt.scheme.compiled.jit import allocating_entry, entry, kernel

# Lists in `pieces`, with their lengths in `counts`. Their entries are:
SMOOTH = 0  # node, weight: from segments
SHARP = 1  # node, weight: from point masses
RUNS = 2  # first node, end node, alpha, beta: the density alpha + beta * x
ESCAPES = 3  # position, mass: beyond the axis
ALIGNMENT = 4  # of a run's ends


@allocating_entry
def allocate(cells: int) -> tuple[np.ndarray, np.ndarray]:
    return np.empty((4, 3 * 4 * ALIGNMENT * cells + 1, 4)), np.zeros(4, np.int64)


@allocating_entry
def variance_sums(axis: Vector) -> Table:
    """Running sums of the variance that interpolation adds to the densities 1 and x."""
    sums = np.zeros((2, len(axis)))
    for cell in range(len(axis) - 1):
        added = (axis[cell + 1] - axis[cell]) ** 3 / 6
        sums[0, cell + 1] = sums[0, cell] + added
        sums[1, cell + 1] = sums[1, cell] + added * (axis[cell] + axis[cell + 1]) / 2
    return sums


@kernel
def _find_cell(axis: Vector, position: float) -> int:
    last = len(axis) - 2
    guess = min(max(int((position - axis[0]) / (axis[1] - axis[0])), 0), last)
    if axis[guess] <= position <= axis[guess + 1]:
        return guess
    lo, hi = 0, last
    while lo < hi:
        middle = (lo + hi) // 2
        lo, hi = (middle + 1, hi) if axis[middle + 1] < position else (lo, middle)
    return lo


@kernel
def _fold(position: float, lo: float, hi: float, mirrors: tuple[bool, bool]) -> float:
    if mirrors[0] and mirrors[1]:
        return min(max(hi - abs((position - lo) % (2 * (hi - lo)) - (hi - lo)), lo), hi)
    if mirrors[0] and position < lo:
        return 2 * lo - position
    if mirrors[1] and position > hi:
        return 2 * hi - position
    return position


@entry
def spread_row(
    axis: Vector,
    sums: Table,
    node: int,
    sizes: Table,
    masses: Table,
    mirrors: tuple[bool, bool],
    pieces: np.ndarray,
    counts: np.ndarray,
) -> tuple[float, float]:
    """List one node's weights. Return the variance that interpolation adds, and the row's strength.

    `sizes` has a cell's two edges around its three Gauss points; `masses` belongs to those points.
    The strength, in units of nodes, is a second moment nearby and a first moment far away.
    """
    lo, hi, origin = axis[0], axis[-1], axis[node]
    floor = 2 * lo - hi if mirrors[0] else lo
    ceiling = 2 * hi - lo if mirrors[1] else hi
    smooth = sharp = runs = escapes = 0
    variance = strength = 0.0
    reach = len(axis) / 20
    for c in range(len(sizes)):
        mass = masses[c, 0] + masses[c, 1] + masses[c, 2]
        if mass <= 0:
            continue
        mean = masses[c, 0] * sizes[c, 1] + masses[c, 1] * sizes[c, 2] + masses[c, 2] * sizes[c, 3]
        mean = origin + mean / mass
        start, end = origin + min(sizes[c, 0], sizes[c, 4]), origin + max(sizes[c, 0], sizes[c, 4])
        points, count = escapes, 0  # point masses wait at the end of the escapes
        has_width = min(mean - start, end - mean) > 1e-7 * (hi - lo)
        if not has_width or end <= floor or start >= ceiling:
            for count in range(1, 4):
                pieces[ESCAPES, points + count - 1, 0] = origin + sizes[c, count]
                pieces[ESCAPES, points + count - 1, 1] = masses[c, count - 1]
        else:
            # A steep density becomes a triangle, so that it stays non-negative.
            start, end = max(start, 3 * mean - 2 * end), min(end, 3 * mean - 2 * start)
            centre, height = (start + end) / 2, mass / (end - start)
            slope = 12 * height * (mean - centre) / (end - start) ** 2
            for image in range(3):
                if image and not mirrors[image - 1]:
                    continue
                shift, sign = (0.0, 1.0) if image == 0 else (2 * lo if image == 1 else 2 * hi, -1.0)
                middle, half, beta = shift + sign * centre, (end - start) / 2, sign * slope
                left, right = max(middle - half, lo), min(middle + half, hi)
                if left >= right:
                    continue
                cell, last = _find_cell(axis, left), _find_cell(axis, right)
                distance = abs((cell + last + 1) / 2 - node)
                strength += height * (right - left) * distance * min(distance, reach) / reach
                run_start = -(-(cell + 2) // ALIGNMENT) * ALIGNMENT
                run_end = last // ALIGNMENT * ALIGNMENT
                carried = 0.0  # to the cell's lower node, from the cell before
                while cell <= last:
                    a, b = max(left, axis[cell]), min(right, axis[cell + 1])
                    h, offset = axis[cell + 1] - axis[cell], (a + b) / 2 - axis[cell]
                    share = max((b - a) * (height + beta * ((a + b) / 2 - middle)), 0.0)
                    spread = (b - a) * (b - a) * (1 / 12)
                    tilt = beta * (b - a) * spread
                    upper = min(max((share * offset + tilt) / h, 0.0), share)
                    variance += share * (offset * (h - offset) - spread) + tilt * (h - 2 * offset)
                    if not run_start <= cell < run_end:
                        pieces[SMOOTH, smooth, 0] = cell
                        pieces[SMOOTH, smooth, 1] = carried + (share - upper)
                        smooth += 1
                    carried, cell = upper, cell + 1
                    if cell == run_start < run_end:
                        alpha, cell = height - beta * middle, run_end - 1
                        pieces[RUNS, runs, 0], pieces[RUNS, runs, 1] = run_start, run_end
                        pieces[RUNS, runs, 2], pieces[RUNS, runs, 3] = alpha, beta
                        runs += 1
                        variance += alpha * (sums[0, cell] - sums[0, run_start])
                        variance += beta * (sums[1, cell] - sums[1, run_start])
                pieces[SMOOTH, smooth, 0], pieces[SMOOTH, smooth, 1] = cell, carried
                smooth += 1
            for a, b in ((start, min(end, floor)), (max(start, ceiling), end)):
                for side in range(2 if a < b else 0):
                    position = (a + b) / 2 + (2 * side - 1) * (b - a) / np.sqrt(12.0)
                    share = (b - a) / 2 * (height + slope * (position - centre))
                    pieces[ESCAPES, points + count, 0] = position
                    pieces[ESCAPES, points + count, 1] = max(share, 0.0)
                    count += 1
        for point in range(points, points + count):
            position = _fold(pieces[ESCAPES, point, 0], lo, hi, mirrors)
            share = pieces[ESCAPES, point, 1]
            if lo <= position <= hi:
                cell = _find_cell(axis, position)
                h = axis[cell + 1] - axis[cell]
                fraction = (position - axis[cell]) / h
                for upper_node in range(2):
                    pieces[SHARP, sharp, 0] = cell + upper_node
                    pieces[SHARP, sharp, 1] = share * (fraction if upper_node else 1 - fraction)
                    sharp += 1
                variance += share * h * h * fraction * (1 - fraction)
            else:
                pieces[ESCAPES, escapes, 0], pieces[ESCAPES, escapes, 1] = position, share
                escapes += 1
    counts[SMOOTH], counts[SHARP], counts[RUNS], counts[ESCAPES] = smooth, sharp, runs, escapes
    return variance, strength
