"""Improves the control at each point by coordinate search: a trust-region Newton step on each axis.

Derivatives are differences over a `step`, which follows the objective. Where a parabola fits, it
shrinks at once to where the second difference is below the tolerance, which for a concave function
bounds what is left to gain. At a kink or a constraint it shrinks by stages, as in compass search.
"""

from dataclasses import dataclass

import numpy as np

from pcpt.scheme.feedback.objective import Objective

_MOST_SWEEPS = 40  # policy iteration calls again while there is anything to gain
_SHORTEST_STEP = 1e-14  # of an axis
_LONGEST_STEP = 0.25  # so that two steps inwards always fit
_MISFIT = 0.25  # of the predicted gain, beyond which the parabola is not trusted
_FEW_POINTS = 32
_SECTIONS = np.linspace(-4, 4, 65)  # in steps
_MULTISECTIONS = 12
_PATTERN_REACH = 30.0  # times the last sweep's move
_WORTH_SELECTING = 0.7  # the share of points still moving, below which the rest are dropped


@dataclass
class Search:
    """The state of the search. Each array has a last axis for the points."""

    controls: np.ndarray  # (axis of the box, point)
    steps: np.ndarray
    lo: np.ndarray  # the bracket that the controls keep to
    hi: np.ndarray
    radii: np.ndarray  # of the trust region
    heights: np.ndarray  # the objective at the controls
    gains: np.ndarray  # what the moves so far have gained for the player who made them
    tolerances: np.ndarray  # a gain that is not worth seeking

    @staticmethod
    def start(
        objective: Objective, controls: np.ndarray, steps: np.ndarray, tolerances: np.ndarray
    ) -> "Search":
        """A search from these controls, which moves them and their steps in place."""
        lo, hi = objective.box.bracket(controls)
        if objective.box.unbounded_axes:
            np.clip(steps, _SHORTEST_STEP * (hi - lo), _LONGEST_STEP * (hi - lo), out=steps)
        gains = np.zeros(len(tolerances))
        return Search(controls, steps, lo, hi, hi - lo, objective(controls), gains, tolerances)

    def adopt(self, points: np.ndarray, other: "Search") -> None:
        """Take over another search's controls at those of its points where they are better."""
        gains = other.heights - self.heights[points]
        (better,) = np.nonzero(gains > other.tolerances)
        other.gains = self.gains[points] + gains
        self.update(points[better], other.select(better))

    def select(self, points: np.ndarray) -> "Search":
        return Search(*(array.take(points, axis=-1) for array in vars(self).values()))

    def update(self, points: np.ndarray, part: "Search") -> None:
        for array, values in zip(vars(self).values(), vars(part).values(), strict=True):
            array[..., points] = values


@np.errstate(all="ignore")  # a forbidden control gives -inf
def climb(objective: Objective, search: Search) -> None:
    """Move every point to a local optimum; in a game, to a local saddle point."""
    box = objective.box
    points = np.arange(len(search.heights))
    part = search
    for sweep in range(_MOST_SWEEPS):
        start = part.controls.copy()
        is_moving = np.zeros(len(points), dtype=bool)
        for axis in box.open_axes:
            is_moving |= _search_axis(objective, part, axis)
        if sweep and len(box.open_axes) > 1 and not box.is_game and is_moving.any():
            _search_pattern(objective, part, part.controls - start)
        if part is not search:
            search.update(points, part)
        if not is_moving.any():
            return
        if is_moving.mean() < _WORTH_SELECTING:
            (moving,) = np.nonzero(is_moving)
            points = points[moving]
            part = part.select(moving)
            objective = objective.select(moving)


