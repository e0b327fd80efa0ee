"""The values that time stepping starts from.

The solution weighs the payoff at the nodes as the trapezoidal rule does. Near a step or a kink, the
error of that depends on where in a cell it lies, and so changes erratically with h. The mean under
a node's tent function has an error that does not.
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from pcpt.problem.coefficient import Coefficient
from pcpt.scheme.grid.discontinuities import edges_of, find_jumps
from pcpt.scheme.grid.kinks import confirm, suspects
from pcpt.scheme.grid.mesh import Mesh

_POINTS_AT_STEPS = {1: 4096, 2: 32, 3: 6}  # in a cell, along each axis
_POINTS_AT_KINKS = {1: 64, 2: 6, 3: 3}
# It is blind to smooth curvature, and has the sign of the turn at a kink.
_OFFSETS, _FOURTH_DIFFERENCE = np.array([-1, -0.5, 0.5, 1]), np.array([-1, 4, 4, -1])
_BATCH = 2**17

# For some nodes, each control's columns (d, noise, node) of the noise over the whole horizon.
Noises = Callable[[np.ndarray], Iterable[np.ndarray]]


def initial_values(
    payoff: Coefficient, mesh: Mesh, noises: Noises, sign: float, on_nodes_too: bool
) -> np.ndarray:
    """The payoff at the nodes, and its mean near a step, or a kink that the noise will smooth.

    The paper takes a kink on a node as it is; `on_nodes_too` takes the mean there too, whose error
    is smaller. `sign` is 1 if the controls maximise.
    """
    values = np.array(payoff((mesh.size,), t=0.0, x=mesh.points))
    height = partial(_height, payoff)
    edges = edges_of(mesh)
    found, _ = find_jumps(height, mesh.points[:, edges], values[edges], 1e-9 * np.abs(values).max())
    at_steps = _around(mesh, edges[:, found], rings=0)
    sites = suspects(mesh, values)
    if len(found):
        sites = sites.select(~np.isin(sites.nodes, _around(mesh, at_steps, rings=1)))
    if len(sites.nodes):
        with np.errstate(all="ignore"):
            sites, is_off = confirm(height, mesh, sites)
            # A kink off the axes also cuts the corners of tents whose own lines miss it.
            nodes = _around(mesh, sites.nodes[is_off | on_nodes_too], rings=1)
            if len(nodes):
                change = _means(payoff, mesh, nodes, _POINTS_AT_KINKS) - _centred(
                    mesh, values, nodes
                )
                most = _smoothing(payoff, mesh, nodes, values[nodes], noises, sign)
                kept = np.clip(change, np.minimum(most, 0), np.maximum(most, 0))
                values[nodes] += np.where(np.isfinite(kept), kept, 0)
    if len(at_steps):
        means = _means(payoff, mesh, at_steps, _POINTS_AT_STEPS)
        values[at_steps] = np.where(np.isfinite(means), means, values[at_steps])
    return values


def _height(payoff: Coefficient, x: np.ndarray) -> np.ndarray:
    return payoff.unchecked(x.shape[1:], t=0.0, x=x)


def _around(mesh: Mesh, nodes: np.ndarray, rings: int) -> np.ndarray:
    """The free ones of these nodes, and of their neighbours."""
    marked = np.zeros(mesh.size, dtype=bool)
    marked[nodes] = True
    if rings:
        marked[mesh.below[:, nodes]] = marked[mesh.above[:, nodes]] = True
    return np.flatnonzero(marked & mesh.free)


def _means(
    payoff: Coefficient, mesh: Mesh, nodes: np.ndarray, points: dict[int, int]
) -> np.ndarray:
    """A node on a side stands for the side alone, where the state may stay for ever."""
    d, count = mesh.dimension, points[mesh.dimension]
    shares = ((np.indices([2 * count] * d).reshape(d, 1, -1) + 0.5) / count) - 1
    tent, means = (1 - np.abs(shares)).prod(axis=0), []
    for batch in np.array_split(nodes, len(nodes) * tent.size // _BATCH + 1):
        below, above = (
            np.broadcast_to(h, mesh.points.shape)[:, batch, None]
            for h in (mesh.h_below, mesh.h_above)
        )
        cells = np.where(shares < 0, below, above)
        weights = tent * cells.prod(axis=0)
        x = mesh.points[:, batch, None] + shares * cells * ~mesh.at_end[:, batch, None]
        heights = _height(payoff, x.reshape(d, -1)).reshape(weights.shape)
        means.append((heights * weights).sum(axis=1) / weights.sum(axis=1))
    return np.concatenate(means)


def _centred(mesh: Mesh, values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The values moved to the centres of lopsided tents, where a straight line has its mean."""
    if mesh.uniform:
        return values[nodes]
    shifts = (mesh.h_above - mesh.h_below)[:, nodes] / (3 * mesh.span[:, nodes])
    rises = values[mesh.above[:, nodes]] - values[mesh.below[:, nodes]]
    return values[nodes] + (shifts * rises).sum(axis=0)


def _smoothing(
    payoff: Coefficient, mesh: Mesh, nodes: np.ndarray, own: np.ndarray, noises: Noises, sign: float
) -> np.ndarray:
    """What the best control's noise does to a kink, on its way across two tents at most.

    Where no noise crosses a kink it stays sharp, and the mean would be an error of first order.
    """
    spacing = np.broadcast_to(mesh.span, mesh.points.shape)[:, None, nodes]
    lo, hi = mesh.bounds.T[:, :, None, None]
    x, effects = mesh.points[:, None, nodes], []
    room = np.minimum(np.minimum(x - lo, hi - x), 2 * spacing)
    for columns in noises(nodes):
        steps = columns * np.fmin(np.fmin.reduce(room / np.abs(columns)), 1)
        ends = np.clip(x + _OFFSETS[:, None, None, None] * steps, lo, hi).swapaxes(0, 1)
        heights = _height(payoff, ends.reshape(len(x), -1)).reshape(ends.shape[1:])
        effects.append(sign * _FOURTH_DIFFERENCE @ (heights - own).sum(axis=1))
    return sign * np.max(effects, axis=0)
