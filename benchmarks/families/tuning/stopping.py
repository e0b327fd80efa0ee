"""American options with a finite horizon, whose free boundary solves an integral equation."""

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.special import ndtr

import pcpt

from ..case import Case, Units
from .numerics import characteristic_roots, gauss_rule, log_uniform

COLLOCATION_POINTS = 100
ANGLE_PANELS = 12
MAX_ITERATIONS = 2000


class AmericanPut:
    """The Black-Scholes put with a strike and a horizon of 1.

    Kim's integral equation for the exercise boundary is solved by Chebyshev collocation and
    fixed-point iteration, after Andersen, Lake and Offengenden. The interpolant is that of
    log(boundary / its value at expiry)², in the fourth root of the time to go.
    """

    def __init__(self, rate: float, dividend: float, sigma: float) -> None:
        self.rate = rate
        self.dividend = dividend
        self.sigma = sigma
        self.at_expiry = min(1, rate / dividend)
        self.nodes = np.sin(np.linspace(0, np.pi / 2, COLLOCATION_POINTS + 1)) ** 2
        self.boundary = np.full(COLLOCATION_POINTS + 1, float(self.at_expiry))
        times = self.nodes[1:, None] ** 4
        waits, weights, interpolation = self._rule(times, ANGLE_PANELS)
        for _ in range(MAX_ITERATIONS):
            present = self.boundary[1:, None]
            cash, stock = self._legs(present, times, 1)
            cash_flow, stock_flow = self._legs(present, waits, self._boundary_at(interpolation))
            cash = cash[:, 0] + rate * (weights * cash_flow).sum(axis=1)
            stock = stock[:, 0] + dividend * (weights * stock_flow).sum(axis=1)
            change = np.abs(cash / stock / self.boundary[1:] - 1).max()
            self.boundary[1:] = cash / stock
            if change < 1e-11:
                return
        raise ArithmeticError("The exercise boundary has not converged.")

    def value(self, price: float) -> float:
        """Return the European value plus the premium for early exercise."""
        waits, weights, interpolation = self._rule(1, 10 * ANGLE_PANELS)
        cash, stock = self._legs(price, 1, 1, side=-1)
        boundary = self._boundary_at(interpolation)
        cash_flow, stock_flow = self._legs(price, waits, boundary, side=-1)
        premium = weights @ (self.rate * cash_flow - self.dividend * price * stock_flow)
        return float(cash - price * stock + premium)

    def random_price(self, random: np.random.Generator) -> float:
        """Draw a price between the edge of the exercise region and out of the money."""
        drift = self.rate - self.dividend - self.sigma**2 / 2
        _, decay = characteristic_roots(drift, self.sigma, self.rate)
        span = min(self.sigma, -1 / decay) - np.log(self.boundary[-1])
        share = random.uniform(0.15, 1.1) ** 2
        return self.boundary[-1] * np.exp(share * span)

    def _rule(self, time: np.ndarray | float, panels: int) -> tuple[np.ndarray, ...]:
        """Return the waits time cos²(angle), their weights, and the matrix for the boundary."""
        angles, weights = gauss_rule([0, np.pi / 2], np.pi / 2 / panels)
        remaining = time * np.sin(angles) ** 2
        basis = BarycentricInterpolator(self.nodes, np.eye(len(self.nodes)), rng=0)
        waits = time * np.cos(angles) ** 2
        return waits, time * weights * np.sin(2 * angles), basis(remaining**0.25)

    def _boundary_at(self, interpolation: np.ndarray) -> np.ndarray:
        """Interpolate the boundary."""
        squares = interpolation @ np.log(self.boundary / self.at_expiry) ** 2
        return self.at_expiry * np.exp(-np.sqrt(np.maximum(squares, 0)))

    def _legs(
        self,
        price: np.ndarray | float,
        wait: np.ndarray | float,
        level: np.ndarray | float,
        side: int = 1,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the values of cash and of stock, per unit, paid above (1) or below a level."""
        spread = self.sigma * np.sqrt(wait)
        forward = (np.log(price / level) + (self.rate - self.dividend) * wait) / spread
        cash = np.exp(-self.rate * wait) * ndtr(side * (forward - spread / 2))
        stock = np.exp(-self.dividend * wait) * ndtr(side * (forward + spread / 2))
        return cash, stock


def american_put(random: np.random.Generator, units: Units) -> Case:
    """An American put is priced at the worst volatility and the worst drift in two intervals.

    The value is convex and falling, so the highest volatility is the worst, and the driver's
    term in |z| acts as a further dividend. The truth comes from the boundary's integral equation.
    """
    horizon = units.time * log_uniform(random, 0.05, 5)
    spread = log_uniform(random, 0.04, 0.7)
    sigma = spread / np.sqrt(horizon)
    rate = spread * log_uniform(random, 0.03, 1) / horizon
    dividend = rate * log_uniform(random, 0.02, 1.5)
    ambiguity = rate / sigma * log_uniform(random, 0.02, 0.5)
    strike = units.length * random.uniform(0.5, 2)
    put = AmericanPut(rate * horizon, (dividend + ambiguity * sigma) * horizon, spread)
    price = put.random_price(random)
    payoff = lambda x: units.value * np.maximum(1 - x / strike, 0)
    problem = pcpt.Problem(
        horizon=horizon,
        domain=(0, strike * max(price, 1) * np.exp(5 * spread + dividend * horizon)),
        payoff=payoff,
        obstacle=payoff,
        controls=pcpt.Interval(random.uniform(0.3, 0.9) * sigma, sigma),
        drift=lambda x: (rate - dividend) * x,
        volatility=lambda x, a: a * x,
        driver=lambda y, z: ambiguity * np.abs(z) - rate * y,
    )
    return Case(problem, strike * price, units.value * put.value(price))


def american_exchange(random: np.random.Generator, units: Units) -> Case:
    """One stock may be exchanged for another at any time, and their correlation is uncertain.

    With the stock received as the numeraire this is an American put on the ratio of the prices.
    It is convex, so the lower correlation gives the highest value, and the higher the lowest.
    """
    horizon = units.time * log_uniform(random, 0.1, 3)
    spreads = log_uniform(random, 0.06, 0.3) * random.uniform(0.5, 1.3, 2)
    sigmas = spreads / np.sqrt(horizon)
    correlations = np.sort(random.uniform(-0.8, 0.85, 2))
    sense = str(random.choice(["max", "min"]))
    correlation = correlations[0] if sense == "max" else correlations[1]
    spread = np.sqrt(spreads @ spreads - 2 * correlation * spreads.prod())
    received_yield = spread * log_uniform(random, 0.05, 0.7) / horizon
    given_yield = received_yield * log_uniform(random, 0.05, 1.3)
    rate = log_uniform(random, 0.005, 0.15) / horizon
    put = AmericanPut(received_yield * horizon, given_yield * horizon, spread)
    ratio = put.random_price(random)
    prices = units.length * random.uniform(0.5, 2) * np.array([1, ratio])
    far = prices * np.exp(6.5 * spreads + rate * horizon)
    shares = units.value / units.length
    payoff = lambda x: shares * np.maximum(x[0] - x[1], 0)
    problem = pcpt.Problem(
        horizon=horizon,
        domain=[(0, far[0]), (0, far[1])],
        payoff=payoff,
        obstacle=payoff,
        controls=correlations.tolist(),
        sense=sense,
        drift=lambda x: [(rate - received_yield) * x[0], (rate - given_yield) * x[1]],
        volatility=lambda x, a: [
            [sigmas[0] * x[0], 0],
            [a * sigmas[1] * x[1], np.sqrt(1 - a**2) * sigmas[1] * x[1]],
        ],
        driver=lambda y: -rate * y,
    )
    return Case(problem, prices.tolist(), shares * prices[0] * put.value(ratio))
