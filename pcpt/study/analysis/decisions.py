"""Convergence of the decisions at the horizon: the policy, the stopping region and its boundary."""

from itertools import pairwise
from typing import Any

import numpy as np

from pcpt.study.analysis.norms import Errors, cell_weights, nodes_in, observed_orders
from pcpt.study.analysis.outcome import Final
from pcpt.study.reading.observable import Observable
from pcpt.study.reading.run import Run

_MOVES_IN_A_BAND = 2.5  # covers what is left of a boundary that converges at an order of 0.5


def decision_changes(
    finest: Run, finals: list[Final], steps: list[float], observable: Observable
) -> dict[str, Any]:
    """The mean changes over the window from each level to the next, listed with the finer one."""
    policy: Errors = [None]
    stop: Errors = [None]
    for coarse, fine in pairwise(finals):
        nodes = nodes_in(coarse.axes, observable.window)
        here, there = fine.nearest(nodes), coarse.nearest(nodes)
        sizes = cell_weights(nodes, observable.window, observable.integer_axes)
        sizes = sizes * (fine.inside[here] & coarse.inside[there])
        shares = sizes / (sizes.sum() or 1.0)
        policy.append(
            (np.abs(fine.policy[here] - coarse.policy[there]).max(axis=-1) * shares).sum()
        )
        stop.append(((fine.stop[here] != coarse.stop[there]) * shares).sum())
    equation = finest.problem._equation
    lines = {"policy": policy} if finest.settings.controls > 1 else {}
    lines |= {"stop": stop} if equation.obstacle else {}
    result: dict[str, Any] = {
        name: {"values": line, "order": observed_orders(steps, line, "coarser", 0.0)[-1]}
        for name, line in lines.items()
    }
    if equation.obstacle and equation.dimension == 1:
        result["boundary"] = _boundary(
            finals, observable.points[0, 0], bool(observable.integer_axes)
        )
    return result


def _boundary(finals: list[Final], point: float, is_whole: bool) -> dict[str, Any]:
    """The edge of the stopping region nearest to the point. It is known to half a cell at best.

    Among whole numbers it is the first one at which to stop.
    """
    positions: list[float | None] = []
    width = 0.0
    for final in finals:
        (axis,) = final.axes
        is_edge = np.diff(final.stop) & final.inside[1:] & final.inside[:-1]
        edges = np.flatnonzero(is_edge) if is_whole else 1 + np.flatnonzero(is_edge[1:-1])
        if not len(edges):
            positions.append(None)
            continue
        if is_whole:
            places = np.where(final.stop[edges], axis[edges], axis[edges + 1])
        else:
            places = (axis[edges] + axis[edges + 1]) / 2
        nearest = int(np.abs(places - point).argmin())
        positions.append(float(places[nearest]))
        width = 0.0 if is_whole else float(np.diff(axis)[edges[nearest]])
    before, last = positions[-2:]
    band = None if last is None or before is None else _MOVES_IN_A_BAND * abs(last - before) + width
    return {"values": positions, "position": last, "band": band}
