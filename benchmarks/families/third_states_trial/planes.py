"""Families in two dimensions: a tug between a quay and a barge, and a sale of building plots."""

import numpy as np
from scipy import stats
from scipy.special import erf

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import gauss_rule, log_uniform, root


def tug_beside_a_barge(random: np.random.Generator, units: Units) -> Case:
    """A drifting tug pays for being fended off a quay, and for a collision with a barge outside it.

    The axes are the two distances from the quay. Mirrored in the quay, the region is a quadrant,
    so the method of images gives the chance of no collision and the local time at the quay.
    """
    night = log_uniform(random, 0.3, 3) * units.time
    spread = log_uniform(random, 0.3, 3) * units.length
    damage = log_uniform(random, 0.3, 3) * units.value
    fending = log_uniform(random, 0.3, 2)
    discount = random.uniform(0.05, 0.5)
    tug = random.uniform(0.15, 1)
    barge = tug + random.uniform(0.5, 2)

    problem = pcpt.Problem(
        horizon=night,
        domain=[(0, np.inf), (0, np.inf)],
        sides=[(pcpt.Slope(-fending * damage / spread), None), None],
        inside=lambda x: x[1] - x[0],
        payoff=0,
        exterior=damage,
        volatility=spread / np.sqrt(night),
        driver=lambda y: -discount / night * y,
    )

    def survival(deviation: np.ndarray) -> np.ndarray:
        return erf((barge + tug) / (2 * deviation)) * erf((barge - tug) / (2 * deviation))

    times, weights = gauss_rule(np.append(0, np.geomspace(1e-4, 1, 20)), 16)
    weights = weights * np.exp(-discount * times)
    deviations = np.sqrt(times)
    collision = 1 - np.exp(-discount) * survival(1) - discount * weights @ survival(deviations)
    at_the_quay = stats.norm.pdf(tug, scale=deviations) - stats.norm.pdf(barge, scale=deviations)
    truth = damage * (collision + fending * weights @ at_the_quay)
    return Case(problem, [float(tug * spread), float(barge * spread)], float(truth))


def sale_of_plots(random: np.random.Generator, units: Units) -> Case:
    """A developer prices the last plots, while demand is a geometric Brownian motion (Xu and Hopp).

    The axes are the level of demand and the plots left. Sales are isoelastic in the price, so the
    value is a power of the demand, times a factor that follows from the one for a plot fewer.
    """
    plots = int(random.integers(3, 12))
    discount = log_uniform(random, 0.05, 0.3) / units.time
    growth = random.uniform(-0.3, 0.4) * discount
    volatility = random.uniform(0.3, 0.9) * np.sqrt(discount)
    elasticity = random.uniform(1.5, 3)
    usual_demand = log_uniform(random, 0.3, 3) * units.length
    usual_price = log_uniform(random, 0.3, 3) * units.value
    usual_sales = log_uniform(random, 2, 20) * discount

    def sales(x: np.ndarray, a: np.ndarray) -> np.ndarray:
        return usual_sales * x[0] / usual_demand * (a / usual_price) ** -elasticity

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=[(0, np.inf), pcpt.Integers(0, plots)],
        exterior=0,
        controls=pcpt.Interval(0, np.inf),
        drift=lambda x: [growth * x[0], 0],
        volatility=lambda x: [[volatility * x[0]], [0]],
        jumps=pcpt.Arrivals(sales, size=[0, -1]),
        driver=lambda x, a, y: a * sales(x, a) - discount * y,
    )

    power = 1 / elasticity
    net_discount = discount - growth * power - volatility**2 * power * (power - 1) / 2
    profit = usual_sales / net_discount * power * (1 - power) ** (elasticity - 1)

    def with_one_more(factor: float) -> float:
        return factor + root(
            lambda gain: (factor + gain) * gain ** (elasticity - 1) - profit, 0, 2 * profit**power
        )

    left = int(random.integers(1, plots + 1))
    factor = 0.0
    for _ in range(left):
        factor = with_one_more(factor)
    demand = log_uniform(random, 0.5, 2)
    truth = usual_price * factor * demand**power
    return Case(problem, [float(demand * usual_demand), left], float(truth))
