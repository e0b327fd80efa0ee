"""The manufactured solution of a case, and the source that makes it solve the equation.

The solution is u = sign (level + amplitude cos 2 pi x). Both parts grow with t, the level rises at
each event, and in two dimensions the amplitude varies with cos pi x1. So u is even about every
side, and holds there whether the side reflects or not.

The source cancels each control's own generator at u, and leaves the coefficient "hamiltonian".
The best control makes that 0, except where the equation pushes u against a constraint.
"""

import numpy as np

from tests.pairs.factors import DATES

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


class ExactSolution:
    """The solution for these coefficients. Its methods take a state that holds t."""

    def __init__(self, coefficients):
        self.coefficients = coefficients
        self.sign = coefficients.sign
        self.ripple = 0.15 * self.sign if "2d" in coefficients.names else 0.0
        self.speed = 0.0 if "no horizon" in coefficients.names else 1.0
        self.coupons = {}
        if coefficients.has("event"):
            self.coupons = {date: coefficients.value("event", {"t": date}) for date in DATES}

    def _level(self, state):
        """Return the part of u that does not vary in space."""
        t = state["t"]
        level = self.coefficients.value("level", state) + LEVEL_GROWTH * (t + t * t / 2)
        for date, coupon in self.coupons.items():
            level = level + np.where(t > date, coupon, 0.0)
        return self.sign * level

    def _amplitude(self, state):
        """Return the factor of cos 2 pi x in u."""
        amplitude = self.coefficients.value("amplitude", state) + AMPLITUDE_GROWTH * state["t"]
        return self.sign * amplitude + self.ripple * np.cos(np.pi * state["x1"])

    def value(self, state):
        """Return u."""
        return self._level(state) + self._amplitude(state) * np.cos(FREQUENCY * state["x"])

    def source(self, state):
        """Return the part of the driver that does not name y, z or k."""
        coefficient = lambda name: self.coefficients.value(name, state)
        amplitude = self._amplitude(state)
        cosine = np.cos(FREQUENCY * state["x"])
        sine = np.sin(FREQUENCY * state["x"])
        u = self._level(state) + amplitude * cosine
        u_t = self.speed * self.sign * (LEVEL_GROWTH * (1 + state["t"]) + AMPLITUDE_GROWTH * cosine)
        u_x = -FREQUENCY * amplitude * sine
        u_xx = -(FREQUENCY**2) * amplitude * cosine

        volatility = coefficient("volatility")
        generator = coefficient("drift") * u_x + volatility**2 / 2 * u_xx
        z = volatility * u_x
        k = 0.0
        if self.ripple:
            slope = -np.pi * self.ripple * np.sin(np.pi * state["x1"])
            curvature = -(np.pi**2) * self.ripple * np.cos(np.pi * state["x1"])
            variance = VOLATILITY_1[0] ** 2 + VOLATILITY_1[1] ** 2
            covariance = volatility * VOLATILITY_1[0]
            generator = generator + (DRIFT_1 * slope + variance / 2 * curvature) * cosine
            generator = generator - covariance * FREQUENCY * slope * sine
            z = z + VOLATILITY_1[0] * slope * cosine
        if self.coefficients.has("jump size"):
            size = coefficient("jump size")
            damping = np.exp(-((FREQUENCY * size * MARK_STD) ** 2) / 2)
            landed = damping * np.cos(FREQUENCY * (state["x"] + size * MARK_MEAN))
            change = INTENSITY * amplitude * (landed - cosine)
            generator = generator + change - INTENSITY * size * MARK_MEAN * u_x
            k = coefficient("jump weight") * change
        if self.coefficients.has("regimes"):
            other = self.value({**state, "regime": 1 - state["regime"]})
            generator = generator + (1 + state["regime"]) * coefficient("regimes") * (other - u)

        nonlinearity = self.coefficients.value("nonlinearity", {"y": u, "z": z, "k": k})
        temptation = self.sign * TEMPTATION * coefficient("admissible")
        return u_t - generator - nonlinearity + coefficient("hamiltonian") + temptation
