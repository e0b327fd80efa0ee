"""Families with arrivals, unbounded controls and a horizon: an outbreak and an insurer."""

import numpy as np
from scipy import stats
from scipy.integrate import quad, solve_ivp

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform


def seasonal_outbreak(random: np.random.Generator, units: Units) -> Case:
    """A farmer treats the sick animals of a herd, until the infection dies out or the herd is sold.

    The state counts the sick in an SIS epidemic. The best treatment is proportional to what one
    more of them costs, which leaves a system of ordinary differential equations.
    """
    herd = int(random.integers(8, 50))
    season = log_uniform(random, 0.5, 2) * units.time
    recovery = log_uniform(random, 1, 5) / season
    contact = random.uniform(1.3, 3) * recovery
    swing = random.uniform(0.1, 0.6)
    illness = log_uniform(random, 0.3, 3) * units.value / season
    effort = log_uniform(random, 0.5, 5) * illness / recovery**2
    markdown = random.uniform(0.2, 2) * illness / recovery

    def infections(t: float, x: np.ndarray) -> np.ndarray:
        return contact * (1 + swing * np.cos(2 * np.pi * t / season)) * x * (1 - x / herd)

    problem = pcpt.Problem(
        horizon=season,
        domain=pcpt.Integers(0, herd),
        sides=("fixed", "constrained"),
        payoff=lambda x: markdown * x,
        sense="min",
        controls=pcpt.Interval(0, np.inf),
        jumps=[
            pcpt.Arrivals(infections, size=1),
            pcpt.Arrivals(lambda x, a: (recovery + a) * x, size=-1),
        ],
        driver=lambda x, a: (illness + effort * a**2 / 2) * x,
    )

    sick = np.arange(1, herd + 1)

    def hamiltonian(t: float, costs: np.ndarray) -> np.ndarray:
        of_a_cure = np.diff(costs, prepend=0)
        of_an_infection = np.diff(costs, append=costs[-1])
        treated = illness - recovery * of_a_cure - np.maximum(of_a_cure, 0) ** 2 / (2 * effort)
        return sick * treated + infections(t, sick) * of_an_infection

    exactly = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-13 * markdown}
    costs = solve_ivp(hamiltonian, (0, season), markdown * sick, **exactly).y[:, -1]
    at = int(random.integers(1, herd // 2))
    return Case(problem, at, float(costs[at - 1]))


def insurer_who_invests(random: np.random.Generator, units: Units) -> Case:
    """An insurer with exponential utility holds any amount of a stock (Yang and Zhang, 2005).

    Its claims have a gamma law, and its premiums a noise that is correlated with the stock.
    The value is exponential in the reserve, and the rest of its exponent is an integral in time.
    """
    horizon = log_uniform(random, 0.5, 3) * units.time
    tolerance = log_uniform(random, 0.3, 3) * units.length
    utility = log_uniform(random, 0.3, 3) * units.value
    interest = random.uniform(0.02, 0.25) / horizon
    volatility = random.uniform(0.2, 0.5) / np.sqrt(horizon)
    sharpe = random.uniform(0.3, 0.9) / np.sqrt(horizon)
    noise = random.uniform(0.15, 0.5) * tolerance / np.sqrt(horizon)
    correlation = random.uniform(-0.6, 0.6)
    frequency = log_uniform(random, 1, 6) / horizon
    shape = random.uniform(1, 3)
    scale = random.uniform(0.1, 0.25) * tolerance / shape
    premium = random.uniform(1.1, 1.5) * frequency * shape * scale

    problem = pcpt.Problem(
        horizon=horizon,
        domain=(-np.inf, np.inf),
        payoff=lambda x: -utility * np.exp(-x / tolerance),
        controls=pcpt.Interval(-np.inf, np.inf),
        drift=lambda x, a: premium + interest * x + sharpe * volatility * a,
        volatility=lambda a: [
            [volatility * a + correlation * noise, np.sqrt(1 - correlation**2) * noise]
        ],
        jumps=pcpt.Arrivals(frequency, size=lambda e: -e, marks=stats.gamma(shape, scale=scale)),
    )

    def exponent_rate(t: float) -> float:
        aversion = np.exp(interest * t) / tolerance
        of_premiums = (aversion * noise) ** 2 / 2 - aversion * premium
        of_claims = frequency * ((1 - aversion * scale) ** -shape - 1)
        return of_premiums + of_claims - (sharpe - correlation * noise * aversion) ** 2 / 2

    at = random.uniform(0, 2) * tolerance
    exponent = quad(exponent_rate, 0, horizon, epsabs=1e-12, epsrel=1e-12)[0]
    truth = -utility * np.exp(exponent - at * np.exp(interest * horizon) / tolerance)
    return Case(problem, float(at), float(truth))
