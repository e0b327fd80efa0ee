"""From the payoff to the horizon, in stretches of steps with a review of the slopes between."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from pcpt.basics.errors import SolverError
from pcpt.scheme import slope_review
from pcpt.scheme.doubts.viscosity import note_viscosity
from pcpt.scheme.operator import Operator
from pcpt.scheme.output.checkpoint import Checkpoint
from pcpt.scheme.output.layer import Layer
from pcpt.scheme.output.slices import Slices
from pcpt.scheme.state import first_state
from pcpt.scheme.stepping.dates import pass_date
from pcpt.scheme.stepping.fused_policy_rule import FusedPolicyRule, can_fuse_policy
from pcpt.scheme.stepping.fused_rule import FusedRule, can_fuse
from pcpt.scheme.stepping.pcpt_rule import PcptRule
from pcpt.scheme.stepping.policy_rule import PolicyRule
from pcpt.scheme.stepping.schedule import Schedule
from pcpt.scheme.system import System

Progress = Callable[[int, int], None]
_MOST_REPEATS = 40


class Loop:
    """`systems` has one for each regime."""

    def __init__(
        self,
        systems: list[System],
        progress: Progress | None = None,
        path: Path | None = None,
        interval: float = 0.0,
    ) -> None:
        self.layers = layers = [Layer(own, first_state(own), Slices(own)) for own in systems]
        self._system, self._state, slices = system, state, _ = layers[0]
        self._progress, is_split = progress, system.settings.method == "pcpt"
        state.fused = can_fuse(system) if is_split else can_fuse_policy(system)
        self._pass_date()
        self.checkpoint = path and Checkpoint(path, interval, layers)
        if self.checkpoint:
            self.checkpoint.resume()
        self.resumed_at = state.step
        self._schedules = [Schedule(own, is_watched=bool(progress or path)) for own in systems]
        if not state.next_review:
            self._plan_review()
        plain, fused = (PcptRule, FusedRule) if is_split else (PolicyRule, FusedPolicyRule)
        self._plain = plain(layers)
        self._fused = fused(system, slices) if state.fused else None

    def finish(self) -> "Loop":
        state, total = self._state, self._system.times.steps
        pairs = list(zip(self._schedules, self.layers, strict=True))
        while state.step < total:
            steps = range(state.step, min(own.next_pause(layer.state) for own, layer in pairs))
            started = time.monotonic()
            if any(layer.state.measures_slopes for layer in self.layers):
                self._advance_until_monotone(steps)
            else:
                self._advance(steps)
            for schedule in self._schedules:
                schedule.note(len(steps), time.monotonic() - started)
            if state.step == state.next_review:
                self._review()
                self._pass_date()
            if self._progress:
                self._progress(state.step, total)
            if self.checkpoint and state.step < total:
                self.checkpoint.write_if_due()
        for layer in self.layers:
            layer.state.tally = state.tally
        return self

    def _advance(self, steps: range) -> None:
        if self._fused and self._state.fused:
            self._fused.advance(self._state, steps)
        else:
            self._plain.advance(steps)

    def _pass_date(self) -> None:
        for layer in self.layers if self._system.equation.calendar.dates else ():
            pass_date(layer)

    def _advance_until_monotone(self, steps: range) -> None:
        first, states = self._state, [layer.state for layer in self.layers]
        before, tally = (
            [(own.values.copy(), own.past.copy()) for own in states],
            replace(first.tally),
        )
        t, was_fused = self._system.times.end(steps[-1]), first.fused
        for _ in range(_MOST_REPEATS):
            self._advance(steps)
            if first.fused == was_fused:
                failed = [op for layer in self.layers for op in _not_monotone(layer, t)]
                if not failed:
                    return
            for state, (values, past) in zip(states, before, strict=True):
                state.values[:], state.past[:], state.step = values, past, steps.start
                state.start_afresh()
            first.tally = replace(tally, sweeps=first.tally.sweeps)
            if first.fused != was_fused:
                self._plan_review()  # now for the plain rule
                return
        raise SolverError(
            f"No viscosity keeps the scheme monotone at {failed[0].place(t=t)}: the driver's slope "
            "in z grows without bound. Lower dt, or make the driver Lipschitz in z."
        )

    def _review(self) -> None:
        for layer in self.layers:
            _review(layer)
        self._plan_review()

    def _plan_review(self) -> None:
        pairs = zip(self._schedules, self.layers, strict=True)
        step = min(schedule.next_review(layer.state) for schedule, layer in pairs)
        for layer in self.layers:
            layer.state.next_review = step


def _not_monotone(layer: Layer, t: float) -> list[Operator]:
    state, failed = layer.state, []
    for j, operator in enumerate(layer.system.operators):
        slopes, seen = state.slopes[j], state.seen_by(j, operator.mesh.size)
        if slopes.measured.any() and not slope_review.held(operator, slopes, seen, t):
            failed.append(operator)
    return failed


def _review(layer: Layer) -> None:
    system, state, _ = layer
    note_viscosity(system, state)

    def follow(j: int) -> bool:
        operator = system.operators[j]
        return slope_review.follow(operator, state.slopes[j], state.solution(j, operator.mesh.size))

    changed = system.workers.map(follow, range(len(system.operators)))
    state.start_afresh(keep_history=not any(changed))
    state.last_review = state.step
