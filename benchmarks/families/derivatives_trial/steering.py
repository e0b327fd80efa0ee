"""Derivatives of steered values: a portfolio with crashes, and a ship in a channel."""

from dataclasses import dataclass

import numpy as np

import pcpt

from ..case import Case, Units
from ..derivatives_tuning.sensitivity import derivative_case
from ..first_trial.numerics import exponents, log_uniform, root


@dataclass(frozen=True)
class PortfolioWithCrashes:
    """An investor with power utility, whose stock may crash (Liu, Longstaff and Pan, 2003)."""

    utility: float
    power: float
    horizon: float
    premium: float
    volatility: float
    crash_rate: float
    crash_size: float

    def problem(self) -> pcpt.Problem:
        return pcpt.Problem(
            horizon=self.horizon,
            domain=(0, np.inf),
            payoff=lambda x: self.utility * x**self.power,
            controls=pcpt.Interval(0, 1),
            drift=lambda x, a: self.premium * a * x,
            volatility=lambda x, a: self.volatility * a * x,
            jumps=pcpt.Arrivals(self.crash_rate, size=lambda x, a: -self.crash_size * a * x),
        )

    def value(self, at: float) -> float:
        """Return the value under the best constant share, which lies between 0 and 1."""
        risk = (1 - self.power) * self.volatility**2

        def marginal_gain(share: float) -> float:
            loss = self.crash_size * (1 - self.crash_size * share) ** (self.power - 1)
            return self.premium - risk * share - self.crash_rate * loss

        share = root(marginal_gain, 0, 1)
        diffusive = self.power * (self.premium * share - risk * share**2 / 2)
        crashes = self.crash_rate * ((1 - self.crash_size * share) ** self.power - 1)
        return self.utility * at**self.power * np.exp(self.horizon * (diffusive + crashes))


def portfolio_with_crashes(random: np.random.Generator, units: Units) -> Case:
    """An expected utility is differentiated in the horizon, the stock's dynamics or its crashes."""
    horizon = log_uniform(random, 0.5, 5) * units.time
    power = random.uniform(0.3, 0.6)
    volatility = random.uniform(0.7, 1.2) / np.sqrt(horizon)
    crash_rate = log_uniform(random, 0.7, 3) / horizon
    crash_size = random.uniform(0.15, 0.4)
    share = random.uniform(0.55, 0.85)
    for_crashes = crash_rate * crash_size * (1 - crash_size * share) ** (power - 1)
    model = PortfolioWithCrashes(
        utility=units.value / units.length**power,
        power=power,
        horizon=horizon,
        premium=(1 - power) * volatility**2 * share + for_crashes,
        volatility=volatility,
        crash_rate=crash_rate,
        crash_size=crash_size,
    )
    names = ["horizon", "premium", "volatility", "crash_rate", "crash_size"]
    return derivative_case(random, model, names, log_uniform(random, 0.3, 3) * units.length)


@dataclass(frozen=True)
class ShipInAChannel:
    """The discounted damage of running aground, for a ship with a bounded rudder in a current.

    The rudder is hard over towards the safest line, where the value's slope is 0.
    """

    damage: float
    left: float
    right: float
    current: float
    rudder: float
    volatility: float
    discount: float

    def problem(self) -> pcpt.Problem:
        return pcpt.Problem(
            horizon=np.inf,
            domain=(self.left, self.right),
            exterior=self.damage,
            sense="min",
            controls=pcpt.Interval(-self.rudder, self.rudder),
            drift=lambda a: self.current + a,
            volatility=self.volatility,
            driver=lambda y: -self.discount * y,
        )

    def danger(self, offset: float) -> float:
        """Return the value at an offset from the safest line, as a multiple of that on the line."""
        drift = self.current - np.sign(offset) * self.rudder
        falling, rising = exponents(self.volatility, drift, self.discount)
        modes = rising * np.exp(falling * offset) - falling * np.exp(rising * offset)
        return modes / (rising - falling)

    def safest(self) -> float:
        def imbalance(line: float) -> float:
            return self.danger(self.left - line) - self.danger(self.right - line)

        return root(imbalance, self.left, self.right)

    def value(self, at: float) -> float:
        line = self.safest()
        return self.damage * self.danger(at - line) / self.danger(self.right - line)


def ship_in_a_channel(random: np.random.Generator, units: Units) -> Case:
    """A risk of grounding is differentiated in a bank, the bound of the control or the dynamics."""
    half_width = log_uniform(random, 0.3, 3) * units.length
    crossing = log_uniform(random, 0.3, 3) * units.time
    rudder = random.uniform(0.7, 2.5) * half_width / crossing
    model = ShipInAChannel(
        damage=log_uniform(random, 0.3, 3) * units.value,
        left=-random.uniform(0.6, 1.4) * half_width,
        right=random.uniform(0.6, 1.4) * half_width,
        current=random.uniform(0.2, 0.7) * rudder,
        rudder=rudder,
        volatility=half_width / np.sqrt(crossing),
        discount=log_uniform(random, 0.2, 2) / crossing,
    )
    line = model.safest()
    at = line + random.uniform(0.25, 0.8) * (random.choice([model.left, model.right]) - line)
    names = ["left", "right", "current", "rudder", "volatility", "discount"]
    return derivative_case(random, model, names, at, widen=(False, False))
