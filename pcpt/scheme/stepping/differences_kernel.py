"""The vector arithmetic of a step by backward differences. See `differences`."""

from pcpt.scheme.compiled.arrays import Table, Vector
from pcpt.scheme.compiled.intrinsics import from_bits, magnitude_bits
from pcpt.scheme.compiled.jit import entry


@entry
def right_side(past: Table, step: int, ratio: float, right: Vector) -> float:
    """The values after n steps are `past[n % 3]`. Returns the implicit share of the step."""
    last, before, weight = past[step % 3], past[(step + 2) % 3], ratio * ratio / (1 + 2 * ratio)
    for i in range(len(right)):
        right[i] = last[i] + weight * (last[i] - before[i])
    return (1 + ratio) / (1 + 2 * ratio)


@entry
def distance_from_euler(past: Table, step: int, ratio: float, u: Vector, free: Vector) -> float:
    """A bound. `free` is 1, and 0 on the fixed nodes."""
    last, before, largest = past[step % 3], past[(step + 2) % 3], 0
    for i in range(len(u)):
        term = u[i] - last[i] - ratio * (last[i] - before[i])
        largest = max(largest, magnitude_bits(term * free[i]))
    return from_bits(largest) * ratio / (1 + ratio)


@entry
def keep_near(monotone: Vector, threshold: float, u: Vector) -> bool:
    """Returns whether u had to change."""
    changed = False
    for i in range(len(u)):
        kept = min(max(u[i], monotone[i] - threshold), monotone[i] + threshold)
        changed |= kept != u[i]
        u[i] = kept
    return changed
