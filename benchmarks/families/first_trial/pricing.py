"""Families of prices without decisions: an indifference price, and a bond that may default."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.stats import norm, poisson

import pcpt

from ..case import Case, Units
from .numerics import log_uniform


def indifference_price_of_tranches(random: np.random.Generator, units: Units) -> Case:
    """A seller with exponential utility prices two digital puts on an index that drops by shocks.

    The price falls with the index, so k is never negative and the driver is the entropic one. The
    Cole-Hopf transform leaves a Poisson sum of normal probabilities.
    """
    horizon = log_uniform(random, 0.25, 4) * units.time
    spread = log_uniform(random, 0.5, 2) * units.length
    trend = random.uniform(-0.5, 1) * spread / horizon
    intensity = log_uniform(random, 0.1, 3) / horizon
    shock = log_uniform(random, 0.2, 2) * spread
    upper_strike = random.uniform(-3, 10) * units.length
    strikes = upper_strike - np.array([0, random.uniform(0.3, 2)]) * spread
    amounts = random.uniform(0.3, 1.5, 2) * units.value
    aversion = log_uniform(random, 0.2, 4) / amounts.sum()
    at = upper_strike + random.uniform(-1, 1) * spread

    def driver(z: np.ndarray, k: np.ndarray) -> np.ndarray:
        loss = aversion * np.maximum(k, 0) / intensity
        return aversion * z**2 / 2 + intensity * (np.expm1(loss) - loss) / aversion

    most_shocks = poisson.isf(1e-10, intensity * horizon)
    problem = pcpt.Problem(
        horizon=horizon,
        domain=(strikes[1] - 8 * spread, upper_strike + max(8 * spread, most_shocks * shock)),
        payoff=lambda x: amounts[0] * (x < strikes[0]) + amounts[1] * (x < strikes[1]),
        drift=trend - intensity * shock,
        volatility=spread / np.sqrt(horizon),
        jumps=pcpt.Jumps(pcpt.levy.Merton(intensity, -shock, 0), weight=1),
        driver=driver,
    )

    counts = np.arange(60)
    means = at + trend * horizon - shock * counts
    below = norm.cdf(strikes[:, None], means, spread) @ poisson.pmf(counts, intensity * horizon)
    increments = np.diff(np.exp(aversion * np.cumsum([0, *amounts])))
    return Case(problem, at, float(np.log1p(increments @ below) / aversion))


def coupon_bond_with_default(random: np.random.Generator, units: Units) -> Case:
    """A coupon bond is discounted by a Vasicek rate and a square-root credit spread with jumps.

    The business cycle switches both long-run levels. Each payment is exponential-affine in the two
    factors, with coefficients from Riccati equations and a linear system over the regimes.
    """
    quote = units.length * units.time  # the state for a rate of 1 in the problem's time
    horizon = log_uniform(random, 1, 10) * units.time
    payments = int(random.integers(2, 7))
    coupon = random.uniform(0.02, 0.1) * units.value * horizon / (payments * units.time)
    dates = horizon * np.arange(1, payments) / payments
    speeds = np.array([log_uniform(random, 0.15, 1), log_uniform(random, 0.2, 1.5)]) / units.time
    rate_levels = np.array([random.uniform(0.03, 0.08), random.uniform(0, 0.03)]) / units.time
    spread_levels = log_uniform(random, 0.01, 0.06) * np.array([1, random.uniform(1.5, 4)])
    spread_levels /= units.time
    rate_volatility = log_uniform(random, 0.005, 0.03) / units.time**1.5
    spread_volatility = np.sqrt(2 * speeds[1] * spread_levels[0] / log_uniform(random, 0.7, 5))
    intensity = log_uniform(random, 0.05, 0.5) / units.time
    mean_jump = log_uniform(random, 0.01, 0.06) / units.time
    downturn = log_uniform(random, 0.1, 1) / units.time
    recovery = log_uniform(random, 0.3, 2) / units.time
    generator = np.array([[-downturn, downturn], [recovery, -recovery]])
    start = np.array([random.uniform(0, 0.08) / units.time, random.uniform(*spread_levels)])
    first_regime = int(random.integers(2))

    # The Gaussian and the gamma tail beyond these sides hold less than 1e-10.
    rate_reach = 7 * rate_volatility / np.sqrt(2 * speeds[0]) + (rate_volatility / speeds[0]) ** 2
    tail_scale = mean_jump + spread_volatility**2 / (2 * speeds[1])
    highest_mean = spread_levels[1] + intensity * mean_jump / speeds[1]
    highest_spread = (np.sqrt(highest_mean) + np.sqrt(24 * tail_scale)) ** 2

    def drift(x: np.ndarray, regime: int) -> list[np.ndarray]:
        return [
            speeds[0] * (quote * rate_levels[regime] - x[0]),
            speeds[1] * (quote * spread_levels[regime] - x[1]) + quote * intensity * mean_jump,
        ]

    problem = pcpt.Problem(
        horizon=horizon,
        domain=[
            (-quote * rate_reach, quote * (0.08 / units.time + rate_reach)),
            (0, quote * highest_spread),
        ],
        reflecting=[(True, True), (True, True)],
        payoff=units.value + coupon,
        drift=drift,
        volatility=lambda x: [
            [quote * rate_volatility, 0],
            [0, spread_volatility * np.sqrt(quote * np.maximum(x[1], 0))],
        ],
        jumps=pcpt.Jumps(
            pcpt.levy.Kou(intensity, 1, 1, 1), size=lambda e: [0, quote * mean_jump * e]
        ),
        driver=lambda x, y: -(x[0] + x[1]) / quote * y,
        regimes=generator,
        events=[pcpt.Event(dates, lambda x, u: u(x) + coupon)],
    )

    def riccati(_: float, state: np.ndarray) -> np.ndarray:
        """Return the rates of change of the two durations and of each regime's factor."""
        durations = state[:2] * units.time
        factors = state[2:]
        duration_rates = 1 - speeds * durations
        duration_rates[1] -= (spread_volatility * durations[1]) ** 2 / 2
        growth = (rate_volatility * durations[0]) ** 2 / 2
        growth += intensity * (1 / (1 + mean_jump * durations[1]) - 1)
        growth -= (speeds * durations) @ [rate_levels, spread_levels]
        return np.concatenate([duration_rates / units.time, generator @ factors + growth * factors])

    states = solve_ivp(
        riccati, (0, horizon), [0, 0, 1, 1], "DOP853", [*dates, horizon], rtol=1e-12, atol=1e-14
    ).y
    discounts = states[2 + first_regime] * np.exp(-units.time * start @ states[:2])
    truth = coupon * discounts.sum() + units.value * discounts[-1]
    arguments = {"regime": first_regime, "widen": [(True, True), (False, True)]}
    return Case(problem, list(quote * start), float(truth), arguments)
