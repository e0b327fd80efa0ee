"""Loops over whole vectors. numba's slice assignment is several times slower."""

from pcpt.scheme.compiled.arrays import Stack, Table, Vector
from pcpt.scheme.compiled.intrinsics import from_bits, magnitude_bits, to_bits
from pcpt.scheme.compiled.jit import entry, inlined, kernel, summing_kernel


@kernel
def copy(source: Vector, target: Vector) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def fill(target: Vector, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@kernel
def add_scaled(target: Vector, factor: float, source: Vector) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def add_product(target: Vector, factors: Vector, source: Vector) -> None:
    for i in range(len(target)):
        target[i] += factors[i] * source[i]


@entry
def norm(vector: Vector) -> float:
    """The maximum norm; NaN if any entry is."""
    largest = 0
    for i in range(len(vector)):
        largest = max(largest, magnitude_bits(vector[i]))
    return from_bits(largest)


@kernel
def extremes(vector: Vector) -> tuple[float, float]:
    """Of finite entries. Their bits are compared as integers, which vectorises."""
    least = most = _in_order(to_bits(vector[0]))
    for i in range(len(vector)):
        key = _in_order(to_bits(vector[i]))
        least, most = min(least, key), max(most, key)
    return from_bits(_in_order(least)), from_bits(_in_order(most))


@kernel
def _in_order(bits: int) -> int:
    """Reverses the order among negative numbers. It is its own inverse."""
    return bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)


@entry
def distance(first: Vector, second: Vector) -> float:
    largest = 0
    for i in range(len(first)):
        largest = max(largest, magnitude_bits(first[i] - second[i]))
    return from_bits(largest)


@summing_kernel
def dot(first: Vector, second: Vector) -> float:
    # BLAS would sum in an order that depends on its thread count.
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@entry
def length(vector: Vector) -> float:
    """The Euclidean norm."""
    return dot(vector, vector) ** 0.5


@entry
def extrapolate(history: Table, age: int, target: Vector) -> None:
    """Predict the next of `age` vectors so far, of which number n is in row n % 3 of `history`."""
    last, before, first = history[(age + 2) % 3], history[(age + 1) % 3], history[age % 3]
    a, b, c = (3.0, -3.0, 1.0) if age > 3 else (2.0, -1.0, 0.0) if age > 1 else (1.0, 0.0, 0.0)
    for i in range(len(target)):
        target[i] = a * last[i] + b * before[i] + c * first[i]


@inlined
def row_at(table: Stack, row: int) -> Stack:
    """A table has one row for each step, or a single one for all."""
    return table[min(row, len(table) - 1)]
