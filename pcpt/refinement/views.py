"""What a picture of a solution needs from its problem, as plain data."""

from typing import Any

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem.equation import Equation
from pcpt.problem.sides import Kind
from pcpt.refinement.grid.reach import spans_at
from pcpt.refinement.readings import Readings

_REACHES, _MARGIN, _NEARLY_ALL = 2.0, 0.12, 0.6
_SAMPLES, _MOST_SLICES = 161, 60
# A graded grid shows where the solution matters: there its cells are at most so many times as
# long as those at the points. A free boundary is worth showing on coarser cells too.
_COARSEST_CELL, _COARSEST_AT_A_BOUNDARY = 10, 100
_WAY_TO_A_CUT = 0.75  # nearer to a cut-off, the value is not the problem's
_EARLIEST = 0.1  # of the horizon: before that, a threshold may come from infinity
_FEW_INTEGERS = 40  # so many are all shown
Line = list[list[float]]  # of [t, x]


def view_of(
    solution: Any, equation: Equation, points: np.ndarray, regime: int | None, window: Any = None
) -> dict[str, Any]:
    """The default window holds the points, where the state goes from them, and the boundary.

    `equation` is that of the problem as it was solved, on a finite domain.
    """
    view: dict[str, Any] = {"points": points.tolist(), "regime": regime}
    is_narrowed = "answer" in solution.attrs  # perhaps to the one control that it uses
    view["has_controls"] = equation.controls is not None and (
        is_narrowed or int(solution.attrs["J"]) > 1
    )
    view["is_stationary"] = equation.is_stationary
    view["has_obstacle"] = equation.obstacle is not None
    view["integers"] = equation.domain.integers.tolist()
    view["fixed"] = equation.sides.fixed.tolist()
    view["pushes"] = len(equation.pushes)
    lines: list[list[Line]] = []
    if equation.dimension == 1:
        view["boundaries"] = [_boundaries(solution, layer) for layer in equation.layers]
        # The way back from another regime belongs to the picture too.
        lines = view["boundaries"] if equation.switching else [view["boundaries"][regime or 0]]
    if window is None:
        readings = Readings(solution, regime or 0)
        used = readings.controls_near(points) if view["has_controls"] else None
        window = _window(equation, readings.axes, points, used, lines)
    view["window"] = np.asarray(window).tolist()
    if equation.dimension == 1:
        (lo, hi), layer = view["window"][0], equation.layers[regime or 0]
        x = np.linspace(lo, hi, _SAMPLES)
        view["limits"] = _limits(layer, np.unique(x.round()) if view["integers"][0] else x)
    return view


def _window(
    equation: Equation,
    axes: list[np.ndarray],
    points: np.ndarray,
    controls: Any,
    boundaries: list[list[Line]],
) -> np.ndarray:
    """Return the ends (axis, 2) of the picture. `boundaries` has the lines of some regimes."""
    bounds, lengths = equation.bounds, np.diff(equation.bounds)
    try:
        spans = _REACHES * spans_at(equation, points, controls)
    except PcptError:
        spans = lengths
    spans = np.where(spans > 0, spans, lengths)
    window = np.array([(points.T - spans).min(axis=1), (points.T + spans).max(axis=1)]).T
    for axis, nodes in enumerate(axes):
        window[axis] = window[axis].clip(*_resolved(nodes, points[:, axis], _COARSEST_CELL))
    for lines in filter(None, boundaries):
        lo, hi = _resolved(axes[0], points[:, 0], _COARSEST_AT_A_BOUNDARY)
        today = lines[-1][-1][0]
        lasting = [line for line in lines if line[-1][0] == today and lo <= line[-1][1] <= hi]
        window[0] = _holding_the_nearest(window[0], lasting, points[0, 0])
    window = window.clip(bounds[:, :1], bounds[:, 1:])
    window[equation.sides.periodic] = bounds[equation.sides.periodic]
    is_cut = equation.sides.kinds == Kind.CUT
    window = np.where((np.diff(window) > _NEARLY_ALL * lengths) & ~is_cut, bounds, window)
    nearest = np.array([points.min(axis=0), points.max(axis=0)]).T
    furthest = np.where(is_cut, nearest + _WAY_TO_A_CUT * (bounds - nearest), bounds)
    window = window.clip(furthest[:, :1], furthest[:, 1:])
    for axis in np.flatnonzero(equation.domain.integers).tolist():
        if lengths[axis, 0] <= _FEW_INTEGERS:
            window[axis] = furthest[axis]
        window[axis] = np.floor(window[axis, 0]), np.ceil(window[axis, 1])
    return window


def _resolved(nodes: np.ndarray, places: np.ndarray, factor: float) -> tuple[float, float]:
    """Return the ends of the cells at most `factor` times as long as those at the places."""
    sizes = np.diff(nodes)
    at_places = sizes[np.searchsorted(nodes[1:-1], places)]
    (cells,) = np.nonzero(sizes <= factor * at_places.max())
    return nodes[cells[0]], nodes[cells[-1] + 1]


def _holding_the_nearest(ends: np.ndarray, lines: list[Line], point: float) -> np.ndarray:
    """Stretch an interval to hold the nearest line on each side of the point."""
    for side in (-1, 1):
        beyond = [line for line in lines if side * (line[-1][1] - point) >= 0]
        if beyond:
            times, places = np.transpose(min(beyond, key=lambda line: abs(line[-1][1] - point)))
            places = places[times >= _EARLIEST * times[-1]]
            room = _MARGIN * np.ptp(np.r_[ends, places])
            ends = np.array([min(ends[0], places.min() - room), max(ends[1], places.max() + room)])
    return ends


def _boundaries(solution: Any, layer: Equation) -> list[Line]:
    """The latest to end comes last. A line goes on where the next slice has as many edges."""
    if not layer.has_free_boundary:
        return []
    times, before = solution["t"].values, 0
    lines: list[Line] = []
    indices = np.linspace(min(1, len(times) - 1), len(times) - 1, _MOST_SLICES).round()
    for index in np.unique(indices).astype(int).tolist():
        t = min(float(times[index]), layer.horizon)
        readings = Readings(solution, layer.regime, index, (0,) if layer.domain.integers[0] else ())
        places = [place for place, _ in readings.boundaries(layer, t)]
        if len(places) != before:
            lines += [[] for _ in places]
        for line, place in zip(lines[::-1], places[::-1], strict=False):
            line.append([t, place])
        before = len(places)
    return lines


def _limits(layer: Equation, x: np.ndarray) -> dict[str, list[list[float]]]:
    """The payoff and the obstacles today. Equal ones share a curve."""
    curves: dict[str, np.ndarray] = {}
    given = {"payoff": None if layer.is_stationary else layer.payoff}
    for name, function in (given | {"obstacle": layer.obstacle, "ceiling": layer.ceiling}).items():
        t = 0.0 if name == "payoff" else layer.horizon
        values = function.attempt(x.shape, t=t, x=x[None]) if function else None
        if values is not None and not any(np.array_equal(values, own) for own in curves.values()):
            curves[name] = np.where(np.isfinite(values), values, np.nan)
    return {name: [x.tolist(), values.tolist()] for name, values in curves.items()}
