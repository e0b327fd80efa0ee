"""The driver on one grid: the user's function, and its traced form where it has one."""

from contextlib import suppress
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from pcpt.problem.equation import Equation
from pcpt.problem.time_column import TimeColumn, TimeUse
from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.driver import program_kernel
from pcpt.scheme.driver.arguments_kernel import K, Y, Z
from pcpt.scheme.driver.bounds import SlopeRange, prove_bounds
from pcpt.scheme.driver.tracing import Tape, trace
from pcpt.scheme.grid.mesh import Mesh


class TraceDiffers(Exception):
    """The traced form is not the function, so the solve must start again without it."""


class Program(NamedTuple):
    """A traced driver for a stretch of steps."""

    code: np.ndarray
    constants: np.ndarray
    tables: np.ndarray
    spans: np.ndarray  # (step or 1, 2): the lines of the code that serve each step
    registers: int


class Driver:
    """For one control, or for all if it does not name `a`.

    Its arguments and slopes are arrays (variable, node), with the rows Y, K and Z onwards. `row`
    counts the times last given to `prepare`.

    Attributes:
        named: the variables that it depends on.
        program: its traced form at those times, if it has one.
        affine: its slopes, if it is affine in y and z with slopes fixed in time. The program then
            gives only the constant term.
        constant_term: that term as a table (time or 1, node), unless it is 0.
        proved_slopes: bounds for every state and time; infinite where none is proved.
    """

    def __init__(self, equation: Equation, mesh: Mesh, a: Any, t: float, may_trace: bool) -> None:
        self.function, self._x, self._a = equation.driver, mesh.samples, a
        noises = equation.noises if self.function.uses("z") else 0
        uses_k = self.function.uses("k") and bool(equation.sources)
        self.shape = (Z + noises, mesh.size)
        self.named = [Y] * self.function.uses("y") + [K] * uses_k + list(range(Z, Z + noises))
        size = np.zeros(self.shape)
        size[self.named] = np.inf
        self.proved_slopes = SlopeRange(-size, size)
        self.affine: np.ndarray | None = None
        self.constant_term: np.ndarray | None = None
        self.program: Program | None = None
        self._times, self._one_by_one = np.array([t]), False
        if may_trace and not self._try_for_all_times():
            self.program = self._trace_one_by_one()
            self._one_by_one = self.program is not None

    def __call__(self, row: int, arguments: np.ndarray) -> np.ndarray:
        """The plain call, which raises with the place where the function fails."""
        return self.function(self.shape[1:], **self.place(float(self._times[row]), arguments))

    def attempt(self, row: int, arguments: np.ndarray) -> np.ndarray:
        """At a state that the solution may not have: not finite where the function fails."""
        if self.program is None:
            place = self.place(float(self._times[row]), arguments)
            values = self.function.attempt(self.shape[1:], **place)
            return np.full(self.shape[1], np.nan) if values is None else values
        values = self._run(row, arguments)[0]
        return values if self.affine is None else values + (self.affine * arguments).sum(axis=0)

    def make_registers(self) -> np.ndarray:
        """Arguments with room for the program to work in, which spares `attempt` a copy."""
        return np.zeros((self.program.registers if self.program else self.shape[0], self.shape[1]))

    def place(self, t: float, arguments: np.ndarray) -> dict[str, Any]:
        y, k, z = arguments[Y], arguments[K], arguments[Z:]
        return {"t": t, "x": self._x, "a": self._a, "y": y, "k": k, "z": z}

    def prepare(self, times: np.ndarray) -> None:
        """Trace the driver for these times."""
        self._times = times
        if not self.function.uses("t"):
            return
        if self._one_by_one:
            self.program = self._trace_one_by_one()
        elif self.program is not None:
            try:
                tape, _ = self._trace_at_once()
                self.program = _compile([tape], len(times), self.shape[1])
                self._keep_constant_term(tape)
            except Exception:  # so the first trace did not speak for all times after all
                raise TraceDiffers from None

    def confirm(self, arguments: np.ndarray, expected: np.ndarray) -> None:
        """Compare the traced form with the plain call, at the solution and the last time."""
        if self.program is None:
            return
        found, registers = self._run(-1, arguments)
        terms = 0 * arguments if self.affine is None else self.affine * arguments
        found = found + terms.sum(axis=0)
        if self.function.admissible:  # the plain call has 0 where it is forbidden and not finite
            found = np.where(np.isfinite(found) | (expected != 0), found, 0)
        miss, size = np.abs(found - expected).max(), np.abs(expected).max()
        if miss <= 1e-10 * size:
            return
        # Terms may cancel, and then round-off is as large as they are.
        size = max(np.abs(terms).max(), 1e-3 * np.abs(registers[np.isfinite(registers)]).max())
        if not miss <= 1e-10 * size:
            raise TraceDiffers

    def _run(self, row: int, arguments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The result, and all registers."""
        assert self.program is not None
        code, constants, tables, spans, count = self.program
        row %= len(self._times)
        start, stop = spans[min(row, len(spans) - 1)]
        registers = arguments
        if len(arguments) < count:
            registers = self.make_registers()
            registers[: len(arguments)] = arguments
        result = program_kernel.run(code[start:stop], constants, tables, registers, row)
        return registers[result], registers

    def _try_for_all_times(self) -> bool:
        """A trace that never looked at t's value holds at all times, and so do its bounds."""
        try:
            tape, slopes = self._trace_at_once()
            self.program = _compile([tape], 1, self.shape[1])
        except Exception:  # whatever went wrong, the plain call remains
            return False
        if (
            self.function.admissible
            and not np.isfinite(self.program.constants if slopes is None else slopes).all()
        ):
            self.program = None  # no bounds could be proved
            return True
        if slopes is None:
            with np.errstate(invalid="ignore"):
                self.proved_slopes = prove_bounds(tape, *self.shape)
        else:
            self.affine, self.proved_slopes = slopes, SlopeRange(slopes, slopes)
            self._keep_constant_term(tape)
        return True

    def _keep_constant_term(self, tape: Tape) -> None:
        table = np.atleast_2d(tape.constants[-1])
        if self.affine is not None and (self.function.uses("t") or table.any()):
            self.constant_term = np.broadcast_to(table, (len(table), self.shape[1]))

    def _trace_at_once(self) -> tuple[Tape, np.ndarray | None]:
        """The tape, and the slopes if it is affine."""
        use = TimeUse()
        tape, constant, terms = self._trace(TimeColumn(self._times[:, None].copy(), use))
        if use.refused:
            raise TypeError("the driver needs t as one number")
        if tape.lines or K in terms or any(np.ndim(factor) == 2 for factor in terms.values()):
            tape.combine(constant, terms)
            return tape, None
        slopes = np.zeros(self.shape)
        for variable, factor in terms.items():
            slopes[variable] = factor
        tape.combine(constant, {})
        return tape, slopes

    def _trace_one_by_one(self) -> Program | None:
        """Still one call for each step, in place of one for each control and sweep."""
        with suppress(Exception):
            traces = [self._trace(t) for t in self._times.tolist()]
            for tape, constant, terms in traces:
                tape.combine(constant, terms)
            return _compile([tape for tape, _, _ in traces], 1, self.shape[1])
        return None

    def _trace(self, t: Any) -> tuple[Tape, Any, dict[int, Any]]:
        place = {"t": t, "x": self._x, "a": self._a}
        with np.errstate(all="ignore"):
            return trace(
                lambda y, z, k: self.function.call(place | {"y": y, "z": z, "k": k}),
                self.shape[0] - Z,
            )


def _compile(tapes: list[Tape], times: int, nodes: int) -> Program:
    tables: list[np.ndarray] = []
    code, constants, start = [], [np.empty(0)], 0
    for tape in tapes:
        for line, constant in zip(tape.lines, tape.constants, strict=True):
            table = np.atleast_2d(constant)
            if len(table) not in (1, times) or table.shape[1] not in (1, nodes):
                raise ValueError("a constant is not a table of times and nodes")
            if min(table.shape) > 1:
                code.append((*line, len(tables), *table.shape))
                tables.append(table)
            else:
                code.append((*line, start, *table.shape))
                constants.append(table.ravel())
                start += table.size
    ends = accumulate((len(tape.lines) for tape in tapes), initial=0)
    return Program(
        packed(code, np.int64),
        np.concatenate(constants),
        packed(tables[0][None] if len(tables) == 1 else tables).reshape(-1, times, nodes),
        np.array(list(pairwise(ends))),
        max(tape.registers for tape in tapes),
    )


def join(programs: list[Program]) -> Program:
    """All in one, with a first axis of `spans` that counts them."""
    if not programs:
        code, spans = np.empty((0, 0), np.int64), np.empty((0, 0, 0), np.int64)
        return Program(code, np.empty(0), np.empty((0, 0, 0)), spans, 0)
    if len(programs) == 1:
        return programs[0]._replace(spans=programs[0].spans[None])
    codes, all_spans, lines, constants, tables = [], [], 0, 0, 0
    for program in programs:
        code = program.code.copy()
        in_tables = code[:, program_kernel.ROWS :].min(axis=1) > 1
        code[:, program_kernel.START] += np.where(in_tables, tables, constants)
        codes.append(code)
        all_spans.append(program.spans + lines)
        lines, constants = lines + len(code), constants + len(program.constants)
        tables += len(program.tables)
    return Program(
        np.concatenate(codes),
        np.concatenate([program.constants for program in programs]),
        np.concatenate([p.tables for p in programs if len(p.tables)] or [programs[0].tables]),
        np.array(np.broadcast_arrays(*all_spans), order="C"),
        max(program.registers for program in programs),
    )
