"""Where the blocks of steps end: at a review of the slopes, a full table, a report, or a date."""

import math

from pcpt.scheme.driver.arguments_kernel import K
from pcpt.scheme.hjb.discrete import DiscreteHJB

_TABLE_ENTRIES = 2**18  # of a table over time: few enough for the cache
_KEPT_ENTRIES = 2**22  # of the values at the saved times of one block
_FEEDBACK_ENTRIES = 2**14  # nodes and steps whose controls are optimised together
_NODE_STEPS = 20_000_000  # a fraction of a second of compiled steps, after which Ctrl-C is seen
_SECONDS_BETWEEN_REPORTS = 0.5
_FEWEST_REPORTS = 16
_DEAR_STEPS = 64  # that may have to be taken again, where each calls Python


class Schedule:
    """Reviews change the digits, so their steps are fixed. Other pauses may follow the clock.

    `is_watched` says that someone waits for progress or checkpoints.
    """

    def __init__(self, hjb: DiscreteHJB, is_watched: bool, keeps_every_step: bool) -> None:
        self._hjb = hjb
        self._follows_clock = is_watched and not (hjb.measures_slopes or hjb.feedbacks)
        self._longest = _longest_block(hjb)
        if keeps_every_step:
            entries = len(hjb.start[hjb.mesh]) * hjb.settings.controls
            self._longest = min(self._longest, max(_TABLE_ENTRIES // entries, 1))
        self._by_the_clock = 1

    def next_review(self, step: int) -> int:
        hjb, steps = self._hjb, self._hjb.settings.steps
        measures_drift = any(monitor.measured[K:].any() for monitor in hjb.monitors)
        if hjb.feedbacks and not measures_drift:
            length: float = self._longest * math.ceil(steps / 8 / self._longest)  # in whole blocks
        elif hjb.measures_slopes:
            # Steps are repeated from the last review, and the diffusion follows the slopes there.
            follows = measures_drift and any(op.local.lacking.any() for op in hjb.operators)
            length = min(step / 4, steps / 48) if follows else min(step, steps / 16)
            length = min(length, self._longest, math.inf if hjb.is_compiled else _DEAR_STEPS)
        elif hjb.regimes[0].stencils_vary:
            length = steps / 8
        elif all(operator.driver.affine is not None for operator in hjb.operators):
            length = steps
        else:
            length = min(max(7 * step, steps / 16), steps / 2 + 8)
        return min(step + max(math.ceil(length), 1), hjb.settings.times.next_date(step))

    def next_block(self, step: int, review: int) -> range:
        length = self._longest
        if self._follows_clock:
            between_reports = math.ceil(self._hjb.settings.steps / _FEWEST_REPORTS)
            length = min(length, self._by_the_clock, between_reports)
        return range(step, min(step + length, review))

    def note(self, steps: int, seconds: float) -> None:
        """Hear how long a block took."""
        fitting = steps * _SECONDS_BETWEEN_REPORTS / max(seconds, 1e-9)
        self._by_the_clock = max(int(min(fitting, 4 * self._by_the_clock, self._longest)), 1)


def _longest_block(hjb: DiscreteHJB) -> int:
    equation, settings, regime = hjb.equation, hjb.settings, hjb.regimes[0]
    has_dear_rows = equation.jumps_use("t") or (hjb.impulses and hjb.impulses.varies)
    if has_dear_rows or (regime.stencils_vary and not hjb.is_tridiagonal):
        return 1
    nodes = len(hjb.start[hjb.mesh])
    tables = sum(part.uses("t") for part in (equation.obstacle, equation.ceiling) if part)
    tables += sum(driver.function.uses("t") for driver in regime.drivers)
    tables += sum(jump_sum.inflow.varies for jump_sum in regime.jump_sums)
    masks_vary = bool(equation.admissible and equation.admissible.uses("t"))
    if equation.inside or equation.slopes or any(s.is_linked for s in equation.sources):
        data = equation.exterior, *equation.slopes.values()
        tables += 4 * settings.controls * any(part.uses("t") for part in data)
    tables += settings.controls * (8 * regime.stencils_vary + 4 * hjb.rates_vary + masks_vary)
    longest = min(_NODE_STEPS // (nodes * settings.controls), 2**14)
    if tables:
        longest = min(longest, _TABLE_ENTRIES * min(tables, 16) // (tables * nodes))
    if hjb.feedbacks:
        longest = min(longest, _FEEDBACK_ENTRIES // nodes)
    slices = max(_KEPT_ENTRIES // (nodes * settings.controls), 1)
    return max(min(longest, slices * settings.steps // settings.save), 1)
