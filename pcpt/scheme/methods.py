"""Which method can carry which problem."""

from typing import Any

from pcpt.basics.errors import InputError, suggestion
from pcpt.problem.equation import Equation

METHODS = ("pcpt", "policy", "bdf2")


def choose_method(equation: Equation, method: Any, c: float, grids: int) -> str:
    """The default is the paper's, wherever that can carry the problem."""
    if method is not None and (not isinstance(method, str) or method not in METHODS):
        raise InputError(f"method is {method!r}. {suggestion(method, METHODS)}")
    if method == "pcpt" and equation.is_stationary:
        raise InputError(
            "method is 'pcpt', which steps through time, but the horizon is inf. Use the method "
            "'policy', which solves a stationary problem directly."
        )
    if method == "pcpt" and equation.admissible:
        raise InputError(
            "method is 'pcpt', which holds each control for a whole step, wherever that takes the "
            "state. So it cannot keep to admissible. Use the method 'policy' or 'bdf2'."
        )
    must_iterate = equation.is_stationary or equation.admissible is not None
    if equation.is_stationary or method is None:
        method = "policy" if must_iterate else "pcpt"
    if method != "pcpt":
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
    if grids > 1 and (needing := [name for name in equation.features if name != "ceiling"]):
        raise InputError(
            f"grid differs between the controls, which no method allows with {needing[0]}. Give "
            "one grid."
        )
    return str(method)
