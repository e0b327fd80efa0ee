"""Families whose control scales the noise: market research, and portfolio insurance."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform, root


def market_research(random: np.random.Generator, units: Units) -> Case:
    """A firm surveys at any pace, until it launches a product or drops it (Moscarini and Smith).

    The state is the expected size of a market that is either there or not. With the value's slope
    as the variable, shooting from the lower threshold meets the payoff smoothly at the upper one.
    """
    market = log_uniform(random, 0.3, 3) * units.length
    usual_pace = log_uniform(random, 0.3, 3) / units.time
    profit = log_uniform(random, 0.3, 3) * units.value
    break_even = random.uniform(0.3, 0.7)
    fallback = random.uniform(0.05, 0.3)
    discount = log_uniform(random, 0.03, 0.3)
    expense = log_uniform(random, 0.005, 0.1)

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, market),
        sides="constrained",
        controls=pcpt.Interval(0, np.inf),
        volatility=lambda x, a: np.sqrt(a) * x * (1 - x / market),
        obstacle=lambda x: profit * (fallback + np.maximum(x / market - break_even, 0)),
        driver=lambda a, y: -expense * profit * a**2 / (2 * usual_pace) - discount * usual_pace * y,
    )

    def derivatives(slope: float, state: np.ndarray) -> list[float]:
        belief, value = state
        curvature = 2 * np.sqrt(2 * expense * discount * value) / (belief * (1 - belief)) ** 2
        return [1 / curvature, slope / curvature]

    def belief_and_value(threshold: float, slope: float) -> np.ndarray:
        start = [threshold, fallback]
        return solve_ivp(derivatives, (0, slope), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]

    def excess_over_launch(threshold: float) -> float:
        belief, value = belief_and_value(threshold, 1)
        return value - (fallback + belief - break_even)

    threshold = root(excess_over_launch, 1e-4, break_even)
    belief, value = belief_and_value(threshold, random.uniform(0.15, 0.85))
    return Case(problem, float(belief * market), float(value * profit))


def portfolio_insurance(random: np.random.Generator, units: Units) -> Case:
    """A fund in a market of two regimes has power utility of its surplus over a guarantee.

    It is wound up if it falls to the guarantee's present value. It best holds a multiple of the
    cushion above that (Black and Perold), and a matrix exponential gives the utility's growth.
    """
    term = log_uniform(random, 0.3, 3) * units.time
    guarantee = log_uniform(random, 0.3, 3) * units.length
    utility = log_uniform(random, 0.3, 3) * units.value
    power = random.uniform(0.3, 0.7)
    interest = random.uniform(0.05, 0.3)
    volatilities = np.array([random.uniform(0.2, 0.4), random.uniform(0.4, 0.7)])
    sharpe_ratios = np.array([random.uniform(0.35, 0.7), random.uniform(0.05, 0.3)])
    premiums = sharpe_ratios * volatilities
    to_bear, to_bull = random.uniform(0.5, 3, 2)
    generator = np.array([[-to_bear, to_bear], [to_bull, -to_bull]])

    problem = pcpt.Problem(
        horizon=term,
        domain=(0, np.inf),
        inside=lambda t, x: x - guarantee * np.exp(-interest * t / term),
        payoff=lambda x: utility * np.maximum(x / guarantee - 1, 0) ** power,
        exterior=0,
        controls=pcpt.Interval(0, np.inf),
        regimes=(generator / term).tolist(),
        drift=lambda x, a, regime: (interest * x + premiums[regime] * a) / term,
        volatility=lambda a, regime: volatilities[regime] * a / np.sqrt(term),
    )

    growth = power * (interest + sharpe_ratios**2 / (2 * (1 - power)))
    factors = expm(generator + np.diag(growth)).sum(axis=1)
    wealth = random.uniform(1.1, 2)
    regime = int(random.integers(2))
    truth = utility * factors[regime] * (wealth - np.exp(-interest)) ** power
    return Case(problem, float(wealth * guarantee), float(truth), {"regime": regime})
