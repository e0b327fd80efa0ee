"""Derivatives of securities' prices: a put with regimes and jumps, and a right to sell."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gamma, hyp1f1

import pcpt

from ..case import Case, Units
from ..derivatives_tuning.sensitivity import derivative_case
from ..first_trial.numerics import gauss_rule, log_uniform, root


@dataclass(frozen=True)
class PutInTwoMarkets:
    """European puts under Merton's jumps, in a market that is calm today and may turn wild."""

    shares: float
    strike: float
    horizon: float
    interest: float
    calm: float
    wild: float
    onset: float
    relief: float
    jump_rate: float
    jump_mean: float
    jump_spread: float

    def problem(self) -> pcpt.Problem:
        measure = pcpt.levy.Merton(self.jump_rate, self.jump_mean, self.jump_spread)
        return pcpt.Problem(
            horizon=self.horizon,
            domain=(0, np.inf),
            payoff=lambda x: self.shares * np.maximum(self.strike - x, 0),
            regimes=[[-self.onset, self.onset], [self.relief, -self.relief]],
            drift=lambda x: self.interest * x,
            volatility=lambda x, regime: [self.calm, self.wild][regime] * x,
            jumps=pcpt.Jumps(measure, size=lambda x, e: x * np.expm1(e)),
            driver=lambda y: -self.interest * y,
        )

    def moment(self, power: np.ndarray) -> np.ndarray:
        """Return the mean of a power of the discounted return, by Sylvester's formula."""
        of_a_jump = np.expm1(power * self.jump_mean + (power * self.jump_spread) ** 2 / 2)
        compensator = power * np.expm1(self.jump_mean + self.jump_spread**2 / 2)
        calm = self.calm**2 * power * (power - 1) / 2 - self.onset
        wild = self.wild**2 * power * (power - 1) / 2 - self.relief
        gap = np.sqrt((calm - wild) ** 2 + 4 * self.onset * self.relief)
        tilt = (calm - wild + 2 * self.onset) / gap
        slow = (1 + tilt) / 2 * np.exp(self.horizon * (calm + wild + gap) / 2)
        fast = (1 - tilt) / 2 * np.exp(self.horizon * (calm + wild - gap) / 2)
        return (slow + fast) * np.exp(self.horizon * self.jump_rate * (of_a_jump - compensator))

    def value(self, at: float) -> float:
        """Return the price by Lewis's Fourier integral."""
        frequencies, weights = gauss_rule(np.append(0, np.geomspace(0.25, 128, 19)), 16)
        powers = 0.5 + 1j * frequencies
        strike_today = self.strike * np.exp(-self.interest * self.horizon)
        integrand = (at / strike_today) ** powers * self.moment(powers) / np.abs(powers) ** 2
        return self.shares * strike_today * (1 - weights @ integrand.real / np.pi)


def put_in_two_markets(random: np.random.Generator, units: Units) -> Case:
    """A put is differentiated in its terms, a regime's rate or volatility, or the jumps."""
    horizon = log_uniform(random, 0.3, 3) * units.time
    model = PutInTwoMarkets(
        shares=units.value / units.length,
        strike=log_uniform(random, 0.5, 2) * units.length,
        horizon=horizon,
        interest=random.uniform(0.02, 0.1) / horizon,
        calm=random.uniform(0.1, 0.2) / np.sqrt(horizon),
        wild=random.uniform(0.35, 0.6) / np.sqrt(horizon),
        onset=log_uniform(random, 0.5, 3) / horizon,
        relief=log_uniform(random, 1, 5) / horizon,
        jump_rate=log_uniform(random, 0.4, 2) / horizon,
        jump_mean=-random.uniform(0.08, 0.25),
        jump_spread=random.uniform(0.05, 0.2),
    )
    names = ["strike", "horizon", "calm", "wild", "onset", "relief", "jump_rate", "jump_mean"]
    return derivative_case(random, model, names, random.uniform(0.85, 1.2) * model.strike)


@dataclass(frozen=True)
class SaleOfACommodity:
    """The right to sell at an Ornstein-Uhlenbeck price, less a cost (Leung and Li, 2015)."""

    amount: float
    level: float
    reversion: float
    volatility: float
    discount: float
    cost: float

    @property
    def spread(self) -> float:
        """The price's standard deviation in the long run."""
        return self.volatility / np.sqrt(2 * self.reversion)

    def problem(self) -> pcpt.Problem:
        return pcpt.Problem(
            horizon=np.inf,
            domain=(-np.inf, np.inf),
            obstacle=lambda x: self.amount * (x - self.cost),
            drift=lambda x: self.reversion * (self.level - x),
            volatility=self.volatility,
            driver=lambda y: -self.discount * y,
        )

    def rising(self, price: float, order: int = 0) -> float:
        """Return a derivative of the increasing solution, in Kummer's functions."""
        half = (self.discount / self.reversion + order) / 2
        score = (price - self.level) / self.spread
        even = gamma(half) * hyp1f1(half, 0.5, score**2 / 2)
        odd = np.sqrt(2) * score * gamma(half + 0.5) * hyp1f1(half + 0.5, 1.5, score**2 / 2)
        return 2**half * (even + odd) / self.spread**order

    def threshold(self) -> float:
        def misfit(price: float) -> float:
            return self.rising(price) / self.rising(price, 1) - (price - self.cost)

        return root(misfit, self.cost, self.level + 6 * self.spread)

    def value(self, at: float) -> float:
        """Return the value below the threshold."""
        return self.amount * self.rising(at) / self.rising(self.threshold(), 1)


def sale_of_a_commodity(random: np.random.Generator, units: Units) -> Case:
    """A right to sell is differentiated in the price's dynamics, the discount or the cost."""
    spread = log_uniform(random, 0.3, 3) * units.length
    reversion = log_uniform(random, 0.3, 3) / units.time
    level = random.uniform(2.5, 5) * spread
    model = SaleOfACommodity(
        amount=units.value / units.length,
        level=level,
        reversion=reversion,
        volatility=spread * np.sqrt(2 * reversion),
        discount=log_uniform(random, 0.05, 0.6) * reversion,
        cost=level + random.uniform(-1.5, 0.5) * spread,
    )
    names = ["level", "reversion", "volatility", "discount", "cost"]
    at = model.threshold() - random.uniform(0.3, 2) * spread
    return derivative_case(random, model, names, at)
