"""Moves paths along a push, for as far as the solution says to push."""

import numpy as np

from pcpt.problem.pushes import Ray
from pcpt.simulation.field import Field
from pcpt.simulation.paths import Walk

_DOUBLINGS = 20
_BISECTIONS = 4
_PIECES = 4  # of a push whose direction or reward changes on the way
_LAST_LENGTHS = 1.3 ** np.arange(40)  # in cells


def cell_along(field: Field, direction: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the length of a push that crosses one cell; 0 where it has no direction."""
    with np.errstate(divide="ignore"):
        return np.nan_to_num((field.spacing(x) / np.abs(direction)).min(axis=0), posinf=0)


def length_of_push(field: Field, ray: Ray, code: int, t: float, x: np.ndarray) -> np.ndarray:
    """Return how far the action stays `code`, by doubling and then by bisection."""
    direction = ray.direction(x.shape[1:], t=t, x=x)
    lo, hi = (np.array([[axis[end]] for axis in field.axes]) for end in (0, -1))

    def still_pushes(length: np.ndarray) -> np.ndarray:
        there = x + length * direction
        return (field.decisions(t, there)[1] == code) & ((lo <= there) & (there <= hi)).all(axis=0)

    low, high = np.zeros(x.shape[1]), cell_along(field, direction, x)
    for _ in range(_DOUBLINGS):
        if not (goes_on := still_pushes(high) & (high > 0)).any():
            break
        low, high = np.where(goes_on, high, low), np.where(goes_on, 2 * high, high)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        goes_on = still_pushes(middle)
        low, high = np.where(goes_on, middle, low), np.where(goes_on, high, middle)
    return low


def follow_push(ray: Ray, t: float, x: np.ndarray, length: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return where a push of this length ends, and what it earns, by the midpoint rule."""
    pieces = _PIECES if ray.direction.uses("x") or ray.reward.uses("x") else 1
    earned = np.zeros(x.shape[1])
    for _ in range(pieces):
        halfway = x + length / pieces / 2 * ray.direction(length.shape, t=t, x=x)
        earned += (
            length / pieces * np.where(length > 0, ray.reward(length.shape, t=t, x=halfway), 0)
        )
        x = x + length / pieces * ray.direction(length.shape, t=t, x=halfway)
    return x, earned


def gain_of_a_last_push(walk: Walk, x: np.ndarray, payoff: np.ndarray) -> np.ndarray:
    """Return what the best push gains at the very end, where the payoff itself can be read."""
    equation = walk.equation
    sign = 1 if equation.maximise else -1
    lo, hi = equation.bounds.T[:, :, None]
    gain = np.zeros(len(payoff))
    for ray in equation.pushes:
        direction = ray.direction(payoff.shape, t=0.0, x=x)
        cell = cell_along(walk.field, direction, x)
        for length in np.outer(_LAST_LENGTHS, cell):
            there = x + length * direction
            target, earned = follow_push(ray, 0.0, x, length * ((lo < there) & (there < hi)).all(0))
            gains = sign * (earned + walk.value(0.0, target.clip(lo, hi))[0] - payoff)
            if not (gains > gain).any():
                break
            gain = np.maximum(gain, gains)
    return sign * gain
