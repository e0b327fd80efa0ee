"""Derivatives of stores' values: a shelf that loses sales, and a dam with a turbine."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

import pcpt

from ..case import Case, Units
from ..derivatives_tuning.sensitivity import bumped, derivative_case
from ..first_trial.numerics import exponents, log_uniform, root


@dataclass(frozen=True)
class ShelfWithLostSales:
    """The discounted cost of whole items, of which a customer wants from 1 to `largest`."""

    room: int
    largest: int
    customers: float
    holding: float
    penalty: float
    fee: float
    price: float
    discount: float

    def running_cost(self, x: np.ndarray) -> np.ndarray:
        most_lost = np.maximum(self.largest - x, 0)
        mean_lost = most_lost * (most_lost + 1) / (2 * self.largest)
        return self.holding * x + self.penalty * self.customers * mean_lost

    def order_cost(self, x: np.ndarray, a: np.ndarray) -> np.ndarray:
        return np.where(a > x, self.fee + self.price * (a - x), np.inf)

    def problem(self) -> pcpt.Problem:
        wishes = stats.randint(1, self.largest + 1)
        levels = list(range(1, self.room + 1))
        return pcpt.Problem(
            horizon=np.inf,
            domain=pcpt.Integers(0, self.room),
            sides="reflecting",
            sense="min",
            jumps=pcpt.Arrivals(self.customers, size=lambda e: -e, marks=wishes),
            driver=lambda x, y: self.running_cost(x) - self.discount * y,
            impulses=pcpt.Impulses(levels, target=lambda a: a, reward=self.order_cost),
        )

    def howard(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each stock's cost, and the level to which it is filled for the next customer."""
        stocks = np.arange(self.room + 1)
        identity = np.eye(stocks.size)
        sales = [identity[np.maximum(stocks - wish, 0)] for wish in range(1, self.largest + 1)]
        transition = np.mean(sales, axis=0) * self.customers / (self.customers + self.discount)
        orders = np.where(identity, 0, self.order_cost(stocks[:, None], stocks))
        stage = orders + self.running_cost(stocks) / (self.customers + self.discount)
        levels = stocks
        for _ in range(20):
            costs = np.linalg.solve(identity - transition[levels], stage[stocks, levels])
            levels = np.argmin(stage + transition @ costs, axis=1)
        return costs, levels

    def value(self, at: float) -> float:
        return self.howard()[0][int(at)]

    def is_near_a_kink(self, name: str) -> bool:
        """Whether the best policy changes within 1% of a parameter."""
        change = 0.01 * getattr(self, name)
        below, above = (bumped(self, name, sign * change).howard()[1] for sign in (-1, 1))
        return not np.array_equal(below, above)


def shelf_with_lost_sales(random: np.random.Generator, units: Units) -> Case:
    """The cost of an (s, S) policy is differentiated in the demand, the discount or a price."""
    customers = log_uniform(random, 0.3, 3) / units.time
    price = log_uniform(random, 0.3, 3) * units.value
    model = ShelfWithLostSales(
        room=int(random.integers(20, 40)),
        largest=int(random.integers(2, 6)),
        customers=customers,
        holding=random.uniform(0.08, 0.25) * price * customers,
        penalty=random.uniform(4, 8) * price,
        fee=random.uniform(2, 8) * price,
        price=price,
        discount=log_uniform(random, 0.02, 0.1) * customers,
    )
    names = ["customers", "holding", "penalty", "fee", "price", "discount"]
    if any(model.is_near_a_kink(name) for name in names):
        return shelf_with_lost_sales(random, units)
    stock = int(random.integers(0, 12))
    return derivative_case(random, model, names, stock)._replace(at=stock)


@dataclass(frozen=True)
class DamWithATurbine:
    """The revenue of a dam that spills when it is full, and pays for water when it is empty.

    The turbine runs at its capacity above the level at which water is worth its price.
    """

    height: float
    inflow: float
    volatility: float
    capacity: float
    price: float
    penalty: float
    discount: float

    def problem(self) -> pcpt.Problem:
        return pcpt.Problem(
            horizon=np.inf,
            domain=(0, self.height),
            sides=(pcpt.Slope(self.penalty), "reflecting"),
            controls=pcpt.Interval(0, self.capacity),
            drift=lambda a: self.inflow - a,
            volatility=self.volatility,
            driver=lambda a, y: self.price * a - self.discount * y,
        )

    def branch(self, level: float, threshold: float, is_running: bool) -> float:
        """Return the value on one side of a threshold, with the right slopes at both its ends."""
        if is_running:
            release, side, slope = self.capacity, self.height, 0
        else:
            release, side, slope = 0, 0, self.penalty
        powers = exponents(self.volatility, self.inflow - release, self.discount)
        slopes = powers * np.exp(np.outer([0, side - threshold], powers))
        weights = np.linalg.solve(slopes, [self.price, slope])
        return self.price * release / self.discount + weights @ np.exp(powers * (level - threshold))

    def value(self, at: float) -> float:
        def gap(level: float) -> float:
            return self.branch(level, level, True) - self.branch(level, level, False)

        threshold = root(gap, 1e-3 * self.height, 0.999 * self.height)
        return self.branch(at, threshold, at > threshold)


def dam_with_a_turbine(random: np.random.Generator, units: Units) -> Case:
    """A revenue is differentiated in the dam's height, the turbine, the inflow or the penalty."""
    height = log_uniform(random, 0.3, 3) * units.length
    filling = log_uniform(random, 0.3, 3) * units.time
    price = log_uniform(random, 0.3, 3) * units.value / height
    model = DamWithATurbine(
        height=height,
        inflow=height / filling,
        volatility=random.uniform(0.5, 0.8) * height / np.sqrt(filling),
        capacity=random.uniform(1.3, 2.5) * height / filling,
        price=price,
        penalty=random.uniform(2, 5) * price,
        discount=log_uniform(random, 0.1, 0.8) / filling,
    )
    names = ["height", "inflow", "volatility", "capacity", "penalty", "discount"]
    at = random.uniform(0.05, 0.95) * height
    return derivative_case(random, model, names, at, widen=(False, False))
