"""Diffusion off the axes: Selling's stencil where it is compact, else the semi-Lagrangian one."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.grid.mesh import Mesh, tent_weights
from pcpt.scheme.local.selling_kernel import decompose


class Arms(NamedTuple):
    """Terms (weight * (u+ - 2 u + u-) + tilt * (u+ - u-)) / 2, where u+ is u(x + step).

    They are monotone while |tilt| <= weight.
    """

    nodes: np.ndarray
    steps: np.ndarray  # (d, count)
    weights: np.ndarray
    tilts: np.ndarray | float = 0.0


class Entries(NamedTuple):
    """Terms weight * (u[column] - u[row])."""

    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray


def split_covariance(
    mesh: Mesh, covariance: np.ndarray, reserve: np.ndarray, k: float | None
) -> tuple[np.ndarray, np.ndarray, list[Arms]]:
    """Variances (d, N) for the axes' second differences, those added in all, and arms for the rest.

    Where it can be done, at least `reserve` is left on the axes.
    """
    variance, smear = np.zeros((2, *mesh.points.shape))
    pending = np.flatnonzero(mesh.free)
    if k is not None:
        columns = _square_root(covariance[:, :, pending])
        weights = np.full(len(pending), k**-2)
        return variance, smear, [Arms(pending, k * column, weights) for column in columns]
    axes = np.arange(mesh.dimension)
    if not covariance[np.triu_indices(mesh.dimension, 1)].any():
        return covariance[axes, axes], smear, []

    # An arm of this many cells balances the semi-Lagrangian errors k^2 and h^2 / k^2.
    reach = 0.5 * np.sqrt(mesh.cells.max())
    h, arms = mesh.h[:, None], []
    for kept in (reserve, np.zeros_like(reserve)):
        rest = covariance[:, :, pending]
        rest[axes, axes] -= kept[:, pending]
        in_cells = np.ascontiguousarray(np.moveaxis(rest / (h * h[:, None]), -1, 0))
        offsets, weights, found = decompose(in_cells, max(reach, 2.0))
        nodes, pending = pending[found], pending[~found]
        variance[:, nodes] = kept[:, nodes]
        for offset, weight in zip(offsets[found].transpose(1, 2, 0), weights[found].T, strict=True):
            on_axis = np.abs(offset).sum(axis=0) == 1
            variance[:, nodes] += on_axis * weight * (h * offset) ** 2
            off = ~on_axis & (weight > 0)
            arms.append(Arms(nodes[off], h * offset[:, off], weight[off]))
    for column in _square_root(covariance[:, :, pending]) if len(pending) else []:
        weight = ((column / h) ** 2).sum(axis=0) / reach**2
        step = column / np.sqrt(np.where(weight > 0, weight, 1))
        arms.append(Arms(pending, step, weight))
        # Interpolation adds h^2 f (1 - f), which varies wildly with h. Topped up to its maximum,
        # the error falls evenly and can be extrapolated.
        fraction = (step / h) % 1
        variance[:, pending] += (step != 0) * weight * h**2 * (fraction - 0.5) ** 2
        smear[:, pending] += (step != 0) * weight * h**2 / 4
    return variance, smear, arms


def carry_drift(
    mesh: Mesh, all_arms: list[Arms], drift: np.ndarray, where: np.ndarray
) -> tuple[list[Arms], np.ndarray]:
    """Tilt the arms of some nodes to take over the drift along them. Also returns the rest."""
    rest, h, tilted = np.array(drift), mesh.h[:, None], []
    for arms in all_arms:
        cells = arms.steps / h
        along = (rest[:, arms.nodes] / h * cells).sum(axis=0)
        along /= np.maximum((cells**2).sum(axis=0), 1e-300)
        tilts = np.clip(along, -arms.weights, arms.weights) * where[arms.nodes]
        rest[:, arms.nodes] -= tilts * arms.steps
        tilted.append(arms._replace(tilts=tilts))
    rest[np.abs(rest) < 1e-12 * np.abs(drift)] = 0
    return tilted, rest


def _square_root(covariance: np.ndarray) -> list[np.ndarray]:
    """Columns (d, N) of a pivoted Cholesky factor, which exists for singular matrices too."""
    rest, nodes = covariance.copy(), np.arange(covariance.shape[-1])
    noise = 1e-13 * np.trace(covariance)
    columns = []
    for _ in range(len(covariance)):
        pivot = np.diagonal(rest).argmax(axis=1)
        size = rest[pivot, pivot, nodes]
        column = rest[:, pivot, nodes] / np.sqrt(np.where(size > noise, size, np.inf))
        rest -= column * column[:, None]
        columns.append(column)
    return columns


def interpolate_arms(mesh: Mesh, all_arms: list[Arms], mirrors: np.ndarray) -> Entries | None:
    """An arm that would cross a side stops on it, and the weights stay consistent.

    Only the sides (axis, 2) in `mirrors` fold it back. At a side that the state never reaches by
    noise, the solution is not even, and a folded arm would add a drift.
    """
    parts = []
    for arms in all_arms:
        used = arms.steps.any(axis=0) & (arms.weights > 0)
        if not used.any():
            continue
        nodes, steps, weights = arms.nodes[used], arms.steps[:, used], arms.weights[used]
        x, tilts = mesh.points[:, nodes], (arms.tilts * np.ones(len(used)))[used]
        lengths = {sign: _share_inside(mesh, mirrors, x, sign * steps) for sign in (1, -1)}
        for sign, length in lengths.items():
            corner, fractions = mesh.locate(mesh.fold(x + sign * length * steps))
            whole = np.round(fractions)
            fractions = np.where(np.abs(fractions - whole) < 1e-10, whole, fractions)
            columns, shares = tent_weights(corner, fractions, mesh.strides)
            shares *= (weights + sign * tilts * lengths[-sign]) / (length + lengths[-sign]) / length
            kept = (shares > 0) & (columns != nodes)
            parts.append((np.broadcast_to(nodes, kept.shape)[kept], columns[kept], shares[kept]))
    return Entries(*map(np.concatenate, zip(*parts, strict=True))) if parts else None


def _share_inside(mesh: Mesh, mirrors: np.ndarray, x: np.ndarray, steps: np.ndarray) -> np.ndarray:
    walls = np.where(mirrors, [-np.inf, np.inf], mesh.bounds)
    room = np.where(steps > 0, walls[:, 1:] - x, x - walls[:, :1])
    room[room == 0] = np.inf  # a free node on a side reflects
    with np.errstate(divide="ignore"):
        return np.minimum((room / np.abs(steps)).min(axis=0), 1)
