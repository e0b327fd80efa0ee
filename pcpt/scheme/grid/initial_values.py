"""The values that time stepping starts from.

The solution weighs the payoff at the nodes as the trapezoidal rule does. Near a step or a kink, the
error of that depends on where in a cell it lies, and so changes erratically with h. The mean under
a node's tent function has an error that does not.
"""

from collections.abc import Callable, Iterable
from enum import Enum
from functools import cache

import numpy as np

from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.compiled.vectors import norm
from pcpt.scheme.grid import kinks_kernel as kernel
from pcpt.scheme.grid.discontinuities import edges_of, find_jumps
from pcpt.scheme.grid.kinks import Function, confirm, suspects
from pcpt.scheme.grid.mesh import Mesh

_POINTS_AT_STEPS = {1: 4096, 2: 32, 3: 6}  # in a cell, along each axis
_POINTS_AT_KINKS = {1: 64, 2: 6, 3: 3}
# It is blind to smooth curvature, and has the sign of the turn at a kink.
_OFFSETS, _FOURTH_DIFFERENCE = np.array([-1, -0.5, 0.5, 1]), np.array([-1, 4, 4, -1])
_BATCH = 2**17

# For some nodes, each control's columns (d, noise, node) of the noise over the whole horizon.
Noises = Callable[[np.ndarray], Iterable[np.ndarray]]


class Kinks(Enum):
    """Which get a mean. The paper takes one on a node as it is, but the mean's error is smaller."""

    NONE, OFF_THE_NODES, ALL = range(3)


@np.errstate(all="ignore")  # the function is needed only on the nodes
def initial_values(
    payoff: Function,
    values: np.ndarray,
    mesh: Mesh,
    noises: Noises,
    sign: float,
    kinks: Kinks,
    still: list[int],
) -> np.ndarray:
    """Its `values` at the nodes, but its mean near a step, or a kink that the noise will smooth.

    `sign` is 1 if the controls maximise. The state never flows along the `still` axes, as with a
    counter, so no mean is taken along them.
    """
    if len(still) == mesh.dimension:
        return values.copy()
    sites, on_nodes_too = suspects(mesh, values), kinks is Kinks.ALL
    edges = edges_of(mesh)
    for axis in still:
        sites = sites.select(sites.axes != axis)
        edges = edges[:, mesh.points[axis, edges[0]] == mesh.points[axis, edges[1]]]
    found, _ = find_jumps(payoff, mesh.points[:, edges], values[edges], 1e-9 * norm(values))
    if len(found):
        at_steps = _around(mesh, edges[:, found], rings=0)
        sites = sites.select(~np.isin(sites.nodes, _around(mesh, at_steps, rings=1)))
    start = values.copy()
    if (
        kinks is not Kinks.NONE
        and len(sites.nodes)
        and len(at_kinks := confirm(payoff, mesh, sites, on_nodes_too))
    ):
        # A kink off the axes also cuts the corners of tents whose own lines miss it.
        nodes = _around(mesh, at_kinks, rings=1)
        own = values[nodes]
        change = _means(payoff, mesh, nodes, _POINTS_AT_KINKS, values, still) - own
        most = _smoothing(payoff, mesh, nodes, own, noises, sign)
        kept = np.minimum(np.maximum(change, np.minimum(most, 0)), np.maximum(most, 0))
        start[nodes] = np.where(np.isfinite(kept), own + kept, own)
    if len(found):
        means = _means(payoff, mesh, at_steps, _POINTS_AT_STEPS, values[:0], still)
        start[at_steps] = np.where(np.isfinite(means), means, values[at_steps])
    return start


def _around(mesh: Mesh, nodes: np.ndarray, rings: int) -> np.ndarray:
    """The free ones of these nodes, and of their neighbours."""
    marked = np.zeros(mesh.size, dtype=bool)
    marked[nodes] = True
    if rings:
        marked[mesh.below[:, nodes]] = marked[mesh.above[:, nodes]] = True
    return (marked & mesh.free).nonzero()[0]


def _means(
    payoff: Function,
    mesh: Mesh,
    nodes: np.ndarray,
    points: dict[int, int],
    values: np.ndarray,
    still: list[int],
) -> np.ndarray:
    """A node on a side stands for the side alone, where the state may stay for ever."""
    shares, means = _shares(mesh.dimension, points[mesh.dimension]), np.empty(len(nodes))
    for start in range(0, len(nodes), size := _BATCH // shares.shape[2]):
        batch = nodes[start : start + size]
        x = kernel.near_nodes(*mesh.links, batch, shares)
        for axis in still:
            x[axis] = mesh.points[axis, batch, None]
        heights = packed(payoff(x.reshape(len(x), -1))).reshape(x.shape[1:])
        means[start : start + size] = kernel.tent_means(*mesh.links, batch, shares, heights, values)
    return means


@cache
def _shares(d: int, count: int) -> np.ndarray:
    return (np.indices([2 * count] * d).reshape(d, 1, -1) + 0.5) / count - 1


def _smoothing(
    payoff: Function, mesh: Mesh, nodes: np.ndarray, own: np.ndarray, noises: Noises, sign: float
) -> np.ndarray:
    """What the best control's noise does to a kink, on its way across two tents at most.

    Where no noise crosses a kink it stays sharp, and the mean would be an error of first order.
    """
    best = np.full(len(nodes), -np.inf)
    for columns in noises(nodes):
        x = kernel.along_noise(*mesh.links, mesh.bounds, nodes, packed(columns), _OFFSETS)
        heights = payoff(x.reshape(len(x), -1)).reshape(x.shape[1:])
        best = np.maximum(best, sign * _FOURTH_DIFFERENCE @ (heights - own).sum(axis=1))
    return sign * best
