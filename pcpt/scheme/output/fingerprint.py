"""Tells whether a checkpoint belongs to this solve.

Functions cannot be compared, so the solve's real data stand for them: the start values, the first
operators, whatever depends on time at every step so far, and the driver and the events on the
stored solution. Each is reduced to a weighted sum, which is compared to round-off, as processors
differ in that.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.basics.files import digest, source_digest
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.events import Calendar
from pcpt.scheme.grid.interpolation import linear
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.hjb.operator import Operator
from pcpt.scheme.hjb.regime import DiscreteRegime
from pcpt.scheme.jumps.jump_sum import evaluate

_TABLE_ENTRIES = 2**18


class Progress(NamedTuple):
    """How far one regime's solve has come."""

    taken: int  # steps
    solutions: np.ndarray  # (slice, node): those saved so far, and the latest; the rest are 0
    before_event: np.ndarray  # (date, node)


class Fingerprint:
    """The fingerprint of one regime. Make it when the rows of the first step are tabulated."""

    def __init__(self, hjb: DiscreteHJB, regime: DiscreteRegime) -> None:
        self._hjb = hjb
        self._regime = regime
        equation = regime.equation
        shape = (hjb.settings, equation.bounds.tolist(), equation.sides.kinds, equation.maximise)
        uses = [coefficient.uses("t") for coefficient in equation.coefficients]
        solver = source_digest(["scheme/**/*.py"])
        self.identity = digest(repr(shape), repr(uses), regime.controls.tobytes(), solver)
        self._start = {mesh: hjb.by_regime(u)[equation.regime] for mesh, u in hjb.start.items()}
        self._of_start = [_sums(part) for part in self._first_parts()]
        self._first_operators = [operator.frozen() for operator in regime.operators]
        self.forget()

    def sums(self, progress: Progress) -> np.ndarray:
        """A table of weighted sums of the data so far, each with the size of its terms."""
        self._extend_to(progress.taken)
        on_solution = [*self._driver_on(progress), *self._events_on(progress)]
        return np.vstack([*self._of_start, self._over_time, *map(_sums, on_solution)])

    def matches(self, identity: np.ndarray, sums: np.ndarray, progress: Progress) -> bool:
        if identity != self.identity:
            return False
        try:
            ours = self.sums(progress)
        except PcptError:  # the solve itself will say where
            return False
        return ours.shape == sums.shape and bool((np.abs(ours - sums) <= 1e-12 * ours[:, 1:]).all())

    def forget(self) -> None:
        """The steps that it was extended to."""
        self._over_time, self._steps_done = np.zeros((1, 2)), 0

    def _first_parts(self) -> Iterator[np.ndarray]:
        hjb, regime = self._hjb, self._regime
        for mesh, instant in hjb.instant.items():
            yield from (self._start[mesh], instant.floor, instant.ceiling, instant.boundary)
        yield from hjb.instant[hjb.mesh].impulses
        yield from (
            1.0 * table for table in (regime.allowed, regime.transition_rates) if table is not None
        )
        for operator in regime.operators:
            local = operator.local
            yield from (local.drift, local.sigma, local.diffusion, local.k_gradient)
            yield from (local.near_below, local.near_above)
            if operator.links or operator.region or operator.equation.slopes:
                weights = operator.weights(operator.held_slopes())
                yield from (weights.below, weights.above, weights.decay, *(weights.wide or ()))
                yield np.asarray(operator.source())
            if program := operator.driver.program:
                yield from (program.code, program.constants)
        for jump_sum in regime.jump_sums:
            yield from (jump_sum.apply(_weights(0, jump_sum.mesh.size)), jump_sum.inflow.table)

    def _extend_to(self, step: int) -> None:
        length = max(_TABLE_ENTRIES // self._regime.mesh.size, 1)
        for start in range(self._steps_done, step, length):
            steps = range(start, min(start + length, step))
            weights = _weights(steps.start, steps.stop)
            sums = [
                _sums(np.broadcast_to(table, (len(steps), *table.shape[1:])), weights)
                for table in self._tables(self._regime.settings.times.ends(steps))
            ]
            self._over_time = self._over_time + np.array(sums or [np.zeros(2)])
        self._steps_done = step

    def _tables(self, times: np.ndarray) -> Iterator[np.ndarray]:
        """All that names t, with a first axis for the times."""
        regime, equation = self._regime, self._regime.equation
        mesh = regime.mesh
        for own in filter(
            None, (equation.obstacle, equation.ceiling, equation.admissible, equation.rates)
        ):
            x = mesh.samples if own is equation.rates else mesh.points
            for _, operator in self._distinct(own) if own.uses("t") else []:
                yield own.over_time(times, x=x, a=operator.a)
        if self._hjb.impulses and equation.impulses:
            choices = self._hjb.impulses.choices
            for own in (own for own in equation.impulses[1:] if own.uses("t")):
                for a in choices[:: len(choices) // 16 + 1]:
                    yield own.over_time(times, x=mesh.samples, a=a)
        others = [equation.inside, equation.switching, *equation.slopes.values()]
        others += [source.rate for source in equation.sources]
        others += [part for ray in equation.pushes for part in ray]
        for function in (part for part in others if part and part.uses("t")):
            for _, operator in self._distinct(function):
                yield function.over_time(times, x=mesh.samples, a=operator.a)
        if equation.exterior.uses("t") and len(mesh.fixed):
            beyond = [jump_sum.inflow.witnesses for jump_sum in regime.jump_sums]
            beyond = [] if equation.jumps_use("t") else beyond  # they change with the jumps
            yield equation.exterior.over_time(
                times, x=np.hstack([mesh.points[:, mesh.fixed], *beyond])
            )
        for coefficient in (equation.drift, equation.volatility):
            for _, operator in self._distinct(coefficient) if coefficient.uses("t") else []:
                yield coefficient.over_time(times, x=operator.mesh.samples, a=operator.a)
        for j, operator in self._distinct(equation.driver) if equation.driver.uses("t") else []:
            place = operator.driver.place(
                0.0, self._first_operators[j].arguments(self._start[operator.mesh])
            )
            del place["t"]
            try:
                yield equation.driver.over_time(times, **place)
            except PcptError:  # by then the solution has moved on from its start
                yield np.zeros((1, 1))
        for rule in regime.rules:
            cases = regime.operators[: None if rule.source.uses("a") else 1]
            for op in cases if rule.source.uses("t") else []:
                marks, x = rule.sentinels.marks, op.mesh.samples
                effects = [
                    evaluate(rule.source, x, marks, {"t": t, "a": op.a}) for t in times.tolist()
                ]
                yield np.array([[_sums(part)[0] for part in pair] for pair in effects])

    def _driver_on(self, progress: Progress) -> Iterator[np.ndarray]:
        regime = self._regime
        driver, t = regime.equation.driver, regime.settings.times.end(progress.taken - 1)
        for j, operator in self._distinct(driver):
            for u in progress.solutions[progress.solutions.any(axis=1)]:
                if operator.mesh is not regime.mesh:
                    u = linear(regime.mesh, u, operator.mesh.points)
                place = operator.driver.place(t, self._first_operators[j].arguments(u))
                values = driver.attempt(u.shape, **place)
                yield np.zeros(1) if values is None else values

    def _events_on(self, progress: Progress) -> Iterator[np.ndarray]:
        """Each date's events, on the values that they met or would meet, and on rough ones."""
        calendar, mesh = self._regime.equation.calendar, self._regime.mesh
        for date, before in zip(calendar.dates, progress.before_event, strict=True):
            for values in (before, self._start[mesh], _weights(0, mesh.size)):
                yield _event_on(calendar, date, mesh, values)

    def _distinct(self, coefficient: Coefficient) -> list[tuple[int, Operator]]:
        return list(enumerate(self._regime.operators))[: None if coefficient.uses("a") else 1]


def _event_on(calendar: Calendar, date: float, mesh: Mesh, values: np.ndarray) -> np.ndarray:
    try:
        return calendar.after(date, partial(linear, mesh, values), mesh.dimension)(mesh.points)
    except PcptError:  # it need not serve these values
        return np.zeros(1)


def _weights(start: int, stop: int) -> np.ndarray:
    """Positive, and without a pattern that a difference could hide in."""
    return 1 + np.arange(start, stop) * 0.7548776662466927 % 1


def _sums(values: np.ndarray, row_weights: np.ndarray | None = None) -> np.ndarray:
    """A weighted sum of the values, and one of their sizes."""
    rows = np.reshape(values, (1 if row_weights is None else len(row_weights), -1))
    size = np.abs(rows)
    if not np.isfinite(size.max(initial=0)):
        rows = np.nan_to_num(rows, nan=0.5, posinf=1, neginf=-1)
        size = np.abs(rows)
    weights = _weights(0, rows.shape[1])
    sums = np.array([rows @ weights, size @ weights])
    return sums[:, 0] if row_weights is None else sums @ row_weights
