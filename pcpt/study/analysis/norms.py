"""Convergence of the whole field over a window, of the policy, and of the stopping region."""

import functools
import math
from typing import Any

import numpy as np

from pcpt.convergence import analyse
from pcpt.study.analysis.outcome import Final
from pcpt.study.reading.observable import Observable
from pcpt.study.reading.run import Run


def field_errors(
    runs: list[Run], finals: list[Final], steps: list[float], observable: Observable, noise: float
) -> dict[str, Any]:
    """Coarsest level first. A change between two levels is listed with the finer one."""
    equation = runs[0].problem._equation
    windows = [_nodes_in(final, observable.window) for final in finals]
    exact = all(run.problem.exact is not None for run in runs)
    lines: dict[str, list[float | None]] = {"max": [], "l2": [], "policy": [], "stop": []}
    for level, (run, final) in enumerate(zip(runs, finals, strict=True)):
        coarser, nodes = finals[level - 1], windows[level - 1]
        error = policy = stop = None
        if level:
            shares = _weights(nodes) / _weights(nodes).sum()
            here, there = final.nearest(nodes), coarser.nearest(nodes)
            policy = (
                np.abs(final.policy[here] - coarser.policy[there]).max(axis=-1) * shares
            ).sum()
            stop = ((final.stop[here] != coarser.stop[there]) * shares).sum()
            error = final.interpolate(nodes) - coarser.interpolate(nodes)
        if exact:
            nodes = windows[level]
            error = final.interpolate(nodes) - exact_values(run, nodes, observable.regime)
        lines["max"].append(None if error is None else np.abs(error).max())
        lines["l2"].append(None if error is None else np.sqrt((error**2 * _weights(nodes)).sum()))
        lines["policy"].append(policy)
        lines["stop"].append(stop)
    if runs[-1].settings.controls == 1:
        del lines["policy"]
    if equation.obstacle is None:
        del lines["stop"]
    result: dict[str, Any] = {
        "against": "exact" if exact else "coarser",
        "window": observable.window.tolist(),
    }
    for name, line in lines.items():
        against_exact = exact and name in ("max", "l2")
        floor = noise if name in ("max", "l2") else 0.0
        order = (
            _order_of_errors(steps, line, floor)
            if against_exact
            else _order_of_changes(steps, line, floor)
        )
        result[name] = {"values": line, "order": order}
    if equation.obstacle is not None and equation.dimension == 1:
        result["boundary"] = _boundary(finals, steps, observable.points[0, 0])
    return result


def exact_values(run: Run, nodes: list[np.ndarray], regime: int | None) -> np.ndarray:
    equation = run.problem._equation.layers[regime or 0]
    assert equation.exact is not None
    x = np.array(np.meshgrid(*nodes, indexing="ij"))
    with run.model.imports():
        values = equation.exact.unchecked((x[0].size,), t=equation.horizon, x=x.reshape(len(x), -1))
    return values.reshape(x.shape[1:])


def _nodes_in(final: Final, window: np.ndarray) -> list[np.ndarray]:
    """The window's centre stands in on a grid too coarse to have a node there."""
    nodes = []
    for axis, (lo, hi) in zip(final.axes, window, strict=True):
        inside = axis[np.abs(axis - (lo + hi) / 2) <= (hi - lo) / 2 * (1 + 1e-9)]
        nodes.append(inside if len(inside) > 1 else np.array([lo, (lo + hi) / 2, hi]))
    return nodes


def _weights(nodes: list[np.ndarray]) -> np.ndarray:
    """Of the trapezoidal rule."""
    return functools.reduce(np.multiply.outer, (np.convolve(np.diff(x), [0.5, 0.5]) for x in nodes))


def _order_of_errors(steps: list[float], errors: list[Any], noise: float) -> float | None:
    if len(errors) < 2 or not min(errors[-2:]) > 2 * noise:
        return None
    return math.log(errors[-2] / errors[-1]) / math.log(steps[-2] / steps[-1])


def _order_of_changes(steps: list[float], changes: list[Any], noise: float) -> float | None:
    return analyse(steps, np.cumsum([0, *changes[1:]]), noise).order


def _boundary(finals: list[Final], steps: list[float], point: float) -> dict[str, Any]:
    """The edge of the stopping region nearest to the point. It is known to half a cell at best."""
    positions: list[float | None] = []
    width = 0.0
    for final in finals:
        axis = final.axes[0]
        edges = 1 + np.flatnonzero(np.diff(final.stop[1:-1]))
        middles = (axis[edges] + axis[edges + 1]) / 2
        nearest = int(np.abs(middles - point).argmin()) if len(edges) else None
        positions.append(None if nearest is None else float(middles[nearest]))
        width = width if nearest is None else float(np.diff(axis)[edges[nearest]])
    last, before = positions[-1], positions[-2] if len(positions) > 1 else None
    band = None if last is None or before is None else 2.5 * abs(last - before) + width
    return {"values": positions, "position": last, "band": band}
