"""Families of securities: a convertible bond, and an Asian option with discrete fixings."""

import numpy as np
from scipy.special import ndtr

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform
from ..tuning.numerics import gauss_rule


def callable_convertible(random: np.random.Generator, units: Units) -> Case:
    """A defaultable convertible bond may be put on one date, and called from that date on.

    Without dividends nobody converts early, and the issuer calls when the shares are worth the call
    price (Ingersoll, 1977). The method of images gives the callable bond, and one quadrature the
    bond before the date.
    """
    horizon = log_uniform(random, 2, 8) * units.time
    callable_for = random.uniform(0.3, 0.85) * horizon
    volatility = random.uniform(0.18, 0.5) / np.sqrt(units.time)
    interest = random.uniform(0.01, 0.06) / units.time
    hazard = log_uniform(random, 0.005, 0.08) / units.time
    face = units.value
    coupon = random.uniform(0, 0.9) * interest * face
    recovery = random.uniform(0.2, 0.6) * face
    call_price = random.uniform(1.02, 1.4) * face
    shares = face / (random.uniform(1.1, 1.5) * units.length)
    at = log_uniform(random, 0.6, 1.6) * units.length
    discount = interest + hazard  # also the drift of the shares, which a default wipes out
    income = coupon + hazard * recovery
    perpetuity = income / discount
    log_drift = discount - volatility**2 / 2

    # Below, z is the logarithm of the shares' worth over the call price.
    def claim_below(z: np.ndarray, level: float, cash: float, stock: float) -> np.ndarray:
        """Return the value of cash - stock * exp(z), paid at maturity if z is below the level."""
        spread = volatility * np.sqrt(callable_for)
        score = (level - z - log_drift * callable_for) / spread
        cash_leg = cash * np.exp(-discount * callable_for) * ndtr(score)
        return cash_leg - stock * np.exp(z) * ndtr(score - spread)

    def remainder(z: np.ndarray) -> np.ndarray:
        """Return the value of what maturity adds to a perpetual bond, without the barrier."""
        redemption = claim_below(z, np.log(face / call_price), face, call_price)
        return redemption - claim_below(z, 0, perpetuity, perpetuity)

    def callable_bond(z: np.ndarray) -> np.ndarray:
        perpetual = perpetuity + (call_price - perpetuity) * np.exp(z)
        image = np.exp(-2 * log_drift * z / volatility**2) * remainder(-z)
        return np.where(z < 0, perpetual + remainder(z) - image, call_price * np.exp(z))

    put_below = np.log(random.uniform(0.3, 0.7))
    put_price = float(callable_bond(put_below))

    def conversion(x: np.ndarray) -> np.ndarray:
        return shares * x

    def ceiling(t: float, x: np.ndarray) -> np.ndarray:
        return np.where(t <= callable_for, np.maximum(call_price, conversion(x)), np.inf)

    problem = pcpt.Problem(
        horizon=horizon,
        domain=(0, random.uniform(4, 10) * units.length),
        reflecting=(True, False),
        payoff=lambda x: np.maximum(face, conversion(x)),
        obstacle=conversion,
        ceiling=ceiling,
        drift=lambda x: discount * x,
        volatility=lambda x: volatility * x,
        driver=lambda y: income - discount * y,
        events=[pcpt.Event(callable_for, lambda x, u: np.maximum(u(x), put_price))],
    )

    protection = horizon - callable_for
    mean = np.log(conversion(at) / call_price) + log_drift * protection
    spread = volatility * np.sqrt(protection)
    kinks = (np.array([put_below, 0]) - mean) / spread
    scores, weights = gauss_rule([-10, *kinks, 11], 0.25)
    on_the_date = np.maximum(callable_bond(mean + spread * scores), put_price)
    expected = weights @ (on_the_date * np.exp(-(scores**2) / 2)) / np.sqrt(2 * np.pi)
    truth = perpetuity + np.exp(-discount * protection) * (expected - perpetuity)
    return Case(problem, at, float(truth), {"widen": (False, True)})


def asian_with_uncertain_volatility(random: np.random.Generator, units: Units) -> Case:
    """A put on the geometric mean of a few fixings is bid or offered, under Merton's jumps.

    The axes are the logarithm of the price over the strike, and the fixings' part of its mean so
    far. The value is convex in the price, so one volatility is always the worst. The truth is
    Lewis's Fourier integral.
    """
    horizon = log_uniform(random, 0.3, 2) * units.time
    fixings = int(random.integers(2, 6))
    lowest = random.uniform(0.12, 0.3) / np.sqrt(units.time)
    highest = random.uniform(1.2, 1.8) * lowest
    interest = random.uniform(0, 0.07) / units.time
    intensity = log_uniform(random, 0.2, 2) / units.time
    jump_mean = random.uniform(-0.15, 0.02)
    jump_std = random.uniform(0.04, 0.15)
    sense = str(random.choice(["min", "max"]))
    start = random.uniform(-0.5, 0.5) * lowest * np.sqrt(horizon)
    period = horizon / fixings
    growth = interest - intensity * (np.expm1(jump_mean + jump_std**2 / 2) - jump_mean)

    def laplace_exponent(theta: np.ndarray, volatility: float) -> np.ndarray:
        jumps = np.expm1(theta * jump_mean + (theta * jump_std) ** 2 / 2) - theta * jump_mean
        return growth * theta + volatility**2 * theta * (theta - 1) / 2 + intensity * jumps

    def reach(direction: int) -> float:
        """Return a distance that the state covers with a chance below 1e-9, by Chernoff's bound."""
        theta = np.arange(1, 60)
        exponent = np.maximum(laplace_exponent(direction * theta, highest), 0)
        return np.min((horizon * exponent - np.log(1e-9)) / theta)

    def payoff(x: np.ndarray) -> np.ndarray:
        log_mean = (x[1] + x[0] / fixings) / units.length
        return units.value * np.maximum(1 - np.exp(log_mean), 0)

    axis = ((start - reach(-1)) * units.length, (start + reach(1)) * units.length)
    problem = pcpt.Problem(
        horizon=horizon,
        domain=[axis, axis],
        payoff=payoff,
        sense=sense,
        controls=[lowest, highest],
        drift=lambda a: [(growth - a**2 / 2) * units.length, 0],
        volatility=lambda a: [[a * units.length], [0]],
        jumps=pcpt.Jumps(
            pcpt.levy.Merton(intensity, jump_mean, jump_std), size=lambda e: [e * units.length, 0]
        ),
        driver=lambda y: -interest * y,
        events=[
            pcpt.Event(
                period * np.arange(1, fixings), lambda x, u: u([x[0], x[1] + x[0] / fixings])
            )
        ],
    )

    worst = highest if sense == "max" else lowest
    loadings = np.arange(1, fixings + 1) / fixings  # of the mean, on each period's return
    spread = worst * np.sqrt(period * loadings @ loadings)
    frequencies, weights = gauss_rule([0, 9 / spread], 0.4)
    theta = 0.5 + 1j * frequencies
    cumulant = theta * start + period * laplace_exponent(np.outer(loadings, theta), worst).sum(0)
    capped_mean = weights @ (np.exp(cumulant).real / np.abs(theta) ** 2) / np.pi
    truth = units.value * np.exp(-interest * horizon) * (1 - capped_mean)
    return Case(problem, [float(start * units.length), 0.0], float(truth))
