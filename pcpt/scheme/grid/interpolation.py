"""Values at any points of the domain, from those at the nodes."""

import itertools

import numpy as np

from pcpt.scheme.grid.mesh import Mesh, tent_weights


def linear(mesh: Mesh, values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Monotone in the values."""
    nodes, weights = tent_weights(*mesh.locate(x), mesh.strides)
    return (weights * values[nodes]).sum(axis=0)


def cubic(mesh: Mesh, values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Through four nodes on each axis, but never beyond the values at the cell's corners."""
    corner, fractions = mesh.locate(x)
    choices = []
    for axis, own, stride in zip(mesh.axes, x, mesh.strides, strict=True):
        count = min(4, len(axis))
        index = (
            np.clip(corner // stride % len(axis) - 1, 0, len(axis) - count)
            + np.arange(count)[:, None]
        )
        places, weights = axis[index], np.ones(index.shape)
        for i, j in itertools.permutations(range(count), 2):
            weights[i] *= (own - places[j]) / (places[i] - places[j])
        choices.append(list(zip(index * stride, weights, strict=True)))
    found = np.zeros(len(corner))
    for picks in itertools.product(*choices):
        nodes, factors = zip(*picks, strict=True)
        found += np.prod(factors, axis=0) * values[np.sum(nodes, axis=0)]
    corners = values[tent_weights(corner, fractions, mesh.strides)[0]]
    return np.clip(found, corners.min(axis=0), corners.max(axis=0))
