"""Options on two assets."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

import pcpt
from pcpt.models._payoffs import calls, choose, vanilla


def two_asset_option(
    kind: str = "put",
    on: str = "min",
    american: bool = True,
    strike: float = 100.0,
    rate: float = 0.04879016416943205,  # log(1.05)
    dividend: Sequence[float] = (0.0, 0.0),
    sigma: Sequence[float] = (0.2, 0.2),
    rho: float = 0.0,
    horizon: float = 1.0,
    width: float = 1.0,
) -> pcpt.Problem:
    """A put or call on the min, max or mean of two prices. x[i] is log(price i / strike)."""
    combine = choose(
        "on", on, {"min": np.minimum, "max": np.maximum, "mean": lambda p, q: (p + q) / 2}
    )

    def underlying(t: Any, x: np.ndarray) -> np.ndarray:
        return combine(*(strike * np.exp(x[i] - dividend[i] * t) for i in range(2)))

    def payoff(x: np.ndarray) -> np.ndarray:
        return vanilla(kind, underlying(0, x), strike)

    return pcpt.Problem(
        horizon=horizon,
        domain=[(-width, width)] * 2,
        payoff=payoff,
        obstacle=payoff if american else None,
        drift=[rate - dividend[i] - sigma[i] ** 2 / 2 for i in range(2)],
        volatility=_correlated(sigma[0], sigma[1], rho),
        driver=lambda y: -rate * y,
        exterior=lambda t, x: np.maximum(
            vanilla(kind, underlying(t, x), strike * np.exp(-rate * t)), american * payoff(x)
        ),
    )


def uncertain_volatility_2d(
    bound: str = "upper",
    strikes: Sequence[float] = (34.0, 40.0, 46.0),
    amounts: Sequence[float] = (1.0, -2.0, 1.0),
    rate: float = 0.05,
    sigma: Sequence[float] = (0.3, 0.5),
    rho: Sequence[float] = (0.3, 0.5),
    sigma_points: int = 2,
    horizon: float = 0.25,
    x_max: float = 90.0,
) -> pcpt.Problem:
    """Calls on the larger of two prices x, when a = (volatilities, correlation) stays in a box."""
    # The equation is linear in the correlation, and homogeneous in the two volatilities, so the
    # best control lies on the edge of their square.
    levels = np.linspace(sigma[0], sigma[1], sigma_points)
    edge = [pair for pair in product(levels, levels) if set(pair) & set(sigma)]
    return pcpt.Problem(
        horizon=horizon,
        domain=[(0, x_max)] * 2,
        reflecting=[(True, False)] * 2,  # a price of 0 stays 0, so these sides need no values
        payoff=lambda x: calls(x.max(axis=0), strikes, amounts),
        controls=[(*pair, correlation) for pair in edge for correlation in rho],
        sense=choose("bound", bound, {"lower": "min", "upper": "max"}),
        drift=lambda x: rate * x,
        volatility=lambda x, a: _correlated(a[0] * x[0], a[1] * x[1], a[2]),
        driver=lambda y: -rate * y,
        exterior=lambda t, x: calls(x.max(axis=0), strikes, amounts, np.exp(-rate * t)),
    )


def _correlated(first: Any, second: Any, rho: float) -> list[list[Any]]:
    return [[first, 0.0], [rho * second, np.sqrt(1 - rho**2) * second]]
