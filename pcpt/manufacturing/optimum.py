"""The optimum over control sets at many points at once: a scan, and then Brent's method.

The components of a box, and the two players of a game, are optimised one inside the other. Unlike
a search along each axis in turn, that follows ridges and the edge of an admissible set.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pcpt.problem.control_sets import Box, Interval, discretise, is_continuous

GOLDEN_SECTION = (3 - 5**0.5) / 2
# These three are shares of an interval. The scan has a point just inside each end, which tells
# whether the end itself is best.
END_OFFSET = 1e-9
SHORTEST_STEP = 1e-7
NARROWEST_BRACKET = 1e-13
# The search ends when it could gain no more than this share of the objective's size.
NEGLIGIBLE_GAIN = 1e-13
PEAKS_REFINED = 2
_TRIALS_AT_ONCE = 2**15

Controls = dict[str, np.ndarray]
# An objective takes indices of points and the controls there. NaN stands for a forbidden control.
Objective = Callable[[np.ndarray, Controls], np.ndarray]
# Along one interval it takes indices of points, and a share of the interval for each.
LineObjective = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Player(NamedTuple):
    """One who chooses the argument `name` from `choices`, to maximise (sign 1) or minimise (-1)."""

    name: str
    choices: object
    sign: float

    @property
    def intervals(self) -> Sequence[Interval]:
        if isinstance(self.choices, Box):
            return self.choices.sides
        return [self.choices] if isinstance(self.choices, Interval) else []


def optimum(objective: Objective, players: Sequence[Player], count: int, scan: int) -> np.ndarray:
    """Return the value at `count` points when the players choose in turn; NaN if they cannot.

    `scan` is the number of equally spaced trials on each interval.
    """

    def value(turn: int, points: np.ndarray, fixed: Controls, varying: Controls) -> np.ndarray:
        """Let the players from `turn` on choose. `varying` has controls (component, point)."""
        if turn == len(players):
            scalars = [player.name for player in players if isinstance(player.choices, Interval)]
            shaped = {name: rows[0] if name in scalars else rows for name, rows in varying.items()}
            return objective(points, fixed | shaped)
        name, choices, sign = player = players[turn]
        if not is_continuous(choices):
            best = np.full(len(points), np.nan)
            for control in discretise(choices, 2):
                trial = value(turn + 1, points, fixed | {name: control}, varying)
                best = np.fmax(best, sign * trial)
            return sign * best
        chosen = varying.get(name, np.empty((0, len(points))))
        if len(chosen) == len(player.intervals):
            return value(turn + 1, points, fixed, varying)
        interval = player.intervals[len(chosen)]

        def along(subset: np.ndarray, shares: np.ndarray) -> np.ndarray:
            component = (1 - shares) * interval.lo + shares * interval.hi
            controls = {other: rows[:, subset] for other, rows in varying.items()}
            controls[name] = np.vstack([chosen[:, subset], component])
            return sign * value(turn, points[subset], fixed, controls)

        if interval.lo == interval.hi:
            return sign * along(np.arange(len(points)), np.zeros(len(points)))
        return sign * _maximum(along, len(points), scan)

    return value(0, np.arange(count), {}, {})


def _maximum(objective: LineObjective, count: int, scan: int) -> np.ndarray:
    """Return the maximum over [0, 1] at each point, from the highest peaks of a scan."""

    def allowed(points: np.ndarray, shares: np.ndarray) -> np.ndarray:
        return np.fmax(objective(points, shares), -np.inf)

    shares = np.sort([*np.linspace(0, 1, scan), END_OFFSET, 1 - END_OFFSET])
    points = np.arange(count)
    batches = np.array_split(shares, min(len(shares), 1 + len(shares) * count // _TRIALS_AT_ONCE))
    rows = [allowed(np.tile(points, len(batch)), batch.repeat(count)) for batch in batches]
    table = np.concatenate(rows).reshape(len(shares), count)
    best = table.max(axis=0)
    size = np.abs(table, where=np.isfinite(table), out=np.zeros_like(table))
    # Near a pole at one end the values are huge, and say nothing about the round-off at a peak.
    size = np.median(size, axis=0)
    is_peak = (table[1:-1] > table[:-2]) & (table[1:-1] >= table[2:])
    peaks = np.where(is_peak, table[1:-1], -np.inf)
    for _ in range(PEAKS_REFINED):
        rows_of_peaks = peaks.argmax(axis=0)
        having = np.flatnonzero(np.isfinite(peaks[rows_of_peaks, points]))
        bracket = rows_of_peaks[having] + np.arange(3)[:, None]
        trials = np.stack([shares[bracket], table[bracket, having]], axis=1)
        best[having] = np.maximum(best[having], _brent(allowed, having, trials, size[having]))
        peaks[rows_of_peaks, points] = -np.inf
    return np.where(best == -np.inf, np.nan, best)


@np.errstate(all="ignore")
def _brent(
    objective: LineObjective, points: np.ndarray, bracket: np.ndarray, size: np.ndarray
) -> np.ndarray:
    """Return the maximum inside each bracket, by parabolas with golden sections as a safeguard.

    A trial is an array (2, point) of shares and values. `bracket` holds three, the best between
    the other two.
    """
    left, best, right = bracket
    second, third = left, right
    steps = np.array([right[0] - left[0]] * 2)  # the lengths of the last two
    result = best[1].copy()
    active = np.arange(len(points))
    while True:
        is_open = right[0] - left[0] > NARROWEST_BRACKET
        tolerance = NEGLIGIBLE_GAIN * (size[active] + np.abs(best[1]))
        is_open &= _possible_gain(left, best, right) > tolerance
        if not is_open.any():
            return result
        if not is_open.all():
            active = active[is_open]
            left, best, right, second, third, steps = (
                rows[:, is_open] for rows in (left, best, right, second, third, steps)
            )
        step = _next_step(left[0], right[0], best, _vertex(best, second, third), steps[0])
        steps = np.array([steps[1], np.abs(step)])
        trial = np.array([best[0] + step, objective(points[active], best[0] + step)])
        is_better = trial[1] > best[1]
        loser = np.where(is_better, best, trial)
        best = np.where(is_better, trial, best)
        left = np.where(loser[0] < best[0], loser, left)
        right = np.where(loser[0] > best[0], loser, right)
        third = np.where(loser[1] >= second[1], second, np.where(loser[1] > third[1], loser, third))
        second = np.where(loser[1] >= second[1], loser, second)
        result[active] = best[1]


def _possible_gain(left: np.ndarray, best: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return how far a concave function can rise above the best trial, inside the bracket."""
    ratio = (right[0] - best[0]) / (best[0] - left[0])
    return np.maximum((best[1] - left[1]) * ratio, (best[1] - right[1]) / ratio)


def _vertex(best: np.ndarray, second: np.ndarray, third: np.ndarray) -> np.ndarray:
    """Return the step from the best trial to the vertex of the parabola through all three."""
    near, near_rise = second - best
    far, far_rise = third - best
    return (near**2 * far_rise - far**2 * near_rise) / (2 * (near * far_rise - far * near_rise))


def _next_step(
    lo: np.ndarray, hi: np.ndarray, best: np.ndarray, vertex: np.ndarray, earlier: np.ndarray
) -> np.ndarray:
    """Take the step to the vertex if steps shrink fast enough, and otherwise a golden section."""
    longer_side = np.where(hi - best[0] > best[0] - lo, hi, lo) - best[0]
    golden = GOLDEN_SECTION * longer_side
    # A step too short to change the value would not narrow the bracket.
    shortest = np.clip(golden, -SHORTEST_STEP, SHORTEST_STEP)
    step = np.where(np.abs(vertex) < SHORTEST_STEP, shortest, vertex)
    is_safe = (lo < best[0] + step) & (best[0] + step < hi) & (np.abs(step) < earlier / 2)
    return np.where(is_safe, step, golden)
