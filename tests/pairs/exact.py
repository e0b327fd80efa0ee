"""The manufactured solution of a case, and the source that makes it solve the equation.

The solution is u = sign (level + amplitude cos 2 pi x). Both parts grow with t, the level rises at
each event, and in two dimensions the amplitude varies with cos pi x1. So u is even about every
side, and holds there whether the side reflects or not. A periodic axis adds a multiple of
sin 2 pi x, and a Slope one of x^2 / 2, which is its own continuation beyond that side.

The source cancels each control's own generator at u, and leaves the coefficient "hamiltonian".
The best control makes that 0, except where the equation pushes u against a constraint.
"""

import numpy as np

from tests.pairs.factors import DATES, LAST_INTEGER
from tests.pairs.sides import axis_with, sides_of

FREQUENCY = 2 * np.pi
LEVEL_GROWTH = 0.3
AMPLITUDE_GROWTH = 0.3
# The second axis has this drift, and this row of the volatility.
DRIFT_1 = 0.1
VOLATILITY_1 = (0.05, 0.4)
# The marks of the jumps are normal.
INTENSITY = 3.0
MARK_MEAN = 0.04
MARK_STD = 0.1
# A forbidden control earns this much for each unit of its violation, which makes it the best.
TEMPTATION = 60.0
# The mean move of an arrival along the first axis.
ARRIVAL_SIZE = 0.13
# The long-run average, where one is asked for.
AVERAGE = 0.7


