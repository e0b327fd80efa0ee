"""Derivatives of the costs of finding a place and keeping time: a beacon, and a clock."""

from dataclasses import dataclass, replace

import numpy as np

import pcpt

from ..case import Case, Units
from ..derivatives_tuning.sensitivity import derivative_case
from ..first_trial.numerics import gauss_rule, log_uniform, root


@dataclass(frozen=True)
class HomingOnABeacon:
    """A noisy glider picks its heading, pays for time, and earns a prize on a round field.

    It heads for the field's centre, and gives up beyond a circle that lies within the `airspace`.
    """

    prize: float
    radius: float
    speed: float
    volatility: float
    cost: float
    airspace: float

    def problem(self) -> pcpt.Problem:
        return pcpt.Problem(
            horizon=np.inf,
            domain=[(-self.airspace, self.airspace), (-self.airspace, self.airspace)],
            sides="reflecting",
            inside=lambda x: np.hypot(x[0], x[1]) - self.radius,
            exterior=self.prize,
            obstacle=0,
            controls=pcpt.Interval(-np.pi, np.pi),
            drift=lambda a: [self.speed * np.cos(a), self.speed * np.sin(a)],
            volatility=self.volatility,
            driver=-self.cost,
        )

    def worth(self, distance: float, limit: float) -> float:
        """Return the integral of the radial slope, with smooth fit on the circle at `limit`."""
        length = self.volatility**2 / (2 * self.speed)
        radii, weights = gauss_rule([distance, limit], 32)
        steepness = radii + length - (limit + length) * np.exp((radii - limit) / length)
        return self.cost / self.speed * weights @ (steepness / radii)

    def value(self, at: float) -> float:
        """Return the value at the distance `at` from the centre."""

        def excess(limit: float) -> float:
            return self.worth(self.radius, limit) - self.prize

        return self.worth(at, root(excess, self.radius, self.airspace))


def homing_on_a_beacon(random: np.random.Generator, units: Units) -> Case:
    """A search in the plane is differentiated in the field's radius, the motion or a payment."""
    radius = log_uniform(random, 0.3, 3) * units.length
    period = log_uniform(random, 0.3, 3) * units.time
    limit = random.uniform(2.2, 3.5) * radius
    model = HomingOnABeacon(
        prize=np.nan,
        radius=radius,
        speed=random.uniform(0.4, 1.5) * radius / period,
        volatility=radius / np.sqrt(period),
        cost=log_uniform(random, 0.3, 3) * units.value / period,
        airspace=random.uniform(1.15, 1.4) * limit,
    )
    model = replace(model, prize=model.worth(radius, limit))
    distance = radius + random.uniform(0.2, 0.6) * (limit - radius)
    bearing = random.uniform(0, 2 * np.pi)
    at = [float(distance * np.cos(bearing)), float(distance * np.sin(bearing))]
    names = ["prize", "radius", "speed", "volatility", "cost"]
    return derivative_case(random, model, names, distance)._replace(at=at)


@dataclass(frozen=True)
class ClockThatIsOnlyAdvanced:
    """The least average cost of the error on a dial whose hand can only be pushed forwards.

    The hand is kept from lagging by more than some angle. If it leads too far, it is pushed round
    the dial to that lag.
    """

    radius: float
    drift: float
    volatility: float
    penalty: float
    price: float

    @property
    def tilt(self) -> float:
        """Twice the drift over the variance, for a radian."""
        return 2 * self.drift * self.radius / self.volatility**2

    @property
    def largest_lag(self) -> float:
        """The lag at the price from which the hand is never pushed."""
        return np.pi / 2 + np.arctan(self.tilt)

    def problem(self) -> pcpt.Problem:
        return pcpt.Problem(
            horizon=np.inf,
            average=True,
            domain=(-np.pi * self.radius, np.pi * self.radius),
            sides="periodic",
            sense="min",
            drift=self.drift,
            volatility=self.volatility,
            driver=lambda x: self.penalty * (1 - np.cos(x / self.radius)),
            pushes=pcpt.Push(direction=1, reward=self.price),
        )

    def price_for(self, lag: float) -> float:
        """Return the price at which a lag is best: the relative value must then be periodic."""

        def particular(angle: np.ndarray) -> np.ndarray:
            wave = (self.tilt * np.cos(angle) + np.sin(angle)) / (1 + self.tilt**2)
            return wave - np.cos(lag) / self.tilt

        def slack(angle: np.ndarray) -> np.ndarray:
            """Return a multiple of the relative value's slope plus the price."""
            return particular(angle) - particular(-lag) * np.exp(-self.tilt * (angle + lag))

        angles, weights = gauss_rule([-lag, root(slack, lag, 2 * np.pi - lag)], 24)
        return self.penalty * self.radius / (np.pi * self.volatility**2) * weights @ slack(angles)

    def value(self, at: float) -> float:
        """Return the average, from the equation at the lag."""
        bracket = self.largest_lag * np.array([0.3, 0.99])
        lag = root(lambda lag: self.price_for(lag) - self.price, *bracket)
        return self.penalty * (1 - np.cos(lag)) - self.drift * self.price


def clock_that_is_only_advanced(random: np.random.Generator, units: Units) -> Case:
    """An average cost is differentiated in the dial's size, the dynamics or one of two prices."""
    radius = log_uniform(random, 0.3, 3) * units.length
    period = log_uniform(random, 0.3, 3) * units.time
    model = ClockThatIsOnlyAdvanced(
        radius=radius,
        drift=random.choice([-1, 1]) * random.uniform(0.1, 0.4) * radius / period,
        volatility=radius / np.sqrt(period),
        penalty=log_uniform(random, 0.3, 3) * units.value / period,
        price=np.nan,
    )
    model = replace(model, price=model.price_for(random.uniform(0.55, 0.85) * model.largest_lag))
    names = ["radius", "drift", "volatility", "penalty", "price"]
    return derivative_case(random, model, names, random.uniform(-1, 1) * radius)
