"""The paper's tent weights for one node of a one-dimensional grid.

Each cell of marks lands on a segment. Its mass is spread there with the linear density that
keeps its mean, and integrated exactly against the tent functions.
"""

import numpy as np

from pcpt.scheme.kernels.jit import kernel
from pcpt.scheme.kernels.records import Table, Vector

SMOOTH, SHARP = 0, 1  # rows of `weights`: from segments, and from point masses
VARIANCE, FIRST, LAST, HINT, ESCAPED = range(5)  # entries of `tally`
ESCAPES_PER_CELL = 4


@kernel
def _find_cell(axis: Vector, position: float, tally: Vector) -> int:
    cell = int(tally[HINT])
    while cell > 0 and axis[cell] > position:
        cell -= 1
    while cell < len(axis) - 2 and axis[cell + 1] < position:
        cell += 1
    tally[HINT] = cell
    tally[FIRST], tally[LAST] = min(tally[FIRST], cell), max(tally[LAST], cell + 1)
    return cell


@kernel
def _fold(position: float, lo: float, hi: float, mirrors: tuple[bool, bool]) -> float:
    if mirrors[0] and mirrors[1]:
        return hi - abs((position - lo) % (2 * (hi - lo)) - (hi - lo))
    if mirrors[0] and position < lo:
        return 2 * lo - position
    if mirrors[1] and position > hi:
        return 2 * hi - position
    return position


@kernel
def spread_row(
    axis: Vector,
    origin: float,
    sizes: Table,
    masses: Table,
    mirrors: tuple[bool, bool],
    weights: Table,
    escapes: Table,
    tally: Vector,
) -> None:
    """Add one node's weights, and append (position, mass) to `escapes` for what leaves the axis.

    `sizes` has a cell's two edges around its three Gauss points; `masses` belongs to those points.
    `tally` gathers the variance that interpolation adds, the nodes touched, and the escapes' count.
    """
    lo, hi = axis[0], axis[-1]
    floor = 2 * lo - hi if mirrors[0] else lo
    ceiling = 2 * hi - lo if mirrors[1] else hi
    points = np.empty((2, ESCAPES_PER_CELL))
    variance = 0.0
    for c in range(len(sizes)):
        mass = masses[c, 0] + masses[c, 1] + masses[c, 2]
        if mass <= 0:
            continue
        mean = masses[c, 0] * sizes[c, 1] + masses[c, 1] * sizes[c, 2] + masses[c, 2] * sizes[c, 3]
        mean = origin + mean / mass
        start, end = origin + min(sizes[c, 0], sizes[c, 4]), origin + max(sizes[c, 0], sizes[c, 4])
        count = 0
        has_width = min(mean - start, end - mean) > 1e-9 * (hi - lo)
        if not has_width or end <= floor or start >= ceiling:
            for count in range(1, 4):
                points[0, count - 1] = origin + sizes[c, count]
                points[1, count - 1] = masses[c, count - 1]
        else:
            # A steep density becomes a triangle, so that it stays non-negative.
            start, end = max(start, 3 * mean - 2 * end), min(end, 3 * mean - 2 * start)
            centre, height = (start + end) / 2, mass / (end - start)
            slope = 12 * height * (mean - centre) / (end - start) ** 2
            for image in range(3):
                if image and not mirrors[image - 1]:
                    continue
                shift, sign = (0.0, 1.0) if image == 0 else (2 * lo if image == 1 else 2 * hi, -1.0)
                middle, half = shift + sign * centre, (end - start) / 2
                left, right = max(middle - half, lo), min(middle + half, hi)
                if left >= right:
                    continue
                first = _find_cell(axis, left, tally)
                for cell in range(first, _find_cell(axis, right, tally) + 1):
                    a, b = max(left, axis[cell]), min(right, axis[cell + 1])
                    h, offset = axis[cell + 1] - axis[cell], (a + b) / 2 - axis[cell]
                    share = max((b - a) * (height + sign * slope * ((a + b) / 2 - middle)), 0.0)
                    spread = (b - a) * (b - a) * (1 / 12)
                    tilt = sign * slope * (b - a) * spread
                    upper = min(max((share * offset + tilt) / h, 0.0), share)
                    weights[SMOOTH, cell] += share - upper
                    weights[SMOOTH, cell + 1] += upper
                    variance += share * (offset * (h - offset) - spread) + tilt * (h - 2 * offset)
            for a, b in ((start, min(end, floor)), (max(start, ceiling), end)):
                if a < b:
                    for side in (-1.0, 1.0):
                        position = (a + b) / 2 + side * (b - a) / np.sqrt(12.0)
                        points[0, count] = position
                        points[1, count] = (b - a) / 2 * (height + slope * (position - centre))
                        count += 1
        for point in range(count):
            position, share = _fold(points[0, point], lo, hi, mirrors), max(points[1, point], 0.0)
            if lo <= position <= hi:
                cell = _find_cell(axis, position, tally)
                h = axis[cell + 1] - axis[cell]
                fraction = (position - axis[cell]) / h
                weights[SHARP, cell] += share * (1 - fraction)
                weights[SHARP, cell + 1] += share * fraction
                variance += share * h * h * fraction * (1 - fraction)
            else:
                escapes[0, int(tally[ESCAPED])], escapes[1, int(tally[ESCAPED])] = position, share
                tally[ESCAPED] += 1
    tally[VARIANCE] = variance
