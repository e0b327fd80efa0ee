"""Patterns in a column of numbers that tell what it is."""

import math
from collections.abc import Sequence
from itertools import pairwise


def is_ladder(numbers: Sequence[float], within: float = 0.06) -> bool:
    """Whether three numbers or more rise or fall by about one ratio, as steps do."""
    if len(numbers) < 3 or not all(0 < x < math.inf for x in numbers):
        return False
    ratios = [b / a for a, b in pairwise(numbers)]
    return not 0.85 < ratios[0] < 1.18 and max(ratios) <= min(ratios) * (1 + within)


def are_whole(numbers: Sequence[float]) -> bool:
    return all(x.is_integer() for x in numbers)


def are_consecutive(numbers: Sequence[float]) -> bool:
    distinct = sorted(set(numbers))
    return (
        len(distinct) > 1 and are_whole(distinct) and all(b - a == 1 for a, b in pairwise(distinct))
    )


def settle_upwards(numbers: Sequence[float], values: Sequence[float]) -> bool | None:
    """Whether the values change less among the large numbers than among the small."""
    known = [(x, u) for x, u in zip(numbers, values, strict=True) if math.isfinite(u)]
    ordered = [u for _, u in sorted(dict(known).items())]
    changes = [abs(b - a) for a, b in pairwise(ordered)]
    return changes[-1] < changes[0] if changes and changes[-1] != changes[0] else None
