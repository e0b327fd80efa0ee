"""The vector arithmetic of a step by backward differences. See `differences`."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import Table, Vector
from pcpt.scheme.compiled.intrinsics import from_bits, magnitude_bits
from pcpt.scheme.compiled.jit import entry, kernel
from pcpt.scheme.compiled.vectors import extremes

_TRACE = 1e-5  # of the largest value


@entry
def right_side(past: Table, step: int, ratio: float, right: Vector) -> float:
    """The values after n steps are `past[n % 3]`. Returns the implicit share of the step."""
    last, before, weight = past[step % 3], past[(step + 2) % 3], _momentum(ratio)
    for i in range(len(right)):
        right[i] = last[i] + weight * (last[i] - before[i])
    return (1 + ratio) / (1 + 2 * ratio)


class Step(NamedTuple):
    """A step that has been solved for."""

    past: Table
    step: int
    ratio: float
    u: Vector
    free: Vector  # 1, and 0 on the fixed nodes
    room: float  # how far u may be from Euler's step
    noise: float  # relative to the largest value


@entry
def may_stray(taken: Step) -> bool:
    """Whether the filter could change u."""
    past, step, ratio, u, free, room, noise = taken
    last, before, largest = past[step % 3], past[(step + 2) % 3], 0
    for i in range(len(u)):
        term = u[i] - last[i] - ratio * (last[i] - before[i])
        largest = max(largest, magnitude_bits(term * free[i]))
    low, high, size = _limits(taken)
    is_far = from_bits(largest) * ratio / (1 + ratio) > room + noise * size
    return is_far or high < np.inf or low > -np.inf


@entry
def keep_near(taken: Step, euler: Vector) -> bool:
    """The filter. Returns whether it changed u by more than a trace."""
    low, high, size = _limits(taken)
    u, threshold = taken.u, taken.room + taken.noise * size
    least, most = extremes(euler)
    low, high, changed = min(low, least), max(high, most), False
    for i in range(len(u)):
        near = min(max(u[i], euler[i] - threshold), euler[i] + threshold)
        kept = min(max(near, low), high)
        changed |= (near != u[i]) | (abs(kept - near) > _TRACE * size)
        u[i] = kept
    return changed


@kernel
def _limits(taken: Step) -> tuple[float, float, float]:
    """The ends of the last range that u passes against its own rate, or infinity; and its size."""
    past, step, ratio, u, free, _, noise = taken
    last, before = past[step % 3], past[(step + 2) % 3]
    (least, most), (bottom, top) = extremes(last), extremes(u)
    low, high, size = -np.inf, np.inf, max(abs(least), abs(most))
    rises, falls = top > most + noise * size, bottom < least - noise * size
    for i in range(len(u) if ratio and (rises or falls) else 0):
        rate = u[i] - last[i] - _momentum(ratio) * (last[i] - before[i])
        if free[i] and rises and u[i] == top and rate <= 0:
            high = most
        if free[i] and falls and u[i] == bottom and rate >= 0:
            low = least
    return low, high, size


@kernel
def _momentum(ratio: float) -> float:
    return ratio * ratio / (1 + 2 * ratio)
