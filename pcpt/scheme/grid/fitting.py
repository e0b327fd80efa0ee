"""Moves nodes onto the obstacle's steps and peaks, and the ceiling's steps and troughs.

The solution touches the obstacle there and has a kink that lasts, so off a node the error is of
first order. Moving one node by under half a cell keeps the second order.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem.coefficient import Coefficient
from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.compiled.vectors import norm
from pcpt.scheme.grid.kinks import Sites, find_peaks, suspects
from pcpt.scheme.grid.mesh import ON_A_NODE, Mesh

_MOST_SITES = 2048
_SHARES_OF_THE_HORIZON = (1.0, 0.618, 0.29, 0.04)
_EARLIER = 0.9


def fitted(mesh: Mesh, limits: list[tuple[Coefficient, float]], horizon: float) -> Mesh:
    """`limits` are obstacles, with the sign 1, and ceilings, with -1.

    Only a feature that stays in place, and lies across one axis, can have nodes on it.
    """
    features: list[tuple[int, float, bool]] = []
    for limit, sign in limits:
        # It is needed only on the nodes, and the solve will say where it fails.
        with suppress(PcptError), np.errstate(all="ignore"):
            found = _lasting_features(mesh, limit, horizon, sign) if limit.uses("x") else []
            features += [f for f in found if not any(_is_same(mesh, f, e) for e in features)]
    if not features:
        return mesh
    axes, taken = [axis.copy() for axis in mesh.axes], set()
    for index, place, is_needed in features:
        axis = axes[index]
        nearest, second = np.argsort(np.abs(mesh.axes[index] - place))[:2].tolist()
        is_on = abs(axis[nearest] - place) < ON_A_NODE * abs(axis[nearest] - axis[second])
        for node in (nearest,) if is_on else (nearest, second):
            is_focus = axis[node] == mesh.grid.focus_on(index) and not is_on
            fits = 0 < node < len(axis) - 1 and axis[node - 1] < place < axis[node + 1]
            if fits and not is_focus and (index, node) not in taken:
                axis[node] = place if is_needed or not is_on else axis[node]
                taken.add((index, node))
                break
    if all(map(np.array_equal, axes, mesh.axes)):
        return mesh
    return mesh.with_axes(axes)


def obstacle_peaks(
    mesh: Mesh, obstacle: Coefficient, t: float, sign: float
) -> tuple[Sites, np.ndarray, np.ndarray]:
    """The sites, the places, and whether the nearest node lacks the height that is there."""
    values = packed(sign * obstacle.unchecked((mesh.size,), t=t, x=mesh.points))
    if not np.isfinite(size := norm(values) or 1.0):  # it may be -inf
        size = float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
        values = np.fmax(values, -2 * size)
    sites = suspects(mesh, values, concave_only=True)
    if not len(sites.nodes):
        return sites, np.empty(0), np.empty(0, dtype=bool)
    height = partial(_height, obstacle, t, sign, -2 * size)
    sites = sites.select(np.arange(0, len(sites.nodes), len(sites.nodes) // _MOST_SITES + 1))
    sites, places = find_peaks(height, mesh, sites)
    if not len(places):
        return sites, places, np.empty(0, dtype=bool)
    x, each = mesh.points[:, sites.nodes], np.arange(len(places))
    x[sites.axes, each] = places
    corner, fractions = mesh.locate(x)
    nearest = corner + mesh.strides @ (fractions > 0.5)
    return sites, places, height(x) > values[nearest] + 1e-7 * size


def _height(
    obstacle: Coefficient, t: float, sign: float, least: float, x: np.ndarray
) -> np.ndarray:
    return np.fmax(sign * obstacle.unchecked(x.shape[1:], t=t, x=x), least)


def _lasting_features(
    mesh: Mesh, obstacle: Coefficient, horizon: float, sign: float
) -> list[tuple[int, float, bool]]:
    """Return those that are in the same place at two times, if the obstacle names t."""
    if not obstacle.uses("t"):
        return list(_features(mesh, obstacle, horizon, sign))
    lasting: list[tuple[int, float, bool]] = []
    for share in _SHARES_OF_THE_HORIZON:
        if found := list(_features(mesh, obstacle, share * horizon, sign)):
            earlier = list(_features(mesh, obstacle, _EARLIER * share * horizon, sign))
            found = [f for f in found if any(_is_same(mesh, f, e) for e in earlier)]
            lasting += [f for f in found if not any(_is_same(mesh, f, e) for e in lasting)]
    return lasting


def _features(
    mesh: Mesh, obstacle: Coefficient, t: float, sign: float
) -> Iterator[tuple[int, float, bool]]:
    """The axis and the place of each, and whether a node that is on it must still move."""
    sites, places, lacks = obstacle_peaks(mesh, obstacle, t, sign)
    for index in sorted(set(sites.axes.tolist())):
        own = np.flatnonzero(sites.axes == index)
        own = own[np.argsort(places[own])]
        apart = np.diff(places[own]) > 1e-3 * ON_A_NODE * mesh.h[index]
        for group in np.split(own, 1 + np.flatnonzero(apart)):
            stride, nodes = mesh.strides[index], sites.nodes[group]
            lines = np.unique(nodes - nodes // stride % mesh.shape[index] * stride)
            if len(lines) >= min(3, mesh.size // mesh.shape[index]):
                yield index, float(places[group[0]]), bool(lacks[group].any())


def _is_same(mesh: Mesh, first: tuple[int, float, bool], second: tuple[int, float, bool]) -> bool:
    return first[0] == second[0] and abs(first[1] - second[1]) < ON_A_NODE * mesh.h[first[0]]
