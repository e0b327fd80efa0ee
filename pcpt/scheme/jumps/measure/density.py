"""What a density must satisfy to be a Lévy measure, judged along rays from the origin."""

from typing import NamedTuple, NoReturn

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.levy import _Measure
from pcpt.problem.coefficient import format_place
from pcpt.scheme.jumps.measure.cloud import GAUSS_NODES, GAUSS_WEIGHTS

INNERMOST = 2.0**-30  # of the measure's scale
OUTERMOST = 2.0**100


def density(measure: _Measure, marks: np.ndarray) -> np.ndarray:
    """At marks (dimension, ...). Values that are not finite pass."""
    with np.errstate(all="ignore"):
        values = measure._density(marks[0] if len(marks) == 1 else marks)
    if (values < 0).any():
        refuse_value(values, marks, values < 0)
    return values


def refuse_value(values: np.ndarray, marks: np.ndarray, wrong: np.ndarray) -> NoReturn:
    index = tuple(np.argwhere(wrong)[0])
    raise InputError(
        f"The jump measure's density is {values[index]:.6g} at {format_place(e=marks[:, *index])}, "
        "so it is not a Lévy measure. Make it finite and non-negative on both sides of 0, with "
        "np.abs or np.where, or tell Density its support."
    )


def find_scale(measure: _Measure, rays: np.ndarray, edges: np.ndarray) -> float | None:
    """The power of two near which the marks have most of their variance; None if all is 0.

    It makes the survey the same in any unit of the marks.
    """
    radii = (edges[1:] + edges[:-1]) / 2
    with np.errstate(all="ignore"):
        values = density(measure, rays[:, :, None] * radii)
        variances = np.where(values < 1e200, values, 0).sum(axis=0) * np.diff(edges)
    octaves = np.floor(np.log2(radii)).astype(int)
    by_octave = np.bincount(octaves - octaves[0], variances * radii ** (1 + len(rays)))
    if not by_octave.any():
        return 1.0 if np.isnan(values).any() else None
    power = octaves[0] + by_octave.argmax()
    return 2.0 ** int(power) if abs(power) < 50 else 1.0  # a power law has no scale


def radial_edges(scale: float, fineness: int) -> np.ndarray:
    """Every power of two, with `fineness` cells in each octave near the scale."""
    powers = np.r_[np.arange(-30, -12, 1 / 2), np.arange(-12, 12, 1 / fineness), 12:150:1]
    edges = scale * 2.0**powers
    return edges[edges <= OUTERMOST]


class Rays(NamedTuple):
    marks: np.ndarray  # (dimension, ray, cell, Gauss point)
    masses: np.ndarray  # (ray, cell, Gauss point)
    reach: np.ndarray  # on each ray, the radius beyond which the formula overflows
    inner_ratio: float  # of the variance in the innermost octave to that in the next

    @property
    def singular(self) -> bool:
        return self.inner_ratio > 0.15  # 1/8 for a bounded density, and 2^(Y - 2) for a power law


def scan_rays(
    measure: _Measure, rays: np.ndarray, arcs: np.ndarray, edges: np.ndarray, scale: float
) -> Rays:
    """The innermost octave also gets the variance of all smaller marks."""
    radii = edges[:-1, None] + np.diff(edges)[:, None] * GAUSS_NODES
    marks = rays[:, :, None, None] * radii
    values = density(measure, marks)
    with np.errstate(all="ignore"):
        masses = values * (np.diff(edges)[:, None] * GAUSS_WEIGHTS * radii ** (len(rays) - 1))
    failed = ~(masses < 1e200)
    beyond = np.logical_or.accumulate(failed.any(axis=2), axis=1)
    masses = np.where(beyond[:, :, None], 0, masses) * arcs[:, None, None]
    reach = np.where(beyond, edges[:-1], edges[-1]).min(axis=1)

    strength = masses * np.minimum(radii / scale, 1) ** 2
    last_octave = radii > reach[:, None, None] / 2
    unfinished = (strength * last_octave).sum(axis=(1, 2)) > 1e-6 * strength.sum() / len(arcs)
    # A formula may overflow far out, where nothing is left of the measure.
    wrong = failed & (unfinished | (reach < scale))[:, None, None]
    if (wrong & (np.isnan(values) | (radii < scale))).any():
        refuse_value(values, marks, wrong)
    if unfinished.any():
        raise InputError(
            "The jump measure has infinite mass on large marks, so it is not a Lévy measure. "
            "Make its density fall faster than 1 / |e|^dimension."
        )

    innermost = radii < 2 * edges[0]
    inner, outer = strength[:, innermost].sum(), strength[:, ~innermost & (radii < 4 * edges[0])]
    ratio = float(inner / outer.sum()) if outer.sum() > 0 else 0.0
    if ratio > 1 - 1e-4:
        raise InputError(
            f"The jump measure grows like |e|^-{len(rays) + 2 + np.log2(ratio):.3g} at 0, so its "
            "small jumps have infinite variance and it is not a Lévy measure. "
            f"Keep the power below {len(rays) + 2}."
        )
    masses[:, innermost] /= 1 - ratio  # a geometric series
    return Rays(marks, masses, reach, ratio)
