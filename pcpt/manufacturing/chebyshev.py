"""Numerical differentiation along lines, by Chebyshev interpolation on windows that adapt."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

DEGREE = 32
# A window resolves a function if the coefficients from this degree on are negligible.
TAIL_DEGREE = 24
NEGLIGIBLE = 1e-13
MAX_HALVINGS = 14

_NODES = chebyshev.chebpts2(DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))

Function = Callable[[np.ndarray], np.ndarray]  # of points (variable, point)


def differentiate(
    function: Function, points: np.ndarray, direction: np.ndarray, box: np.ndarray, size: float
) -> np.ndarray:
    """Return the first and second derivatives of s -> function(points + s direction) at s = 0.

    A third row estimates the second one's error. It is infinite where no window resolves the
    function. Windows stay inside `box`, of shape (2, variable, point), so that the function need
    not exist beyond a side. `size` is the function's magnitude, which sets its round-off.
    """
    with np.errstate(all="ignore"):
        to_sides = np.where(direction != 0, (box - points) / direction, np.nan)
    first = np.nanmax(to_sides.min(axis=0), axis=0)
    last = np.nanmin(to_sides.max(axis=0), axis=0)
    result = np.full((3, points.shape[1]), np.inf)
    pending = np.arange(points.shape[1])
    for halvings in range(MAX_HALVINGS + 1):
        radius = (last - first)[pending] / 2 ** (halvings + 1)
        centre = np.clip(0, first[pending] + radius, last[pending] - radius)
        steps = centre + radius * _NODES[:, None]
        nodes = points[:, None, pending] + steps * direction[:, None, pending]
        nodes = np.clip(nodes, *box[:, :, None, pending])
        values = function(nodes.reshape(len(points), -1)).reshape(steps.shape)
        # Without its constant part, the function loses fewer digits in the transform.
        coefficients = _TO_COEFFICIENTS @ (values - values[DEGREE // 2])
        magnitude = np.maximum(size, np.abs(values).max(axis=0))
        is_resolved = np.abs(coefficients[TAIL_DEGREE:]).max(axis=0) <= NEGLIGIBLE * magnitude
        is_resolved &= np.isfinite(magnitude)
        result[:, pending[is_resolved]] = _series_derivatives(
            coefficients[:, is_resolved], (-centre / radius)[is_resolved], radius[is_resolved]
        )
        pending = pending[~is_resolved]
        if not len(pending):
            break
    return result


def _series_derivatives(coefficients: np.ndarray, at: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """Return two derivatives and the error of a Chebyshev series, less its plateau of round-off."""
    noise = np.abs(coefficients[-6:]).max(axis=0)
    envelope = np.maximum.accumulate(np.abs(coefficients[::-1]), axis=0)[::-1]
    slope = chebyshev.chebder(np.where(envelope > 4 * noise, coefficients, 0))
    first = chebyshev.chebval(at, slope, tensor=False)
    second = chebyshev.chebval(at, chebyshev.chebder(slope), tensor=False)
    return np.array([first / radius, second / radius**2, noise * (DEGREE / radius) ** 2])
