"""The methods of time stepping, and which of them can carry which problem."""

from dataclasses import dataclass
from typing import Any

from pcpt.basics.errors import InputError, suggestion
from pcpt.problem.equation import Equation
from pcpt.problem.sides import Kind


@dataclass(frozen=True)
class MethodTraits:
    """What the rest of pcpt must know of a method, without loading its kernels.

    Attributes:
        implementation: the full name of its class, a `Method`.
        order: in time.
        is_monotone: if not, events are interpolated by cubics, and smoothed at their kinks.
        has_graded_steps: whether step n of N ends at (n / N)^2 of the time between two dates.
        has_components: whether it keeps a solution for each control, and decides between steps.
    """

    implementation: str
    order: int
    is_monotone: bool
    has_graded_steps: bool = False
    has_components: bool = False


METHODS = {
    "pcpt": MethodTraits("pcpt.scheme.stepping.pcpt.PCPT", 1, True, has_components=True),
    "policy": MethodTraits("pcpt.scheme.stepping.method.ImplicitEuler", 1, True),
    "bdf2": MethodTraits("pcpt.scheme.stepping.bdf2.BDF2", 2, False, has_graded_steps=True),
}
DEFAULT_METHOD = "pcpt"
STATIONARY = MethodTraits("pcpt.scheme.stepping.stationary.Stationary", 1, True)


def choose_method(equation: Equation, method: Any, c: float, grids: int) -> str:
    """Check the method against the problem. The default is the paper's, wherever that can serve."""
    if method is not None and (not isinstance(method, str) or method not in METHODS):
        raise InputError(f"method is {method!r}. {suggestion(method, METHODS)}")
    is_explicit = method is not None and METHODS[method].has_components
    if is_explicit and equation.is_stationary:
        raise InputError(
            f"method is {method!r}, which steps through time, but the horizon is inf. Use the "
            "method 'policy', which solves a stationary problem directly."
        )
    constraint = "admissible" if equation.admissible else ""
    if (equation.sides.kinds[~equation.sides.integers] == Kind.CONSTRAINED).any():
        is_steered = equation.controls is not None or equation.has_free_boundary
        constraint = constraint or "a constrained side" * is_steered
    if is_explicit and constraint:
        raise InputError(
            f"method is {method!r}, which holds each control for a whole step, wherever that takes "
            f"the state. So it cannot keep to {constraint}. Use the method 'policy' or 'bdf2'."
        )
    if is_explicit and equation.pushes:
        raise InputError(
            f"method is {method!r}, which decides only between steps, so pushes would move the "
            "state by one cell in each. Use the method 'policy' or 'bdf2'."
        )
    must_iterate = bool(equation.is_stationary or constraint or equation.pushes)
    if equation.is_stationary or method is None:
        method = "policy" if must_iterate else DEFAULT_METHOD
    if not METHODS[method].has_components:
        other = "" if must_iterate else ", or use the method 'pcpt'"
        reason = f"the method {method!r} has one solution for all controls"
        if c:
            raise InputError(f"c is {c:g}, but {reason}, and no cost of switching. Drop c{other}.")
        if grids > 1:
            raise InputError(
                f"grid differs between the controls, but {reason}. Give one grid{other}."
            )
    if c and equation.is_game:
        raise InputError(f"c is {c:g}, but no method has a cost of switching in a game. Drop c.")
    needs_one_grid = {
        "regimes": equation.has_regimes,
        "impulses": equation.impulses,
        "opponent": equation.is_game,
    }
    for name, is_given in needs_one_grid.items():
        if is_given and grids > 1:
            raise InputError(
                f"grid differs between the controls, which no method allows with {name}. Give "
                "one grid."
            )
    return str(method)
