"""The order and limit that three levels imply, for any ratios of their steps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_LARGEST_ORDER = 60.0


class Triple(NamedTuple):
    order: float  # negative if the increments grow
    alternates: bool
    gain: float  # the coarser error of the last two levels over the finer
    limit: float  # Richardson's; NaN unless the order is positive


def fit(steps: Sequence[float], values: Sequence[float]) -> Triple:
    """Coarsest first. The errors are taken as C h^p, alternating in sign if the increments do."""
    first, second = values[1] - values[0], values[2] - values[1]
    alternates = (first > 0) != (second > 0)
    coarse, fine = math.log(steps[0] / steps[1]), math.log(steps[1] / steps[2])

    def log_ratio(p: float) -> float:
        """Of the first increment to the second; it rises with p."""
        up, down = min(p * coarse, 700), min(-p * fine, 700)
        if alternates:
            return math.log1p(math.exp(up)) - math.log1p(math.exp(down))
        return math.log(-math.expm1(up) / math.expm1(down) if p else coarse / fine)

    target, low, high = (
        math.log(abs(first)) - math.log(abs(second)),
        -_LARGEST_ORDER,
        _LARGEST_ORDER,
    )
    while high - low > 1e-13:
        middle = (low + high) / 2
        low, high = (middle, high) if log_ratio(middle) < target else (low, middle)
    order = round((low + high) / 2, 12) + 0.0
    gain = math.exp(min(order * fine, 700))
    return Triple(
        order, alternates, gain, values[2] + second / (gain - 1) if gain > 1 else math.nan
    )
