"""Derivatives of options' prices: a knock-out call, and a perpetual put under crashes."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import ndtr

import pcpt

from ..case import Case, Units
from ..tuning.numerics import log_uniform
from .sensitivity import derivative_case


@dataclass(frozen=True)
class KnockOutCall:
    """Calls that are knocked out at a barrier below the strike, priced by the method of images."""

    shares: float
    strike: float
    barrier: float
    horizon: float
    interest: float
    volatility: float

    def problem(self) -> pcpt.Problem:
        return pcpt.Problem(
            horizon=self.horizon,
            domain=(self.barrier, np.inf),
            payoff=lambda x: self.shares * np.maximum(x - self.strike, 0),
            exterior=0,
            drift=lambda x: self.interest * x,
            volatility=lambda x: self.volatility * x,
            driver=lambda y: -self.interest * y,
        )

    def black_scholes(self, price: float) -> float:
        spread = self.volatility * np.sqrt(self.horizon)
        strike_today = self.strike * np.exp(-self.interest * self.horizon)
        d1 = np.log(price / strike_today) / spread + spread / 2
        return price * ndtr(d1) - strike_today * ndtr(d1 - spread)

    def value(self, at: float) -> float:
        weight = (at / self.barrier) ** (1 - 2 * self.interest / self.volatility**2)
        image = weight * self.black_scholes(self.barrier**2 / at)
        return self.shares * (self.black_scholes(at) - image)


def knock_out_call(random: np.random.Generator, units: Units) -> Case:
    """A down-and-out call is differentiated in a term of its contract, or in the market's."""
    strike = log_uniform(random, 0.5, 2) * units.length
    horizon = log_uniform(random, 0.3, 3) * units.time
    model = KnockOutCall(
        shares=units.value / units.length,
        strike=strike,
        barrier=random.uniform(0.7, 0.92) * strike,
        horizon=horizon,
        interest=random.uniform(0.02, 0.12) / horizon,
        volatility=random.uniform(0.15, 0.45) / np.sqrt(horizon),
    )
    names = ["strike", "barrier", "horizon", "interest", "volatility"]
    return derivative_case(random, model, names, random.uniform(0.97, 1.2) * strike)


@dataclass(frozen=True)
class PutUnderCrashes:
    """Perpetual puts on a price whose logarithm falls by exponential jumps (Kou and Wang, 2004)."""

    shares: float
    strike: float
    interest: float
    volatility: float
    crash_rate: float
    crash_size: float

    @property
    def growth(self) -> float:
        """The risk-neutral drift between crashes."""
        return self.interest + self.crash_rate * self.crash_size / (1 + self.crash_size)

    def problem(self) -> pcpt.Problem:
        marks = stats.expon(scale=self.crash_size)
        return pcpt.Problem(
            horizon=np.inf,
            domain=(0, np.inf),
            obstacle=lambda x: self.shares * np.maximum(self.strike - x, 0),
            drift=lambda x: self.growth * x,
            volatility=lambda x: self.volatility * x,
            jumps=pcpt.Arrivals(self.crash_rate, size=lambda x, e: x * np.expm1(-e), marks=marks),
            driver=lambda y: -self.interest * y,
        )

    def powers(self) -> np.ndarray:
        """Return the two negative powers of the price that solve the equation."""
        half_variance = self.volatility**2 / 2
        diffusive = [half_variance, self.growth - half_variance, -self.interest - self.crash_rate]
        cubic = np.polyadd(np.polymul(diffusive, [self.crash_size, 1]), [self.crash_rate])
        return np.sort(np.roots(cubic))[:2]

    def threshold(self) -> float:
        powers = self.powers()
        return self.strike * (1 + self.crash_size) * np.prod(powers / (powers - 1))

    def value(self, at: float) -> float:
        """Return the value above the threshold, where it fits the payoff smoothly."""
        powers = self.powers()
        threshold = self.threshold()
        weights = np.linalg.solve([[1, 1], powers], [self.strike - threshold, -threshold])
        return self.shares * weights @ (at / threshold) ** powers


def put_under_crashes(random: np.random.Generator, units: Units) -> Case:
    """A perpetual American put is differentiated in its strike, the market or the crashes."""
    interest = log_uniform(random, 0.03, 0.3) / units.time
    model = PutUnderCrashes(
        shares=units.value / units.length,
        strike=log_uniform(random, 0.5, 2) * units.length,
        interest=interest,
        volatility=random.uniform(0.5, 1.2) * np.sqrt(interest),
        crash_rate=log_uniform(random, 1, 8) * interest,
        crash_size=random.uniform(0.1, 0.35),
    )
    names = ["strike", "interest", "volatility", "crash_rate", "crash_size"]
    return derivative_case(random, model, names, random.uniform(1.1, 2) * model.threshold())
