"""Plain central differences: of second order whatever the drift and the correlation.

They are not monotone. So they serve only an equation with no decisions, whose solution is unique
without a comparison principle, and only where a monotone solve checks the result.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from pcpt.problem.equation import Equation
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.local.arms import Entries


def may_centre(equation: Equation) -> bool:
    """A driver in z or k may hide a decision, as |z| does."""
    decides = equation.controls is not None or equation.has_free_boundary
    hides = equation.driver.uses("z") or equation.driver.uses("k")
    is_plain_box = not (equation.inside or equation.slopes or equation.sides.periodic.any())
    return is_plain_box and not (decides or hides or equation.is_stationary)


def next_to_a_side(mesh: Mesh) -> np.ndarray:
    """(axis, node). Upwinding there keeps a side's values from sending in a sawtooth."""
    axes = np.arange(mesh.dimension)[:, None]
    by_a_fixed_one = [
        (mesh.side[axes, nodes] == 2 * end - 1) & mesh.sides.fixed[:, end, None]
        for end, nodes in enumerate((mesh.below, mesh.above))
    ]
    return mesh.at_end | by_a_fixed_one[0] | by_a_fixed_one[1]


def wide_differences(mesh: Mesh, covariance: np.ndarray, drift: np.ndarray) -> Entries | None:
    parts = [*_mixed(mesh, covariance), *_one_sided(mesh, covariance, drift)]
    entries = Entries(*map(np.concatenate, zip(*parts, strict=True)))
    return entries if len(entries.rows) else None


def _mixed(mesh: Mesh, covariance: np.ndarray) -> Iterator[Entries]:
    """Over the four diagonal neighbours. Across a reflecting side they vanish."""
    for i, j in itertools.combinations(range(mesh.dimension), 2):
        weights = covariance[i, j] / (mesh.span[i] * mesh.span[j]) * mesh.free
        (rows,) = np.nonzero(weights * ~(mesh.at_end[i] | mesh.at_end[j]))
        for first, second in itertools.product((-1, 1), repeat=2):
            columns = rows + first * mesh.strides[i] + second * mesh.strides[j]
            yield Entries(rows, columns, first * second * weights[rows])


def _one_sided(mesh: Mesh, covariance: np.ndarray, drift: np.ndarray) -> Iterator[Entries]:
    """On a side without noise, what raises the inward drift's difference to second order."""
    for i, (x, side) in enumerate(zip(mesh.points, mesh.side.astype(int), strict=True)):
        speed = -side * drift[i] * (covariance[i, i] == 0) * mesh.free
        (rows,) = np.nonzero(speed > 0)
        near, far = (rows - count * side[rows] * mesh.strides[i] for count in (1, 2))
        first, second = np.abs(x[near] - x[rows]), np.abs(x[far] - x[near])
        yield Entries(rows, near, speed[rows] / second)
        yield Entries(rows, far, -speed[rows] * first / (second * (first + second)))
