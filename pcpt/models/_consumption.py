"""Consumption for ever, with no bound on the state or the controls."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import pcpt


def merton_consumption(
    mu: float = 0.06,
    rate: float = 0.02,
    sigma: float = 0.2,
    gamma: float = 2.0,
    discount: float = 0.05,
) -> pcpt.Problem:
    """An investor consumes the share a[0] of the wealth x, and holds the share a[1] in a stock."""
    certain_return = rate + ((mu - rate) / sigma) ** 2 / (2 * gamma)
    best_consumption = (discount - (1 - gamma) * certain_return) / gamma

    def utility(consumption: np.ndarray) -> np.ndarray:
        return consumption ** (1 - gamma) / (1 - gamma)

    return pcpt.Problem(
        horizon=np.inf,
        domain=(0, np.inf),
        controls=pcpt.Box((0, np.inf), (-np.inf, np.inf)),
        drift=lambda x, a: (rate + (mu - rate) * a[1] - a[0]) * x,
        volatility=lambda x, a: sigma * a[1] * x,
        driver=lambda x, a, y: utility(a[0] * x) - discount * y,
        exact=lambda x: utility(best_consumption * x) / best_consumption,
    )


def ramsey(
    alpha: float = 0.3,
    depreciation: float = 0.05,
    discount: float = 0.05,
    capital: Sequence[float] = (0.0, np.inf),
    consumption: Sequence[float] = (0.0, np.inf),
) -> pcpt.Problem:
    """An economy with the capital x produces x^alpha, and consumes a for the utility -1 / a."""
    return pcpt.Problem(
        horizon=np.inf,
        domain=capital,
        sides="constrained",
        controls=pcpt.Interval(*consumption),
        drift=lambda x, a: x**alpha - depreciation * x - a,
        driver=lambda a, y: -1 / a - discount * y,
    )
