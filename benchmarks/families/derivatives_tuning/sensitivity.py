"""How a model with a known value becomes a case whose truth is a derivative."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

import pcpt

from ..case import Case

# A share of the parameter. With a difference of sixth order, it leaves an error below 1e-9.
STEP = 2e-3
# A derivative is well away from 0 if 1% of the parameter moves the value by this many percent.
MIN_ELASTICITY = 0.05


class Model(Protocol):
    """A dataclass of parameters, none of them 0, with its problem and its value to round-off."""

    def problem(self) -> pcpt.Problem: ...

    def value(self, at: float) -> float: ...


def bumped(model: Model, name: str, change: float) -> Model:
    """Return the model with `change` added to one parameter."""
    return replace(model, **{name: getattr(model, name) + change})


def derivative(model: Model, name: str, at: float) -> float:
    """Return the derivative of the value in one parameter, by a central difference."""
    step = STEP * abs(getattr(model, name))
    values = [bumped(model, name, count * step).value(at) for count in (-3, -2, -1, 1, 2, 3)]
    return float(np.dot([-1, 9, -45, 45, -9, 1], values) / (60 * step))


def derivative_case(
    random: np.random.Generator, model: Model, names: Sequence[str], at: float, **arguments: Any
) -> Case:
    """Return the case for one of the named parameters, drawn from those that move the value."""
    least_change = MIN_ELASTICITY * abs(model.value(at))
    for name in random.permutation(names).tolist():
        truth = derivative(model, name, at)
        if abs(truth * getattr(model, name)) >= least_change:
            break
    else:
        raise ValueError(f"None of {names} moves the value of {model} at {at}.")
    derivatives = {name: lambda d: bumped(model, name, d).problem()}
    return Case(model.problem(), float(at), truth, {"derivatives": derivatives, **arguments})
