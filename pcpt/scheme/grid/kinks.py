"""Finds where a function has a kink or a step, along the lines of the grid."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.grid import kinks_kernel as kernel
from pcpt.scheme.grid.mesh import Mesh

Function = Callable[[np.ndarray], np.ndarray]  # of points (d, count)
_PARTS = 8  # into which a cell is cut to look closer
_SHARES = np.linspace(-1, 1, 2 * _PARTS + 1)
_ZOOMS = 11


class Sites(NamedTuple):
    """Nodes, each with an axis along which a kink lies within a cell of it."""

    axes: np.ndarray
    nodes: np.ndarray

    def select(self, which: np.ndarray) -> "Sites":
        return Sites(self.axes[which], self.nodes[which])


def suspects(mesh: Mesh, values: np.ndarray, concave_only: bool = False) -> Sites:
    """Where the slope turns much more than two nodes away. A step turns it both ways."""
    sharp = kernel.sharp_turns(*mesh.links, packed(values), concave_only)
    sharp[mesh.sides.integers] = False
    return Sites(*np.divmod(sharp.ravel().nonzero()[0], mesh.size))


def confirm(function: Function, mesh: Mesh, sites: Sites, on_nodes_too: bool) -> np.ndarray:
    """The nodes that are nearest to one lone kink, on a closer look."""
    axes, nodes = sites
    shares = (np.arange(mesh.dimension)[:, None] == axes)[:, :, None] * _SHARES
    x = kernel.near_nodes(*mesh.links, nodes, shares)
    heights = packed(function(x.reshape(len(x), -1))).reshape(x.shape[1:])
    least = kernel.ON_THE_NODE if on_nodes_too else kernel.OFF_THE_NODE
    return nodes[kernel.classify(x, axes, heights) >= least]


def find_peaks(function: Function, mesh: Mesh, sites: Sites) -> tuple[Sites, np.ndarray]:
    """Those that hold a concave kink or a step, and its place; for a step, on the higher side."""
    axes, nodes = sites
    low, high = (mesh.points[axes, side[axes, nodes]] for side in (mesh.below, mesh.above))
    centre, radius, first = (low + high) / 2, (high - low) / 2, np.zeros(len(nodes))
    for zoom in range(_ZOOMS):
        places = centre[:, None] + radius[:, None] * _SHARES
        bends = -np.diff(_along(function, mesh, sites, places), 2)
        radius, centre = radius / _PARTS, places[np.arange(len(places)), bends.argmax(axis=1) + 1]
        turn = bends.max(axis=1) / radius
        if zoom == 0:
            first = turn
        elif zoom <= 3:  # a smooth function's turn shrinks with the spacing
            stays = (turn > 0.3 * first) & (first > 0)
            sites, centre, radius = sites.select(stays), centre[stays], radius[stays]
            first = first[stays]
            if not stays.any():
                break
    return sites, centre


def _along(function: Function, mesh: Mesh, sites: Sites, places: np.ndarray) -> np.ndarray:
    """At the places (site, count) on each site's line."""
    x = np.repeat(mesh.points[:, sites.nodes, None], places.shape[1], axis=2)
    x[sites.axes, np.arange(len(places))] = places
    return function(x.reshape(len(x), -1)).reshape(places.shape)
