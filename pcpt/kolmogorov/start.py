"""Reads the start of a distribution, as masses on the nodes."""

from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from pcpt.basics.errors import InputError
from pcpt.basics.text import show
from pcpt.problem.coefficient import Coefficient
from pcpt.scheme.chain.forward import masses_at
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.hjb.discrete import DiscreteHJB


def read_start(hjb: DiscreteHJB, start: Any, regime: int) -> np.ndarray:
    """Return a mass for the nodes of each regime in turn. They are scaled to a sum of 1."""
    if isinstance(start, xr.Dataset) and "mass" in start:
        start = start["mass"]
    if isinstance(start, xr.DataArray) and start.ndim:
        table = _of_another_grid(hjb.mesh, start)
    elif callable(start):
        table = _of_a_density(hjb, start)
    else:
        table = _of_numbers(hjb.mesh, start)
    if not ((table >= 0).all() and 0 < table.sum() < np.inf):
        raise InputError(
            "start has masses that are negative or not finite, or has none on the grid. Give "
            "masses of 0 or more, with a positive sum."
        )
    masses = np.zeros((len(hjb.regimes), hjb.mesh.size))
    if len(table) not in (1, len(masses)):
        raise InputError(f"start has {len(table)} regimes, but the problem has {len(masses)}.")
    masses[regime if len(table) == 1 else slice(None)] = table.squeeze()
    return masses.ravel() / masses.sum()


def cell_sizes(mesh: Mesh) -> np.ndarray:
    """Return the length, area or volume around each node, in the grid's shape."""
    widths = [
        np.ones(len(nodes)) if is_integer else np.convolve(np.diff(nodes), [0.5, 0.5])
        for nodes, is_integer in zip(mesh.axes, mesh.sides.integers, strict=True)
    ]
    return reduce(np.multiply.outer, widths)


def _of_numbers(mesh: Mesh, start: Any) -> np.ndarray:
    try:
        given = np.array(start, dtype=float)
    except (TypeError, ValueError):
        given = np.empty(0)
    if given.shape[-mesh.dimension :] == mesh.shape and given.ndim <= mesh.dimension + 1:
        return given.reshape(-1, mesh.size)
    if given.size != mesh.dimension:
        shown = f"an array of shape {given.shape}" if given.size > 3 else repr(start)
        raise InputError(
            f"start is {shown}. Give a point with a number for each axis, masses in the grid's "
            f"shape {mesh.shape}, or a density as a function of x."
        )
    point = given.reshape(-1, 1)
    if (point != np.rint(point))[mesh.sides.integers].any():
        raise InputError(f"start is {show(start)}, but an axis of Integers has only whole numbers.")
    return _on_the_grid(mesh, point, np.ones(1))[None]


def _of_a_density(hjb: DiscreteHJB, function: Any) -> np.ndarray:
    equation, mesh = hjb.equation, hjb.mesh
    densities = [
        Coefficient(
            "start",
            function,
            "x",
            dimension=mesh.dimension,
            flat="x" if equation.domain.is_flat else "",
            held={"regime": layer.regime} if equation.has_regimes else None,
        )
        for layer in equation.layers
    ]
    if "regime" not in densities[0].parameters:
        densities = densities[:1]
    table = np.array([density((mesh.size,), x=mesh.points) for density in densities])
    return table * cell_sizes(mesh).ravel()


def _of_another_grid(mesh: Mesh, start: xr.DataArray) -> np.ndarray:
    """Of several times, the latest is taken: that with the least time to go."""
    start = start.isel(t=int(start["t"].values.argmin())) if "t" in start.dims else start
    names = [name for name in start.dims if name != "regime"]
    if len(names) != mesh.dimension or any(name not in start.coords for name in names):
        return _of_numbers(mesh, start.values)
    lines = np.meshgrid(*(start[name].values for name in names), indexing="ij")
    points = np.reshape(lines, (mesh.dimension, -1))
    table = start.transpose(..., *names).values.reshape(-1, points.shape[1])
    return np.array([_on_the_grid(mesh, points, masses) for masses in table])


def _on_the_grid(mesh: Mesh, points: np.ndarray, masses: np.ndarray) -> np.ndarray:
    points = mesh.wrap(points)
    beyond = masses * ~mesh.contains(points)
    if beyond.sum() > 1e-9 * masses.sum():
        place = points[:, beyond.argmax()].tolist()
        raise InputError(
            f"start has mass at {show(place if len(place) > 1 else place[0])}, outside the "
            f"solution's domain {' x '.join(map(show, mesh.bounds.tolist()))}. Start inside it."
        )
    return masses_at(mesh, points, masses)
