"""A family whose controls set the rates of a Markov chain: market making."""

import numpy as np
from numpy.polynomial import chebyshev
from scipy.integrate import solve_ivp

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform

MODES = 24


def market_maker_with_imbalance(random: np.random.Generator, units: Units) -> Case:
    """A dealer quotes a bid and an ask, while the book's imbalance moves the price and the orders.

    The regime counts the inventory, and a quote is hit at a rate that falls exponentially with its
    depth (Avellaneda and Stoikov, 2008). The imbalance is a Jacobi diffusion, and trading is
    busiest at the open and the close. No bound on the depths binds, so the best ones are explicit.
    The truth is by Chebyshev collocation and an ODE solver.
    """
    horizon = log_uniform(random, 0.3, 3) * units.time
    limit = int(random.integers(1, 3))
    inventories = np.arange(-limit, limit + 1)
    speed = log_uniform(random, 0.7, 5) / horizon
    volatility = np.sqrt(random.uniform(0.2, 1) * speed)
    arrivals = log_uniform(random, 4, 20) / horizon
    rush = random.uniform(0, 1.5)
    skew = random.uniform(0.2, 0.9)
    depth_scale = units.value
    trend = random.uniform(0.3, 2) * depth_scale / horizon
    holding_penalty = log_uniform(random, 0.05, 0.5) * depth_scale / horizon
    closing_penalty = log_uniform(random, 0.05, 0.4) * depth_scale
    imbalance = random.uniform(-0.9, 0.9)
    first_regime = int(random.integers(inventories.size))

    def fill_rate(t: float, pressure: np.ndarray, depth: np.ndarray) -> np.ndarray:
        activity = arrivals * (1 + rush * (2 * t / horizon - 1) ** 2)
        return activity * np.exp(skew * pressure - depth / depth_scale)

    def fill_rates(t: float, x: np.ndarray, a: np.ndarray, regime: int) -> tuple:
        """Return the rates of buying and of selling. At the limit, one quote is withdrawn."""
        buying = fill_rate(t, -x / units.length, a[0]) if inventories[regime] < limit else 0
        selling = fill_rate(t, x / units.length, a[1]) if inventories[regime] > -limit else 0
        return buying, selling

    def generator(t: float, x: np.ndarray, a: np.ndarray) -> list[list[np.ndarray]]:
        rows = []
        for regime in range(inventories.size):
            buying, selling = fill_rates(t, x, a, regime)
            entries = {regime - 1: selling, regime: -buying - selling, regime + 1: buying}
            rows.append([entries.get(column, 0) for column in range(inventories.size)])
        return rows

    def carry(x: np.ndarray, inventory: np.ndarray) -> np.ndarray:
        return trend * inventory * x / units.length - holding_penalty * inventory**2

    def driver(t: float, x: np.ndarray, a: np.ndarray, regime: int) -> np.ndarray:
        buying, selling = fill_rates(t, x, a, regime)
        return buying * a[0] + selling * a[1] + carry(x, inventories[regime])

    # The noise vanishes on both sides, so the equation is collocated without boundary conditions.
    nodes = chebyshev.chebpts2(MODES)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, MODES - 1))
    slopes = chebyshev.chebval(nodes, chebyshev.chebder(to_series))
    curvatures = chebyshev.chebval(nodes, chebyshev.chebder(to_series, 2))
    diffusion = volatility**2 * (1 - nodes**2) * curvatures / 2 - speed * nodes * slopes
    carries = carry(nodes * units.length, inventories[:, None])

    def hamiltonian(t: float, flat: np.ndarray) -> np.ndarray:
        values = flat.reshape(-1, MODES)
        gain_of_buying = np.diff(values, axis=0)
        rates = values @ diffusion + carries
        rates[:-1] += depth_scale * fill_rate(t, -nodes, depth_scale - gain_of_buying)
        rates[1:] += depth_scale * fill_rate(t, nodes, depth_scale + gain_of_buying)
        return rates.ravel()

    at_close = np.repeat(-closing_penalty * inventories**2, MODES)
    path = solve_ivp(
        hamiltonian, (0, horizon), at_close, "DOP853", rtol=1e-12, atol=1e-12 * units.value
    )
    values = path.y.reshape(inventories.size, MODES, -1)
    truth = chebyshev.chebval(imbalance, to_series @ values[first_regime, :, -1])

    shading = random.uniform(1.1, 2) * np.abs(np.diff(values, axis=0)).max()
    depths = (depth_scale - shading, depth_scale + shading)
    problem = pcpt.Problem(
        horizon=horizon,
        domain=(-units.length, units.length),
        reflecting=(True, True),
        payoff=lambda regime: -closing_penalty * inventories[regime] ** 2,
        controls=pcpt.Box(depths, depths),
        regimes=generator,
        drift=lambda x: -speed * x,
        volatility=lambda x: volatility * np.sqrt(np.maximum(units.length**2 - x**2, 0)),
        driver=driver,
    )
    return Case(problem, imbalance * units.length, float(truth), {"regime": first_regime})
