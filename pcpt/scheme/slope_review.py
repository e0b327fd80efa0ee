"""Keeps one control's scheme monotone for the slopes that the driver has at the solution.

Where a slope has no proved bound that serves, it is measured at every step. A stretch of steps
that met a slope beyond the viscosity's allowance is taken again with more.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.equation import check_pointwise
from pcpt.scheme.driver.arguments_kernel import K, Y, Z
from pcpt.scheme.driver.bounds import SlopeRange
from pcpt.scheme.driver.function import Driver
from pcpt.scheme.driver.slopes import measure_slopes
from pcpt.scheme.operator import Operator

_NOISE = 1e-6  # of a difference quotient
_MARGIN = 0.25  # of a measured slope, for it to change by before steps must be repeated
_MOST_NODES = 0.9


@dataclass
class Slopes:
    """What is known of the driver's slopes for one control; arrays are (variable, node).

    Attributes:
        latest: at the last review. The matrix holds them, which only speeds up the iteration.
        allowed: by the viscosity.
        measured: for each variable, whether its slope is measured at every step.
        growth: the largest slope in y so far.
    """

    latest: np.ndarray
    allowed: SlopeRange
    measured: np.ndarray
    growth: float = 0.0


def first_review(operator: Operator, u: np.ndarray, t: float) -> Slopes:
    """Check the driver at the start values, and set the operator's viscosity."""
    driver, proved = operator.driver, operator.driver.proved_slopes
    arguments = operator.arguments(u)
    value = _confirmed_value(driver, arguments)
    measured = np.zeros(len(arguments), dtype=bool)
    if driver.affine is not None:
        slopes = Slopes(driver.affine, proved, measured)
    else:
        if driver.program is None:  # a trace cannot mix points
            check_pointwise(driver.function, driver.place(t, arguments), value)
        latest = measure_slopes(partial(driver.attempt, -1), arguments, value, driver.named)
        measured[Y] = proved.high[Y].max() * operator.settings.times.longest >= 1
        measured[K] = proved.low[K].min() < 0 or proved.high[K].max() == np.inf
        measured[Z:] = not _proved_bounds_serve(operator, latest)
        slopes = Slopes(latest, proved, measured)
        slopes.allowed = _with_room(operator, SlopeRange(latest, latest), measured)
    _check(operator, slopes, SlopeRange(slopes.latest, slopes.latest), t)
    if not measured[Y]:
        slopes.growth = max(float(proved.high[Y].max()), 0.0)
    operator.allow(slopes.allowed)
    return slopes


def held(operator: Operator, slopes: Slopes, seen: SlopeRange, t: float) -> bool:
    """Whether the scheme was monotone for the slopes `seen`. If not, it is now: step again."""
    measured = slopes.measured[:, None]
    seen = SlopeRange(*np.where(measured, seen, 0))
    _check(operator, slopes, seen, t)
    if not measured[K:].any():
        return True
    if operator.local.is_monotone_for(SlopeRange(*np.where(measured, seen, slopes.allowed))):
        return True
    slopes.allowed = slopes.allowed.including(_with_room(operator, seen, slopes.measured))
    operator.allow(slopes.allowed)
    return False


def follow(operator: Operator, slopes: Slopes, u: np.ndarray) -> bool:
    """Check the traced form at the present values. Update the slopes, and say if they changed."""
    driver, arguments = operator.driver, operator.arguments(u)
    value = _confirmed_value(driver, arguments)
    if driver.affine is not None:
        return False
    latest = measure_slopes(partial(driver.attempt, -1), arguments, value, driver.named)
    changes = np.abs(latest - slopes.latest).max(axis=1)
    # A sparse matrix is dear to factor, so it waits for a change that slows the iteration.
    is_cheap = operator.mesh.dimension == 1
    if changes[Y] * operator.settings.dt > 0.2 or (is_cheap and changes.max() > 1e-7):
        slopes.latest = latest
    if slopes.measured[K:].any():
        allowed = _with_room(operator, SlopeRange(latest, latest), slopes.measured)
        if operator.local.lacking.any() or not operator.local.is_monotone_for(allowed):
            slopes.latest, slopes.allowed = latest, allowed
            operator.allow(allowed)
    return slopes.latest is latest


def _confirmed_value(driver: Driver, arguments: np.ndarray) -> np.ndarray:
    value = driver(-1, arguments)
    driver.confirm(arguments, value)
    return (
        value
        if driver.program is None or driver.affine is not None
        else driver.attempt(-1, arguments)
    )


def _proved_bounds_serve(operator: Operator, latest: np.ndarray) -> bool:
    """They do unless a steep piece, which the solution hardly meets, would set the viscosity."""
    proved, local = operator.driver.proved_slopes, operator.local
    if len(latest) == Z or not np.isfinite(proved.size[Z:]).all():
        return len(latest) == Z
    only_z = (np.arange(len(latest)) >= Z)[:, None]
    most = local.needed_variance(SlopeRange(*np.where(only_z, proved, 0)))
    size = np.abs(latest) * only_z
    at_hand = local.diffusion + (operator.settings.theta or 0) * local.variance_per_theta
    least = np.maximum(local.needed_variance(SlopeRange(-size, size)), at_hand)
    return bool((most <= 2 * least).all(axis=0).mean() >= _MOST_NODES)


def _with_room(operator: Operator, seen: SlopeRange, measured: np.ndarray) -> SlopeRange:
    """For the measured slopes, room to change and to move by a cell; for the others, the proof."""
    mesh, proved = operator.mesh, operator.driver.proved_slopes
    if not measured[K:].any():
        return proved
    low, high = seen
    if operator.settings.theta is None:  # else room to spare could be refused as too little theta
        for below, above in zip(mesh.below, mesh.above, strict=True):
            low = np.minimum(low, np.minimum(low[:, below], low[:, above]))
            high = np.maximum(high, np.maximum(high[:, below], high[:, above]))
        low, high = low - _MARGIN * np.abs(low), high + _MARGIN * np.abs(high)
    room = np.clip([low, high], proved.low, proved.high)
    return SlopeRange(*np.where(measured[:, None], room, proved))


def _check(operator: Operator, slopes: Slopes, seen: SlopeRange, t: float) -> None:
    """Refuse the slopes that no viscosity can make up for."""
    rise, fall = float(seen.high[Y].max()), float(seen.low[K].min())
    dt, longest = operator.settings.dt, operator.settings.times.longest
    if rise * longest >= 1 and not operator.settings.is_stationary:
        bound = 1 / rise / (2 if operator.settings.times.is_graded else 1)
        raise InputError(
            f"dt = {dt:g} is too long to keep the scheme monotone: the driver rises in y with "
            f"slope {rise:.4g} at {operator.place(int(seen.high[Y].argmax()), t)}. "
            f"Give dt < {bound:.4g}, and well below that for accuracy."
        )
    if fall < -_NOISE:
        raise InputError(
            f"driver decreases in k (slope {fall:.3g} at "
            f"{operator.place(int(seen.low[K].argmin()), t)}), so the equation may have no "
            "comparison principle. Make it non-decreasing in k: lower the measure to the least "
            "intensity that you allow, and let the driver add to it."
        )
    slopes.growth = max(slopes.growth, rise)
