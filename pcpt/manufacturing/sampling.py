"""Where the checks look: points that fill time and space, and a search for the worst of them."""

import itertools
from collections.abc import Callable

import numpy as np

from pcpt.problem.equation import Equation

# Square roots of primes give a Kronecker sequence, which lines up with no grid.
_STRIDES = np.sqrt([2.0, 3.0, 5.0, 7.0])
# The zoom's stencil shrinks by this factor in each round, from a quarter of the box to 3e-11.
ZOOM_FACTOR = 0.6
ZOOM_ROUNDS = 45


def space_time_box(equation: Equation) -> np.ndarray:
    """Return the ends (2, 1 + d) of time and space. Time is a dummy in a stationary problem."""
    horizon = 1.0 if equation.is_stationary else equation.horizon
    return np.vstack([[0.0, horizon], equation.bounds]).T


def scattered(box: np.ndarray, count: int) -> np.ndarray:
    """Return points (variable, count) that fill the inside of a box evenly."""
    shares = np.outer(_STRIDES[: box.shape[1]], np.arange(1, count + 1)) % 1
    return _in_box(box, shares)


def sample(box: np.ndarray, count: int) -> np.ndarray:
    """Return scattered points, and the corners and the middles of the box, its edges and faces."""
    lattice = _in_box(box, (1 + _stencil(box.shape[1])) / 2)
    return np.hstack([scattered(box, count), lattice])


def zoom(
    function: Callable[[np.ndarray], np.ndarray], points: np.ndarray, box: np.ndarray
) -> tuple[np.ndarray, list[float]]:
    """Maximise a function by pattern search from the best of the points.

    Returns the best point, and the best value after each round.
    """
    lo, hi = box[:, :, None]
    offsets = _stencil(len(points)) * (hi - lo) / 4
    history = []
    for _ in range(ZOOM_ROUNDS):
        values = function(points)
        best = points[:, np.argmax(values)]
        history.append(float(values.max()))
        points = np.clip(best[:, None] + offsets, lo, hi)
        offsets = ZOOM_FACTOR * offsets
    return best, history


def _stencil(variables: int) -> np.ndarray:
    return np.array(list(itertools.product([0.0, -1.0, 1.0], repeat=variables))).T


def _in_box(box: np.ndarray, shares: np.ndarray) -> np.ndarray:
    lo, hi = box[:, :, None]
    return np.clip(lo * (1 - shares) + hi * shares, lo, hi)
