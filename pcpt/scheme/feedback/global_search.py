"""What a local search cannot see: a better optimum elsewhere, and signs that it was misled."""

import itertools
import math

import numpy as np

from pcpt.problem.control_sets import ControlBox, Interval, wide_line
from pcpt.scheme.feedback import objective_kernel as kernel
from pcpt.scheme.feedback.objective import CannotOptimise, Objective

_LATTICE = {1: 17, 2: 7, 3: 5}  # points on each of so many axes
_LARGEST_LATTICE = 20_000  # controls, in the search for an admissible one
_LARGEST_TABLE = 2**20  # pairs of a control and a point, in that search
_AT_ONCE = 2**14  # pairs of a control and a point: few enough for the cache
_SAMPLES = 3


def first_steps(box: ControlBox, controls: np.ndarray) -> np.ndarray:
    """The steps (axis, point) for a local search that starts on the lattice: half its spacing."""
    lo, hi = box.bracket(controls)
    steps = (hi - lo) / _first_cells(box) / 2
    for axis in box.unbounded_axes:
        steps[axis] = np.abs(controls[axis] - box.anchors[axis]) / 4
        steps[axis, steps[axis] == 0] = box.units[axis] / 4
    return steps


def scan(objective: Objective) -> tuple[np.ndarray, np.ndarray]:
    """The max-min over a lattice of the box: each point's controls, and the objective there.

    At points where the lattice misses the admissible set, its spacing is halved until it meets it.
    The objective is -inf where even the finest lattice does not.
    """
    cells = _first_cells(objective.box)
    controls, heights = _max_min(objective, cells)
    if len(objective.staying) and len(missed := np.flatnonzero(np.isinf(heights))):
        missed = missed[~np.isnan(objective.staying[0, missed])]
        controls[:, missed] = objective.staying[:, missed]
        heights[missed] = objective.select(missed)(controls[:, missed]) if len(missed) else 0
    while len(missed := np.flatnonzero(np.isinf(heights))):
        cells *= 2
        size = (cells + 1) ** len(objective.box.open_axes)
        if size > _LARGEST_LATTICE:
            break
        for points in np.array_split(missed, math.ceil(len(missed) * size / _LARGEST_TABLE)):
            controls[:, points], heights[points] = _max_min(objective.select(points), cells)
    for axis in objective.box.unbounded_axes:
        _scan_all_sizes(objective, controls, heights, axis)
    return controls, heights


@np.errstate(invalid="ignore")
def _scan_all_sizes(
    objective: Objective, controls: np.ndarray, heights: np.ndarray, axis: int
) -> None:
    """Move the controls along an unbounded axis, where its optimum lies short of infinity."""
    box = objective.box
    line = wide_line(box.intervals[axis])
    trials = controls[:, None].repeat(len(line), axis=1)
    trials[axis] = line[:, None]
    values = _tabulate(objective, trials)
    table = np.where(np.isfinite(values), box.signs[axis] * values, -np.inf)
    best, points = table.argmax(axis=0), np.arange(len(heights))
    far_ends = [0] * bool(np.isinf(box.lo[axis])) + [-1] * bool(np.isinf(box.hi[axis]))
    rivals = np.vstack([table[far_ends], box.signs[axis] * heights]).max(axis=0)
    is_better = table[best, points] > rivals + 1e-9 * np.abs(table[best, points])
    controls[axis, is_better] = line[best[is_better]]
    heights[is_better] = values[best, points][is_better]


