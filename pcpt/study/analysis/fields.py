"""A measured quantity on a grid: interpolation, and derivatives by differences."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage

from pcpt.problem.coefficient import is_same
from pcpt.stored.results import in_regime
from pcpt.study.reading.cut_offs import possible_cut_offs
from pcpt.study.reading.observable import Observable
from pcpt.study.reading.solver_run import AnyRun

# The step of the exact solution's differences, as a share of the window or of the horizon. At
# fourth order it leaves an error near 1e-10 of the derivative.
_DIFFERENCE_STEP = 1e-3
_SAMPLES = 7
_ON_A_NODE = 1e-7  # of a cell
Function = Callable[[float, np.ndarray], np.ndarray]


class Field(NamedTuple):
    """Values (time, *axes) on a tensor grid. The last time is the horizon.

    `inside` marks the values that belong to the solution, if the problem has a region.
    """

    times: np.ndarray
    axes: list[np.ndarray]
    values: np.ndarray
    inside: np.ndarray | None = None

    def covers(self, times: np.ndarray, nodes: list[np.ndarray]) -> np.ndarray:
        """Return where, on another tensor grid, the field is read from inside the region."""
        if self.inside is None:
            return np.ones((len(times), *map(len, nodes)), dtype=bool)
        indicator = Field(self.times, self.axes, self.inside.astype(float))
        return indicator.on(times, nodes) > 1 - _ON_A_NODE

    def on(self, times: np.ndarray, nodes: list[np.ndarray]) -> np.ndarray:
        """Interpolate to another tensor grid. A field with one time is taken as it is."""
        values = np.moveaxis(self.values, 0, -1)
        if len(self.times) > 2:
            values = interpolate(self.times, values, times)
        elif len(times) != len(self.times):
            values = values[..., -1:].repeat(len(times), axis=-1)
        for axis, targets in zip(self.axes, nodes, strict=True):
            values = interpolate(axis, np.moveaxis(values, 0, -1), targets)
        return values


def measured_field(solution: xr.Dataset, observable: Observable) -> Field:
    """The field that the norms are of. That is the value, if the measured quantity is no field."""
    solution = in_regime(solution, observable.regime or 0)
    axes = [solution[name].values for name in solution["value"].dims[1:]]
    kept = slice(None) if observable.norms.over == "all_times" else slice(-1, None)
    times = solution["t"].values
    quantity = observable.quantity
    if observable.mean:
        values = solution["mean"].values[None]
    elif observable.component is not None:
        values = solution["components"].values[observable.component][None]
    elif quantity == "time_derivative":
        values = time_derivative(solution)[None]
    elif quantity == "policy" and "policy" in solution:
        values = solution["policy"].values[kept]
        values = values[..., observable.entry[0]] if observable.entry else values
    elif "relative_value" in solution:
        # It is known up to a constant, and the node at which a solve puts its 0 varies with h.
        values = solution["relative_value"].values[kept]
        values = values - Field(times, axes, values).on(times, list(observable.points[0, :, None]))
    else:
        values = solution["value"].values[kept]
    if quantity == "hessian" and len(set(observable.entry)) == 1:
        values = _second_difference(values, axes[observable.entry[0]], 1 + observable.entry[0])
    elif quantity in ("gradient", "hessian"):
        for axis in observable.entry:
            values = np.gradient(values, axes[axis], axis=1 + axis, edge_order=2)
    inside = solution["inside"].values[kept].copy() if "inside" in solution else None
    if inside is not None and quantity in ("gradient", "hessian"):
        # A difference must not reach across the edge of the region.
        neighbours = np.ones((1, *[3] * len(axes)), dtype=bool)
        inside = ndimage.binary_erosion(inside, neighbours, border_value=1)
    return Field(times[kept], axes, values.copy(), inside)


def time_derivative(solution: xr.Dataset) -> np.ndarray:
    """At the horizon. Unless the solver gave it, it is a backward difference of second order."""
    if "time_derivative" in solution:
        return solution["time_derivative"].values
    times, values = solution["t"].values[-3:], solution["value"].values[-3:]
    if len(times) < 3:
        return np.full(values.shape[1:], 0.0 if "form" not in solution.attrs else np.nan)
    return np.gradient(values, times, axis=0, edge_order=2)[-1]


def has_exact(run: AnyRun, observable: Observable) -> bool:
    """Whether the truth is known for the measured quantity."""
    is_derived = observable.quantity in ("value", "gradient", "hessian", "time_derivative")
    if observable.is_average:  # the derivatives are those of the relative value
        is_derived = observable.quantity == "value"
    return is_derived and run.problem is not None and run.problem.exact is not None


def has_exact_sides(run: AnyRun) -> bool:
    """Whether the domain's size causes no error: no side cuts it off, or the exterior is exact."""
    if run.model is None or run.problem is None:
        return False
    with run.model.imports():
        cut_offs = possible_cut_offs(run.problem._equation)
    if not cut_offs.any():
        return True
    if run.problem.exact is None or (cut_offs & ~run.problem._equation.sides.fixed).any():
        return False
    for equation in run.problem._equation.layers:
        assert equation.exact is not None
        x = np.hstack([equation.sample_points(_SAMPLES), equation.bounds])
        for t in (equation.horizon / 3, equation.horizon):
            with run.model.imports():
                exterior = equation.exterior.attempt(x.shape[1:], t=t, x=x)
                exact = equation.exact.attempt(x.shape[1:], t=t, x=x)
            if exterior is None or exact is None or not is_same(exterior, exact):
                return False
    return True


