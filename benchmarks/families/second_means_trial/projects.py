"""Derivatives of real options: an investment in two stages, and a mine that may be mothballed."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.optimize import fsolve
from scipy.special import ndtr

import pcpt

from ..case import Case, Units
from ..derivatives_tuning.sensitivity import derivative_case
from ..first_trial.numerics import exponents, gauss_rule, log_uniform, root


@dataclass(frozen=True)
class StagedInvestment:
    """A call that lapses unless an instalment is paid on a date (Geske), under Merton's jumps."""

    shares: float
    strike: float
    instalment: float
    date: float
    horizon: float
    interest: float
    volatility: float
    jump_rate: float
    jump_mean: float
    jump_spread: float

    def problem(self) -> pcpt.Problem:
        measure = pcpt.levy.Merton(self.jump_rate, self.jump_mean, self.jump_spread)
        review = pcpt.Event(
            self.horizon - self.date, lambda x, u: np.maximum(u(x) - self.instalment, 0)
        )
        return pcpt.Problem(
            horizon=self.horizon,
            domain=(0, np.inf),
            payoff=lambda x: self.shares * np.maximum(x - self.strike, 0),
            drift=lambda x: self.interest * x,
            volatility=lambda x: self.volatility * x,
            jumps=pcpt.Jumps(measure, size=lambda x, e: x * np.expm1(e)),
            driver=lambda y: -self.interest * y,
            events=[review],
        )

    def log_return(self, time: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the discounted chance, the mean and the spread for each number of jumps."""
        counts = np.arange(22)
        compensator = self.jump_rate * np.expm1(self.jump_mean + self.jump_spread**2 / 2)
        trend = self.interest - compensator - self.volatility**2 / 2
        chances = stats.poisson.pmf(counts, self.jump_rate * time) * np.exp(-self.interest * time)
        spreads = np.sqrt(self.volatility**2 * time + counts * self.jump_spread**2)
        return chances, trend * time + counts * self.jump_mean, spreads

    def value(self, at: float) -> float:
        """Return the integral of Merton's call less the instalment, from where that is 0."""
        late_chances, late_means, late_spreads = self.log_return(self.horizon - self.date)

        def surplus(log_moneyness: np.ndarray) -> np.ndarray:
            centres = np.add.outer(log_moneyness, late_means)
            scores = centres / late_spreads
            assets = np.exp(centres + late_spreads**2 / 2) * ndtr(scores + late_spreads)
            calls = (assets - ndtr(scores)) @ late_chances
            return self.shares * self.strike * calls - self.instalment

        nodes, weights = gauss_rule(root(surplus, -2, 2) + np.linspace(0, 5, 21), 16)
        chances, means, spreads = self.log_return(self.date)
        moves = nodes[:, None] - np.log(at / self.strike)
        return weights @ (surplus(nodes) * (stats.norm.pdf(moves, means, spreads) @ chances))


def staged_investment(random: np.random.Generator, units: Units) -> Case:
    """A compound option is differentiated in its date, its two payments or the dynamics."""
    horizon = log_uniform(random, 0.5, 5) * units.time
    strike = log_uniform(random, 0.5, 2) * units.length
    shares = units.value / units.length
    model = StagedInvestment(
        shares=shares,
        strike=strike,
        instalment=random.uniform(0.06, 0.2) * shares * strike,
        date=random.uniform(0.3, 0.7) * horizon,
        horizon=horizon,
        interest=random.uniform(0.03, 0.12) / horizon,
        volatility=random.uniform(0.2, 0.45) / np.sqrt(horizon),
        jump_rate=log_uniform(random, 0.5, 2) / horizon,
        jump_mean=-random.uniform(0.1, 0.3),
        jump_spread=random.uniform(0.08, 0.2),
    )
    names = ["strike", "instalment", "date", "horizon", "volatility", "jump_rate", "jump_spread"]
    return derivative_case(random, model, names, random.uniform(0.9, 1.2) * strike)


@dataclass(frozen=True)
class MineWithMothballing:
    """A mine that is closed in regime 0, and may then be abandoned (Brennan and Schwartz, 1985)."""

    output: float
    cost: float
    upkeep: float
    reopening: float
    closing: float
    growth: float
    volatility: float
    discount: float

    def problem(self) -> pcpt.Problem:
        def profit(x: np.ndarray, regime: int) -> np.ndarray:
            return self.output * (x - self.cost) if regime == 1 else -self.upkeep

        return pcpt.Problem(
            horizon=np.inf,
            domain=(0, np.inf),
            obstacle=lambda regime: [0, -np.inf][regime],
            drift=lambda x: self.growth * x,
            volatility=lambda x: self.volatility * x,
            driver=lambda x, y, regime: profit(x, regime) - self.discount * y,
            switching=[[0, self.reopening], [self.closing, 0]],
        )

    def value(self, at: float) -> float:
        """Return the closed mine's value. What opening adds to it solves Dixit's problem."""
        powers = exponents(self.volatility, self.growth - self.volatility**2 / 2, self.discount)
        revenue = self.output * self.cost / (self.discount - self.growth)
        expense = (self.output * self.cost - self.upkeep) / self.discount

        def options(levels: np.ndarray) -> np.ndarray:
            """Return the powers' weights, for smooth fit at two multiples of the cost."""
            return np.linalg.solve(powers * np.power.outer(levels, powers), -revenue * levels)

        def misfits(log_levels: np.ndarray) -> np.ndarray:
            levels = np.exp(log_levels)
            gains = revenue * levels - expense + np.power.outer(levels, powers) @ options(levels)
            return (gains - [-self.closing, self.reopening]) / revenue

        to_reopen = -options(np.exp(fsolve(misfits, [-0.4, 0.4], xtol=1e-10)))[1]
        falling, rising = powers
        perpetuity = self.upkeep / self.discount
        abandon = (perpetuity * falling / (falling - rising) / to_reopen) ** (1 / rising)
        modes = (at / (abandon * self.cost)) ** powers
        return perpetuity * (modes @ [rising, -falling] / (rising - falling) - 1)


def mine_with_mothballing(random: np.random.Generator, units: Units) -> Case:
    """A closed mine is differentiated in one of its costs, the price's dynamics or the discount."""
    discount = log_uniform(random, 0.05, 0.3) / units.time
    cost = log_uniform(random, 0.3, 3) * units.length
    capital = log_uniform(random, 0.3, 3) * units.value
    model = MineWithMothballing(
        output=capital * discount / cost,
        cost=cost,
        upkeep=random.uniform(0.03, 0.07) * capital * discount,
        reopening=random.uniform(0.04, 0.1) * capital,
        closing=random.uniform(0.01, 0.04) * capital,
        growth=random.uniform(0.15, 0.4) * discount,
        volatility=random.uniform(0.6, 1) * np.sqrt(discount),
        discount=discount,
    )
    names = ["cost", "upkeep", "reopening", "growth", "volatility", "discount"]
    return derivative_case(random, model, names, random.uniform(0.5, 1.1) * cost)
