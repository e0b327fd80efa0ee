"""Keeps the paths on a constrained side to the controls that it allows."""

import numpy as np

from pcpt.problem.equation import Equation
from pcpt.problem.sides import Kind
from pcpt.problem.staying import SidePoints, has_roots, project
from pcpt.simulation.controls import Controls
from pcpt.simulation.field import Field

_NOTHING = 0.01  # of a cell, up to the horizon


def kept_inside(
    equation: Equation, field: Field, t: float, x: np.ndarray, controls: Controls
) -> Controls:
    """Replace the control of each path whose nearest node is on such a side, if it leaves there."""
    is_strict = (equation.sides.kinds == Kind.CONSTRAINED) & equation.sides.limits_controls
    has_compensator = any(source.rate is None for source in equation.sources)
    if equation.controls is None or equation.is_game or has_compensator or not is_strict.any():
        return controls
    nodes = field.nearest_nodes(x)
    lo, hi = equation.bounds.T[:, :, None]
    outwards = 1.0 * ((nodes == hi) & is_strict[:, 1:]) - ((nodes == lo) & is_strict[:, :1])
    (paths,) = np.nonzero(outwards.any(axis=0))
    if not len(paths):
        return controls
    points = SidePoints(nodes, outwards, 0 * nodes).select(paths)
    leaves = _leaves(equation, field, t, points, controls.select(paths))
    if not leaves.any():
        return controls
    paths, points = paths[leaves], points.select(leaves)
    values = controls.values.copy()
    if has_roots(equation):
        columns = values[paths].reshape(len(paths), -1).T
        roots = project(equation, t, points, columns, to_the_root=True).T
        values[paths] = roots.reshape(values[paths].shape)
        return Controls(values, controls.box)
    for a in equation.probed_controls:
        trial = Controls(np.repeat([a], len(paths), axis=0), None)
        values[paths[~_leaves(equation, field, t, points, trial)]] = a
    return Controls(values, controls.box)


def _leaves(
    equation: Equation, field: Field, t: float, points: SidePoints, controls: Controls
) -> np.ndarray:
    """Return where a control moves the state out by more than a trace of a cell."""
    cells = _NOTHING * field.spacing(points.x)
    outflow = points.outwards * controls.call(equation.drift, t, points.x) * equation.horizon
    noise = np.linalg.norm(controls.call(equation.volatility, t, points.x), axis=1)
    spread = np.abs(points.outwards) * noise * equation.horizon**0.5
    return (np.maximum(outflow, spread) > cells).any(axis=0)
