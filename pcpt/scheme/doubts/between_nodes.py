"""Warns of what a function does between two nodes.

The grid moves a jump by up to a cell, so the error is of first order and erratic. It misses a
feature narrower than a cell altogether, on every level alike.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem.coefficient import Coefficient, format_place
from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.compiled.vectors import norm
from pcpt.scheme.doubts.edges_kernel import along_edges, greatest_strays
from pcpt.scheme.grid.discontinuities import edges_of, find_jumps
from pcpt.scheme.grid.fitting import obstacle_peaks
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.output.result import RegimeResult
from pcpt.stored.doubts import Doubt

_LEAST_CHANGE = 1e-3  # of the function's largest size
_ON_A_NODE = 1e-4  # of a cell
_SAMPLES_OF_THE_PAYOFF, _SAMPLES = 16_384, 2048  # in all; but at least three on each edge


def between_nodes(result: RegimeResult) -> Iterator[Doubt]:
    regime = result.regime
    equation, operator = regime.equation, regime.operators[-1]
    mesh = operator.mesh
    edges = edges_of(mesh)
    edges = edges[:, mesh.free[edges].all(axis=0)]
    if mesh.dimension > 1:  # a feature is then a curve, which crosses many edges
        edges = edges[:, :: edges.shape[1] // _SAMPLES_OF_THE_PAYOFF | 1]
    edges = packed(edges, np.int64)
    if (allowed := regime.allowed) is not None:  # elsewhere it need not be finite
        edges = packed(edges[:, allowed[-1, -1, edges].all(axis=0)], np.int64)
    payoff = None if equation.is_stationary else equation.payoff
    functions = payoff, equation.obstacle, equation.ceiling, equation.drift, equation.volatility
    for coefficient in (
        *functions,
        equation.rates,
        equation.driver,
    ):
        if coefficient is None or not coefficient.uses("x") or not edges.size:
            continue
        is_payoff = coefficient is equation.payoff
        places: list[dict[str, Any]] = [
            {"t": 0.0 if is_payoff else equation.horizon, "a": operator.a}
        ]
        if coefficient is equation.driver:
            # y, z and k are held at one node's. A penalty makes a feature of that; a second tells.
            arguments = operator.arguments(result.last_operand)
            nodes = np.abs(arguments).sum(axis=0).argsort()[[-1, mesh.size // 2]]
            places = [operator.driver.place(equation.horizon, arguments[:, [n]]) for n in nodes]
        try:
            for place in places:
                height = partial(_height, coefficient, place)
                hidden, jump = _search(height, mesh, edges, is_payoff)
                if hidden is None:
                    break
        except PcptError:  # it is needed only on the nodes
            continue
        if hidden is not None:
            yield Doubt(
                "feature between nodes",
                f"{coefficient.name} has a feature at {format_place(x=hidden)} that lies between "
                "two nodes, so the solution lacks it. Lower h until several nodes lie on it"
                + _or_focus(hidden),
            )
        elif jump is not None:
            yield Doubt(
                "jump between nodes",
                f"{coefficient.name} jumps at {format_place(x=jump)}, between two nodes. That "
                "makes the error erratic, and a band from refinement may miss it. Choose h and the "
                "domain so that a node lies on it at every level" + _or_focus(jump),
            )


def peaks_off_the_nodes(result: RegimeResult) -> Iterator[Doubt]:
    """Those of the obstacles that no node could move to: they travel, or lie across the axes."""
    regime = result.regime
    mesh, equation = regime.mesh, regime.equation
    limits = (equation.obstacle, 1.0, result.stop), (equation.ceiling, -1.0, result.at_ceiling)
    for limit, sign, binds in limits:
        if limit is None or not limit.uses("x") or not (mesh.dimension > 1 or limit.uses("t")):
            continue
        try:
            sites, places, lacks = obstacle_peaks(mesh, limit, equation.horizon, sign)
        except PcptError:
            continue
        (binding,) = np.nonzero(lacks & binds[-1, sites.nodes])
        if len(binding) > 2 * (mesh.dimension > 1):  # a few may be corners
            middle = binding[len(binding) // 2]
            x = mesh.points[:, sites.nodes[middle]].copy()
            x[sites.axes[middle]] = places[middle]
            yield Doubt(
                "jump between nodes",
                f"{limit.name} has a ridge or a step at {format_place(x=x)}, between two nodes, "
                "and binds there. That makes the error erratic and of first order. Change "
                "variables so that it stays in place and runs along an axis.",
            )


def _or_focus(x: np.ndarray) -> str:
    focus = ", ".join(f"{own:.8g}" for own in x)
    return f", or give grid=pcpt.Grid(focus={focus if len(x) == 1 else f'[{focus}]'})."


def _height(coefficient: Coefficient, place: dict[str, Any], x: np.ndarray) -> np.ndarray:
    """The function's entries in one number."""
    count = x.shape[1]
    held = {name: place[name].repeat(count, -1) for name in coefficient.arguments if name in "yzk"}
    entries = coefficient.unchecked((count,), **place | held | {"x": x}).reshape(-1, count)
    return entries[0] if len(entries) == 1 else np.sqrt(np.arange(1, len(entries) + 1)) @ entries


def _search(
    height: Callable[[np.ndarray], np.ndarray], mesh: Mesh, edges: np.ndarray, is_payoff: bool
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The place of a feature that no node sees, and of a jump off the nodes."""
    samples = (_SAMPLES_OF_THE_PAYOFF if is_payoff else _SAMPLES) // edges.shape[1]
    x = along_edges(mesh.points, edges, max(samples, 3) + 2)
    heights = packed(height(x.reshape(len(x), -1)))
    size, heights = norm(heights), heights.reshape(x.shape[1:])
    if not np.isfinite(size):  # an obstacle may be infinite
        size = np.abs(heights[np.isfinite(heights)]).max(initial=0)
        heights = np.clip(heights, -2 * (size or 1.0), 2 * (size or 1.0))
    size = size or 1.0
    strays = greatest_strays(heights)
    (rough,) = (strays > _LEAST_CHANGE * size).nonzero()
    if not len(rough):
        return None, None

    # A kink, a step or a bend shows at the nodes too.
    (first, second), ends = edges[:, rough], mesh.points[:, edges]
    axis = np.abs(ends[:, 1, rough] - ends[:, 0, rough]).argmax(axis=0)
    before, after = (
        np.clip(height(mesh.samples[:, nodes]), -2 * size, 2 * size)
        for nodes in (mesh.below[axis, first], mesh.above[axis, second])
    )
    near, far = heights[0, rough], heights[-1, rough]
    below, above = (np.broadcast_to(h, mesh.points.shape) for h in (mesh.h_below, mesh.h_above))
    seen = np.abs((before - near) * above[axis, first] / below[axis, first] + far - near)
    seen += np.abs((after - far) * below[axis, second] / above[axis, second] + near - far)
    hidden = rough[strays[rough] > 2 * seen]
    if len(hidden):
        own = heights[:, hidden[0]]
        return x[:, np.abs(own - np.linspace(own[0], own[-1], len(own))).argmax(), hidden[0]], None
    if is_payoff:  # its steps are averaged over their cells
        return None, None
    segments, places = find_jumps(
        lambda points: np.clip(height(points), -2 * size, 2 * size),
        ends[:, :, rough],
        np.array([near, far]),
        _LEAST_CHANGE * size,
    )
    distances = np.abs(ends[:, :, rough[segments]] - places[:, None]).sum(axis=0)
    off = distances.min(axis=0) > _ON_A_NODE * distances.sum(axis=0)
    return None, places[:, off.argmax()] if off.any() else None
