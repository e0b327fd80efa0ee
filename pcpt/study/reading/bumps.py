"""The nearby problems from which a target finds the derivative of its value by a parameter."""

import inspect
import math
from numbers import Real
from typing import Any

from pcpt.basics.errors import InputError, PcptError, suggestion
from pcpt.problem import Problem
from pcpt.study.reading.code.model import Model

_TRIAL_STEP = 1e-6  # of the parameter
_SWEEP_INSTEAD = "Drop it, and compare the answers for a list of its values under parameters."


def bumped(model: Model, parameters: dict[str, Any], name: str, d: float) -> Problem:
    """Return the problem in which one parameter is larger by d, and all others are as they were."""
    return model.build(parameters | {name: (model.defaults | parameters)[name] + d})


def check_bump(model: Model, parameters: dict[str, Any], problem: Problem, name: str) -> None:
    """Raise unless the parameter is a real number that can move a little, at least one way."""
    known = model.defaults | parameters
    if name not in known:
        raise InputError(f"{model.name} has no parameter {name!r}. {suggestion(name, known)}")
    value = known[name]
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(
            f"{name} is {value!r}, and a derivative needs a finite real number. Name a parameter "
            "that is one, or give this one such a value under parameters."
        )
    whole = f"{name} is {value!r}, and {model.name} needs a whole number there. {_SWEEP_INSTEAD}"
    declared = inspect.signature(model.function).parameters.get(name)
    if declared and declared.annotation in (int, "int"):
        raise InputError(whole)
    step = _TRIAL_STEP * (abs(float(value)) or 1.0)
    failures = []
    for d in (step, -step):
        try:
            nearby = bumped(model, parameters, name, d)
        except PcptError as error:
            failures.append(error)
            continue
        if isinstance(value, int) and _counts(nearby) != _counts(problem):
            raise InputError(whole)
    if len(failures) == 2:
        raise InputError(
            f"{name} is {value!r}, and cannot move by a fraction either way. {_SWEEP_INSTEAD} "
            f"With {name} = {float(value) + step:.8g}, {failures[0]}"
        )


def _counts(problem: Problem) -> list[Any]:
    """Return the sizes that change at a stroke if a model rounds a parameter."""
    equation = problem._equation
    integer_ends = equation.domain.ends[equation.domain.integers].tolist()
    return [equation.dimension, len(equation.layers), integer_ends]
