"""Finds where a function has a kink or a step, along the lines of the grid."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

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
    turns = (values[mesh.above] - values) / mesh.h_above
    turns -= (values - values[mesh.below]) / mesh.h_below
    turns[mesh.at_end] = 0
    sizes, noise = np.abs(turns), 1e-9 * np.abs(values).max() / mesh.span
    axes, nodes = np.nonzero((-turns if concave_only else sizes) > noise)
    before, after = (
        sizes[axes, side[axes, side[axes, nodes]]] for side in (mesh.below, mesh.above)
    )
    return Sites(axes, nodes).select(sizes[axes, nodes] > 2 * np.minimum(before, after))


def confirm(function: Function, mesh: Mesh, sites: Sites) -> tuple[Sites, np.ndarray]:
    """Those that are nearest to one lone kink on a closer look, and whether it is off the node."""
    axes, nodes = sites
    x = mesh.points[axes, nodes]
    below = x - mesh.points[axes, mesh.below[axes, nodes]]
    above = mesh.points[axes, mesh.above[axes, nodes]] - x
    offsets = _SHARES * np.where(_SHARES < 0, below[:, None], above[:, None])
    heights = _along(function, mesh, sites, x[:, None] + offsets)
    turns = np.abs(np.diff(np.diff(heights) / np.diff(offsets)))
    ranked, spot = np.sort(turns), turns.argmax(axis=1) - (_PARTS - 1)
    # A kink shares its turn between two of these points. A smooth function turns at all of them.
    noise = 1e-9 * np.abs(heights).max(axis=1) / np.minimum(below, above)
    least = 8 * ranked[:, -3] + noise
    is_kink = (ranked[:, -1] > least) & (np.abs(spot) <= _PARTS // 2 + 1)
    turns[:, _PARTS - 1] = 0
    is_off = turns.max(axis=1) > 2 * ranked[:, -3] + noise + 1e-4 * ranked[:, -1]
    return sites.select(is_kink), is_off[is_kink]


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
