"""The driver as the kernels see it: a traced program, or a callback where tracing fails."""

from functools import partial
from typing import Any

import numpy as np

from pcpt.problem.coefficient import Coefficient
from pcpt.scheme.compiled.records import Callback, Record
from pcpt.scheme.driver import program_kernel
from pcpt.scheme.driver.program_kernel import RESULT, K, Program, Y, Z
from pcpt.scheme.driver.slopes import DriverProbe, Slopes
from pcpt.scheme.driver.tracing import Symbol, Tape, trace


class Driver:
    """On one grid, for one control or for all.

    `linear` holds the slopes of a driver that is affine in y and z, with slopes fixed in time.
    Its program gives only the constant term.
    """

    def __init__(
        self,
        function: Coefficient,
        x: np.ndarray,
        a: Any,
        noises: int,
        uses_k: bool,
        times: np.ndarray,
    ) -> None:
        self._function, self._x, self._a, self._noises = function, x, a, noises
        self._nodes = x.shape[1]
        self.probe = DriverProbe(function, x, a, noises, uses_k)
        self.record = Record(Program)
        self.registers = Z + noises
        self.errors: list[BaseException] = []
        self.linear: Slopes | None = None
        self.is_zero = False
        self.varies = function.uses("t")
        self._constants: list[np.ndarray] = []
        for self._form in ("vectorised", "stepwise", "callback"):
            if self._form == "callback" or (self._try_tracing(times) and self._agrees(times)):
                break
            self.linear, self.is_zero = None, False
        self.prepare(times[:1])

    def prepare(self, times: np.ndarray) -> None:
        """Make the program's row i belong to times[i]."""
        if self._form == "callback" or not self._try_tracing(times):
            evaluate = partial(_evaluate, self._function, self._x, self._a, times)
            if self.linear:
                evaluate = partial(_at_zero, evaluate)
            callback = Callback(evaluate, ((Z + self._noises) * self._nodes, self._nodes))
            self.errors = callback.errors
            self.record.update(callback=callback)

    def _try_tracing(self, times: np.ndarray) -> bool:
        try:
            if self._form == "vectorised":
                tape = self._trace(times[:, None], first=not self._constants)
                constants = [self._as_table(constant, len(times)) for constant in tape.constants]
            else:  # the driver wants t as one number
                tape, *others = (self._trace(float(t), first=False) for t in times)
                if any(other.lines != tape.lines for other in others):
                    return False
                by_line = zip(*(each.constants for each in [tape, *others]), strict=True)
                constants = [
                    self._as_table(np.array([np.ravel(c) for c in line]), len(times))
                    for line in by_line
                ]
        except Exception:  # any failure only means that this form does not suit the driver
            return False
        code = [
            (*line, c.ctypes.data, *c.shape) for line, c in zip(tape.lines, constants, strict=True)
        ]
        self._constants = constants
        self.registers = max(self.registers, tape.registers)
        self.record.update(code=np.array(code), callback=0)
        return True

    def _trace(self, t: Any, first: bool) -> Tape:
        def call(y: Any, z: Any, k: Any) -> Any:
            return self._function.call({"t": t, "x": self._x, "a": self._a, "y": y, "z": z, "k": k})

        with np.errstate(all="ignore"):
            tape, constant, terms = trace(call, self._noises)
        if (
            first
            and not tape.lines
            and K not in terms
            and all(np.ndim(f) < 2 for f in terms.values())
        ):
            slopes = [
                terms.get(r, 0.0) * np.ones(self._nodes) for r in [Y, *range(Z, Z + self._noises)]
            ]
            self.linear = Slopes(
                slopes[0], np.array(slopes[1:]).reshape(-1, self._nodes), np.zeros(self._nodes)
            )
            self.is_zero = not self.varies and not np.any(constant)
        tape.store(Symbol(tape, constant, {} if self.linear else terms), RESULT)
        return tape

    def _as_table(self, constant: Any, rows: int) -> np.ndarray:
        table = np.ascontiguousarray(np.atleast_2d(constant), dtype=float)
        if (
            table.ndim != 2
            or table.shape[0] not in (1, rows)
            or table.shape[1] not in (1, self._nodes)
        ):
            raise ValueError("not a table of times and nodes")
        return table

    def _agrees(self, times: np.ndarray) -> bool:
        """Whether the program gives the driver's own values, on states of both signs."""
        n = self._nodes
        registers, expected = np.zeros((self.registers, n)), np.empty(n)
        for row in range(len(times) if self.varies else 1):
            inputs = np.arange(1, n * (Z + self._noises) + 1) + 7 * row
            registers[: Z + self._noises] = 3 * np.sin(inputs**2.0).reshape(-1, n)
            _evaluate(
                self._function,
                self._x,
                self._a,
                times,
                registers[: Z + self._noises],
                expected,
                row,
            )
            program_kernel.run(self.record.address, registers.reshape(-1), n, row)
            result = registers[RESULT]
            if self.linear:
                result += self.linear.y * registers[Y]
                result += (self.linear.z * registers[Z : Z + self._noises]).sum(axis=0)
            known = np.isfinite(expected)
            size = np.abs(expected[known]).max(initial=0)
            if not (np.abs(result[known] - expected[known]) <= 1e-11 * size).all():
                return False
            if np.isfinite(result[~known]).any():
                return False
        return True


def _at_zero(evaluate: Any, registers: np.ndarray, result: np.ndarray, row: int) -> None:
    evaluate(np.zeros_like(registers), result, row)


def _evaluate(
    function: Coefficient,
    x: np.ndarray,
    a: Any,
    times: np.ndarray,
    registers: np.ndarray,
    result: np.ndarray,
    row: int,
) -> None:
    state = registers.reshape(-1, len(result)).copy()  # the driver may write to its arguments
    t = float(times[min(row, len(times) - 1)])
    result[:] = function.unchecked(result.shape, t=t, x=x, a=a, y=state[Y], z=state[Z:], k=state[K])
