"""The vector arithmetic of a BDF2 step. The solution after n steps is `past[n % 3]`."""

import numpy as np

from pcpt.scheme.compiled.arrays import Mask, Table, Vector
from pcpt.scheme.compiled.intrinsics import from_bits, magnitude_bits
from pcpt.scheme.compiled.jit import entry
from pcpt.scheme.compiled.vectors import extrapolate, extremes


@entry
def prepare_step(past: Table, taken: int, ratio: float, rhs: Vector, guess: Vector) -> None:
    """Write the step's right-hand side, and a guess of its solution."""
    extrapolate(past, taken + 1, guess)
    last, before = past[taken % 3], past[(taken + 2) % 3]
    momentum = ratio * ratio / (1 + 2 * ratio)
    for i in range(len(rhs)):
        rhs[i] = last[i] + momentum * (last[i] - before[i])


@entry
def measure_step(
    past: Table, taken: int, ratio: float, u: Vector, free: Mask, noise: float
) -> tuple[float, float, float, float, float]:
    """Return the largest change, a bound on the distance to Euler's step, two limits and max |u|.

    If the greatest value rises at a node whose own Hamiltonian is not positive, only the steps
    before have carried it there. The upper limit is then the old maximum, and otherwise infinite.
    """
    last, before = past[taken % 3], past[(taken + 2) % 3]
    change = bend = 0
    for i in range(len(u)):
        change = max(change, magnitude_bits(u[i] - last[i]))
        bend = max(bend, magnitude_bits(u[i] - last[i] - ratio * (last[i] - before[i])) * free[i])
    old_least, old_most = extremes(last)
    least, most = extremes(u)
    size = max(abs(old_least), abs(old_most))
    rises = most > old_most + noise * size
    falls = least < old_least - noise * size
    low, high = -np.inf, np.inf
    if ratio and (rises or falls):
        momentum = ratio * ratio / (1 + 2 * ratio)
        for i in range(len(u)):
            rate = u[i] - last[i] - momentum * (last[i] - before[i])
            if free[i] and rises and u[i] == most and rate <= 0:
                high = old_most
            if free[i] and falls and u[i] == least and rate >= 0:
                low = old_least
    return from_bits(change), from_bits(bend) * ratio / (1 + ratio), low, high, size
