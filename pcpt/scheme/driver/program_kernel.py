"""Runs a traced driver, one instruction at a time over all nodes.

The registers are y, k, the result, the components of z, then intermediate values.
"""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.intrinsics import call_back, vector_at
from pcpt.scheme.compiled.jit import entry, kernel
from pcpt.scheme.compiled.records import IntegerTable, Vector, loader
from pcpt.scheme.compiled.vectors import add_product, add_scaled, copy, fill

Y, K, RESULT, Z = range(4)

SET, ADD_SCALED, SELECT = range(3)
ABSOLUTE, SQRT, EXP, EXPM1, LOG, LOG1P, TANH, SIN, COS, ARCTAN, SIGN = range(3, 14)
MULTIPLY, DIVIDE, MAXIMUM, MINIMUM, POWER, HYPOT, LESS, LESS_EQUAL = range(14, 22)


class Program(NamedTuple):
    # Rows of: operation, target, three operands, and a constant's address, rows and columns.
    code: IntegerTable
    callback: int  # stands in for the code where the driver could not be traced


load_program = loader(Program)


@kernel
def register(registers: Vector, index: int, n: int) -> Vector:
    return registers[index * n : (index + 1) * n]


@entry
def run(address: int, registers: Vector, n: int, row: int) -> bool:
    """Fill the RESULT register; False if a callback raised."""
    code, callback = load_program(address)
    if callback:
        return call_back(callback, registers, register(registers, RESULT, n), row) == 0
    for line in code:
        operation, target = line[0], register(registers, line[1], n)
        first, second = register(registers, line[2], n), register(registers, line[3], n)
        if operation <= ADD_SCALED:
            constant = vector_at(line[5] + 8 * line[7] * min(row, line[6] - 1), line[7])
            if operation == SET and len(constant) == 1:
                fill(target, constant[0])
            elif operation == SET:
                copy(constant, target)
            elif len(constant) == 1:
                add_scaled(target, constant[0], first)
            else:
                add_product(target, constant, first)
        elif operation == SELECT:
            third = register(registers, line[4], n)
            for i in range(n):
                chosen, other = second[i], third[i]
                target[i] = chosen if first[i] != 0 else other
        elif operation < MULTIPLY:
            _unary(operation, first, target)
        else:
            _binary(operation, first, second, target)
    return True


@kernel
def _unary(operation: int, source: Vector, target: Vector) -> None:
    # The cheap operations have loops of their own, which vectorise.
    if operation == ABSOLUTE:
        for i in range(len(target)):
            target[i] = abs(source[i])
    elif operation == SQRT:
        for i in range(len(target)):
            target[i] = np.sqrt(source[i])
    else:
        for i in range(len(target)):
            target[i] = _transcendental(operation, source[i])


@kernel
def _transcendental(operation: int, value: float) -> float:
    if operation == EXP:
        return np.exp(value)
    if operation == EXPM1:
        return np.expm1(value)
    if operation == LOG:
        return np.log(value)
    if operation == LOG1P:
        return np.log1p(value)
    if operation == TANH:
        return np.tanh(value)
    if operation == SIN:
        return np.sin(value)
    if operation == COS:
        return np.cos(value)
    if operation == ARCTAN:
        return np.arctan(value)
    return np.sign(value)


@kernel
def _binary(operation: int, first: Vector, second: Vector, target: Vector) -> None:
    nodes = range(len(target))
    if operation == MULTIPLY:
        for i in nodes:
            target[i] = first[i] * second[i]
    elif operation == DIVIDE:
        for i in nodes:
            target[i] = first[i] / second[i]
    elif operation == MAXIMUM:
        for i in nodes:
            a, b = first[i], second[i]
            target[i] = a if (a > b) | (a != a) else b
    elif operation == MINIMUM:
        for i in nodes:
            a, b = first[i], second[i]
            target[i] = a if (a < b) | (a != a) else b
    elif operation == POWER:
        for i in nodes:
            target[i] = first[i] ** second[i]
    elif operation == HYPOT:
        for i in nodes:
            target[i] = np.hypot(first[i], second[i])
    elif operation == LESS:
        for i in nodes:
            target[i] = first[i] < second[i]
    else:
        for i in nodes:
            target[i] = first[i] <= second[i]
