"""Means at a horizon: a default, the price at an investment, and a flight that sells out."""

import numpy as np
from scipy import stats

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import exponents, gauss_rule, log_uniform


def default_on_audit_dates(random: np.random.Generator, units: Units) -> Case:
    """The chance that one of a few audits finds a firm's net worth below a covenant.

    Between audits, the net worth moves by a Poisson mixture of normal laws. Quadrature carries the
    chance of survival back from each audit to the one before.
    """
    maturity = log_uniform(random, 0.5, 5) * units.time
    spread = log_uniform(random, 0.3, 3) * units.length
    face = log_uniform(random, 0.3, 3) * units.value
    recovery = random.uniform(0.2, 0.6) * face
    interest = random.uniform(0.05, 0.4) / maturity
    covenant = random.uniform(0.5, 3) * spread
    audits = int(random.integers(2, 6))
    trend = random.uniform(-0.3, 0.5)
    shocks = log_uniform(random, 0.3, 2)
    loss = random.uniform(0.2, 0.8)
    loss_spread = random.uniform(0.2, 0.5)
    distance = random.uniform(0.4, 1.8)

    audit = pcpt.Event(
        [maturity * number / audits for number in range(1, audits)],
        lambda x, u: np.where(x > covenant, u(x), recovery),
    )
    problem = pcpt.Problem(
        horizon=maturity,
        domain=(-np.inf, np.inf),
        payoff=lambda x: np.where(x > covenant, face, recovery),
        drift=trend * spread / maturity,
        volatility=spread / np.sqrt(maturity),
        jumps=pcpt.Jumps(pcpt.levy.Merton(shocks / maturity, -loss * spread, loss_spread * spread)),
        driver=lambda y: -interest * y,
        events=[audit],
    )

    nodes, weights = gauss_rule(np.linspace(0, 14, 11), 14)
    moves = nodes - np.append(nodes, distance)[:, None]
    transition = np.zeros_like(moves)
    for count in range(15):
        mean = (trend + shocks * loss) / audits - count * loss
        density = stats.norm.pdf(moves, mean, np.sqrt(1 / audits + count * loss_spread**2))
        transition += stats.poisson.pmf(count, shocks / audits) * density * weights
    survival = np.ones(nodes.size + 1)
    for _ in range(audits):
        survival = transition @ survival[:-1]
    arguments = {"mean": lambda x: np.where(x > covenant, 0.0, 1.0)}
    return Case(problem, float(covenant + distance * spread), float(1 - survival[-1]), arguments)


def investment_at_a_rising_cost(random: np.random.Generator, units: Units) -> Case:
    """The mean square of a project's price when a firm invests, or at a date if it still waits.

    The cost grows exponentially and the payoff is the perpetual value, so the threshold grows with
    the cost. A change of measure leaves the chance that a Brownian motion stays below a line.
    """
    horizon = log_uniform(random, 0.5, 5) * units.time
    first_cost = log_uniform(random, 0.3, 3) * units.length
    worth = units.value / units.length
    growth = random.uniform(0.1, 0.4)
    inflation = random.uniform(0.05, 0.3)
    discount = max(growth, inflation) + random.uniform(0.15, 0.5)
    noise = random.uniform(0.25, 0.55)
    distance = random.uniform(0.3, 1.2) * noise
    log_drift = growth - inflation - noise**2 / 2
    power = exponents(noise, log_drift, discount - inflation)[1]
    markup = power / (power - 1)

    def cost(t: float) -> float:
        return first_cost * np.exp(inflation * (1 - t / horizon))

    def perpetual_value(x: np.ndarray) -> np.ndarray:
        threshold = markup * cost(0)
        waiting = (threshold - cost(0)) * (x / threshold) ** power
        return worth * np.where(x < threshold, waiting, x - cost(0))

    problem = pcpt.Problem(
        horizon=horizon,
        domain=(0, np.inf),
        payoff=perpetual_value,
        obstacle=lambda t, x: worth * (x - cost(t)),
        drift=lambda x: growth / horizon * x,
        volatility=lambda x: noise / np.sqrt(horizon) * x,
        driver=lambda y: -discount / horizon * y,
    )

    times, weights = gauss_rule(np.append(0, np.geomspace(1e-3, 1, 15)), 16)
    tilted = log_drift + 2 * noise**2
    law = stats.norm(tilted * times, noise * np.sqrt(times))
    waits = law.cdf(distance) - np.exp(2 * tilted * distance / noise**2) * law.cdf(-distance)
    of_square = 2 * growth + noise**2
    at = markup * first_cost * np.exp(-distance)
    truth = at**2 * (1 + of_square * weights @ (np.exp(of_square * times) * waits))
    return Case(problem, float(at), float(truth), {"mean": lambda x: x**2})


def sold_out_flight(random: np.random.Generator, units: Units) -> Case:
    """The chance that a flight sells out at the best fares (Gallego and van Ryzin, 1994).

    Demand is exponential in the fare, and grows towards departure. The number of sales then has a
    Poisson law, conditioned on not exceeding the seats.
    """
    seats = int(random.integers(3, 30))
    window = log_uniform(random, 0.3, 3) * units.time
    willingness = log_uniform(random, 0.3, 3) * units.value
    freight = random.uniform(0, 0.5) * willingness
    enquiries = random.uniform(3.5, 8) * seats
    rush = random.uniform(0, 0.8)

    def sales(t: float, a: np.ndarray) -> np.ndarray:
        return enquiries / window * (1 + rush * (1 - 2 * t / window)) * np.exp(-a / willingness)

    problem = pcpt.Problem(
        horizon=window,
        domain=pcpt.Integers(0, seats),
        payoff=lambda x: freight * x,
        controls=pcpt.Interval(0, np.inf),
        jumps=pcpt.Arrivals(sales, size=-1),
        driver=lambda t, a: a * sales(t, a),
    )

    unlimited = stats.poisson(enquiries * np.exp(-1 - freight / willingness))
    truth = unlimited.pmf(seats) / unlimited.cdf(seats)
    return Case(problem, seats, float(truth), {"mean": lambda x: np.where(x == 0, 1.0, 0.0)})
