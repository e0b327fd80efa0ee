"""Problems without a horizon."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import pcpt


def perpetual_put(
    strike: float = 100.0, rate: float = 0.05, sigma: float = 0.3, x_max: float = 1e8
) -> pcpt.Problem:
    """x is log(price / strike), since the value falls only like a power of the price."""

    def payoff(x: np.ndarray) -> np.ndarray:
        return np.maximum(-strike * np.expm1(x), 0)

    power = 2 * rate / sigma**2
    boundary = np.log(power / (1 + power))
    return pcpt.Problem(
        horizon=np.inf,
        domain=(boundary - 1, np.log(x_max / strike)),
        payoff=payoff,
        obstacle=payoff,
        drift=rate - sigma**2 / 2,
        volatility=sigma,
        driver=lambda y: -rate * y,
        exact=lambda x: np.where(
            x < boundary, payoff(x), payoff(boundary) * np.exp(-power * (x - boundary))
        ),
    )


def optimal_dividends(
    income: float = 1.0,
    most: float = 2.0,
    sigma: float = 1.0,
    discount: float = 0.1,
    x_max: float = 20.0,
) -> pcpt.Problem:
    """A firm with reserves x pays dividends until it is ruined at 0. The control is their rate."""
    return pcpt.Problem(
        horizon=np.inf,
        domain=(0, x_max),
        reflecting=(False, True),
        payoff=0.0,
        controls=[0, most],  # the equation is linear in a, so the two ends suffice
        drift=lambda a: income - a,
        volatility=sigma,
        driver=lambda a, y: a - discount * y,
    )


def huggett(
    income: Sequence[float] = (0.1, 0.2),
    switching: Sequence[float] = (0.02, 0.03),
    rate: float = 0.03,
    discount: float = 0.05,
    limit: float = -0.02,
    wealth_max: float = 2.0,
    consumption: Sequence[float] = (0.05, 0.35),
) -> pcpt.Problem:
    """A household with wealth x above a borrowing `limit` consumes a, for the utility -1 / a."""

    def saving(x: np.ndarray, a: float, regime: int) -> np.ndarray:
        return income[regime] + rate * x - a

    return pcpt.Problem(
        horizon=np.inf,
        domain=(limit, wealth_max),
        reflecting=(True, True),
        payoff=0.0,
        regimes=[[-switching[0], switching[0]], [switching[1], -switching[1]]],
        controls=pcpt.Interval(*consumption),
        admissible=lambda x, a, regime: (x > limit) | (saving(x, a, regime) >= 0),
        drift=saving,
        driver=lambda a, y: -1 / a - discount * y,
    )


def exit_from_disc(radius: float = 1.0, sigma: float = 1.0, discount: float = 1.0) -> pcpt.Problem:
    """The value is the discounted time that a Brownian motion takes to leave a disc."""
    return pcpt.Problem(
        horizon=np.inf,
        domain=[(-radius, radius), (-radius, radius)],
        inside=lambda x: radius**2 - x[0] ** 2 - x[1] ** 2,
        exterior=0.0,
        volatility=sigma,
        driver=lambda y: 1 - discount * y,
    )


def de_finetti(
    income: float = 1.0, sigma: float = 1.0, discount: float = 0.1, x_max: float = np.inf
) -> pcpt.Problem:
    """A firm with reserves x pays dividends of any size at any time, until it is ruined at 0."""
    return pcpt.Problem(
        horizon=np.inf,
        domain=(0, x_max),
        sides=("fixed", "reflecting"),
        exterior=0.0,
        drift=income,
        volatility=sigma,
        driver=lambda y: -discount * y,
        pushes=pcpt.Push(direction=-1, reward=1),
    )


def entry_and_exit(
    entry_cost: float = 4.0,
    exit_cost: float = 0.5,
    running_cost: float = 1.0,
    sigma: float = 0.2,
    discount: float = 0.05,
    x_max: float = np.inf,
) -> pcpt.Problem:
    """A firm is idle in regime 0. In regime 1 it sells at the price x, and pays a running cost."""
    return pcpt.Problem(
        horizon=np.inf,
        domain=(0, x_max),
        sides=("constrained", pcpt.Slope(1 / discount)),  # at a high price it is active for ever
        volatility=lambda x: sigma * x,
        driver=lambda x, y, regime: regime * (x - running_cost) - discount * y,
        switching=[[0, entry_cost], [exit_cost, 0]],
    )


def ergodic_control(
    sigma: float = 1.0, most: float = np.inf, width: float = np.inf
) -> pcpt.Problem:
    """A drift a steers x towards 0. The value is the least long-run mean of x^4 + a^2 / 2."""
    return pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=(-width, width),
        sides="reflecting",
        sense="min",
        controls=pcpt.Interval(-most, most),
        drift=lambda a: a,
        volatility=sigma,
        driver=lambda x, a: x**4 + a**2 / 2,
    )
