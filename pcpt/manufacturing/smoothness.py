"""Refuses a chosen solution with a jump, a kink or an unbounded derivative.

Differentiation point by point misses the Dirac mass that a kink adds to the source term. A jump in
a second derivative is harmless: the source term then jumps too.
"""

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.manufacturing.jets import TIME
from pcpt.manufacturing.sampling import ZOOM_ROUNDS, sample, scattered, zoom
from pcpt.manufacturing.solution import Derivatives, Solution
from pcpt.problem.equation import check_pointwise

LINES = 16  # along each axis
CELLS = 256  # on each line
BISECTIONS = 32
CELLS_FOLLOWED = 128
# A smaller jump, relative to the quantity that jumps, counts as round-off.
SMALLEST_JUMP = 1e-7
# Numerical derivatives are refused if their estimated relative error is above this.
LARGEST_ERROR = 1e-9


def check_smoothness(solution: Solution) -> None:
    """Raise, with the place, unless u is pointwise and has the derivatives that are needed."""
    points = scattered(solution.box, 13)
    place = {"t": float(points[TIME, 0]), "x": points[1:]}
    check_pointwise(solution.function, place, solution.function((13,), **place))
    axes = range(0 if solution.function.uses("t") else 1, len(solution.lengths))
    for axis in axes:
        _check_continuity(solution, axis, _lines(solution.box, axis))
    _check_bounded(solution, sample(solution.box, 1024))


def _lines(box: np.ndarray, axis: int) -> np.ndarray:
    """Return the nodes (variable, line, node) of lines along one axis. Two run along edges."""
    feet = np.hstack([scattered(box, LINES - 2), box.T])
    nodes = np.repeat(feet[:, :, None], CELLS + 1, axis=2)
    nodes[axis] = np.linspace(box[0, axis], box[1, axis], CELLS + 1)
    return nodes


def _check_continuity(solution: Solution, axis: int, nodes: np.ndarray) -> None:
    """Bisect the cells on which u or its slope is not the integral of its own derivative.

    The trapezoidal rule's defect vanishes with the cell's width, unless the cell holds a jump.
    """
    points = nodes.reshape(len(nodes), -1)
    solution.finite_values(points)
    derivatives = solution.derivatives_at(points)
    profile = _profile(solution, axis, points, derivatives)
    value_size, slope_size = np.abs(profile[-3:-1]).max(axis=1)
    sizes = np.array([value_size, slope_size + 1e-3 * value_size]) + np.finfo(float).tiny
    if axis == TIME:
        sizes[1] = np.inf  # u_t may jump, as a coefficient may
    by_line = profile.reshape(len(profile), LINES, -1)
    left = by_line[..., :-1].reshape(len(profile), -1)
    right = by_line[..., 1:].reshape(len(profile), -1)
    for _ in range(BISECTIONS):
        width = (right[axis] - left[axis]) / solution.lengths[axis]
        integrals = width * (left[-2:] + right[-2:]) / 2
        defects = np.abs(right[-3:-1] - left[-3:-1] - integrals) / sizes[:, None]
        worst = np.argsort(-defects.max(axis=0))[:CELLS_FOLLOWED]
        worst = worst[defects[:, worst].max(axis=0) > SMALLEST_JUMP]
        if not len(worst):
            _check_accuracy(solution, points, derivatives)
            return
        middles = (left[:-3, worst] + right[:-3, worst]) / 2
        middle = _profile(solution, axis, middles, solution.derivatives_at(middles))
        left = np.hstack([left[:, worst], middle])
        right = np.hstack([middle, right[:, worst]])
    fault = "jumps" if defects[0, worst[0]] > SMALLEST_JUMP else "has a kink"
    raise solution.not_smooth(fault, middles[:, 0])


def _profile(
    solution: Solution, axis: int, points: np.ndarray, derivatives: Derivatives
) -> np.ndarray:
    """Return the points, and below them u and two derivatives in units of the axis's length."""
    length = solution.lengths[axis]
    second = 0 * derivatives.value if axis == TIME else derivatives.hessian[axis - 1, axis - 1]
    slope = derivatives.first[axis]
    return np.vstack([points, derivatives.value, length * slope, length**2 * second])


def _check_accuracy(solution: Solution, points: np.ndarray, derivatives: Derivatives) -> None:
    """Refuse numerical derivatives whose windows had to shrink around a weak singularity."""
    scale = solution.size + solution.roughness(derivatives).max()
    if derivatives.error.max() > LARGEST_ERROR * scale:
        place = solution.place(points[:, np.argmax(derivatives.error)])
        raise InputError(
            f"u is not smooth enough near {place} to be differentiated numerically. Choose a "
            "smoother u, or write it with NumPy's elementary functions alone."
        )


def _check_bounded(solution: Solution, points: np.ndarray) -> None:
    """Climb to the largest derivative. This finds a singular point that no line meets."""
    point, history = zoom(
        lambda trials: solution.roughness(solution.derivatives_at(trials)), points, solution.box
    )
    if history[-1] > 1.5 * history[ZOOM_ROUNDS // 2] + 1e-6 * solution.size:
        raise solution.not_smooth("has an unbounded derivative", point)
