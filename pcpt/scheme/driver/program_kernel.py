"""Runs a traced driver, one instruction at a time over all nodes.

The registers are y, k, the components of z, then intermediate values.
"""

import numpy as np

from pcpt.scheme.compiled.arrays import Integers, Stack, Table, Vector
from pcpt.scheme.compiled.jit import entry, kernel
from pcpt.scheme.compiled.vectors import add_product, add_scaled, copy, fill

SET, ADD_SCALED, SELECT = range(3)
ABSOLUTE, SQRT, EXP, EXPM1, LOG, LOG1P, TANH, SIN, COS, ARCTAN, SIGN = range(3, 14)
MULTIPLY, DIVIDE, MAXIMUM, MINIMUM, POWER, HYPOT, LESS, LESS_EQUAL = range(14, 22)

# Columns of a program's code. A line's constant has rows for the times and columns for the nodes.
# One with several of both is `tables[START]`, and need not be copied. The rest lie in `constants`.
OPERATION, TARGET, FIRST, SECOND, THIRD, START, ROWS, COLUMNS = range(8)


@entry
def run(code: Integers, constants: Vector, tables: Stack, registers: Table, row: int) -> int:
    """Return the register that holds the result."""
    for line in range(len(code)):
        operation, target = code[line, OPERATION], registers[code[line, TARGET]]
        first, second = registers[code[line, FIRST]], registers[code[line, SECOND]]
        if operation <= ADD_SCALED:
            start, rows, columns = code[line, START], code[line, ROWS], code[line, COLUMNS]
            if columns == 1 and operation == SET:
                fill(target, constants[start + min(row, rows - 1)])
            elif columns == 1:
                add_scaled(target, constants[start + min(row, rows - 1)], first)
            else:
                constant = tables[start, row] if rows > 1 else constants[start : start + columns]
                if operation == SET:
                    copy(constant, target)
                else:
                    add_product(target, constant, first)
        elif operation == SELECT:
            third = registers[code[line, THIRD]]
            for i in range(len(target)):
                chosen, other = second[i], third[i]
                target[i] = chosen if first[i] != 0 else other
        elif operation < MULTIPLY:
            _unary(operation, first, target)
        else:
            _binary(operation, first, second, target)
    return code[-1, TARGET]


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
