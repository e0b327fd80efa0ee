"""The explicit part E of a step: its first guess, and its value."""

from pcpt.scheme.compiled.arrays import Table, Vector
from pcpt.scheme.compiled.jit import entry
from pcpt.scheme.driver.arguments_kernel import Y, Z


@entry
def extrapolate(history: Table, age: int, target: Vector) -> None:
    """From the last three steps, of which step n is in row n % 3. `age` steps have been taken."""
    last, before, first = history[(age + 2) % 3], history[(age + 1) % 3], history[age % 3]
    a, b, c = (3.0, -3.0, 1.0) if age > 3 else (2.0, -1.0, 0.0) if age > 1 else (1.0, 0.0, 0.0)
    for i in range(len(target)):
        target[i] = a * last[i] + b * before[i] + c * first[i]


@entry
def remainder(
    target: Vector, dt: float, driver: Vector, landed: Vector, slopes: Table, arguments: Table
) -> None:
    """dt times the driver, less what the matrix holds of it, plus the jumps if there are any."""
    of_y, y = slopes[Y], arguments[Y]
    if len(landed):
        for i in range(len(target)):
            target[i] = dt * (driver[i] - of_y[i] * y[i] + landed[i])
    else:
        for i in range(len(target)):
            target[i] = dt * (driver[i] - of_y[i] * y[i])
    for variable in range(Z, len(slopes)):
        of_z, z = slopes[variable], arguments[variable]
        for i in range(len(target)):
            target[i] -= dt * of_z[i] * z[i]
