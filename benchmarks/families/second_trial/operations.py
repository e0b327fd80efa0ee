"""Families from operations research: an inventory with orders, and a queue with service rates."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import minimize_scalar

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import exponents, log_uniform, root


def inventory_with_bulk_demand(random: np.random.Generator, units: Units) -> Case:
    """A stock with Brownian and exponential bulk demand is refilled at a fixed and a unit cost.

    An (s, S) policy is optimal (Bensoussan, Liu and Sethi, 2005). Above s the value is the cost of
    never ordering plus two exponentials, and smooth pasting fixes s. Below s it is linear.
    """
    demand = log_uniform(random, 0.3, 3) * units.length / units.time
    volatility = log_uniform(random, 0.3, 1.5) * units.length / np.sqrt(units.time)
    intensity = log_uniform(random, 0.2, 3) / units.time
    bulk = log_uniform(random, 0.2, 1.5) * units.length
    discount = log_uniform(random, 0.03, 0.4) / units.time
    holding = log_uniform(random, 0.3, 2) * units.value / (units.length * units.time)
    backlog = log_uniform(random, 1.5, 15) * holding
    price = log_uniform(random, 0.01, 0.3) * backlog / discount
    setup = log_uniform(random, 0.3, 8) * units.value
    mean_demand = demand + intensity * bulk

    # The Laplace exponent less the discount is cubic(θ bulk) / (1 + θ bulk).
    quadratic = Polynomial([-intensity - discount, -demand / bulk, (volatility / bulk) ** 2 / 2])
    cubic = quadratic * Polynomial([1, 1]) + intensity
    scaled_roots = np.sort(cubic.roots().real)
    theta = scaled_roots / bulk
    residues = (1 + scaled_roots) / (bulk * cubic.deriv()(scaled_roots))

    def running_cost(x: np.ndarray) -> np.ndarray:
        return np.maximum(holding * x, -backlog * x)

    def never_ordering(x: float) -> np.ndarray:
        """Return the cost without orders, and its first two derivatives."""
        line = np.array([x - mean_demand / discount, 1, 0]) / discount
        modes = (holding + backlog) * residues * theta ** np.arange(-2, 1)[:, None]
        if x < 0:
            return -backlog * line + modes[:, 2] * np.exp(theta[2] * x)
        return holding * line - modes[:, :2] @ np.exp(theta[:2] * x)

    def cost_above(s: float) -> Callable[[float], float]:
        """Return the solution above s that continues smoothly with the slope -price below s."""
        base = never_ordering(s)
        decays = theta[:2]
        # At s the equation holds, and a jump adds price * bulk on average.
        source = running_cost(s) + price * mean_demand
        equation = volatility**2 * base[2] / 2 - discount * base[0] + source
        rows = [decays, (volatility * decays) ** 2 / 2 - discount]
        weights = np.linalg.solve(rows, [-price - base[1], -equation])
        return lambda x: never_ordering(x)[0] + weights @ np.exp(decays * (x - s))

    def best_order(s: float) -> tuple[float, float]:
        """Return the best level to order up to from s, and what that order saves."""
        cost = cost_above(s)
        best = minimize_scalar(
            lambda level: cost(level) + price * (level - s),
            bounds=(s, 1000 * units.length),
            options={"xatol": 1e-9 * units.length},
        )
        return best.x, cost(s) - best.fun - setup

    reorder = root(lambda s: best_order(s)[1], -50 * units.length, 50 * units.length)
    refill = best_order(reorder)[0]
    value = cost_above(reorder)
    batch = refill - reorder
    at = reorder + random.uniform(0.05, 1.3) * batch
    bottom = reorder - random.uniform(0.5, 2) * batch
    top = refill + batch + 22 / theta[2]  # the stock climbs a height h with weight exp(-θ h)
    cost_at_reorder = value(reorder)
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(bottom, top),
        reflecting=(False, True),
        payoff=0,
        exterior=lambda x: cost_at_reorder + price * (reorder - x),
        sense="min",
        drift=-mean_demand,
        volatility=volatility,
        jumps=pcpt.Jumps(pcpt.levy.Kou(intensity, 0, 1 / bulk, 1 / bulk)),
        driver=lambda x, y: running_cost(x) - discount * y,
        impulses=pcpt.Impulses(
            pcpt.Interval(bottom, refill + batch),
            target=lambda a: a,
            reward=lambda x, a: np.where(a > x, setup + price * (a - x), np.inf),
        ),
    )
    return Case(problem, float(at), float(value(at)))


def queue_with_overtime(random: np.random.Generator, units: Units) -> Case:
    """A Brownian queue has three service rates, and the fastest needs a least backlog.

    The two switching levels are drawn, and the wages follow that make them optimal. On each of the
    three pieces the value is linear plus exponentials, so one linear system gives all of them.
    """
    arrivals = log_uniform(random, 1, 4) * units.length / units.time
    slowest = random.uniform(0.4, 0.9)
    rates = arrivals * np.array([slowest, random.uniform(1, 1.3), random.uniform(1.5, 2.5)])
    volatility = log_uniform(random, 0.6, 2.5) * units.length / np.sqrt(units.time)
    discount = log_uniform(random, 0.03, 0.5) / units.time
    holding = log_uniform(random, 0.3, 3) * units.value / (units.length * units.time)
    first = log_uniform(random, 0.2, 2) * units.length
    second = first * random.uniform(1.5, 4)
    rule_binds = random.uniform() < 0.6
    least_backlog = second if rule_binds else random.uniform(0.3, 0.9) * second
    share = random.uniform(0.2, 0.9) if rule_binds else 1
    theta = [exponents(volatility, arrivals - rate, discount) for rate in rates]
    anchors = np.array([[0, first], [first, second], [second, np.inf]])

    def terms(piece: int, x: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the value and the slope as rows that act on (6 weights, 3 wages, 1)."""
        modes = np.exp(theta[piece] * (x - anchors[piece]))
        height = np.zeros(10)
        height[2 * piece : 2 * piece + 2] = modes
        height[6 + piece] = 1 / discount
        height[9] = holding * (x + (arrivals - rates[piece]) / discount) / discount
        slope = np.zeros(10)
        slope[2 * piece : 2 * piece + 2] = theta[piece] * modes
        slope[9] = holding / discount
        return height, slope

    # A faster rate pays where the slope exceeds its extra wage per extra rate. If the rule binds,
    # the fastest would pay already below the second level.
    unit = np.eye(10)
    first_slope = terms(1, first)[1]
    second_slope = (1 - share) * first_slope + share * terms(1, second)[1]
    conditions = np.array(
        [
            terms(0, 0)[1],
            *np.subtract(terms(0, first), terms(1, first)),
            *np.subtract(terms(1, second), terms(2, second)),
            unit[5],  # no growing exponential
            unit[6],  # the slowest rate is free
            unit[7] - unit[6] - (rates[1] - rates[0]) * first_slope,
            unit[8] - unit[7] - (rates[2] - rates[1]) * second_slope,
        ]
    )
    unknowns = np.append(np.linalg.solve(conditions[:, :9], -conditions[:, 9]), 1)
    wages = unknowns[6:9]

    def value_of_long_queue(x: np.ndarray) -> np.ndarray:
        line = holding * (x + (arrivals - rates[2]) / discount) + wages[2]
        return line / discount + unknowns[4] * np.exp(theta[2][0] * (x - second))

    at = random.choice([0, random.uniform(0, 1.5)], p=[0.25, 0.75]) * second
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, random.uniform(3, 10) * second),
        reflecting=(True, False),
        payoff=0,
        exterior=value_of_long_queue,
        sense="min",
        controls=list(zip(rates, wages, strict=True)),
        admissible=lambda x, a: (a[0] < rates[2]) | (x >= least_backlog),
        drift=lambda a: arrivals - a[0],
        volatility=volatility,
        driver=lambda x, a, y: holding * x + a[1] - discount * y,
    )
    truth = terms(int(np.searchsorted([first, second], at)), at)[0] @ unknowns
    return Case(problem, float(at), float(truth), {"widen": (False, True)})
