"""One-dimensional problems with controls or a nonlinear driver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import pcpt
from pcpt.models._options import merton
from pcpt.models._payoffs import calls, choose


def uncertain_volatility(
    bound: str = "lower",
    strikes: Sequence[float] = (90.0, 100.0, 110.0),
    amounts: Sequence[float] = (1.0, -2.0, 1.0),
    rate: float = 0.1,
    sigma: Sequence[float] = (0.15, 0.25),
    horizon: float = 0.25,
    x_max: float = 200.0,
) -> pcpt.Problem:
    """The lower or upper price of a portfolio of calls, when volatility stays in a range."""
    return pcpt.Problem(
        horizon=horizon,
        domain=(0, x_max),
        payoff=lambda x: calls(x, strikes, amounts),
        controls=list(sigma),  # the equation is linear in a^2, so the two ends suffice
        sense=choose("bound", bound, {"lower": "min", "upper": "max"}),
        drift=lambda x: rate * x,
        volatility=lambda x, a: a * x,
        driver=lambda y: -rate * y,
        exterior=lambda t, x: calls(x, strikes, amounts, np.exp(-rate * t)),
    )


def unequal_rates(
    strikes: Sequence[float] = (95.0, 105.0),
    amounts: Sequence[float] = (1.0, -2.0),
    mu: float = 0.05,
    lending: float = 0.01,
    borrowing: float = 0.06,
    sigma: float = 0.2,
    horizon: float = 0.25,
    x_max: float = 200.0,
) -> pcpt.Problem:
    """The cost of hedging a portfolio of calls when borrowing is dearer than lending."""
    borrows_far_out = np.dot(strikes, amounts) > 0
    far_rate = borrowing if borrows_far_out else lending
    return pcpt.Problem(
        horizon=horizon,
        domain=(0, x_max),
        payoff=lambda x: calls(x, strikes, amounts),
        drift=lambda x: mu * x,
        volatility=lambda x: sigma * x,
        driver=lambda y, z: (
            -lending * y
            - (mu - lending) * z / sigma
            + (borrowing - lending) * np.maximum(z / sigma - y, 0)
        ),
        exterior=lambda t, x: calls(x, strikes, amounts, np.exp(-far_rate * t)),
    )


def merton_portfolio(
    mu: float = 0.25,
    rate: float = 0.23,
    sigma: float = 0.3,
    p: float = 0.7,
    leverage: float = 1.5,
    horizon: float = 2.0,
    width: float = 5.0,
) -> pcpt.Problem:
    """Utility wealth^p. x is log(wealth), and a in [0, leverage] the share in the stock."""
    best = np.clip((mu - rate) / (sigma**2 * (1 - p)), 0, leverage)
    growth = p * (rate + best * (mu - rate) - (1 - p) * (best * sigma) ** 2 / 2)
    return pcpt.Problem(
        horizon=horizon,
        domain=(-width, width),
        payoff=lambda x: np.exp(p * x),
        controls=pcpt.Interval(0, leverage),
        drift=lambda a: rate + a * (mu - rate) - (a * sigma) ** 2 / 2,
        volatility=lambda a: a * sigma,
        exterior=lambda t, x: np.exp(p * (x + rate * t)),  # all in the bank
        exact=lambda t, x: np.exp(p * x + growth * t),
    )


def jump_ambiguity(
    ambiguity: float = 1.0,
    kind: str = "put",
    american: bool = True,
    intensity: float = 0.1,
    x_max: float = 800.0,
) -> pcpt.Problem:
    """Merton's option for one who fears that jumps come up to 1 + `ambiguity` times as often.

    The stock's drift is that of the reference model. The driver is nonlinear in k.
    """
    reference = merton(kind, american, intensity=intensity, x_max=x_max)
    source: Any = reference.jumps
    discounting = reference.driver
    return replace(
        reference,
        jumps=pcpt.Jumps(source.measure, size=source.size, weight=1.0),
        driver=lambda y, k: discounting(y) + ambiguity * np.maximum(k, 0),
    )
