"""Families of stopping games: a mine against nature, and a swap that either party may cancel."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import fsolve
from scipy.special import ndtr

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import exponents, gauss_rule, log_uniform, root


def _abandonment_value(
    speed: float, level: float, discount: float, terms: int = 20
) -> tuple[Callable[[float], float], float]:
    """Return today's value and boundary for the flow X, with dX = speed (level - X) dt + dW.

    The horizon is 1, and stopping pays 0. The boundary is √t times a Chebyshev series in √t, and
    smooth pasting is collocated. The lag t sin²(angle) makes the integrands smooth.
    """

    def transition(x: np.ndarray, lag: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = x - (level - x) * np.expm1(-speed * lag)
        return mean, np.sqrt(-np.expm1(-2 * speed * lag) / (2 * speed))

    def boundary(series: np.ndarray, root_time: np.ndarray) -> np.ndarray:
        return root_time * chebyshev.chebval(2 * root_time - 1, series)

    def bell(z: np.ndarray) -> np.ndarray:
        return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)

    def slopes_on_boundary(series: np.ndarray) -> np.ndarray:
        angles, weights = gauss_rule([0, np.pi / 2], 2 * terms)
        root_times = (1 + chebyshev.chebpts1(terms)[:, None]) / 2
        lags = (root_times * np.sin(angles)) ** 2
        mean, std = transition(boundary(series, root_times), lags)
        later = boundary(series, root_times * np.cos(angles))
        distance = (mean - later) / std
        slopes = np.exp(-(discount + speed) * lags) * (
            ndtr(distance) + later * bell(distance) / std
        )
        return slopes @ (weights * np.sin(2 * angles))

    series = fsolve(slopes_on_boundary, -0.64 * np.eye(terms)[0], xtol=1e-11, full_output=True)[0]
    if np.abs(slopes_on_boundary(series)).max() > 1e-10:
        raise RuntimeError("The integral equation for the boundary did not converge.")

    def value(x: float) -> float:
        angles, weights = gauss_rule([0, 0.02, 0.2, np.pi / 2], 3 * terms)
        lags = np.sin(angles) ** 2
        mean, std = transition(x, lags)
        distance = (mean - boundary(series, np.cos(angles))) / std
        flows = np.exp(-discount * lags) * (mean * ndtr(distance) + std * bell(distance))
        return flows @ (weights * np.sin(2 * angles))

    return value, boundary(series, 1.0)


def mine_with_a_lease(random: np.random.Generator, units: Units) -> Case:
    """The owner may abandon a mine before its lease ends, and fears the worst drift and volatility.

    The price reverts to a mean. The value is increasing and convex, so the least drift and the
    least volatility are worst. The truth solves the integral equation for the free boundary.
    """
    horizon = log_uniform(random, 0.5, 10) * units.time
    spread = log_uniform(random, 0.3, 2) * units.length
    volatility = spread / np.sqrt(horizon)
    highest_volatility = random.uniform(1.1, 2) * volatility
    speed = log_uniform(random, 0.1, 2) / horizon
    discount = log_uniform(random, 0.03, 1) / horizon
    unit_cost = random.uniform(3, 10) * spread
    level = unit_cost + random.uniform(-0.6, 0.6) * spread
    doubt = log_uniform(random, 0.05, 0.6) * spread / horizon
    output = units.value / (units.length * units.time)

    worst_margin = (level - doubt / speed - unit_cost) / spread
    value, boundary = _abandonment_value(speed * horizon, worst_margin, discount * horizon)
    margin = boundary + random.uniform(0.3, 1.8)
    at = unit_cost + margin * spread
    highest_std = highest_volatility * np.sqrt(-np.expm1(-2 * speed * horizon) / (2 * speed))
    top = max(at, level) + doubt * horizon + 7 * highest_std
    problem = pcpt.Problem(
        horizon=horizon,
        domain=(0, top),
        reflecting=(False, True),
        payoff=0,
        obstacle=0,
        sense="min",
        controls=pcpt.Box((-doubt, doubt), (volatility, highest_volatility)),
        drift=lambda x, a: speed * (level - x) + a[0],
        volatility=lambda a: a[1],
        driver=lambda x, y: output * (x - unit_cost) - discount * y,
    )
    return Case(problem, float(at), float(output * spread * horizon * value(margin)))


def cancellable_commodity_swap(random: np.random.Generator, units: Units) -> Case:
    """Either party may cancel a perpetual swap of two commodities, for a fee paid in the second.

    The value is the second price times a function of the ratio of the prices. That function is a
    sum of powers, pasted smoothly to both fees. The sides carry the exact value.
    """
    discount = log_uniform(random, 0.03, 0.15) / units.time
    yields = random.uniform(0.4, 1.6, 2) * discount
    volatilities = np.array([log_uniform(random, 0.15, 0.5) for _ in range(2)])
    volatilities /= np.sqrt(units.time)
    correlation = random.uniform(-0.6, 0.8)
    loadings = volatilities[:, None] * [[1, 0], [correlation, np.sqrt(1 - correlation**2)]]
    holder_fee = log_uniform(random, 0.02, 0.3) / yields[1]
    writer_fee = log_uniform(random, 0.02, 0.5) / yields[1]
    flow = units.value / (units.length * units.time)

    ratio_volatility = np.linalg.norm(loadings[0] - loadings[1])
    log_drift = yields[1] - yields[0] - ratio_volatility**2 / 2
    powers = exponents(ratio_volatility, log_drift, yields[1])

    def receiving_leg(z: np.ndarray, width: float) -> np.ndarray:
        """Return the solution for the flow z whose slope vanishes at 1 and at `width`."""
        weights = np.linalg.solve([powers, powers * width ** (powers - 1)], [-1, -1])
        return (z + weights[0] * z ** powers[0] + weights[1] * z ** powers[1]) / yields[0]

    annuity = 1 / yields[1]
    rise = (annuity + writer_fee) / (annuity - holder_fee)
    width = root(lambda w: receiving_leg(w, w) / receiving_leg(1, w) - rise, 1.01, 1000)
    lowest_ratio = (annuity - holder_fee) / receiving_leg(1, width)

    def profile(ratio: np.ndarray) -> np.ndarray:
        z = np.clip(ratio / lowest_ratio, 1, width)
        return lowest_ratio * receiving_leg(z, width) - annuity

    def value(x: np.ndarray) -> np.ndarray:
        return flow * x[1] * profile(x[0] / np.maximum(x[1], 1e-30 * units.length))

    worth = random.uniform(0.3, 0.9) * random.choice([-holder_fee, writer_fee])
    ratio = root(lambda z: profile(z) - worth, lowest_ratio, lowest_ratio * width)
    at = log_uniform(random, 0.5, 2) * units.length * np.array([ratio, 1])
    reach = random.uniform(2.5, 6)
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=[(price / reach, price * reach) for price in at],
        payoff=0,
        exterior=value,
        obstacle=lambda x: -flow * holder_fee * x[1],
        ceiling=lambda x: flow * writer_fee * x[1],
        drift=lambda x: [(discount - yields[0]) * x[0], (discount - yields[1]) * x[1]],
        volatility=lambda x: [
            [loadings[0, 0] * x[0], 0],
            [loadings[1, 0] * x[1], loadings[1, 1] * x[1]],
        ],
        driver=lambda x, y: flow * (x[0] - x[1]) - discount * y,
    )
    return Case(problem, list(at), float(value(at)))
