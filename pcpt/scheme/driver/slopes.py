"""How steep the driver is at a state of the solution, by difference quotients."""

from collections.abc import Callable

import numpy as np

from pcpt.scheme.driver.arguments_kernel import FLOOR, LEAST_STEP, RELATIVE_STEP

Function = Callable[[np.ndarray], np.ndarray]  # of the arguments; not finite where it fails


def measure_slopes(
    driver: Function,
    arguments: np.ndarray,
    value: np.ndarray,
    variables: list[int],
    steps: np.ndarray | None = None,
) -> np.ndarray:
    """Slopes (variable, node) in the listed variables, and 0 in the others.

    `value` is the driver at `arguments`.
    """
    if steps is None:
        steps = default_steps(arguments, value)
    slopes = np.zeros(arguments.shape)
    for variable in variables:
        own, step = arguments[variable], steps[variable]
        slope = _quotient(driver, arguments, value, variable, step)
        # The function may end where the solution does, as a table or a root does.
        if not np.isfinite(slope).all():
            for other in (-step, np.where(own > own.mean(), -1, 1) * np.abs(step)):
                again = _quotient(driver, arguments, value, variable, other)
                slope = np.where(np.isfinite(slope), slope, again)
            slope[~np.isfinite(slope)] = 0
        slopes[variable] = slope
    return slopes


def default_steps(arguments: np.ndarray, value: np.ndarray) -> np.ndarray:
    sizes = np.abs(arguments)
    floor = FLOOR * np.maximum(sizes.max(axis=0), np.abs(value))
    return RELATIVE_STEP * np.maximum(sizes, floor) + LEAST_STEP


def _quotient(
    driver: Function,
    arguments: np.ndarray,
    value: np.ndarray,
    variable: int,
    step: np.ndarray,
) -> np.ndarray:
    moved = arguments.copy()
    moved[variable] += step
    with np.errstate(all="ignore"):
        return (driver(moved) - value) / (moved[variable] - arguments[variable])