def exact_field(
    run: AnyRun, observable: Observable, times: np.ndarray | None, nodes: list[np.ndarray]
) -> np.ndarray:
    """The exact solution or its measured derivative, as (time, *axes). None is the horizon."""
    assert run.problem is not None
    assert run.model is not None
    equation = run.problem._equation.layers[observable.regime or 0]
    exact = equation.exact
    assert exact is not None
    function: Function = lambda t, x: exact.unchecked(x.shape[1:], t=t, x=x)
    if observable.quantity == "time_derivative":
        function = _derivative(function, _DIFFERENCE_STEP * equation.horizon, None)
    window = observable.window if len(observable.window) else equation.bounds
    for axis in observable.entry if observable.quantity in ("gradient", "hessian") else ():
        function = _derivative(function, _DIFFERENCE_STEP * np.ptp(window[axis]), axis)
    grid = np.array(np.meshgrid(*nodes, indexing="ij"))
    points = grid.reshape(len(grid), -1)
    times = np.minimum([np.inf] if times is None else times, equation.horizon)
    with run.model.imports():
        values = np.array([function(t, points) for t in times.tolist()])
    return values.reshape(-1, *grid.shape[1:])


def _derivative(function: Function, step: float, axis: int | None) -> Function:
    """The central difference of fourth order along an axis; None is time."""

    def shifted(t: float, x: np.ndarray, steps: int) -> np.ndarray:
        if axis is None:
            return function(t + steps * step, x)
        return function(t, x + steps * step * (np.arange(len(x)) == axis)[:, None])

    def derivative(t: float, x: np.ndarray) -> np.ndarray:
        near = shifted(t, x, 1) - shifted(t, x, -1)
        far = shifted(t, x, 2) - shifted(t, x, -2)
        return (8 * near - far) / (12 * step)

    return derivative


def _second_difference(values: np.ndarray, nodes: np.ndarray, axis: int) -> np.ndarray:
    """On three points. Each end takes its neighbour's."""
    slopes = np.diff(np.moveaxis(values, axis, -1)) / np.diff(nodes)
    inner = 2 * np.diff(slopes) / (nodes[2:] - nodes[:-2])
    return np.moveaxis(np.concatenate([inner[..., :1], inner, inner[..., -1:]], axis=-1), -1, axis)


def interpolate(axis: np.ndarray, values: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Cubic along the last axis where the values are smooth, and linear next to a kink.

    Linear interpolation alone has an erratic error of second order, which would hide the scheme's.
    """
    cell = np.clip(np.searchsorted(axis, targets, side="right") - 1, 0, len(axis) - 2)
    slopes = np.diff(values) / np.diff(axis)
    if len(axis) == 2:
        return values[..., cell] + (targets - axis[cell]) * slopes[..., cell]
    curvatures = np.diff(slopes) / (axis[2:] - axis[:-2])
    left, right = (curvatures[..., np.clip(i, 0, len(axis) - 3)] for i in (cell - 1, cell))
    before, after = axis[np.maximum(cell - 1, 0)], axis[np.minimum(cell + 2, len(axis) - 1)]
    curvature = left + (right - left) * (targets - before) / (after - before)
    bound = 2 * np.minimum(np.abs(left), np.abs(right)) * (left * right > 0)
    offset = targets - axis[cell]
    bend = np.clip(curvature, -bound, bound) * (targets - axis[cell + 1])
    return values[..., cell] + offset * (slopes[..., cell] + bend)
