"""The values that time stepping starts from."""

import numpy as np

from pcpt.problem.coefficient import Coefficient
from pcpt.scheme.grid.discontinuities import edges_of, find_jumps
from pcpt.scheme.grid.mesh import Mesh

_SAMPLES_PER_AXIS = {1: 4096, 2: 32, 3: 8}


def initial_values(payoff: Coefficient, mesh: Mesh) -> np.ndarray:
    """The payoff at the nodes, and its cell average at nodes next to a discontinuity.

    Sampling would move a discontinuity by up to half a cell: an erratic error of first order.
    """
    values = np.array(payoff((mesh.size,), t=0.0, x=mesh.points))
    nodes = _next_to_discontinuity(payoff, mesh, values)
    if not len(nodes):
        return values
    count = _SAMPLES_PER_AXIS[mesh.dimension]
    offsets = (np.indices([count] * mesh.dimension).reshape(mesh.dimension, 1, -1) + 0.5) / count
    # A node on a side stands for the side alone, where the state may stay for ever.
    below, span = mesh.h_below * ~mesh.at_end, mesh.span * ~mesh.at_end
    for start in range(0, len(nodes), 64):
        batch = nodes[start : start + 64]
        corner = mesh.points[:, batch, None] - below[:, batch, None] / 2
        x = (corner + offsets * span[:, batch, None] / 2).reshape(mesh.dimension, -1)
        values[batch] = payoff(x.shape[1:], t=0.0, x=x).reshape(len(batch), -1).mean(axis=1)
    return values


def _next_to_discontinuity(payoff: Coefficient, mesh: Mesh, values: np.ndarray) -> np.ndarray:
    edges = edges_of(mesh)
    found, _ = find_jumps(
        lambda x: payoff.unchecked(x.shape[1:], t=0.0, x=x),
        mesh.points[:, edges],
        values[edges],
        1e-9 * np.abs(values).max(),
    )
    nodes = np.unique(edges[:, found])
    return nodes[mesh.free[nodes]]
