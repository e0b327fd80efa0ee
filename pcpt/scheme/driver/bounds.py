"""Bounds on a traced driver's slopes that hold at every state and time, by interval arithmetic.

Where no bound can be proved it is infinite, and that slope is measured at every step instead.
"""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.driver import program_kernel as op
from pcpt.scheme.driver.tracing import Tape

_NO_STEEPER = (op.ABSOLUTE, op.SIN, op.COS, op.HYPOT)
_RISING_NO_STEEPER = (op.TANH, op.ARCTAN)


class SlopeRange(NamedTuple):
    """Arrays (variable, node), with the variables y, k and the components of z."""

    low: np.ndarray
    high: np.ndarray

    @property
    def size(self) -> np.ndarray:
        return np.maximum(-self.low, self.high)

    def including(self, other: "SlopeRange") -> "SlopeRange":
        return SlopeRange(np.fmin(self.low, other.low), np.fmax(self.high, other.high))


def prove_bounds(tape: Tape, variables: int, nodes: int) -> SlopeRange:
    zero = np.zeros((variables, 1))
    slopes = {i: SlopeRange(unit, unit) for i, unit in enumerate(np.eye(variables)[:, :, None])}
    # For a register that is a sum of squares, the squared bound on the slopes of its root.
    squares: dict[int, np.ndarray] = {}
    for (operation, target, *operands), constant in zip(tape.lines, tape.constants, strict=True):
        first, second, third = (slopes[register] for register in operands)
        keeps_squares = np.ndim(constant) < 2 and bool(np.all(constant >= 0))
        if operation == op.SET:
            slopes[target] = SlopeRange(zero, zero)
            if keeps_squares:
                squares[target] = zero
        elif operation == op.ADD_SCALED:
            old, term = slopes[target], _scaled(first, constant)
            slopes[target] = SlopeRange(old.low + term.low, old.high + term.high)
            so_far = squares.pop(target, None)
            if keeps_squares and so_far is not None and operands[0] in squares:
                squares[target] = so_far + constant * squares[operands[0]]
        elif operation == op.SELECT:
            chosen, jump = second.including(third), _unbounded(first.size)
            slopes[target] = SlopeRange(chosen.low + jump.low, chosen.high + jump.high)
        elif operation in (op.MAXIMUM, op.MINIMUM):
            slopes[target] = first.including(second)
        elif operation in _RISING_NO_STEEPER:
            slopes[target] = first.including(SlopeRange(zero, zero))
        else:
            size = first.size + second.size if operation >= op.MULTIPLY else first.size
            if operation == op.SQRT and operands[0] in squares:
                size = np.sqrt(squares[operands[0]])
            elif operation not in _NO_STEEPER:
                size = _unbounded(size).high
            slopes[target] = SlopeRange(-size, size)
            if operation == op.MULTIPLY and operands[0] == operands[1]:
                squares[target] = first.size**2
    result = slopes[tape.lines[-1][op.TARGET]]
    full = np.zeros((variables, nodes))
    return SlopeRange(np.fmax(result.low + full, -np.inf), np.fmin(result.high + full, np.inf))


def _scaled(slopes: SlopeRange, factor: np.ndarray) -> SlopeRange:
    if np.ndim(factor) == 2:  # only some of its times are known
        return _unbounded(slopes.size)
    ends = [np.where(factor == 0, 0.0, factor * end) for end in slopes]
    return SlopeRange(np.minimum(*ends), np.maximum(*ends))


def _unbounded(dependence: np.ndarray) -> SlopeRange:
    size = np.where(dependence == 0, 0.0, np.inf)
    return SlopeRange(-size, size)
