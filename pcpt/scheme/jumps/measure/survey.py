"""A fine survey of a Lévy measure: is it one, is it singular, and where is its mass?"""

from typing import NamedTuple

import numpy as np

from pcpt._errors import InputError
from pcpt.levy import Density, _Measure
from pcpt.problem.coefficient import format_place

GAUSS_NODES = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])  # on (0, 1)
GAUSS_WEIGHTS = np.array([5, 8, 5]) / 18
INNERMOST, OUTERMOST = 2.0**-30, 2.0**100


class Cloud(NamedTuple):
    """A discrete measure."""

    marks: np.ndarray  # (dimension, Q)
    masses: np.ndarray

    @property
    def radii(self) -> np.ndarray:
        return np.sqrt((self.marks**2).sum(axis=0))

    def select(self, chosen: np.ndarray) -> "Cloud":
        return Cloud(self.marks[:, chosen], self.masses[chosen])


def join(clouds: list[Cloud]) -> Cloud:
    return Cloud(np.hstack([c.marks for c in clouds]), np.hstack([c.masses for c in clouds]))


def density(measure: _Measure, marks: np.ndarray) -> np.ndarray:
    """Checked values; infinite or NaN ones pass only far out, where formulas overflow."""
    with np.errstate(all="ignore"):
        values = measure._density(marks[0] if len(marks) == 1 else marks)
    wrong = (values < 0) | (~np.isfinite(values) & (np.abs(marks).max(axis=0) < 20))
    if wrong.any():
        index = tuple(np.argwhere(wrong)[0])
        raise InputError(
            f"The jump measure's density is {values[index]:.6g} at "
            f"{format_place(e=marks[:, *index])}, so it is not a Lévy measure. Make it finite and "
            "non-negative on both sides of 0, with np.abs or np.where."
        )
    return values


def scan(measure: _Measure, edge: float = 1.0) -> tuple[Cloud, bool]:
    """The measure as atoms in order of radius, none across `edge`; and whether it is singular."""
    atoms = measure._atoms()
    if atoms is not None:
        cloud, singular = Cloud(*atoms), False
    elif measure._dimension == 1:
        fineness = 32 if isinstance(measure, Density) else 4
        cloud, singular = _scan_rays(measure, np.array([[-1.0, 1.0]]), 1.0, fineness, edge)
    else:
        cloud, singular = _scan_plane(measure, edge)
    cloud = cloud.select(cloud.masses > 0)
    if isinstance(measure, Density) and not len(cloud.masses):
        raise InputError(
            "The jump measure's density is 0 at every mark tried. If it is one narrow peak, use "
            "pcpt.levy.Merton; for no jumps, give jumps=None."
        )
    return cloud.select(np.argsort(cloud.radii, kind="stable")), singular


def _scan_plane(measure: _Measure, edge: float) -> tuple[Cloud, bool]:
    previous = np.inf
    for sectors, fineness in [(16, 2), (32, 4), (64, 8), (128, 16)]:
        angles = 2 * np.pi * (np.arange(sectors)[:, None] + GAUSS_NODES).ravel() / sectors
        arcs = 2 * np.pi * np.tile(GAUSS_WEIGHTS, sectors)[:, None, None] / sectors
        rays = np.array([np.cos(angles), np.sin(angles)])
        cloud, singular = _scan_rays(measure, rays, arcs, fineness, edge)
        strength = cloud.masses @ np.minimum(cloud.radii, 1) ** 2
        change, previous = abs(strength - previous), strength
        if change <= 1e-5 * strength:
            break
    if change > 2e-3 * strength:
        raise InputError(
            f"The two-dimensional density cannot be integrated: its strength changes by "
            f"{change / strength:.1%} on refinement. Smooth its narrow peaks, or write each as "
            "a source of its own."
        )
    return cloud, singular


def _scan_rays(
    measure: _Measure, rays: np.ndarray, arcs: np.ndarray | float, fineness: int, edge: float
) -> tuple[Cloud, bool]:
    planar = len(rays) == 2
    powers = np.r_[np.arange(-30, -12, 1 / 2), np.arange(-12, 8, 1 / fineness), 8:100.1:1]
    edges = np.unique(np.r_[2.0**powers, np.abs(measure._landmarks()), edge])
    edges = edges[(edges >= INNERMOST) & (edges <= OUTERMOST)]
    radii = edges[:-1, None] + np.diff(edges)[:, None] * GAUSS_NODES
    marks = rays[:, :, None, None] * radii
    with np.errstate(all="ignore"):
        masses = density(measure, marks) * (np.diff(edges)[:, None] * GAUSS_WEIGHTS)
        masses = masses * arcs * radii**planar
    overflowed = np.logical_or.accumulate(~np.isfinite(masses).all(axis=(0, 2)))
    masses[:, overflowed] = 0
    strength = masses * np.minimum(radii, 1) ** 2
    if strength[:, radii > radii[~overflowed].max() / 2].sum() > 1e-6 * strength.sum():
        raise InputError(
            "The jump measure has infinite mass on large marks, so it is not a Lévy measure. "
            "Make its density fall faster than 1 / |e|^dimension."
        )

    innermost = radii < 2 * INNERMOST
    inner, outer = strength[:, innermost].sum(), strength[:, ~innermost & (radii < 4 * INNERMOST)]
    ratio = inner / outer.sum() if outer.sum() > 0 else 0.0  # 2^(Y - 2) for a power law
    if ratio > 1 - 1e-4:
        raise InputError(
            f"The jump measure grows like |e|^-{len(rays) + 2 + np.log2(ratio):.3g} at 0, so its "
            "small jumps have infinite variance and it is not a Lévy measure. "
            f"Keep the power below {len(rays) + 2}."
        )
    masses[:, innermost] /= 1 - ratio  # the variance of all smaller marks: a geometric series
    return Cloud(marks.reshape(len(rays), -1), masses.ravel()), bool(ratio > 0.15)
