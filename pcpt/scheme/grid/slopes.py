"""Neumann data. Beyond a side with the slope v, the value is its mirror image plus v times the way
from that image to the point. So the rows are those of a reflecting side, with a source."""

from collections.abc import Iterator

import numpy as np

from pcpt.problem.equation import Equation


def slopes_over(
    equation: Equation, times: np.ndarray, x: np.ndarray
) -> Iterator[tuple[int, int, np.ndarray]]:
    """Yield each such side's axis and end, and its slope (time or 1, point) opposite the points."""
    lo, hi = equation.bounds.T[:, :, None]
    for (axis, end), slope in equation.slopes.items():
        on_the_side = np.clip(x, lo, hi)
        on_the_side[axis] = equation.bounds[axis, end]
        yield axis, end, slope.over_time(times, x=on_the_side)


def way_from_image(bounds: np.ndarray, axis: int, end: int, places: np.ndarray) -> np.ndarray:
    """Return how far these places on an axis lie from their mirror images; 0 inside."""
    keep = np.maximum if end else np.minimum
    return 2 * keep(places - bounds[axis, end], 0)


def rise_beyond(equation: Equation, times: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return (time or 1, point): the value at the points, less that at their mirror images."""
    rise = np.zeros((1, x.shape[1]))
    for axis, end, slope in slopes_over(equation, times, x):
        rise = rise + slope * way_from_image(equation.bounds, axis, end, x[axis])
    return rise
