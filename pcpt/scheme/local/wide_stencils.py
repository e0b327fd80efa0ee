"""Diffusion off the axes: Selling's stencil where it is compact, else the semi-Lagrangian one."""

import numpy as np

from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.local.arms import Arms, reach_of
from pcpt.scheme.local.graded_stencils import split_on_graded
from pcpt.scheme.local.selling_kernel import decompose
from pcpt.scheme.settings import Settings


def split_covariance(
    mesh: Mesh, covariance: np.ndarray, reserve: np.ndarray, settings: Settings, mirrors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[Arms]]:
    """Variances (d, N) for the axes' second differences, those added in all, and arms for the rest.

    Where it can be done, at least `reserve` is left on the axes.
    """
    variance, smear = np.zeros((2, *mesh.points.shape))
    pending = np.flatnonzero(mesh.free)
    if (k := settings.k) is not None:
        columns = square_root(covariance[:, :, pending])
        weights = np.full(len(pending), k**-2)
        return variance, smear, [Arms(pending, k * column, weights) for column in columns]
    axes = np.arange(mesh.dimension)
    if not covariance[np.triu_indices(mesh.dimension, 1)].any():
        return covariance[axes, axes], smear, []
    if not mesh.uniform:
        return split_on_graded(mesh, covariance, reserve, mirrors, settings.horizon)

    h, reach, arms = mesh.h[:, None], reach_of(mesh), []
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
    for column in square_root(covariance[:, :, pending]) if len(pending) else []:
        weight = ((column / h) ** 2).sum(axis=0) / reach**2
        step = column / np.sqrt(np.where(weight > 0, weight, 1))
        arms.append(Arms(pending, step, weight))
        # Interpolation adds h^2 f (1 - f), which varies wildly with h. Topped up to its maximum,
        # the error falls evenly and can be extrapolated.
        fraction = (step / h) % 1
        variance[:, pending] += (step != 0) * weight * h**2 * (fraction - 0.5) ** 2
        smear[:, pending] += (step != 0) * weight * h**2 / 4
    return variance, smear, arms


def square_root(covariance: np.ndarray) -> list[np.ndarray]:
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