@np.errstate(invalid="ignore")
def rises_for_ever(objective: Objective, controls: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Say where the objective still rises far beyond the controls, along an unbounded axis."""
    box = objective.box
    rises = np.zeros(len(heights), dtype=bool)
    for axis in box.unbounded_axes:
        trials = controls[:, None].repeat(2, axis=1)
        distance = controls[axis] - box.anchors[axis]
        trials[axis] += np.sign(distance) * (np.abs(distance) + box.units[axis]) * [[10], [1e3]]
        table = _tabulate(objective, trials)
        near, far = box.signs[axis] * (table - heights)
        rises |= (near > 1e-13 * np.abs(heights)) & (far >= near) & np.isfinite(table).all(axis=0)
    return rises


def _max_min(objective: Objective, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """The best controls and their objective, on the lattice with so many cells on each axis."""
    box = objective.box
    first, second = (_lattice(box, sign, cells) for sign in (1, -1))
    for axis in box.unbounded_axes:
        lattice = first if box.signs[axis] > 0 else second
        lattice[axis] = box.anchors[axis] + box.units[axis] * lattice[axis]
    pairs = (first[:, :, None] + second[:, None]).reshape(len(first), -1)
    count = len(objective.nodes)
    table = _tabulate(objective, pairs[:, :, None].repeat(count, axis=2))
    table = table.reshape(first.shape[1], second.shape[1], count)
    replies = np.where(np.isfinite(table), table, np.inf).argmin(axis=1)
    worst = np.take_along_axis(table, replies[:, None], axis=1)[:, 0]
    best, points = worst.argmax(axis=0), np.arange(count)
    return first[:, best] + second[:, replies[best, points]], worst[best, points]


@np.errstate(invalid="ignore")  # a forbidden control gives -inf
def better_elsewhere(
    objective: Objective, controls: np.ndarray, heights: np.ndarray, tolerances: np.ndarray
) -> np.ndarray:
    """Say at which points a player would gain by moving alone to a control of the lattice."""
    box = objective.box
    is_better = np.zeros(len(heights), dtype=bool)
    for sign in set(box.signs.tolist()):
        moves = (box.signs == sign)[:, None, None]
        lattice = _lattice(box, sign, _first_cells(box))
        trials = np.where(moves, lattice[:, :, None], controls[:, None])
        lo, hi = box.bracket(controls)
        for axis in (axis for axis in box.unbounded_axes if moves[axis]):
            reach = np.maximum(hi[axis] - box.anchors[axis], box.anchors[axis] - lo[axis])
            trials[axis] = box.anchors[axis] + reach * trials[axis]
        table = _tabulate(objective, trials)
        is_better |= ((sign * (table - heights) > tolerances) & np.isfinite(table)).any(axis=0)
    return is_better


def confirm_pointwise(
    objective: Objective, controls: np.ndarray, heights: np.ndarray, tolerances: np.ndarray
) -> None:
    """Check that the functions, written for one control, do not mix those of several points.

    The terms of the objective may cancel, so a difference within the tolerances always passes.
    """
    order = np.argsort(controls.sum(axis=0), kind="stable")
    size = np.abs(heights).mean()
    for point in order[np.linspace(0, len(order) - 1, _SAMPLES).astype(int)].tolist():
        (alone,) = objective.select(np.array([point]))(controls[:, point])
        round_off = 1e-9 * abs(heights[point]) + 1e-12 * size
        if not abs(alone - heights[point]) <= round_off + tolerances[point]:
            raise CannotOptimise("a function mixes the controls of several points")


@np.errstate(invalid="ignore")
def on_a_ridge(objective: Objective, controls: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Say where a kink or a constraint may run across the axes, and hold up a search along them."""
    box = objective.box
    kinks = np.zeros(len(heights), dtype=int)
    noise = 1e-11 * (np.abs(heights) + np.abs(heights).mean())
    for axis in box.open_axes:
        step = 1e-4 * (box.hi[axis] - box.lo[axis])
        if axis in box.unbounded_axes:
            step = 1e-3 * np.abs(controls[axis] - box.anchors[axis])
        fits = (box.lo[axis] <= controls[axis] - step) & (controls[axis] + step <= box.hi[axis])
        trials = controls[:, None].repeat(4, axis=1)
        trials[axis] += step * np.array([[-1], [1], [-1 / 16], [1 / 16]]) * fits
        far, near = np.abs((heights - _tabulate(objective, trials)).reshape(2, 2, -1).sum(axis=1))
        # A second difference falls 256 times with this step where it is smooth, and 16 at a kink.
        kinks += (near >= far / 50) & (near > noise)
    # On a closed side the constraints on the noise and on the drift are met one after the other.
    speeds = objective.stencils[:, objective.nodes][..., [kernel.UPWARDS, kernel.DOWNWARDS]]
    is_on_a_side = (np.count_nonzero(speeds, axis=2) == 1).any(axis=0)
    return (kinks > 1) & ~is_on_a_side


def _first_cells(box: ControlBox) -> int:
    """The number of cells on each axis of the coarsest lattice."""
    return _LATTICE.get(len(box.open_axes), 3) - 1


def _lattice(box: ControlBox, sign: float, cells: int) -> np.ndarray:
    """One player's controls in columns, with 0 on the other's axes."""
    sides = zip(box.intervals, box.signs == sign, strict=True)
    lines = [_line(side, cells + 1) if moves else [0.0] for side, moves in sides]
    return np.array(list(itertools.product(*lines))).T


def _line(side: Interval, points: int) -> np.ndarray:
    """Points of an interval. Those of an unbounded one are shares of some distance, least first."""
    if side._is_bounded:
        # A constraint may allow nothing but 0, as it does a holding of stock without wealth.
        return np.union1d(np.linspace(side.lo, side.hi, points), np.clip(0, side.lo, side.hi))
    ways = [way for way, end in ((1, side.hi), (-1, side.lo)) if np.isinf(end)]
    count = (points - 1) // len(ways)
    return np.r_[0, np.outer(np.geomspace(max(4.0 ** (1 - count), 1e-12), 1, count), ways).ravel()]


def _tabulate(objective: Objective, trials: np.ndarray) -> np.ndarray:
    """The objective (trial, point) for the controls (axis, trial, point), in few calls."""
    axes, count, points = trials.shape
    together = min(max(_AT_ONCE // points, 1), count)
    repeated = objective.select(np.tile(np.arange(points), together))
    table = np.empty((count, points))
    for first in range(0, count, together):
        batch = slice(min(first, count - together), min(first + together, count))
        table[batch] = repeated(trials[:, batch].reshape(axes, -1)).reshape(-1, points)
    return table
