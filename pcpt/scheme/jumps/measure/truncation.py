"""The default eps: where the small jumps end."""

import numpy as np

from pcpt.scheme.jumps.measure.cloud import Cloud
from pcpt.scheme.jumps.measure.probe import Probe
from pcpt.scheme.jumps.measure.survey import Survey

_SHARE_OF_NODES = 0.85
_MARGIN = 1.4  # for the coarseness of this estimate: a shortfall would add an erratic viscosity


def default_eps(probe: Probe, cloud: Cloud, survey: Survey) -> float:
    """The least eps that the grid resolves, and whose small jumps' variance pays for the scheme's.

    Interpolation adds variance to the large jumps, and central differences need some to stay
    monotone. Taking both out of the small jumps leaves no error of fractional order.
    """
    mesh, singular = probe.mesh, survey.singular
    if len(cloud.masses) < 2:
        return 0.0
    stride = max(len(cloud.masses) // 3000, 1) | 1
    radii, masses = cloud.radii[::stride], cloud.masses[::stride] * stride
    sizes = np.nan_to_num(probe.sizes(cloud.marks[:, ::stride]))
    h = probe.h[:, :, None]
    drift, variance = probe.drift_and_variance()

    def beyond(values: np.ndarray) -> np.ndarray:
        return np.cumsum((masses * values)[..., ::-1], axis=-1)[..., ::-1]

    bounded = np.minimum(np.abs(sizes), mesh.lengths[:, None, None])
    small = np.cumsum(masses * bounded**2, axis=-1)
    added = beyond(np.minimum(h * h / 6, bounded * h))
    needed = added + h * np.abs(drift[:, :, None] - beyond(sizes))
    surplus = variance[:, :, None] + small / _MARGIN - needed
    moves = small[..., -1] > 0
    if not moves.any() or (not singular and (surplus[moves][:, 0] > 0).mean() >= _SHARE_OF_NODES):
        return float(survey.scale / mesh.cells.max()) * singular

    paid = np.quantile(_crossing(radii, surplus[moves]), _SHARE_OF_NODES)
    resolved = np.median(_crossing(radii, (bounded - h)[moves]))
    eps = max(paid, resolved * singular)
    if mesh.dimension > 1 and singular:
        # The added variance may not fit into a degenerate covariance. Bounding the rate of large
        # jumps by 1 / h keeps it of first order.
        spare_rate = mesh.cells.max() / probe.equation.horizon - beyond(np.ones_like(masses))
        eps = max(eps, _crossing(radii, spare_rate[None])[0])
    # On a coarse grid, keep at least some of the variance in true jumps.
    share = np.mean(small[moves] / small[moves][:, -1:], axis=0)
    most = max(0.5, share[np.searchsorted(radii, resolved) - 1])
    return float(max(min(eps, _crossing(radii, share[None] - min(most, 0.95))[0]), 1e-6 * eps))


def _crossing(radii: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, the radius at which it first turns positive; the largest if it never does."""
    values = np.maximum.accumulate(values, axis=-1)
    return np.array([np.interp(0, row, radii) for row in values])
