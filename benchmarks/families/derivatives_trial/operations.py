"""Derivatives of the costs of interventions: disposing of stock, and replacing a machine."""

from dataclasses import dataclass

import numpy as np

import pcpt

from ..case import Case, Units
from ..derivatives_tuning.sensitivity import derivative_case
from ..first_trial.numerics import exponents, log_uniform, root


@dataclass(frozen=True)
class StockWithDisposal:
    """The least average cost of a Brownian stock with a compulsory reserve (Harrison and Taksar).

    Supplies hold the stock above the reserve, and all above a barrier is disposed of.
    """

    reserve: float
    drift: float
    volatility: float
    holding: float
    supply: float
    disposal: float

    def problem(self) -> pcpt.Problem:
        return pcpt.Problem(
            horizon=np.inf,
            average=True,
            domain=(self.reserve, np.inf),
            sides=(pcpt.Slope(-self.supply), None),
            sense="min",
            drift=self.drift,
            volatility=self.volatility,
            driver=lambda x: self.holding * x,
            pushes=pcpt.Push(direction=-1, reward=self.disposal),
        )

    def value(self, at: float) -> float:
        """Return the average, from the width in which the slope rises between the two prices."""
        tilt = 2 * self.drift / self.volatility**2

        def excess_rise(width: float) -> float:
            rise = self.holding / self.drift * (np.expm1(tilt * width) / tilt - width)
            return rise - self.supply - self.disposal

        barrier = self.reserve + root(excess_rise, 0, 50 / abs(tilt))
        return self.drift * self.disposal + self.holding * barrier


def stock_with_disposal(random: np.random.Generator, units: Units) -> Case:
    """An average cost is differentiated in the reserve, the dynamics or one of three prices."""
    size = log_uniform(random, 0.3, 3) * units.length
    turnover = log_uniform(random, 0.3, 3) * units.time
    price = log_uniform(random, 0.3, 3) * units.value / size
    model = StockWithDisposal(
        reserve=random.uniform(0.2, 1) * size,
        drift=random.choice([-1, 1]) * random.uniform(0.2, 0.8) * size / turnover,
        volatility=size / np.sqrt(turnover),
        holding=price / turnover,
        supply=log_uniform(random, 0.5, 3) * price,
        disposal=log_uniform(random, 0.3, 2) * price,
    )
    names = ["reserve", "drift", "volatility", "holding", "supply", "disposal"]
    return derivative_case(random, model, names, model.reserve + random.uniform(0.1, 1) * size)


@dataclass(frozen=True)
class AgeingMachine:
    """The discounted cost of machines whose wear is a geometric Brownian motion (Mauer and Ott).

    A machine is replaced when its wear reaches a threshold.
    """

    upkeep: float
    when_new: float
    price: float
    ageing: float
    volatility: float
    discount: float

    @property
    def power(self) -> float:
        """The power of the wear in the option to replace."""
        return exponents(self.volatility, self.ageing - self.volatility**2 / 2, self.discount)[1]

    @property
    def perpetuity(self) -> float:
        """The cost of a unit of wear in a machine that is never replaced."""
        return self.upkeep / (self.discount - self.ageing)

    def problem(self) -> pcpt.Problem:
        return pcpt.Problem(
            horizon=np.inf,
            domain=(0, np.inf),
            sense="min",
            drift=lambda x: self.ageing * x,
            volatility=lambda x: self.volatility * x,
            driver=lambda x, y: self.upkeep * x - self.discount * y,
            impulses=pcpt.Impulses([self.when_new], target=lambda a: a, reward=self.price),
        )

    def threshold(self) -> float:
        def net_saving(wear: float) -> float:
            option = wear / self.power * (1 - (self.when_new / wear) ** self.power)
            return self.perpetuity * (wear - self.when_new - option) - self.price

        return root(net_saving, self.when_new, 100 * self.when_new)

    def value(self, at: float) -> float:
        """Return the value below the threshold."""
        threshold = self.threshold()
        return self.perpetuity * (at - threshold / self.power * (at / threshold) ** self.power)


def ageing_machine(random: np.random.Generator, units: Units) -> Case:
    """A cost is differentiated in a new machine's price or wear, the ageing or the discount."""
    discount = log_uniform(random, 0.05, 0.3) / units.time
    when_new = log_uniform(random, 0.3, 3) * units.length
    price = log_uniform(random, 0.3, 3) * units.value
    model = AgeingMachine(
        upkeep=log_uniform(random, 1, 5) * price * discount / when_new,
        when_new=when_new,
        price=price,
        ageing=random.uniform(0.3, 0.75) * discount,
        volatility=random.uniform(0.4, 1) * np.sqrt(discount),
        discount=discount,
    )
    at = when_new + random.uniform(0, 0.8) * (model.threshold() - when_new)
    names = ["when_new", "price", "ageing", "volatility", "discount"]
    return derivative_case(random, model, names, at)
