"""Families from the economics of resources: a fishery and an aquifer."""

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import digamma, xlogy

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform


def fishery_with_catastrophes(random: np.random.Generator, units: Units) -> Case:
    """A community with logarithmic utility fishes a Gompertz stock that disasters thin out.

    The best catch is proportional to the stock, and the value is linear in the stock's logarithm.
    """
    capacity = log_uniform(random, 0.5, 5) * units.length
    growth = log_uniform(random, 0.2, 2) / units.time
    discount = log_uniform(random, 0.1, 0.6) * growth
    volatility = random.uniform(0.2, 0.7) * np.sqrt(growth)
    frequency = log_uniform(random, 0.1, 1) * growth
    spared = random.uniform(3, 8)
    killed = random.uniform(1, 3)
    subsistence = log_uniform(random, 0.005, 0.03) * growth * capacity
    weight = units.value / units.time
    at = log_uniform(random, 0.1, 1.2) * capacity

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, np.inf),
        sides="constrained",
        controls=pcpt.Interval(0, np.inf),
        drift=lambda x, a: -growth * xlogy(x, x / capacity) - a,
        volatility=lambda x: volatility * x,
        jumps=pcpt.Arrivals(frequency, size=lambda x, e: -e * x, marks=stats.beta(killed, spared)),
        driver=lambda a, y: weight * np.log(a / subsistence) - discount * y,
    )

    catch_rate = discount + growth
    mean_log_survival = digamma(spared) - digamma(spared + killed)
    log_drift = frequency * mean_log_survival - volatility**2 / 2 - catch_rate
    at_capacity = (np.log(catch_rate * capacity / subsistence) + log_drift / catch_rate) / discount
    truth = weight * (at_capacity + np.log(at / capacity) / catch_rate)
    return Case(problem, float(at), float(truth))


def aquifer_with_recharge(random: np.random.Generator, units: Units) -> Case:
    """A region with linear demand pumps an aquifer dry, and then lives on its recharge.

    By Hotelling's rule the water's shadow price grows at the rate of discount until the aquifer is
    empty. The stock gives that date, and the Hamiltonian at today's shadow price gives the value.
    """
    discount = log_uniform(random, 0.03, 0.5) / units.time
    satiation = log_uniform(random, 0.3, 3) * units.length / units.time
    recharge = random.uniform(0.05, 0.6) * satiation
    choke_price = log_uniform(random, 0.3, 3) * units.value / units.length
    at = log_uniform(random, 0.02, 2) * satiation / discount

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, np.inf),
        sides="constrained",
        controls=pcpt.Interval(0, np.inf),
        drift=lambda a: recharge - a,
        driver=lambda a, y: choke_price * a * (1 - a / (2 * satiation)) - discount * y,
    )

    reserve = discount * at / (satiation - recharge)
    discounting = brentq(lambda s: s + np.expm1(-s) - reserve, 0, reserve + 2, xtol=1e-14)
    shadow_price = choke_price * (1 - recharge / satiation) * np.exp(-discounting)
    surplus = satiation * (choke_price - shadow_price) ** 2 / (2 * choke_price)
    return Case(problem, float(at), float((surplus + shadow_price * recharge) / discount))
