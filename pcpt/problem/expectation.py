"""The linear equation whose solution is the mean of a function of the state where its path ends."""

import copy
from typing import Any

from pcpt.problem.coefficient import Coefficient
from pcpt.problem.equation import Equation


def backward_equation(equation: Equation, function: Any) -> Equation:
    """Return Kolmogorov's backward equation: the same motion, with no reward but the function.

    The function is both the payoff and the exterior. Where the paths stop is left to the caller.
    """
    layers = [copy.copy(layer) for layer in equation.layers]
    for layer in layers:
        layer.layers = layers
        layer.payoff = layer.exterior = Coefficient(
            "mean",
            function,
            "x" if equation.is_stationary else "tx",
            dimension=equation.dimension,
            flat="x" if equation.domain.is_flat else "",
            held={"regime": layer.regime} if equation.has_regimes else None,
        )
        layer.driver = Coefficient("driver", 0.0, "", dimension=equation.dimension)
        layer.obstacle = layer.ceiling = layer.admissible = layer.exact = None
        layer.slopes = {}
        # Without its discount, a stationary problem would get another time scale.
        layer.is_stationary = False
        layer._problem_horizon = equation.horizon
    return layers[0]