class ExactSolution:
    """The solution for these coefficients. Its methods take a state that holds t."""

    def __init__(self, coefficients):
        self.coefficients = coefficients
        self.sign = coefficients.sign
        self.ripple = 0.15 * self.sign if "2d" in coefficients.names else 0.0
        self.speed = 0.0 if "no horizon" in coefficients.names else 1.0
        self.sides = sides_of(coefficients.names)
        self.sloped_axis = axis_with("slope", coefficients.names)
        self.coupons = {}
        if coefficients.has("event"):
            self.coupons = {date: coefficients.value("event", {"t": date}) for date in DATES}

    def _level(self, state):
        """Return the part of u that does not vary in space."""
        t = state["t"]
        level = self.coefficients.value("level", state) + LEVEL_GROWTH * (t + t * t / 2)
        level = level + self.coefficients.value("growth", state) * t
        for date, coupon in self.coupons.items():
            level = level + np.where(t > date, coupon, 0.0)
        return self.sign * level

    def _amplitude(self, state):
        """Return the factor of cos 2 pi x in u."""
        amplitude = self.coefficients.value("amplitude", state) + AMPLITUDE_GROWTH * state["t"]
        return self.sign * amplitude + self.ripple * np.cos(np.pi * state["x1"])

    def _skew(self, state):
        """Return the factor of sin 2 pi x in u."""
        return self.sign * self.coefficients.value("skew", state)

    def _slope(self, state, axis):
        """Return the factor of x^2 / 2 in u, along this axis."""
        if axis != self.sloped_axis:
            return 0.0
        return self.sign * self.coefficients.value("slope", state)

    def _wave(self, state, x):
        """Return the periodic part of u, at another x."""
        angle = FREQUENCY * x
        return self._amplitude(state) * np.cos(angle) + self._skew(state) * np.sin(angle)

    def _parabola(self, state):
        """Return the part of u that a Slope brings."""
        if self.sloped_axis is None:
            return 0.0
        place = state["x1" if self.sloped_axis else "x"]
        return self._slope(state, self.sloped_axis) * place**2 / 2

    def value(self, state):
        """Return u."""
        return self._level(state) + self._wave(state, state["x"]) + self._parabola(state)

    def gradient(self, state):
        """Return the derivatives of u by x and by x1."""
        x = state["x"]
        u_x = FREQUENCY * self._wave(state, x + 0.25) + self._slope(state, 0) * x
        ripple = -np.pi * self.ripple * np.sin(np.pi * state["x1"]) * np.cos(FREQUENCY * x)
        return u_x, ripple + self._slope(state, 1) * state["x1"]

    def noise_share(self, state, axis):
        """Return the factor that makes the noise along an axis vanish on a constrained side."""
        if self.sides.get((axis, 0)) != "constrained":
            return 1.0
        return np.tanh(20 * state["x1" if axis else "x"])

    def _time_derivative(self, state):
        """Return u_t."""
        growth = LEVEL_GROWTH * (1 + state["t"]) + AMPLITUDE_GROWTH * np.cos(FREQUENCY * state["x"])
        growth = growth + self.coefficients.value("growth", state)
        later = {**state, "t": state["t"] + 1}  # the slope is linear in t
        return self.speed * (self.sign * growth + self._parabola(later) - self._parabola(state))

    def _mean_change(self, state, mean, std):
        """Return the mean change of u in a normal move along the first axis."""
        x = state["x"]
        damping = np.exp(-((FREQUENCY * std) ** 2) / 2)
        change = damping * self._wave(state, x + mean) - self._wave(state, x)
        return change + self._slope(state, 0) * (x * mean + (mean**2 + std**2) / 2)

    def _diffusion(self, state):
        """Return the generator of the drift and the noise at u, and the first entry of z."""
        u_x, u_1 = self.gradient(state)
        u_xx = -(FREQUENCY**2) * self._wave(state, state["x"]) + self._slope(state, 0)
        volatility = self.coefficients.value("volatility", state) * self.noise_share(state, 0)
        generator = self.coefficients.value("drift", state) * u_x + volatility**2 / 2 * u_xx
        if not self.ripple or "integers" in self.coefficients.names:
            return generator, volatility * u_x
        angle = FREQUENCY * state["x"]
        angle_1 = np.pi * state["x1"]
        u_11 = -(np.pi**2) * self.ripple * np.cos(angle_1) * np.cos(angle) + self._slope(state, 1)
        u_x1 = np.pi * FREQUENCY * self.ripple * np.sin(angle_1) * np.sin(angle)
        shared, separate = (entry * self.noise_share(state, 1) for entry in VOLATILITY_1)
        generator = generator + DRIFT_1 * u_1 + (shared**2 + separate**2) / 2 * u_11
        return generator + volatility * shared * u_x1, volatility * u_x + shared * u_1

    def _counting(self, state):
        """Return the generator of the steps along the Integers, of which the last is blocked."""
        x1 = state["x1"]
        u = self.value(state)
        above = self.value({**state, "x1": np.minimum(x1 + 1 / LAST_INTEGER, 1)})
        below = self.value({**state, "x1": x1 - 1 / LAST_INTEGER})
        return self.coefficients.value("counting rate", state) * (above - u + x1 * (below - u))

    def source(self, state):
        """Return the part of the driver that does not name y, z or k."""
        coefficient = lambda name: self.coefficients.value(name, state)
        has = self.coefficients.has
        u = self.value(state)
        generator, z = self._diffusion(state)
        change = 0.0
        if has("jump size"):
            size = coefficient("jump size")
            change = INTENSITY * self._mean_change(state, size * MARK_MEAN, size * MARK_STD)
            generator = generator - INTENSITY * size * MARK_MEAN * self.gradient(state)[0]
        if has("arrival rate"):
            arrival = self._mean_change(state, ARRIVAL_SIZE, coefficient("arrival spread"))
            change = change + coefficient("arrival rate") * arrival
        generator = generator + change
        k = coefficient("jump weight") * change
        if has("counting rate"):
            generator = generator + self._counting(state)
        if has("regimes"):
            other = self.value({**state, "regime": 1 - state["regime"]})
            generator = generator + (1 + state["regime"]) * coefficient("regimes") * (other - u)

        nonlinearity = self.coefficients.value("nonlinearity", {"y": u, "z": z, "k": k})
        temptation = self.sign * TEMPTATION * coefficient("admissible")
        # The source is wrong beyond the region, where the equation does not hold.
        spoiler = 20 * np.minimum(coefficient("inside"), 0) ** 2
        u_t = AVERAGE if "average" in self.coefficients.names else self._time_derivative(state)
        return u_t - generator - nonlinearity + coefficient("hamiltonian") + temptation + spoiler
