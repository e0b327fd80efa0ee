"""The values that time stepping starts from."""

import numpy as np

from pcpt.problem.coefficient import Coefficient
from pcpt.scheme.grid.mesh import Mesh

_SAMPLES_PER_AXIS = {1: 4096, 2: 32, 3: 8}


def initial_values(payoff: Coefficient, mesh: Mesh) -> np.ndarray:
    """The payoff at the nodes, and its cell average at nodes next to a discontinuity.

    Sampling would move a discontinuity by up to half a cell: an erratic error of first order.
    """
    values = np.array(payoff((mesh.size,), t=0.0, x=mesh.points))
    nodes = _next_to_discontinuity(payoff, mesh, values)
    count = _SAMPLES_PER_AXIS[mesh.dimension]
    offsets = (np.indices([count] * mesh.dimension).reshape(mesh.dimension, 1, -1) + 0.5) / count
    below, span = (np.broadcast_to(h, mesh.points.shape) for h in (mesh.h_below, mesh.span))
    for start in range(0, len(nodes), 64):
        batch = nodes[start : start + 64]
        corner = mesh.points[:, batch, None] - below[:, batch, None] / 2
        x = mesh.fold(corner + offsets * span[:, batch, None] / 2).reshape(mesh.dimension, -1)
        values[batch] = payoff(x.shape[1:], t=0.0, x=x).reshape(len(batch), -1).mean(axis=1)
    return values


def _next_to_discontinuity(payoff: Coefficient, mesh: Mesh, values: np.ndarray) -> np.ndarray:
    """Bisect each edge of the grid, and follow its change while that does not shrink."""
    edges = np.array([np.tile(np.arange(mesh.size), mesh.dimension), mesh.above.ravel()])
    edges = edges[:, edges[1] > edges[0]]
    ends, heights = mesh.points[:, edges], values[edges]
    noise = 1e-9 * np.abs(values).max()
    for _ in range(30):
        middle = ends.mean(axis=1)
        height = payoff.unchecked(middle.shape[1:], t=0.0, x=middle)
        changes = np.abs(heights - height)
        rough = (changes.max(axis=0) > 2 * changes.min(axis=0)) & (changes.max(axis=0) > noise)
        calm_end, kept = changes.argmin(axis=0)[rough], np.arange(rough.sum())
        edges, ends, heights = edges[:, rough], ends[:, :, rough], heights[:, rough]
        if not len(kept):
            break
        ends[:, calm_end, kept], heights[calm_end, kept] = middle[:, rough], height[rough]
    nodes = np.unique(edges)
    return nodes[mesh.free[nodes]]
