"""Values on some grid, from which a stationary solve starts."""

import math
from typing import Any, NamedTuple

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.equation import Equation
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.grid.transfer import Transfer


class Guess(NamedTuple):
    """The nodes of each axis, and the values on the nodes of each regime in turn."""

    axes: list[np.ndarray]
    values: np.ndarray

    def on(self, mesh: Mesh) -> np.ndarray:
        """Return the values (regime, node) on another grid."""
        transfer = Transfer(self.axes, mesh.axes, "cubic")
        nodes = math.prod(map(len, self.axes))
        return np.array([transfer(part) for part in self.values.reshape(-1, nodes)])


def axes_of(name: str, solution: Any, equation: Equation) -> list[np.ndarray]:
    """Return the nodes of each axis of a result, which must have the problem's axes and regimes."""
    if "value" not in getattr(solution, "data_vars", ()):
        raise InputError(
            f"{name} is of type {type(solution).__name__}, and has no variable `value`. Give the "
            "Dataset that pcpt.solve returns, or an answer's `solution`."
        )
    if "t" not in solution["value"].dims:
        raise InputError(f"{name} is one time of a solution. Give all of it, without isel(t=...).")
    names = [dimension for dimension in solution["value"].dims if dimension not in ("t", "regime")]
    regimes = solution.sizes.get("regime", 1)
    if (len(names), regimes) != (equation.dimension, len(equation.layers)):
        raise InputError(
            f"{name} has {len(names)} axes and {regimes} regimes, but the problem has "
            f"{equation.dimension} and {len(equation.layers)}. Give a solution of this problem."
        )
    return [solution[dimension].values.astype(float) for dimension in names]


def read_guess(equation: Equation, solution: Any) -> Guess | None:
    """Return a result's values at its horizon, or None if the problem has no use for them."""
    axes = axes_of("guess", solution, equation)
    values = solution["value"].values[-1].astype(float)
    if not np.isfinite(values).all():
        raise InputError("guess has values that are not finite. Give a finished solution.")
    if not equation.is_stationary:
        return None
    if equation.is_average and "relative_value" in solution:  # as the solver's unknown holds both
        values = solution["relative_value"].values[-1] + equation.horizon * values
    return Guess(axes, values.ravel())
