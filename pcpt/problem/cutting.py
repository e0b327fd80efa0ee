"""The same problem on another domain, or with other sides or values on them."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from pcpt.problem.definition import Problem
from pcpt.problem.equation import Equation
from pcpt.problem.sides import Kind


def cut_to(
    problem: Problem, bounds: np.ndarray, kinds: Mapping[tuple[int, int], Kind] | None = None
) -> Problem:
    """Return it with these finite ends. `kinds` changes some sides, given by (axis, end)."""
    equation = problem._equation
    if not kinds and np.array_equal(bounds, equation.domain.ends):
        return problem
    domain = equation.domain.written(bounds)
    entries = [list(row) for row in equation.side_entries]
    for axis, end in np.argwhere(equation.sides.kinds == Kind.CUT).tolist():
        entries[axis][end] = Kind.CUT
    for (axis, end), kind in (kinds or {}).items():
        entries[axis][end] = kind
    if entries == equation.side_entries:
        return replace(problem, domain=domain)
    return replace(problem, domain=domain, sides=entries, reflecting=None)


def changed_exterior(
    equation: Equation, change: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> Callable[..., np.ndarray]:
    """Return the exterior as a user would give it, after `change(points, values)`."""

    def at_any_time(t: float, x: np.ndarray, regime: int) -> np.ndarray:
        points = x[None] if equation.domain.is_flat else x
        exterior = equation.layers[regime].exterior
        return change(points, exterior.unchecked(points.shape[1:], t=float(t), x=points))

    # A function may name only the arguments that its problem has.
    if equation.has_regimes and equation.exterior.uses("t"):
        return at_any_time
    if equation.has_regimes:
        return lambda x, regime: at_any_time(0, x, regime)
    if equation.exterior.uses("t"):
        return lambda t, x: at_any_time(t, x, 0)
    return lambda x: at_any_time(0, x, 0)
