"""The paper's example: investment with recursive utility, ambiguity and early stopping."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import pcpt


def recursive_utility(
    beta: float = 0.2,
    kappa: float = 1.0,
    b: float = 0.1,
    sigma: float = 0.15,
    mu: float = 6.0,
    r: float = 0.0,
    horizon: float = 1.0,
    x_max: float = 2.0,
) -> pcpt.Problem:
    """Section 5 of Dumitrescu, Reisinger and Zhang. x is wealth, a the share held in the stock."""
    return pcpt.Problem(
        horizon=horizon,
        domain=(0, x_max),
        payoff=_utility,
        obstacle=_utility,
        controls=pcpt.Interval(0, 1),
        drift=lambda x, a: (a * b + (1 - a) * r) * x,
        volatility=lambda x, a: a * sigma * x,
        jumps=pcpt.Jumps(
            pcpt.levy.CGMY(C=1, G=mu, M=mu, Y=0),
            size=lambda x, a, e: a * x * np.minimum(1, np.abs(e)),
        ),
        driver=lambda t, x, y, z: (
            0.8 * np.exp(t - horizon) * np.exp(-x / 2) - beta * y - kappa * np.abs(z)
        ),
    )


def recursive_utility_2d(
    beta: float = 0.2,
    kappa: float = 1.0,
    b: Sequence[float] = (0.25, 0.3),
    sigma: Sequence[float] = (0.15, 0.2),
    mu: float = 6.0,
    horizon: float = 1.0,
    x_max: float = 2.0,
) -> pcpt.Problem:
    """Two accounts x[i], each with the share a[i] in its own stock. One mark moves both."""
    return pcpt.Problem(
        horizon=horizon,
        domain=[(0, x_max)] * 2,
        reflecting=[(True, False)] * 2,  # an empty account stays empty, and needs no value given
        payoff=lambda x: _utility(x[0] + x[1]),
        obstacle=lambda x: _utility(x[0] + x[1]),
        controls=pcpt.Box((0, 1), (0, 1)),
        drift=lambda x, a: [a[0] * b[0] * x[0], a[1] * b[1] * x[1]],
        volatility=lambda x, a: [[a[0] * sigma[0] * x[0], 0], [0, a[1] * sigma[1] * x[1]]],
        jumps=pcpt.Jumps(
            pcpt.levy.CGMY(C=1, G=mu, M=mu, Y=0),
            size=lambda x, a, e: [a[i] * x[i] * np.minimum(1, np.abs(e)) for i in range(2)],
        ),
        driver=lambda t, x, y, z: (
            0.8 * np.exp(t - horizon) * np.exp(-(x[0] + x[1]) / 2)
            - beta * y
            - kappa * np.sqrt(z[0] ** 2 + z[1] ** 2)
        ),
    )


def _utility(x: np.ndarray) -> np.ndarray:
    return np.maximum(-np.expm1(-x), 0)