def _search_axis(objective: Objective, search: Search, axis: int) -> np.ndarray:
    """Take one step along an axis, and say at which points the search must go on."""
    lo, hi, sign = search.lo[axis], search.hi[axis], objective.box.signs[axis]
    start, heights = search.controls[axis].copy(), search.heights.copy()
    step, radius, tolerance = search.steps[axis], search.radii[axis], search.tolerances
    is_hemmed_in = np.ones(len(start), dtype=bool)  # by constraints, on all that was tried

    def gain_at(position: np.ndarray) -> np.ndarray:
        """Try a position, and move there if it is the best so far."""
        trial = search.controls.copy()
        trial[axis] = position
        values = objective(trial)
        _move(search, trial, values, sign)
        is_hemmed_in[np.isfinite(values) & (position != start)] = False
        return np.where(np.isfinite(values), sign * (values - heights), 0)

    # The parabola slope * s - bend * s^2 through two more points, at s = first and second steps.
    first = np.where(start - step < lo, 2.0, -1.0)
    second = np.where(start + step > hi, -2.0, 1.0)
    secants = [gain_at(start + offset * step) / offset for offset in (first, second)]
    bend = (secants[0] - secants[1]) / (second - first)
    slope = secants[0] + bend * first
    vertex = np.where(bend > 0, slope / (2 * bend), np.copysign(np.inf, slope)) * step
    move = np.clip(start + vertex, lo, hi) - start
    is_promising = (slope - bend * move / step) * move / step > tolerance / 2
    move = np.clip(move, -radius, radius) * is_promising
    predicted = (slope - bend * move / step) * move / step
    observed = gain_at(np.clip(start + move, lo, hi)) if is_promising.any() else predicted

    fits = (np.abs(observed - predicted) <= _MISFIT * predicted + tolerance / 4) & ~is_hemmed_in
    radius[:] = np.where(fits, np.minimum(4 * radius, hi - lo), np.maximum(np.abs(move), step) / 4)
    certifying = step * np.sqrt(tolerance / (2 * np.maximum(bend, tolerance / 2)))
    was_shortest = step <= _SHORTEST_STEP * (hi - lo)
    step[:] = np.where(fits, certifying, radius)
    step[:] = np.clip(step, _SHORTEST_STEP * (hi - lo), _LONGEST_STEP * (hi - lo))
    if 0 < len(rough := np.flatnonzero(~fits)) <= _FEW_POINTS:
        part = search.select(rough)
        _multisect(objective.select(np.tile(rough, len(_SECTIONS))), part, axis)
        search.update(rough, part)
    has_gained = sign * (search.heights - heights) > tolerance
    return has_gained | ((is_promising | is_hemmed_in | (bend > tolerance)) & ~was_shortest)


def _multisect(repeated: Objective, search: Search, axis: int) -> None:
    """Close in on a kink or a constraint. On few points, many trials cost no more than one."""
    lo, hi, sign = search.lo[axis], search.hi[axis], repeated.box.signs[axis]
    step, points = search.steps[axis], np.arange(len(search.heights))
    for _ in range(_MULTISECTIONS):
        trials = search.controls[:, None].repeat(len(_SECTIONS), axis=1)
        trials[axis] = np.clip(trials[axis] + _SECTIONS[:, None] * step, lo, hi)
        values = repeated(trials.reshape(len(trials), -1)).reshape(len(_SECTIONS), -1)
        gains = np.where(np.isfinite(values), sign * (values - search.heights), 0)
        best = gains.argmax(axis=0)
        _move(search, trials[:, best, points], values[best, points], sign)
        is_inside = (np.abs(_SECTIONS[best]) < _SECTIONS[-1]) | (gains.max(axis=0) <= 0)
        is_worth_it = np.abs(gains).max(axis=0) > 8 * search.tolerances
        step[:] = np.where(is_inside & is_worth_it, step * (_SECTIONS[1] - _SECTIONS[0]) / 2, step)
        if not is_worth_it.any():
            break
    step[:] = search.radii[axis] = np.maximum(step, _SHORTEST_STEP * (hi - lo))


def _search_pattern(objective: Objective, search: Search, direction: np.ndarray) -> None:
    """Hooke and Jeeves's pattern move, without which correlated axes would zigzag."""
    start, heights = search.controls.copy(), search.heights.copy()

    def height_at(share: np.ndarray | float) -> np.ndarray:
        trial = np.clip(start + share * direction, search.lo, search.hi)
        values = objective(trial)
        _move(search, trial, values, 1.0)
        return values

    behind, ahead = height_at(-1.0), height_at(1.0)
    vertex = (ahead - behind) / (2 * heights - behind - ahead) / 2
    height_at(np.nan_to_num(vertex).clip(-_PATTERN_REACH, _PATTERN_REACH))


def _move(search: Search, trial: np.ndarray, values: np.ndarray, sign: float) -> None:
    gains = sign * (values - search.heights)
    is_better = (gains > 4e-16 * np.abs(search.heights)) & np.isfinite(values)
    np.copyto(search.controls, trial, where=is_better)
    np.copyto(search.heights, values, where=is_better)
    np.add(search.gains, gains, out=search.gains, where=is_better)
