"""Options whose volatility is random, or depends on the price."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import pcpt
from pcpt.models._options import black_scholes
from pcpt.models._payoffs import far_from_strike, vanilla


def heston(
    kind: str = "put",
    american: bool = True,
    strike: float = 10.0,
    rate: float = 0.1,
    dividend: float = 0.0,
    kappa: float = 5.0,
    mean_variance: float = 0.16,
    xi: float = 0.9,
    rho: float = 0.1,
    horizon: float = 0.25,
    width: float = 1.2,
    v_max: float = 1.2,
) -> pcpt.Problem:
    """x[0] is log(price / strike). The variance x[1] reverts to its mean at the rate `kappa`."""
    if not -1 <= rho <= 1:
        raise pcpt.InputError(f"rho is {rho}. Give a correlation from -1 to 1.")

    def payoff(x: np.ndarray) -> np.ndarray:
        return vanilla(kind, strike * np.exp(x[0]), strike)

    def volatility(x: np.ndarray) -> list[list[np.ndarray | float]]:
        root = np.sqrt(x[1])
        return [[root, 0.0], [rho * xi * root, np.sqrt(1 - rho**2) * xi * root]]

    return pcpt.Problem(
        horizon=horizon,
        domain=[(-width, width), (0, v_max)],
        reflecting=[(False, False), (True, True)],  # the equation itself holds at a variance of 0
        payoff=payoff,
        obstacle=payoff if american else None,
        drift=lambda x: [rate - dividend - x[1] / 2, kappa * (mean_variance - x[1])],
        volatility=volatility,
        driver=lambda y: -rate * y,
        exterior=lambda t, x: far_from_strike(
            kind, strike * np.exp(x[0]), np.exp(-dividend * t), strike, np.exp(-rate * t), american
        ),
    )


def bates(
    kind: str = "put",
    american: bool = False,
    strike: float = 100.0,
    rate: float = 0.03,
    dividend: float = 0.0,
    kappa: float = 2.0,
    mean_variance: float = 0.04,
    xi: float = 0.25,
    rho: float = -0.5,
    intensity: float = 0.2,
    mean: float = -0.5,
    std: float = 0.4,
    horizon: float = 0.5,
    width: float = 2.0,
    v_max: float = 0.4,
) -> pcpt.Problem:
    """Heston's model with normal jumps in the log-price."""
    diffusion = heston(
        kind, american, strike, rate, dividend, kappa, mean_variance, xi, rho, horizon, width, v_max
    )
    # The solver compensates the mean of e, and the price needs that of exp(e) - 1.
    growth = rate - dividend - intensity * (np.expm1(mean + std**2 / 2) - mean)
    return replace(
        diffusion,
        drift=lambda x: [growth - x[1] / 2, kappa * (mean_variance - x[1])],
        jumps=pcpt.Jumps(pcpt.levy.Merton(intensity, mean, std), size=lambda e: [e, 0 * e]),
    )


def local_volatility(
    kind: str = "put",
    american: bool = False,
    strike: float = 100.0,
    rate: float = 0.05,
    dividend: float = 0.0,
    sigma: float = 0.25,
    beta: float = 0.5,
    trend: float = 0.4,
    horizon: float = 1.0,
    x_max: float = 400.0,
) -> pcpt.Problem:
    """The volatility at the date s and the price x is sigma exp(trend s) (x / strike)^(beta - 1).

    That is a constant elasticity of variance with a term structure. A price of 0 stays 0.
    """
    if not 0 <= beta < 1:
        raise pcpt.InputError(f"beta is {beta}. Give 0 <= beta < 1; for 1, use black_scholes.")

    def formula(t: float, x: np.ndarray) -> np.ndarray:
        """Schroder's, for the forward price, on the clock of its variance."""
        from scipy.special import exprel
        from scipy.stats import ncx2

        rest, carry = 1 - beta, rate - dividend
        last = (sigma * np.exp(trend * horizon)) ** 2
        clock = last * t * exprel(2 * (rest * carry - trend) * t) * rest**2
        forward = x * np.exp(carry * t)
        at_forward, at_strike = (forward / strike) ** (2 * rest) / clock, 1 / clock
        call = forward * ncx2.sf(at_strike, 2 + 1 / rest, at_forward)
        call -= strike * ncx2.cdf(at_forward, 1 / rest, at_strike)
        return np.exp(-rate * t) * (call if kind == "call" else call - forward + strike)

    return replace(
        black_scholes(kind, american, strike, rate, dividend, sigma, horizon, x_max),
        volatility=lambda t, x: (
            sigma * np.exp(trend * (horizon - t)) * strike * (x / strike) ** beta
        ),
        exact=None if american or sigma == 0 else formula,
    )
