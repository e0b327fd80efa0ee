"""Derivatives of controlled values: a regulator with faults, and dividends with or without fees."""

from dataclasses import dataclass

import numpy as np

import pcpt

from ..case import Case, Units
from ..tuning.numerics import characteristic_roots, log_uniform, root
from .sensitivity import derivative_case


@dataclass(frozen=True)
class RegulatorWithFaults:
    """The least average cost of a linear plant that is unstable during faults (Wonham, 1970)."""

    damping: float
    instability: float
    failure: float
    repair: float
    volatility: float
    penalty: float
    effort: float

    def problem(self) -> pcpt.Problem:
        return pcpt.Problem(
            horizon=np.inf,
            average=True,
            domain=(-np.inf, np.inf),
            sense="min",
            controls=pcpt.Interval(-np.inf, np.inf),
            regimes=[[-self.failure, self.failure], [self.repair, -self.repair]],
            drift=lambda x, a, regime: [-self.damping, self.instability][regime] * x + a,
            volatility=self.volatility,
            driver=lambda x, a: self.penalty * x**2 + self.effort * a**2,
        )

    def value(self, at: float) -> float:
        """Return the average, by solving each of the coupled Riccati equations in turn."""
        leaving = np.array([self.failure, self.repair])
        growth = np.array([-self.damping, self.instability]) - leaving / 2
        gains = np.zeros(2)
        for _ in range(100):
            gains = growth + np.sqrt(growth**2 + self.penalty / self.effort + leaving * gains[::-1])
        return self.volatility**2 * self.effort * np.average(gains, weights=leaving[::-1])


def regulator_with_faults(random: np.random.Generator, units: Units) -> Case:
    """An average cost is differentiated in a regime's rate or drift, the noise or a cost."""
    response = log_uniform(random, 0.3, 3) / units.time
    penalty = log_uniform(random, 0.3, 3) * units.value / (units.length**2 * units.time)
    model = RegulatorWithFaults(
        damping=random.uniform(0.3, 2) * response,
        instability=random.uniform(0.3, 1.5) * response,
        failure=log_uniform(random, 0.2, 1) * response,
        repair=log_uniform(random, 0.5, 3) * response,
        volatility=log_uniform(random, 0.5, 2) * units.length * np.sqrt(response),
        penalty=penalty,
        effort=penalty / response**2,
    )
    names = ["damping", "instability", "failure", "repair", "volatility", "effort"]
    return derivative_case(random, model, names, random.uniform(-1, 1) * units.length)


@dataclass(frozen=True)
class Dividends:
    """Dividends until the reserve falls to a minimum (Jeanblanc and Shiryaev, 1995).

    With a fee they are impulses, to a reserve of at most `largest` above the minimum. With none
    they are pushes. The value is the scale function over its slope at the barrier.
    """

    worth: float
    minimum: float
    drift: float
    volatility: float
    discount: float
    fee: float
    largest: float

    def lump(self, x: np.ndarray, a: np.ndarray) -> np.ndarray:
        """Return the reward for paying out all but the surplus `a`. Nothing may be paid in."""
        paid = x - self.minimum - a
        return np.where(paid > 0, self.worth * (paid - self.fee), -np.inf)

    def problem(self) -> pcpt.Problem:
        if self.fee:
            choices = pcpt.Interval(0, self.largest)
            lumps = pcpt.Impulses(choices, target=lambda a: self.minimum + a, reward=self.lump)
            payments = {"impulses": lumps}
        else:
            payments = {"pushes": pcpt.Push(direction=-1, reward=self.worth)}
        return pcpt.Problem(
            horizon=np.inf,
            domain=(self.minimum, np.inf),
            exterior=0,
            drift=self.drift,
            volatility=self.volatility,
            driver=lambda y: -self.discount * y,
            **payments,
        )

    def scale(self, surplus: float, order: int = 0) -> float:
        """Return a derivative of the solution that vanishes at ruin."""
        rising, falling = characteristic_roots(self.drift, self.volatility, self.discount)
        return rising**order * np.exp(rising * surplus) - falling**order * np.exp(falling * surplus)

    def inflection(self) -> float:
        """Return the surplus at which the scale function is flattest: the barrier without a fee."""
        rising, falling = characteristic_roots(self.drift, self.volatility, self.discount)
        return 2 * np.log(-falling / rising) / (rising - falling)

    def value(self, at: float) -> float:
        """Return the value below the barrier."""
        middle = self.inflection()

        def excess_gain(kept: float) -> float:
            slope = self.scale(kept, 1)
            barrier = root(lambda surplus: self.scale(surplus, 1) - slope, middle, 30 * middle)
            return barrier - kept - (self.scale(barrier) - self.scale(kept)) / slope - self.fee

        kept = root(excess_gain, 0, 0.99 * middle) if self.fee else middle
        return self.worth * self.scale(at - self.minimum) / self.scale(kept, 1)


def dividends_with_a_fee(random: np.random.Generator, units: Units) -> Case:
    """A firm's dividends are differentiated in its dynamics, its minimum reserve or the fee."""
    drift = log_uniform(random, 0.3, 3) * units.length / units.time
    volatility = log_uniform(random, 0.5, 2) * drift * np.sqrt(units.time)
    buffer = volatility**2 / drift
    model = Dividends(
        worth=units.value / units.length,
        minimum=random.uniform(0.3, 2) * buffer,
        drift=drift,
        volatility=volatility,
        discount=log_uniform(random, 0.05, 0.3) * drift / buffer,
        fee=int(random.integers(2)) * log_uniform(random, 0.15, 0.8) * buffer,
        largest=random.uniform(3.5, 5) * buffer,
    )
    names = ["minimum", "drift", "volatility", "discount"]
    if model.fee:
        names.append("fee")
    at = model.minimum + random.uniform(0.2, 0.9) * model.inflection()
    return derivative_case(random, model, names, at)
