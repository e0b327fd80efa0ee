"""What a local search cannot see: a better optimum elsewhere, and signs that it was misled."""

import itertools
import math

import numpy as np

from pcpt.problem.control_sets import ControlBox
from pcpt.scheme.feedback.objective import CannotOptimise, Objective

_LATTICE = {1: 17, 2: 7, 3: 5}  # points on each of so many axes
_LARGEST_LATTICE = 20_000  # controls, in the search for an admissible one
_LARGEST_TABLE = 2**20  # pairs of a control and a point, in that search
_AT_ONCE = 2**14  # pairs of a control and a point: few enough for the cache
_SAMPLES = 3


def first_steps(box: ControlBox, points: int) -> np.ndarray:
    """The steps (axis, point) for a local search that starts on the lattice: half its spacing."""
    spacing = (box.hi - box.lo) / _first_cells(box)
    return (spacing / 2)[:, None].repeat(points, axis=1)


def scan(objective: Objective) -> tuple[np.ndarray, np.ndarray]:
    """The max-min over a lattice of the box: each point's controls, and the objective there.

    At points where the lattice misses the admissible set, its spacing is halved until it meets it.
    The objective is -inf where even the finest lattice does not.
    """
    cells = _first_cells(objective.box)
    controls, heights = _max_min(objective, cells)
    while len(missed := np.flatnonzero(np.isinf(heights))):
        cells *= 2
        size = (cells + 1) ** len(objective.box.open_axes)
        if size > _LARGEST_LATTICE:
            break
        for points in np.array_split(missed, math.ceil(len(missed) * size / _LARGEST_TABLE)):
            controls[:, points], heights[points] = _max_min(objective.select(points), cells)
    return controls, heights


def _max_min(objective: Objective, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """The best controls and their objective, on the lattice with so many cells on each axis."""
    first, second = (_lattice(objective.box, sign, cells) for sign in (1, -1))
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
        fits = (box.lo[axis] <= controls[axis] - step) & (controls[axis] + step <= box.hi[axis])
        trials = controls[:, None].repeat(4, axis=1)
        trials[axis] += step * np.array([[-1], [1], [-1 / 16], [1 / 16]]) * fits
        far, near = np.abs((heights - _tabulate(objective, trials)).reshape(2, 2, -1).sum(axis=1))
        # A second difference falls 256 times with this step where it is smooth, and 16 at a kink.
        kinks += (near >= far / 50) & (near > noise)
    return kinks > 1


def _first_cells(box: ControlBox) -> int:
    """The number of cells on each axis of the coarsest lattice."""
    return _LATTICE.get(len(box.open_axes), 3) - 1


def _lattice(box: ControlBox, sign: float, cells: int) -> np.ndarray:
    """One player's controls in columns, with 0 on the other's axes."""
    points = cells + 1
    sides = zip(box.lo, box.hi, box.signs == sign, strict=True)
    lines = [np.unique(np.linspace(lo, hi, points)) if moves else [0.0] for lo, hi, moves in sides]
    return np.array(list(itertools.product(*lines))).T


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
