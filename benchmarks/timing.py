"""Timing that is fair on a machine whose speed drifts."""

import statistics
import time
from collections.abc import Callable

_LEAST_TURN = 0.05  # seconds


def medians(*actions: Callable[[], object], repeats: int) -> list[float]:
    """Median seconds of each action, taken in turns. Warm them up first.

    A turn repeats a quick action for a while, so that it is not timed on the other's cache.
    """
    times: list[list[float]] = [[] for _ in actions]
    for _ in range(repeats):
        for action, own in zip(actions, times, strict=True):
            until = time.perf_counter() + _LEAST_TURN
            while (started := time.perf_counter()) < until:
                action()
                own.append(time.perf_counter() - started)
    return [statistics.median(own) for own in times]


def against(value: float, target: float, *, at_most: bool = False) -> str:
    met = value <= target if at_most else value >= target
    return f"{value:.2f} (target {'at most ' * at_most}{target:g}: {'met' if met else 'MISSED'})"
