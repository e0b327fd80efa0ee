"""Warns of an obstacle or a coefficient that jumps between two nodes.

The grid moves such a jump by up to a cell, so the error is of first order and erratic.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem.coefficient import Coefficient, format_place
from pcpt.scheme.grid.discontinuities import edges_of, find_jumps
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.state import State
from pcpt.scheme.system import System
from pcpt.stored.doubts import Doubt

_LEAST_JUMP = 1e-3  # of the function's largest size
_ON_A_NODE = 1e-4  # of a cell


def jumps_between_nodes(system: System, state: State) -> Iterator[Doubt]:
    equation, j = system.equation, len(system.operators) - 1
    operator = system.operators[j]
    mesh = operator.mesh
    edges = edges_of(mesh)
    edges = edges[:, mesh.free[edges].all(axis=0)]
    for coefficient in (equation.obstacle, equation.drift, equation.volatility, equation.driver):
        if coefficient is None or not coefficient.uses("x") or not edges.size:
            continue
        place: dict[str, Any] = {"t": equation.horizon, "a": operator.a}
        if coefficient is equation.driver:
            place = operator.driver.place(
                place["t"], operator.arguments(state.values[j, : mesh.size])
            )
        try:
            x = _jump_off_the_nodes(coefficient, mesh, edges, place)
        except PcptError:  # it is needed only on the nodes
            continue
        if x is not None:
            remedy = "Choose h and the domain so that a node lies on it at every level"
            if mesh.dimension == 1:
                remedy += f", or give grid=pcpt.Grid(focus={x[0]:.8g})"
            yield Doubt(
                "jump between nodes",
                f"{coefficient.name} jumps at {format_place(x=x)}, between two nodes. That makes "
                f"the error erratic, and a band from refinement may miss it. {remedy}.",
            )


def _jump_off_the_nodes(
    coefficient: Coefficient, mesh: Mesh, edges: np.ndarray, place: dict[str, Any]
) -> np.ndarray | None:
    def height(x: np.ndarray, segments: Any) -> np.ndarray:
        """The entries in one number; y, z and k are held at each segment's first node."""
        held = {n: place[n][..., edges[0, segments]] for n in "yzk" if coefficient.uses(n)}
        values = coefficient.unchecked(x.shape[1:], **place | held | {"x": x})
        if values.size == x.shape[1]:
            values = values.ravel()
        else:
            entries = values.reshape(-1, x.shape[1])
            values = np.sqrt(np.arange(1, len(entries) + 1)) @ entries
        return values

    ends, both = mesh.points[:, edges], np.tile(np.arange(edges.shape[1]), 2)
    heights = height(ends.reshape(len(ends), -1), both).reshape(2, -1)
    size = np.abs(heights[np.isfinite(heights)]).max(initial=0) or 1.0
    segments, places = find_jumps(
        lambda x, segments: np.maximum(height(x, segments), -2 * size),  # an obstacle may be -inf
        ends,
        np.maximum(heights, -2 * size),
        _LEAST_JUMP * size,
    )
    if not len(segments):
        return None
    distances = np.abs(ends[:, :, segments] - places[:, None]).sum(axis=0)
    off = distances.min(axis=0) > _ON_A_NODE * distances.sum(axis=0)
    return places[:, off.argmax()] if off.any() else None
