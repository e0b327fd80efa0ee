"""Tells whether a checkpoint belongs to this solve.

Functions cannot be compared, so the solve's real data stand for them: the start values, the first
operators, whatever depends on time at every step so far, and the driver on the stored solution.
Each is reduced to a weighted sum, which is compared to round-off, as processors differ in that.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.basics.files import digest, source_digest
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.events import Calendar
from pcpt.scheme.grid.interpolation import linear
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.jump_sum import evaluate
from pcpt.scheme.operator import Operator
from pcpt.scheme.system import System

_TABLE_ENTRIES = 2**18


class Fingerprint:
    def __init__(self, system: System) -> None:
        self._system, equation = system, system.equation
        shape = (system.settings, equation.bounds.tolist(), equation.reflecting, equation.maximise)
        uses = [coefficient.uses("t") for coefficient in equation.coefficients]
        solver = source_digest(["scheme/**/*.py"])
        self._identity = digest(repr(shape), repr(uses), system.controls.tobytes(), solver)
        system.prepare(range(1))
        self._of_start = [_sums(part) for part in self._first_parts()]
        self._first_operators = [operator.frozen() for operator in system.operators]
        self.forget()

    def after(self, step: int, values: np.ndarray, slices: np.ndarray) -> dict[str, Any]:
        self._extend_to(step)
        of_driver = [_sums(part) for part in self._driver_on(step, values, slices)]
        sums = np.vstack([*self._of_start, self._over_time, *of_driver])
        return {"identity": self._identity, "sums": sums}

    def matches(
        self, stored: Mapping[str, np.ndarray], step: int, values: np.ndarray, slices: np.ndarray
    ) -> bool:
        if stored["identity"] != self._identity:
            return False
        try:
            ours, theirs = self.after(step, values, slices)["sums"], stored["sums"]
            same = (
                ours.shape == theirs.shape and (np.abs(ours - theirs) <= 1e-12 * ours[:, 1:]).all()
            )
        except PcptError:  # the solve itself will say where
            same = False
        return bool(same)

    def forget(self) -> None:
        """The steps that it was extended to."""
        self._over_time, self._steps_done = np.zeros((1, 2)), 0

    def _first_parts(self) -> Iterator[np.ndarray]:
        system = self._system
        for mesh in system.meshes:
            yield from (system.start[mesh], system.obstacle[mesh], system.boundary[mesh])
        yield from (*system.ceiling.values(), system.switching)
        if system.chooser.allowed is not None:
            yield system.chooser.allowed * 1.0
        if system.impulses:
            yield from system.impulses.tables
        calendar, mesh = system.equation.calendar, system.mesh
        for date in calendar.dates:
            yield from (
                _event_on(calendar, date, mesh, own)
                for own in (system.start[mesh], _weights(0, mesh.size))
            )
        for operator in system.operators:
            local = operator.local
            yield from (local.drift, local.sigma, local.diffusion, local.k_gradient)
            yield from (local.near_below, local.near_above)
            if program := operator.driver.program:
                yield from (program.code, program.constants)
        for jump_sum in system.jump_sums:
            yield from (jump_sum.apply(_weights(0, jump_sum.mesh.size)), jump_sum.inflow.table)

    def _extend_to(self, step: int) -> None:
        length = max(_TABLE_ENTRIES // self._system.mesh.size, 1)
        for start in range(self._steps_done, step, length):
            steps = range(start, min(start + length, step))
            weights = _weights(steps.start, steps.stop)
            sums = [
                _sums(np.broadcast_to(table, (len(steps), *table.shape[1:])), weights)
                for table in self._tables(self._system.times.ends(steps))
            ]
            self._over_time = self._over_time + np.array(sums or [np.zeros(2)])
        self._steps_done = step

    def _tables(self, times: np.ndarray) -> Iterator[np.ndarray]:
        """All that names t, with a first axis for the times."""
        system, equation = self._system, self._system.equation
        mesh = system.mesh
        for own in filter(
            None, (equation.obstacle, equation.ceiling, equation.admissible, equation.rates)
        ):
            x = mesh.samples if own is equation.rates else mesh.points
            for _, operator in self._distinct(own) if own.uses("t") else []:
                yield own.over_time(times, x=x, a=operator.a)
        if system.impulses and equation.impulses:
            choices = system.impulses.choices
            for own in (own for own in equation.impulses[1:] if own.uses("t")):
                for a in choices[:: len(choices) // 16 + 1]:
                    yield own.over_time(times, x=mesh.samples, a=a)
        if equation.exterior.uses("t") and len(mesh.fixed):
            beyond = [jump_sum.inflow.witnesses for jump_sum in system.jump_sums]
            beyond = [] if equation.jumps_use("t") else beyond  # they change with the jumps
            yield equation.exterior.over_time(
                times, x=np.hstack([mesh.points[:, mesh.fixed], *beyond])
            )
        for coefficient in (equation.drift, equation.volatility):
            for _, operator in self._distinct(coefficient) if coefficient.uses("t") else []:
                yield coefficient.over_time(times, x=operator.mesh.samples, a=operator.a)
        for j, operator in self._distinct(equation.driver) if equation.driver.uses("t") else []:
            place = operator.driver.place(
                0.0, self._first_operators[j].arguments(system.start[operator.mesh])
            )
            del place["t"]
            try:
                yield equation.driver.over_time(times, **place)
            except PcptError:  # by then the solution has moved on from its start
                yield np.zeros((1, 1))
        for rule in system.rules:
            cases = system.operators[: None if rule.source.uses("a") else 1]
            for op in cases if rule.source.uses("t") else []:
                marks, x = rule.sentinels.marks, op.mesh.samples
                effects = [
                    evaluate(rule.source, x, marks, {"t": t, "a": op.a}) for t in times.tolist()
                ]
                yield np.array([[_sums(part)[0] for part in pair] for pair in effects])

    def _driver_on(self, step: int, values: np.ndarray, slices: np.ndarray) -> Iterator[np.ndarray]:
        system, t = self._system, self._system.times.end(step - 1)
        saved = slices[slices.any(axis=1) & system.shares_grid]
        for j, operator in self._distinct(system.equation.driver):
            for u in [*saved, values[j, : operator.mesh.size]]:
                place = operator.driver.place(t, self._first_operators[j].arguments(u))
                found = system.equation.driver.attempt(u.shape, **place)
                yield np.zeros(1) if found is None else found

    def _distinct(self, coefficient: Coefficient) -> list[tuple[int, Operator]]:
        return list(enumerate(self._system.operators))[: None if coefficient.uses("a") else 1]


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
