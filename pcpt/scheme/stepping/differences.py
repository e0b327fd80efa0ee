"""Backward differences in time, and the filter that keeps BDF2 close to the monotone step.

A step of length dt after one of dt / ratio solves, with r = ratio,

    u' - dt (1 + r) / (1 + 2 r) * F(u') = u + r^2 / (1 + 2 r) * (u - the u before).

That is implicit Euler's equation with r / (1 + r) * (u' - u - r (u - the u before)) taken off its
right-hand side. Euler's step is monotone, so the size of this term bounds the distance between the
two steps. Only where it exceeds the filter's threshold must Euler's be taken, to compare.

The filter also keeps the maximum principle. If the greatest value rises at a node whose own rate is
not positive, the steps before have carried it there, and it is cut back. So too for the least.
"""

import numpy as np

from pcpt.scheme.grid.times import TimeGrid
from pcpt.scheme.settings import Settings

_EULER_STEPS = 2  # at the start and after each date, which damp kinks
_ROOM = 4.0


def step_table(times: TimeGrid, steps: range) -> np.ndarray:
    """For each step: its length, r (0 for Euler's), and the threshold's share of the travel.

    The travel is the sum of the greatest changes of u in each step, this one included. The share
    falls faster than the step, so the filtered scheme has the limit of the monotone one.
    """
    index, table = np.arange(steps.start, steps.stop, dtype=float), np.zeros((len(steps), 3))
    since = times.since_start(index)
    table[:, 0], table[:, 2] = times.length(index), _ROOM * (since + 1) ** -1.5
    if times.is_graded:
        table[:, 1] = (2 * since + 1) / (2 * since - 1) * (since >= _EULER_STEPS)
    return table


def filter_noise(settings: Settings) -> float:
    """The share of the largest value that may be round-off or the iteration's error."""
    return 1e-10 + 4 * settings.tolerance / settings.steps
