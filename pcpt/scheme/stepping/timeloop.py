"""The time loop: from the payoff to the horizon, in blocks of steps, for any method."""

import time
from collections.abc import Callable, Sequence
from importlib import import_module

import numpy as np

from pcpt.basics.pulse import pulse
from pcpt.scheme.doubts.viscosity import has_viscosity, note_viscosity
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.output.slices import Levels, Slices
from pcpt.scheme.state import Resumable, Statistics
from pcpt.scheme.stepping.dates import Date
from pcpt.scheme.stepping.follower import Follower, SolvedStep
from pcpt.scheme.stepping.method import Method
from pcpt.scheme.stepping.schedule import Schedule


class TimeLoop(Resumable):
    """One solve. `taken` counts its steps so far, and `is_watched` is as for `Schedule`.

    Attributes:
        latest: the value after those steps.
        viscosity_effect: what artificial diffusion has added to the value, by `note_viscosity`.
    """

    state_names = (
        "taken",
        "latest",
        "last_review",
        "next_review",
        "viscosity_effect",
        "method",
        "statistics",
        "slices",
        "monitors",
        "feedbacks",
        "followers",
    )

    def __init__(
        self, hjb: DiscreteHJB, is_watched: bool = False, followers: Sequence[Follower] = ()
    ) -> None:
        self.hjb = hjb
        self.followers = list(followers)
        self.monitors = hjb.monitors
        self.feedbacks = hjb.feedbacks
        self.statistics = Statistics()
        module, _, name = hjb.settings.traits.implementation.rpartition(".")
        self.method: Method = getattr(import_module(module), name)(hjb, self.statistics)
        self.slices = Slices(hjb)
        self.viscosity_effect = np.zeros((3, len(hjb.start[hjb.mesh])))
        self._schedule = Schedule(hjb, is_watched, keeps_every_step=bool(followers))
        self.taken = self.last_review = 0
        self.next_review = self._schedule.next_review(0)
        self.latest = self.slices.u[0].copy()
        if 0 in hjb.equation.calendar.dates:
            hjb.tabulate(range(1))
            self._pass_date()

    def finish(self, after_block: Callable[[], None] = lambda: None) -> "TimeLoop":
        """Take all steps that are left."""
        while self.taken < self.hjb.settings.steps:
            block = self._schedule.next_block(self.taken, self.next_review)
            started = time.monotonic()
            rows, levels = self._solve_block(block)
            self._schedule.note(len(block), time.monotonic() - started)
            self.slices.store(block.start + rows + 1, levels)
            if self.followers:
                self._lead(block, levels)
            self.taken = block.stop
            self.latest = levels.u[-1]
            if self.taken == self.next_review:
                self._review(levels)
                self._pass_date()
            after_block()
        return self

    def _solve_block(self, block: range) -> tuple[np.ndarray, Levels]:
        """Take the steps again until their rows need no revision. Returns some of their levels."""
        hjb = self.hjb
        wants_all = hjb.feedbacks or self.followers
        rows = np.arange(len(block)) if wants_all else self.slices.rows_wanted_in(block)
        may_revise = hjb.measures_slopes or hjb.feedbacks
        before = (self.method.save(), self.statistics.save()) if may_revise else ({}, {})
        while True:
            pulse()
            hjb.tabulate(block)
            levels = self.method.advance(block, rows)
            if not (may_revise and hjb.revise(block, levels.u, levels.choice)):
                return rows, levels
            self.method.restore(before[0])
            self.method.review(slopes_changed=True)
            self.statistics.restore(before[1] | {"sweeps": np.array(self.statistics.sweeps)})

    def _lead(self, block: range, levels: Levels) -> None:
        """Let the followers take the steps of a finished block."""
        steps = self.hjb.settings.times.describe(block)
        starts = [self.latest, *levels.u[:-1]]
        for follower in self.followers:
            follower.begin_block(block, levels.u)
            for parts in zip(steps, starts, *levels, strict=True):
                pulse()
                follower.follow(SolvedStep(*parts))

    def _review(self, levels: Levels) -> None:
        """Check the traced drivers at the solution, and let the diffusion follow their slopes."""
        hjb = self.hjb
        duration = np.ptp(hjb.settings.times.at(np.array([self.last_review, self.taken])))
        if any(map(has_viscosity, hjb.operators)):
            note_viscosity(
                hjb, levels, self.method.control_values(), duration, self.viscosity_effect
            )

        def follow(index: int) -> bool:
            regime, control = divmod(index, hjb.settings.controls)
            return hjb.monitors[index].follow(hjb.by_regime(self.method.operand(control))[regime])

        self.method.review(any(hjb.workers.map(follow, range(len(hjb.monitors)))))
        hjb.forget_slopes()
        self.last_review = self.taken
        self.next_review = self._schedule.next_review(self.taken)

    def _pass_date(self) -> None:
        """Apply the events, if the steps so far end on a date."""
        dates = self.hjb.equation.calendar.dates
        if dates and (t := float(self.hjb.settings.times.at(self.taken))) in dates:
            date = Date(self.hjb, self.taken)
            u = self.latest
            self.latest = date.shown(u)
            self.slices.store_event(dates.index(t), self.taken, u, self.latest, date.t)
            self.method.restart(date.restart_values, u)
            for follower in self.followers:
                follower.pass_date(date, u)
