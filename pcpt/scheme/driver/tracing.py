"""Turns a NumPy driver into a program for the kernels, by calling it on symbolic y, z and k.

Everything that does not depend on those is computed by the driver's own code, and becomes a
constant. An operation that is not listed here raises, and the driver is then called as it is.
"""

from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pcpt.problem.time_column import TimeColumn
from pcpt.scheme.driver import program_kernel as op
from pcpt.scheme.driver.arguments_kernel import K, Y, Z

_UNARY = {
    np.absolute: op.ABSOLUTE,
    np.fabs: op.ABSOLUTE,
    np.sqrt: op.SQRT,
    np.exp: op.EXP,
    np.expm1: op.EXPM1,
    np.log: op.LOG,
    np.log1p: op.LOG1P,
    np.tanh: op.TANH,
    np.sin: op.SIN,
    np.cos: op.COS,
    np.arctan: op.ARCTAN,
    np.sign: op.SIGN,
}
_BINARY = {
    np.multiply: op.MULTIPLY,
    np.divide: op.DIVIDE,
    np.maximum: op.MAXIMUM,
    np.minimum: op.MINIMUM,
    np.power: op.POWER,
    np.hypot: op.HYPOT,
}
_COMPARISONS = {
    np.less: (op.LESS, 1),
    np.less_equal: (op.LESS_EQUAL, 1),
    np.greater: (op.LESS, -1),
    np.greater_equal: (op.LESS_EQUAL, -1),
}


class Tape:
    """A constant with two axes has a row for each time."""

    def __init__(self, noises: int) -> None:
        self.lines: list[tuple[int, ...]] = []
        self.constants: list[Any] = []
        self.registers = Z + noises

    def write(self, operation: int, target: int, *operands: int, constant: Any = 0.0) -> None:
        self.lines.append((operation, target, *operands, 0, 0, 0)[:5])
        self.constants.append(constant)

    def store(self, value: Any) -> int:
        """A register that holds `value`."""
        constant, terms = _parts(value)
        if len(terms) == 1 and _is(constant, 0) and _is(next(iter(terms.values())), 1):
            return next(iter(terms))
        return self.combine(constant, terms)

    def combine(self, constant: Any, terms: dict[int, Any]) -> int:
        """A new register for constant + sum of factor * register."""
        target, self.registers = self.registers, self.registers + 1
        self.write(op.SET, target, constant=constant)
        for register, factor in terms.items():
            self.write(op.ADD_SCALED, target, register, constant=factor)
        return target

    def apply(self, operation: int, *operands: Any, boolean: bool = False) -> "Symbol":
        registers = [self.store(operand) for operand in operands]
        self.write(operation, self.registers, *registers)
        self.registers += 1
        return Symbol(self, 0.0, {self.registers - 1: 1.0}, boolean)


class Symbol(NDArrayOperatorsMixin):
    """constant + sum of factor * register. Sums and scalings cost nothing until they are stored."""

    def __init__(
        self, tape: Tape, constant: Any, terms: dict[int, Any], boolean: bool = False
    ) -> None:
        self.tape, self.constant, self.terms, self.boolean = tape, constant, terms, boolean

    def __bool__(self) -> bool:
        raise TypeError("a symbol has no truth value")

    def __array__(self, *arguments: Any, **options: Any) -> np.ndarray:
        raise TypeError("a symbol is not an array")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc in _UNARY:
            return self.tape.apply(_UNARY[ufunc], self)
        if ufunc in _COMPARISONS:
            operation, order = _COMPARISONS[ufunc]
            return self.tape.apply(operation, *inputs[::order], boolean=True)
        if all(map(_is_boolean, inputs)):
            return self._logic(ufunc, inputs)
        if ufunc is np.square or (ufunc is np.power and _is(inputs[1], 2)):
            return self.tape.apply(
                op.MULTIPLY, *[Symbol(self.tape, 0.0, {self.tape.store(self): 1.0})] * 2
            )
        if ufunc is np.power and _is(inputs[1], 0.5):
            return self.tape.apply(op.SQRT, self)
        if ufunc is np.negative:
            return self._scaled(-1.0)
        if ufunc is np.add or ufunc is np.subtract:
            return self._sum(inputs[0], inputs[1] if ufunc is np.add else -1.0 * inputs[1])
        constants = [value for value in inputs if not isinstance(value, Symbol)]
        if ufunc is np.multiply and constants:
            return self._scaled(_number(constants[0]))
        if ufunc is np.divide and not isinstance(inputs[1], Symbol):
            return self._scaled(1 / _number(inputs[1]))
        return self.tape.apply(_BINARY[ufunc], *inputs) if ufunc in _BINARY else NotImplemented

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.where and len(arguments) == 3:
            return self.tape.apply(op.SELECT, *arguments)
        if function is np.clip and len(arguments) == 3 and not options:
            value, lo, hi = arguments
            value = value if lo is None else np.maximum(value, lo)
            return value if hi is None else np.minimum(value, hi)
        return NotImplemented

    def _logic(self, ufunc: Any, inputs: tuple[Any, ...]) -> Any:
        if ufunc in (np.logical_and, np.bitwise_and, np.multiply):
            return self.tape.apply(op.MINIMUM, *inputs, boolean=True)
        if ufunc in (np.logical_or, np.bitwise_or, np.add):
            return self.tape.apply(op.MAXIMUM, *inputs, boolean=True)
        if ufunc in (np.logical_not, np.invert):
            return self.tape.apply(op.LESS, self, 0.5, boolean=True)
        return NotImplemented

    def _scaled(self, factor: Any) -> "Symbol":
        constant = 0.0 if _is(self.constant, 0) else factor * self.constant
        return Symbol(self.tape, constant, {r: factor * f for r, f in self.terms.items()})

    def _sum(self, first: Any, second: Any) -> "Symbol":
        (constant, terms), (other, more) = _parts(first), _parts(second)
        terms = terms | {r: terms[r] + f if r in terms else f for r, f in more.items()}
        constant = other if _is(constant, 0) else constant if _is(other, 0) else constant + other
        return Symbol(self.tape, constant, terms)


class Components:
    """The symbols of z, which can be indexed but, unlike a tuple, not repeated or joined."""

    def __init__(self, symbols: list[Symbol]) -> None:
        self._symbols = symbols

    def __len__(self) -> int:
        return len(self._symbols)

    def __getitem__(self, index: int) -> Symbol:
        return self._symbols[int(index)]


def trace(call: Any, noises: int) -> tuple[Tape, Any, dict[int, Any]]:
    """Call `call(y, z, k)`; return the tape so far, and the result's constant and terms."""
    tape = Tape(noises)
    y, k, *z = (Symbol(tape, 0.0, {r: 1.0}) for r in [Y, K, *range(Z, Z + noises)])
    return tape, *_parts(call(y, Components(z), k))


def _parts(value: Any) -> tuple[Any, dict[int, Any]]:
    return (value.constant, value.terms) if isinstance(value, Symbol) else (_number(value), {})


def _number(value: Any) -> Any:
    if isinstance(value, TimeColumn):
        return value.table.astype(float, copy=False)
    if np.ndim(value) > 1:
        raise TypeError("its first axis would be taken for the times")
    return value if isinstance(value, float) else np.array(value, dtype=float)


def _is_boolean(value: Any) -> bool:
    if isinstance(value, Symbol):
        return value.boolean
    return bool(np.asarray(value.table if isinstance(value, TimeColumn) else value).dtype == bool)


def _is(value: Any, number: float) -> bool:
    is_plain = not isinstance(value, Symbol | TimeColumn)
    return is_plain and np.ndim(value) == 0 and bool(value == number)
