"""Where a Lévy measure has its mass, found without regard to the grid or the jump size."""

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.levy import Density, _Measure
from pcpt.scheme.jumps.measure.cloud import (
    FOURTH_DIFFERENCE,
    GAUSS_NODES,
    GAUSS_WEIGHTS,
    Cloud,
    MarkCells,
    cell_points,
)
from pcpt.scheme.jumps.measure.density import (
    INNERMOST,
    density,
    find_scale,
    radial_edges,
    refuse_value,
    scan_rays,
)

_SIDES = np.array([[-1.0, 1.0]])
_MOST_CELLS = 2_000_000


class Survey:
    """Of a measure that is a finite number of atoms; the base of the others.

    Attributes:
        cloud: the measure as a few thousand atoms at most, in order of radius.
        singular: whether the density is unbounded at 0.
        scale: the size of a typical mark.
        doubt: about the survey's accuracy.
    """

    def __init__(self, cloud: Cloud, singular: bool = False, scale: float | None = None) -> None:
        self.cloud, self.singular = cloud.by_radius(), singular
        self.scale = scale or float(self.cloud.radii.max(initial=0)) or 1.0
        self.doubt: str | None = None

    def split_at(self, radius: float) -> Cloud:
        """The cloud, with no atom that stands for marks on both sides of the radius."""
        return self.cloud


class LineSurvey(Survey):
    """Of a density of scalar marks. It knows the mass of any interval."""

    def __init__(self, measure: _Measure) -> None:
        self.measure = measure
        is_opaque, marked = isinstance(measure, Density), np.abs(measure._landmarks())
        scale = self._find_scale(marked, is_opaque)
        coarse = np.union1d(radial_edges(scale, 4), marked if len(marked) < 50 else [])
        coarse = coarse[coarse >= scale * INNERMOST]
        edges = np.union1d(coarse, marked[marked > coarse[0]])
        if is_opaque:  # nothing says where its peaks are
            powers = np.r_[np.arange(-16, 16, 1 / 128), np.arange(-6, 6, 1 / 1024)]
            edges = np.union1d(edges, scale * 2.0**powers)
        rays = scan_rays(measure, _SIDES, np.ones(2), edges, scale)
        self._sides = {
            sign: _integrate(measure, sign, edges[edges <= reach], scale)
            for sign, reach in zip((-1, 1), rays.reach, strict=True)
        }
        self._beyond = {
            sign: np.r_[np.cumsum(cells.masses.sum(axis=1)[::-1])[::-1], 0]
            for sign, (_, cells) in self._sides.items()
        }
        cells, _ = self.cells(np.r_[-coarse[1:], coarse[:-1]], np.r_[-coarse[:-1], coarse[1:]])
        cells.masses[np.abs(cells.marks[:, 2]) < 2 * coarse[0]] /= 1 - rays.inner_ratio
        super().__init__(cells.as_cloud(), rays.singular, scale)

    def cells(self, lo: np.ndarray, hi: np.ndarray) -> tuple[MarkCells, np.ndarray]:
        """Intervals that do not cross 0, each with its true mass; and what Gauss's rule misses."""
        marks = cell_points(lo, hi)
        gauss = np.nan_to_num(density(self.measure, marks[None, :, 1:4]), posinf=0)
        gauss *= (hi - lo)[:, None] * GAUSS_WEIGHTS
        found, true = gauss.sum(axis=1), np.empty(len(lo))
        for sign, side in ((-1, lo < 0), (1, lo >= 0)):
            near, far = np.sort(np.abs([lo[side], hi[side]]), axis=0)
            outside, difference = self._mass_beyond(sign, near), self._mass_beyond(sign, far)
            difference = outside - difference
            # The subtraction cannot resolve a cell that is tiny beside all further out.
            resolved = np.abs(difference - found[side]) > 1e-13 * outside
            true[side] = np.where(resolved, np.maximum(difference, 0), found[side])
        shares = np.where(found[:, None] > 0, gauss, GAUSS_WEIGHTS)
        masses = shares / shares.sum(axis=1, keepdims=True) * true[:, None]
        return MarkCells(marks, masses), np.abs(found - true)

    def fine_cloud(self, sign: int) -> Cloud:
        return self._sides[sign][1].as_cloud()

    def _mass_beyond(self, sign: int, radii: np.ndarray) -> np.ndarray:
        edges, beyond = self._sides[sign][0], self._beyond[sign]
        radii = np.clip(radii, edges[0], edges[-1])
        following = np.searchsorted(edges, radii)
        widths = (edges[following] - radii)[:, None]
        values = density(self.measure, sign * (radii[:, None] + widths * GAUSS_NODES)[None])
        return beyond[following] + (np.nan_to_num(values, posinf=0) * widths) @ GAUSS_WEIGHTS

    def _find_scale(self, marked: np.ndarray, is_opaque: bool) -> float:
        powers = np.union1d(np.arange(-60, 100.0), np.arange(-30, 30, 1 / 256 if is_opaque else 1))
        scale = find_scale(self.measure, _SIDES, np.union1d(2.0**powers, marked[marked > 0]))
        if scale is None and is_opaque:
            raise InputError(
                "The jump measure's density is 0 at every mark tried. If it is a narrow peak, "
                "give Density its support=(lo, hi); for no jumps, give jumps=None."
            )
        return scale or 1.0


def _integrate(
    measure: _Measure, sign: int, edges: np.ndarray, scale: float
) -> tuple[np.ndarray, MarkCells]:
    """Halve the cells of one side until a cubic fits the density. Also returns their edges."""
    lo, hi, done = edges[:-1], edges[1:], []
    reference = 0.0  # the mass of marks that are not small
    while len(lo):
        marks = sign * cell_points(lo, hi)
        values = density(measure, marks[None])
        if np.isnan(values[:, 1:4]).any():
            refuse_value(values, marks[None], np.isnan(values))
        values = np.nan_to_num(values, nan=0, posinf=0)  # on a singular point
        masses = values[:, 1:4] * ((hi - lo)[:, None] * GAUSS_WEIGHTS)
        totals = masses.sum(axis=1)
        reference = max(reference, totals[hi > scale / 4].sum())
        errors = np.abs(values @ FOURTH_DIFFERENCE) * (hi - lo)
        rough = (errors > 1e-5 * totals + 1e-12 * reference + 1e-280) & (hi - lo > 1e-14 * hi)
        if 2 * rough.sum() > _MOST_CELLS:
            raise InputError(
                "The jump measure's density is too rough to integrate. Smooth it, and check that "
                "it gives the same values on every call."
            )
        done.append((lo[~rough], marks[~rough], masses[~rough]))
        middle = (lo + hi)[rough] / 2
        lo, hi = np.r_[lo[rough], middle], np.r_[middle, hi[rough]]
    starts, marks, masses = map(np.concatenate, zip(*done, strict=True))
    order = np.argsort(starts)
    return np.r_[starts[order], edges[-1]], MarkCells(marks[order], masses[order])
