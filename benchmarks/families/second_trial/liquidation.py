"""A family whose driver is nonlinear in the value: liquidation under random liquidity."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev
from scipy.integrate import solve_ivp

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform

MODES = 48


def _neumann_collocation(modes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes in (-1, 1), and the map from values there to a Chebyshev series.

    The series interpolates the values, and has zero slope at both ends.
    """
    nodes = chebyshev.chebpts2(modes)[1:-1]
    end_slopes = chebyshev.chebval([-1, 1], chebyshev.chebder(np.eye(modes))).T
    conditions = np.vstack([chebyshev.chebvander(nodes, modes - 1), end_slopes])
    return nodes, np.linalg.inv(conditions)[:, :-2]


def liquidation_with_auctions(random: np.random.Generator, units: Units) -> Case:
    """A block is sold on an exchange, in a dark pool and at auctions, under a random price impact.

    The cost is quadratic in the block, and its coefficient solves a Riccati PDE (Graewe, Horst and
    Séré, 2018). The truth is by Chebyshev collocation and a stiff ODE solver.
    """
    horizon = log_uniform(random, 0.3, 3) * units.time
    half_width = log_uniform(random, 0.5, 2) * units.length
    volatility = log_uniform(random, 0.4, 1.5) * half_width / np.sqrt(horizon)
    speed = log_uniform(random, 0.2, 3) / horizon
    levels = np.array([random.uniform(-0.6, 0), random.uniform(0, 0.6)]) * half_width
    impacts = units.value * horizon * np.array([1, log_uniform(random, 1.5, 6)])
    sensitivity = random.uniform(0.4, 1.5) / half_width
    risks = log_uniform(random, 0.1, 5) * np.array([1, random.uniform(1.5, 5)])
    risks *= units.value / horizon
    fill_rate = log_uniform(random, 0.2, 4) / horizon
    slippage = log_uniform(random, 0.3, 5) * units.value
    penalty = log_uniform(random, 2, 50) * units.value
    auction_impact = log_uniform(random, 1, 10) * units.value
    auctions = np.sort(random.uniform(0.1, 0.85, random.integers(1, 4))) * horizon
    to_stress = log_uniform(random, 0.2, 3) / horizon
    to_calm = log_uniform(random, 0.5, 6) / horizon
    generator = np.array([[-to_stress, to_stress], [to_calm, -to_calm]])
    at = random.uniform(-0.95, 0.95) * half_width
    first_regime = int(random.integers(2))

    def drift(x: np.ndarray, regime: int) -> np.ndarray:
        return speed * (levels[regime] - x)

    def driver(x: np.ndarray, y: np.ndarray, regime: int) -> np.ndarray:
        exchange = y**2 / (impacts[regime] * np.exp(sensitivity * x))
        dark_pool = fill_rate * y**2 / (y + slippage)
        return risks[regime] - exchange - dark_pool

    def before_auction(cost: np.ndarray) -> np.ndarray:
        return cost * auction_impact / (cost + auction_impact)

    problem = pcpt.Problem(
        horizon=horizon,
        domain=(-half_width, half_width),
        reflecting=(True, True),
        payoff=penalty,
        regimes=generator,
        drift=drift,
        volatility=volatility,
        driver=driver,
        events=[pcpt.Event(auctions, lambda x, u: before_auction(u(x)))],
    )

    nodes, to_series = _neumann_collocation(MODES)
    first = chebyshev.chebval(nodes, chebyshev.chebder(to_series)).T / half_width
    second = chebyshev.chebval(nodes, chebyshev.chebder(to_series, 2)).T / half_width**2
    states = np.tile(half_width * nodes, 2)
    regimes = np.repeat([0, 1], nodes.size)
    linear = np.kron(generator, np.eye(nodes.size))
    linear += np.kron(np.eye(2), volatility**2 * second / 2)
    linear += drift(states, regimes)[:, None] * np.kron(np.eye(2), first)

    def jacobian(_: float, u: np.ndarray) -> np.ndarray:
        complex_step = 1e-20 * units.value
        return linear + np.diag(driver(states, u + 1j * complex_step, regimes).imag / complex_step)

    costs = np.full(states.size, penalty)
    for start, end in pairwise([0, *auctions, horizon]):
        if start > 0:
            costs = before_auction(costs)
        costs = solve_ivp(
            lambda _, u: linear @ u + driver(states, u, regimes),
            (start, end),
            costs,
            "LSODA",
            jac=jacobian,
            rtol=1e-11,
            atol=1e-12 * units.value,
        ).y[:, -1]
    truth = chebyshev.chebval(at / half_width, to_series @ costs[regimes == first_regime])
    return Case(problem, at, float(truth), {"regime": first_regime, "widen": (False, False)})
