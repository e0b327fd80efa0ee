"""The survey of a density of marks in two dimensions."""

from collections.abc import Iterator

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.levy import _Measure
from pcpt.scheme.jumps.measure.cloud import GAUSS_NODES, GAUSS_WEIGHTS, Cloud
from pcpt.scheme.jumps.measure.density import (
    density,
    find_scale,
    radial_edges,
    refuse_value,
    scan_rays,
)
from pcpt.scheme.jumps.measure.survey import Survey

_SETTLED, _DOUBTFUL, _REFUSED = 1e-5, 1e-4, 2e-3  # changes of the moments on refinement
_REMEDY = (
    "Give Density the box that holds the mass as its support, and write each narrow peak as a "
    "source of its own."
)


class PlaneSurvey(Survey):
    """In polar coordinates; on a box, if the density has one and is not singular in it."""

    def __init__(self, measure: _Measure) -> None:
        self._measure, box = measure, measure._box()
        clouds: Iterator[Cloud]
        if box is not None and not self._is_singular_in(box):
            self.scale, self._fineness = float(np.abs(box).max()), 0
            clouds = (_on_box(measure, box, cells) for cells in (32, 64, 128, 256))
        else:
            powers = np.union1d(np.arange(-60, 100.0), np.arange(-20, 20, 1 / 8))
            self.scale = find_scale(measure, _rays(64)[0], 2.0**powers) or 1.0
            clouds = self._finer_and_finer()
        earlier, change = np.zeros(4), np.inf
        for cloud in clouds:
            units = cloud.marks / np.maximum(cloud.radii, self.scale)
            squares = (units**2).sum(axis=0)
            moments = np.vstack([squares, squares**2, units * squares]) @ cloud.masses
            change, earlier = np.abs(moments - earlier).max() / (moments[0] or np.nan), moments
            if change <= _SETTLED:
                break
        if not moments[0]:
            raise InputError(f"The jump measure's density is 0 at every mark tried. {_REMEDY}")
        super().__init__(cloud, bool(self._fineness) and self.singular, self.scale)
        if change > _DOUBTFUL:
            self.doubt = (
                "The two-dimensional density cannot be integrated closely: its moments change by "
                f"{change:.2%} on refinement, whatever h is. {_REMEDY}"
            )
        if change > _REFUSED:
            raise InputError(self.doubt)

    def split_at(self, radius: float) -> Cloud:
        return self._polar(radius).by_radius() if self.singular else self.cloud

    def _finer_and_finer(self) -> Iterator[Cloud]:
        for fineness in (4, 8, 16):
            self._fineness = fineness
            yield self._polar(self.scale)

    def _polar(self, edge: float) -> Cloud:
        edges = radial_edges(self.scale, self._fineness)
        edges = np.union1d(edges, max(edge, edges[0]))
        rays = scan_rays(self._measure, *_rays(8 * self._fineness), edges, self.scale)
        self.singular = rays.singular
        return Cloud(rays.marks.reshape(2, -1), rays.masses.ravel())

    def _is_singular_in(self, box: np.ndarray) -> bool:
        near, nearer = (
            density(self._measure, _rays(8)[0] * radius * np.abs(box).max()).max()
            for radius in (1e-6, 1e-9)
        )
        return bool(nearer > 2 * near)


def _rays(sectors: int) -> tuple[np.ndarray, np.ndarray]:
    """Directions (2, ray) and the angle that each stands for."""
    angles = 2 * np.pi * (np.arange(sectors)[:, None] + GAUSS_NODES).ravel() / sectors
    arcs = 2 * np.pi * np.tile(GAUSS_WEIGHTS, sectors) / sectors
    return np.array([np.cos(angles), np.sin(angles)]), arcs


def _on_box(measure: _Measure, box: np.ndarray, cells: int) -> Cloud:
    shares = (np.arange(cells)[:, None] + GAUSS_NODES).ravel() / cells
    marks = np.array(np.meshgrid(*(lo + (hi - lo) * shares for lo, hi in box))).reshape(2, -1)
    values, weights = density(measure, marks), np.tile(GAUSS_WEIGHTS, cells) / cells
    if not np.isfinite(values).all():
        refuse_value(values, marks, ~np.isfinite(values))
    return Cloud(marks, values * np.outer(weights, weights).ravel() * np.diff(box).prod())
