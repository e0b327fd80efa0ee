"""When the time loop pauses: to review the slopes, to tabulate, to report, or on a date."""

import math

from pcpt.scheme.driver.arguments_kernel import K
from pcpt.scheme.state import State
from pcpt.scheme.system import System

_TABLE_ENTRIES = 2**18  # of a table over time: few enough for the cache
_KEPT_ENTRIES = 2**22  # of the values at the saved times of one stretch
_NODE_STEPS = 20_000_000  # a fraction of a second of compiled steps, after which Ctrl-C is seen
_SECONDS_BETWEEN_REPORTS = 0.5
_REPORTS = 16
_PLAIN_STEPS = 64


class Schedule:
    """Reviews change the digits, so their steps are fixed. Other pauses may follow the clock.

    `is_watched` says that someone waits for progress or checkpoints.
    """

    def __init__(self, system: System, is_watched: bool) -> None:
        self._system, self._is_watched = system, is_watched
        equation, settings, nodes = system.equation, system.settings, system.mesh.size
        tables = sum(own.uses("t") for own in (equation.obstacle, equation.ceiling) if own)
        tables += sum(driver.function.uses("t") for driver in system.drivers)
        tables += sum(jump_sum.inflow.varies for jump_sum in system.jump_sums)
        tables += 8 * settings.controls * equation.operators_use("t")
        longest = _NODE_STEPS // (nodes * settings.controls)
        if tables:
            longest = min(longest, _TABLE_ENTRIES * min(tables, 16) // (tables * nodes))
        slices = _KEPT_ENTRIES // (nodes * settings.controls)
        self._longest = max(min(longest, (slices or 1) * settings.steps // settings.save, 2**14), 1)
        self._by_the_clock = 1

    def next_review(self, state: State) -> int:
        system, step, steps = self._system, state.step, self._system.times.steps
        varies = system.equation.operators_use("t")
        if state.measures_slopes:
            # Steps are repeated from the last review, and viscosity follows the slopes at reviews.
            follows = any(slopes.measured[K:].any() for slopes in state.slopes)
            follows = follows and any(op.local.lacking.any() for op in system.operators)
            length = min(step / 4, steps / 48) if follows else min(step, steps / 16)
            if not state.fused:  # it reviews only the last operator, and may call a dear driver
                length = min(length, 1 if varies else _PLAIN_STEPS)
            length = min(length, self._longest)
        elif varies:
            length = steps / 8
        elif all(driver.affine is not None for driver in system.drivers):
            length = steps
        else:
            length = min(max(7 * step, steps / 16), steps / 2 + 8)
        return min(step + max(math.ceil(length), 1), system.times.next_date(step))

    def next_pause(self, state: State) -> int:
        length = self._longest
        if self._is_watched and not state.measures_slopes:
            length = min(length, self._by_the_clock, math.ceil(self._system.times.steps / _REPORTS))
        return min(state.step + length, state.next_review)

    def note(self, steps: int, seconds: float) -> None:
        fitting = steps * _SECONDS_BETWEEN_REPORTS / max(seconds, 1e-9)
        self._by_the_clock = max(int(min(fitting, 4 * self._by_the_clock, self._longest)), 1)
