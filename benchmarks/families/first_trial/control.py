"""Families with continuous controls: an insurer's dividends, and a differential game."""

from collections.abc import Callable

import numpy as np
from scipy.stats import norm

import pcpt

from ..case import Case, Units
from .numerics import exponents, gauss_rule, log_uniform, root


def _reinsured_solution(
    margin: float, volatility: float, discount: float, least_retention: float
) -> tuple[Callable[[float], tuple[float, float]], float]:
    """Return v with v', and the inflection point of v, where v solves the insurer's HJB equation.

    v(0) = 0. As the reserve grows, the retention is at its least, then linear in the reserve, and
    then 1. So v is a sum of exponentials, a power, and again a sum of exponentials.
    """
    theta = exponents(volatility, margin, discount)
    power = discount / (discount + margin**2 / (2 * volatility**2))
    reach = margin / (2 * discount)  # v / v' is this times an interior retention
    growth = (1 - reach * theta[0]) / (1 - reach * theta[1])
    first = least_retention * np.log(growth) / (theta[1] - theta[0])
    second = first + power * reach * (1 - least_retention)
    weights = np.linalg.solve([[1, 1], reach * theta], [1, 1])

    def solution(x: float) -> tuple[float, float]:
        if x < first:
            rates = theta / least_retention
            scale = least_retention**power / (np.exp(rates * first) @ [-1, 1])
            terms = scale * np.exp(rates * x) * [-1, 1]
            return terms.sum(), terms @ rates
        if x < second:
            retention = least_retention + (x - first) / (power * reach)
            return retention**power, retention ** (power - 1) / reach
        terms = weights * np.exp(theta * (x - second))
        return terms.sum(), terms @ theta

    curvatures = weights * theta**2
    return solution, second + np.log(-curvatures[0] / curvatures[1]) / (theta[1] - theta[0])


def dividends_with_reinsurance(random: np.random.Generator, units: Units) -> Case:
    """An insurer picks its retention and pays lump dividends, less a tax and a fee, until ruin.

    Below the barrier the value is a multiple of a closed form. Smooth pasting at the barrier and
    at the target fixes the multiple (Cadenillas, Choulli, Taksar and Zhang, 2006).
    """
    margin = log_uniform(random, 0.2, 2) * units.length / units.time
    volatility = log_uniform(random, 0.6, 2.5) * units.length / np.sqrt(units.time)
    discount = log_uniform(random, 0.03, 0.3) / units.time
    least_retention = log_uniform(random, 0.05, 0.7)
    after_tax = random.uniform(0.6, 1) * units.value / units.length
    fee = log_uniform(random, 0.01, 1) * units.value
    solution, inflection = _reinsured_solution(margin, volatility, discount, least_retention)

    def target_for(barrier: float) -> float:
        slope = solution(barrier)[1]
        if solution(0)[1] <= slope:
            return 0.0
        return root(lambda x: solution(x)[1] - slope, 0, inflection)

    def mismatch(barrier: float) -> float:
        target = target_for(barrier)
        height, slope = solution(barrier)
        return after_tax * (barrier - target - (height - solution(target)[0]) / slope) - fee

    barrier = root(mismatch, 1.001 * inflection, inflection + 100 * units.length)
    top = barrier * random.uniform(1.3, 4)
    at = barrier * random.uniform(0.1, 0.95)
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, top),
        reflecting=(False, True),
        payoff=0,
        controls=pcpt.Interval(least_retention, 1),
        drift=lambda a: margin * a,
        volatility=lambda a: volatility * a,
        driver=lambda y: -discount * y,
        impulses=pcpt.Impulses(
            pcpt.Interval(0, top),
            target=lambda a: a,
            reward=lambda x, a: np.where(a < x, after_tax * (x - a) - fee, -np.inf),
        ),
    )
    truth = after_tax * solution(at)[0] / solution(barrier)[1]
    return Case(problem, at, float(truth), {"widen": (False, True)})


def reservoir_game(random: np.random.Generator, units: Units) -> Case:
    """An operator steers a level between two walls to a target, against a worst-case inflow.

    Both players pay quadratic costs, so the Cole-Hopf transform gives the heat equation, which the
    method of images solves. The value is no steeper than the penalty, so no bound binds.
    """
    width = log_uniform(random, 1, 5) * units.length
    horizon = log_uniform(random, 0.3, 3) * units.time
    spread = log_uniform(random, 0.08, 0.6) * width
    volatility = spread / np.sqrt(horizon)
    target = random.uniform(0.2, 0.8) * width
    shortage = log_uniform(random, 1, 5) * units.value / width
    excess = log_uniform(random, 0.2, 1) * shortage
    effort = shortage * horizon / (log_uniform(random, 0.3, 4) * spread)
    trust = log_uniform(random, 0.7, 10) * effort
    release_bound = random.uniform(1.1, 3) * shortage / effort
    inflow_bound = random.uniform(1.1, 3) * shortage / trust
    at = random.uniform(0, 1) * width

    def penalty(x: np.ndarray) -> np.ndarray:
        return np.maximum(shortage * (target - x), excess * (x - target))

    problem = pcpt.Problem(
        horizon=horizon,
        domain=(0, width),
        reflecting=(True, True),
        payoff=penalty,
        sense="min",
        controls=pcpt.Interval(-release_bound, release_bound),
        opponent=pcpt.Interval(-inflow_bound, inflow_bound),
        drift=lambda a, opponent: opponent - a,
        volatility=volatility,
        driver=lambda a, opponent: (effort * a**2 - trust * opponent**2) / 2,
    )

    aversion = (1 / trust - 1 / effort) / volatility**2
    levels, weights = gauss_rule([0, target, width], 80)
    shifts = 2 * width * np.arange(-5, 6)
    images = np.concatenate([shifts + at, shifts - at])
    density = norm.pdf(levels[:, None], images, spread).sum(axis=1)
    truth = np.log(weights @ (density * np.exp(aversion * penalty(levels)))) / aversion
    return Case(problem, at, float(truth), {"widen": (False, False)})
