"""Derivatives, the policy and the free boundary at each point, each with a band."""

from collections.abc import Iterator

import numpy as np

from pcpt.problem import control_sets
from pcpt.refinement.ladder import Ladder
from pcpt.refinement.runs import Runs

Banded = tuple[np.ndarray, np.ndarray]  # with a first axis for the points
# A derivative magnifies the erratic part of the error, which the table's factors do not expect.
_WIDER, _STRIDE = 2.0, 8


def sensitivities(runs: Runs, ladder: Ladder, unseen: np.ndarray) -> dict[str, Banded]:
    """Those that the problem has. `unseen` is the part of the values' bands that no level shows."""
    equation, found = runs.problem._equation, {}
    for name, order in (("gradient", 1), ("hessian", 2), ("time_derivative", 0)):
        found[name] = _derivative(runs, ladder, name, order, unseen)
    if runs.problem.controls is not None:
        found["policy"] = _policy(runs, ladder)
    if equation.dimension == 1 and equation.has_free_boundary:
        found["boundary"] = _boundary(runs, ladder)
    return found


def notes(runs: Runs, ladder: Ladder) -> Iterator[str]:
    """Yield a sentence if a point is outside the region, and for each bound that binds at one."""
    goal, readings = runs.goal, ladder.finest.readings
    if outside := [i for i, point in enumerate(goal.points) if readings.decision(point) < 0]:
        yield f"inside is not positive at {goal.place(outside[0])}, so the value is the exterior."
    sides = control_sets.intervals_of(runs.problem.controls)
    for axis, side in enumerate(sides):
        name = f"a[{axis}]" if isinstance(runs.problem.controls, control_sets.Box) else "a"
        for bound, sign in ((side.lo, "≥"), (side.hi, "≤")) if side.lo < side.hi else ():
            binding = [
                index
                for index, point in enumerate(goal.points)
                if not readings.decision(point) and (readings.policy(point)[:, axis] == bound).all()
            ]
            if binding:
                yield f"The bound {name} {sign} {bound:g} binds at {goal.place(binding[0])}."


def _derivative(runs: Runs, ladder: Ladder, name: str, order: int, unseen: np.ndarray) -> Banded:
    points, equation = runs.goal.points, runs.problem._equation
    limits = ladder.limits(lambda run: [getattr(run.readings, name)(point) for point in points])
    shape = (len(points), *[equation.dimension] * order)
    values, bands = (np.reshape(part, shape) for part in np.array([own[:2] for own in limits]).T)
    # What those other errors do to a difference over the outline's cells around each point.
    cells = [
        np.interp(x, np.convolve(own, [0.5, 0.5], "valid"), np.diff(own))
        for x, own in zip(points.T, ladder.top.outline, strict=True)
    ]
    along = np.transpose(cells)
    step = [equation.horizon / 10, along, along[:, :, None] * along[:, None]][order]
    floor = (ladder.floor + unseen / 3**order).reshape(-1, *[1] * order) / step
    bands = _WIDER * bands
    # On a side the error has a layer of a few cells, whose derivatives do not vanish with them.
    for index, point in enumerate(points if order and ladder.top.level >= 3 else []):
        if ladder.finest.readings.is_by_a_side(point):
            thinned = ladder.finest.readings.thinned(_STRIDE)
            bands[index] += _WIDER * np.abs(getattr(thinned, name)(point) - values[index])
    for axes in np.indices(shape)[1:]:  # there is no derivative along whole numbers
        values[equation.domain.integers[axes]] = np.nan
    return values, bands + floor if order or not equation.is_stationary else bands


def _policy(runs: Runs, ladder: Ladder) -> Banded:
    """The finest run's. Its band spans the cell's corners and the levels before."""
    points, top = runs.goal.points, ladder.top
    levels = ladder.levels[-(3 if top.optimises_controls else 2) :]
    readings = [run.readings for run in levels]
    values, bands = [], []
    for point in points:
        corners = [own.policy(point) for own in readings]
        values.append(best := corners[-1][0])
        gaps = [np.abs(own - best).max(axis=0) for own in corners]
        if top.optimises_controls:  # a smooth one, of first order at least
            gaps = [gaps[-1], 2 * gaps[-2], gaps[0] / 2] if len(gaps) > 2 else [np.inf + best]
        spacing = top.lists.spacing(runs.problem, best) if top.lists else 0.0
        bands.append(np.max(gaps, axis=0) + spacing)
    is_scalar = "a" not in ladder.finest.solution["policy"].dims
    return tuple(np.array(part)[:, 0] if is_scalar else np.array(part) for part in (values, bands))  # type: ignore[return-value]


def _boundary(runs: Runs, ladder: Ladder) -> Banded:
    layer = runs.problem._equation.layers[runs.goal.regime]
    nearest = [ladder.finest.readings.boundary(point, layer) for point in runs.goal.points]
    # Two boundaries may be equally near, so the coarser levels look for the finest one's.
    table = [
        *(
            [run.readings.boundary(np.array(one[:1]), layer) for one in nearest]
            for run in ladder.levels[-3:-1]
        ),
        nearest,
    ]
    places, doubts = np.moveaxis(np.array(table), -1, 0)
    moves = np.abs(places[:-1] - places[-1]) / np.array([[4], [1]])[3 - len(places) :]
    bands = doubts[-1] + np.nan_to_num(moves, nan=np.inf).max(axis=0, initial=0)
    return places[-1], np.where(len(places) > 1, bands, np.inf)
