"""Times a run. A short one is repeated, since its first time is mostly noise and warming up."""

import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

SHORT_SECONDS = 0.5  # a run is repeated until its repeats have taken so long
_MOST_REPEATS = 5


def quickest(action: Callable[[], Result], repeats: bool) -> tuple[Result, float]:
    """Return the result and the seconds of the quickest call.

    The first call may import or compile, so a second is made unless the first was long.
    """
    result, seconds = _timed(action)
    spent = 0.0
    for _ in range(_MOST_REPEATS if repeats and seconds < 10 * SHORT_SECONDS else 0):
        again, seconds_again = _timed(action)
        if seconds_again < seconds:
            result, seconds = again, seconds_again
        spent += seconds_again
        if spent > SHORT_SECONDS:
            break
    return result, seconds


def _timed(action: Callable[[], Result]) -> tuple[Result, float]:
    started = time.perf_counter()
    result = action()
    return result, time.perf_counter() - started
