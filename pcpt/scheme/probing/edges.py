"""Searches a function between neighbouring nodes, for what the nodes do not show."""

from collections.abc import Callable

import numpy as np

from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.compiled.vectors import norm
from pcpt.scheme.grid.discontinuities import edges_of, find_jumps
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.probing.edges_kernel import along_edges, greatest_strays

_LEAST_CHANGE = 1e-3  # of the function's largest size
_ON_A_NODE = 1e-4  # of a cell
_SAMPLES_OF_THE_PAYOFF, _SAMPLES = 16_384, 2048  # in all; but at least three on each edge


def inner_edges(mesh: Mesh) -> np.ndarray:
    """Return the pairs (2, count) of neighbouring free nodes to search between."""
    edges = edges_of(mesh)
    edges = edges[:, mesh.free[edges].all(axis=0)]
    if mesh.dimension > 1:  # a feature is then a curve, which crosses many edges
        edges = edges[:, :: edges.shape[1] // _SAMPLES_OF_THE_PAYOFF | 1]
    return packed(edges, np.int64)


def search_edges(
    height: Callable[[np.ndarray], np.ndarray], mesh: Mesh, edges: np.ndarray, gives_values: bool
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Return the place of a feature that no node sees, and of a jump off the nodes."""
    samples = (_SAMPLES_OF_THE_PAYOFF if gives_values else _SAMPLES) // edges.shape[1]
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
    if gives_values:  # its steps are averaged over their cells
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
