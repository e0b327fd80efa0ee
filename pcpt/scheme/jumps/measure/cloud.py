"""Discrete measures, and the cells of marks that they are made from."""

from typing import NamedTuple

import numpy as np

GAUSS_NODES = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])  # on (0, 1)
GAUSS_WEIGHTS = np.array([5, 8, 5]) / 18
# A cell's Gauss points, between its edges. Those are moved inside, to allow for discontinuities.
CELL_POINTS = np.r_[1e-12, GAUSS_NODES, 1 - 1e-12]
# On those points it gives 0 for a cubic, and 0.2 or 0.3 for a step of 1 anywhere in the cell.
FOURTH_DIFFERENCE = np.array([0.3, -0.5, 0.4, -0.5, 0.3])

# These split a cell into many pieces: from its five points to their places, and from its three
# masses to theirs, each by the polynomial through what is given.
_MIDDLES = (np.arange(256) + 0.5) / 256
PLACES_ON_PIECES = (np.vander(_MIDDLES, 5) @ np.linalg.inv(np.vander(CELL_POINTS))).T
MASSES_ON_PIECES = (np.vander(_MIDDLES, 3) @ np.linalg.inv(np.vander(GAUSS_NODES))).T
MASSES_ON_PIECES /= len(_MIDDLES) * GAUSS_WEIGHTS[:, None]


class Cloud(NamedTuple):
    marks: np.ndarray  # (dimension, Q)
    masses: np.ndarray

    @property
    def radii(self) -> np.ndarray:
        return np.sqrt((self.marks**2).sum(axis=0))

    def select(self, chosen: np.ndarray) -> "Cloud":
        return Cloud(self.marks[:, chosen], self.masses[chosen])

    def by_radius(self) -> "Cloud":
        """Without the empty marks."""
        cloud = self.select(self.masses > 0)
        return cloud.select(np.argsort(cloud.radii, kind="stable"))


class MarkCells(NamedTuple):
    """Intervals of scalar marks."""

    marks: np.ndarray  # (C, 5), at CELL_POINTS
    masses: np.ndarray  # (C, 3), of the Gauss points

    def select(self, chosen: np.ndarray) -> "MarkCells":
        return MarkCells(self.marks[chosen], self.masses[chosen])

    def as_cloud(self) -> Cloud:
        cloud = Cloud(self.marks[:, 1:4].reshape(1, -1), self.masses.ravel())
        return cloud.select(cloud.masses > 0)


def join(clouds: list[Cloud]) -> Cloud:
    return Cloud(np.hstack([c.marks for c in clouds]), np.hstack([c.masses for c in clouds]))


def cell_points(lo: np.ndarray, hi: np.ndarray) -> np.ndarray:
    return lo[..., None] + (hi - lo)[..., None] * CELL_POINTS
