"""From the payoff to the horizon, in stretches of steps with a review of the slopes between."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import xarray as xr

from pcpt.basics.errors import SolverError
from pcpt.problem.equation import Equation
from pcpt.scheme import slope_review
from pcpt.scheme.compiled.jit import compile_clock
from pcpt.scheme.doubts.collect import find_doubts
from pcpt.scheme.doubts.viscosity import note_viscosity
from pcpt.scheme.driver.function import TraceDiffers
from pcpt.scheme.operator import Operator
from pcpt.scheme.output.checkpoint import Checkpoint
from pcpt.scheme.output.dataset import noise_floor, to_dataset
from pcpt.scheme.output.slices import Slices
from pcpt.scheme.settings import Settings
from pcpt.scheme.state import first_state
from pcpt.scheme.stepping.fused_policy_rule import FusedPolicyRule, can_fuse_policy
from pcpt.scheme.stepping.fused_rule import FusedRule, can_fuse
from pcpt.scheme.stepping.pcpt_rule import PcptRule
from pcpt.scheme.stepping.policy_rule import PolicyRule
from pcpt.scheme.stepping.schedule import Schedule
from pcpt.scheme.system import System
from pcpt.scheme.workers import Workers

Progress = Callable[[int, int], None]
_MOST_REPEATS = 40


def run(
    equation: Equation,
    settings: Settings,
    threads: int,
    progress: Progress | None,
    checkpoint: Path | None,
    checkpoint_seconds: float,
) -> xr.Dataset:
    started = time.perf_counter()
    with closing(Workers(min(threads, settings.controls))) as workers, compile_clock() as compiling:

        def attempt(may_trace: bool) -> _Loop:
            system = System(equation, settings, workers, may_trace)
            return _Loop(system, progress, checkpoint, checkpoint_seconds).finish()

        try:
            loop = attempt(may_trace=True)
        except TraceDiffers:
            if checkpoint:
                checkpoint.unlink(missing_ok=True)
            loop = attempt(may_trace=False)
        system, state, slices = loop.system, loop.state, loop.slices
        noise = noise_floor(system, state, slices)
        doubts = find_doubts(system, state, slices, noise)
    seconds = time.perf_counter() - started - sum(compiling)
    attributes = {
        "noise_floor": noise,
        "seconds": seconds + (loop.checkpoint.earlier_seconds if loop.checkpoint else 0),
        "seconds_compiling": float(sum(compiling)),
        "resumed_at_step": loop.resumed_at,
    }
    return to_dataset(system, state, slices, doubts, attributes)


class _Loop:
    def __init__(
        self, system: System, progress: Progress | None, path: Path | None, interval: float
    ) -> None:
        self.system, self._progress = system, progress
        self.state, self.slices = first_state(system), Slices(system)
        is_split = system.settings.method == "pcpt"
        self.state.fused = can_fuse(system) if is_split else can_fuse_policy(system)
        self.checkpoint = path and Checkpoint(path, interval, system, self.state, self.slices)
        if self.checkpoint:
            self.checkpoint.resume()
        self.resumed_at = self.state.step
        self._schedule = Schedule(system, is_watched=bool(progress or path))
        self.state.next_review = self.state.next_review or self._schedule.next_review(self.state)
        plain, fused = (PcptRule, FusedRule) if is_split else (PolicyRule, FusedPolicyRule)
        self._plain = plain(system, self.slices)
        self._fused = fused(system, self.slices) if self.state.fused else None

    def finish(self) -> "_Loop":
        state, total = self.state, self.system.times.steps
        while state.step < total:
            steps = range(state.step, self._schedule.next_pause(state))
            started = time.monotonic()
            if state.measures_slopes:
                self._advance_until_monotone(steps)
            else:
                self._advance(steps)
            self._schedule.note(len(steps), time.monotonic() - started)
            if state.step == state.next_review:
                self._review()
            if self._progress:
                self._progress(state.step, total)
            if self.checkpoint and state.step < total:
                self.checkpoint.write_if_due()
        return self

    def _advance(self, steps: range) -> None:
        rule = self._fused if self._fused and self.state.fused else self._plain
        rule.advance(self.state, steps)

    def _advance_until_monotone(self, steps: range) -> None:
        system, state = self.system, self.state
        values, past, tally = state.values.copy(), state.past.copy(), replace(state.tally)
        t, was_fused = system.times.end(steps[-1]), state.fused
        for _ in range(_MOST_REPEATS):
            self._advance(steps)
            if state.fused == was_fused:
                failed = self._not_monotone(t)
                if not failed:
                    return
            state.values[:], state.past[:], state.step = values, past, steps.start
            state.tally = replace(tally, sweeps=state.tally.sweeps)
            state.start_afresh()
            if state.fused != was_fused:
                state.next_review = self._schedule.next_review(state)  # now for the plain rule
                return
        raise SolverError(
            f"No viscosity keeps the scheme monotone at {failed[0].place(t=t)}: the driver's slope "
            "in z grows without bound. Lower dt, or make the driver Lipschitz in z."
        )

    def _not_monotone(self, t: float) -> list[Operator]:
        state, failed = self.state, []
        for j, operator in enumerate(self.system.operators):
            slopes, seen = state.slopes[j], state.seen_by(j, operator.mesh.size)
            if slopes.measured.any() and not slope_review.held(operator, slopes, seen, t):
                failed.append(operator)
        return failed

    def _review(self) -> None:
        system, state = self.system, self.state
        note_viscosity(system, state)

        def follow(j: int) -> bool:
            operator = system.operators[j]
            u = state.solution(j, operator.mesh.size)
            return slope_review.follow(operator, state.slopes[j], u)

        changed = system.workers.map(follow, range(len(system.operators)))
        state.start_afresh(keep_history=not any(changed))
        state.last_review, state.next_review = state.step, self._schedule.next_review(state)
