"""The first guess of a step's explicit part."""

from pcpt.scheme.compiled.arrays import Table, Vector
from pcpt.scheme.compiled.jit import entry


@entry
def extrapolate(history: Table, age: int, target: Vector) -> None:
    """From the last three steps, of which step n is in row n % 3. `age` steps have been taken."""
    last, before, first = history[(age + 2) % 3], history[(age + 1) % 3], history[age % 3]
    a, b, c = (3.0, -3.0, 1.0) if age > 3 else (2.0, -1.0, 0.0) if age > 1 else (1.0, 0.0, 0.0)
    for i in range(len(target)):
        target[i] = a * last[i] + b * before[i] + c * first[i]
