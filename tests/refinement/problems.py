"""Problems that are not in the gallery, written as a user would, with their values."""

import numpy as np
from scipy.special import ndtr

import pcpt

RATE = 0.05


def black_scholes_call(price, strike, variance, horizon):
    d = (np.log(price / strike) + RATE * horizon) / variance**0.5 + variance**0.5 / 2
    return price * ndtr(d) - strike * np.exp(-RATE * horizon) * ndtr(d - variance**0.5)


def option(payoff, sigma=0.2, **fields):
    usual = {
        "horizon": 1,
        "domain": (0, 5000),
        "drift": lambda x: RATE * x,
        "volatility": lambda x: sigma * x,
        "driver": lambda y: -RATE * y,
    }
    return pcpt.Problem(payoff=payoff, **usual | fields)


def call(strike=100, **fields):
    return option(lambda x: np.maximum(x - strike, 0), **fields)


def american_put(**fields):
    payoff = lambda x: np.maximum(100 - x, 0)
    return option(payoff, obstacle=payoff, **fields)


def regulator(**fields):
    """Its value is x^2 tanh(t) + log(cosh(t)), and the best control -x tanh(t)."""
    usual = {
        "horizon": 1,
        "domain": (-8, 8),
        "payoff": 0,
        "sense": "min",
        "controls": pcpt.Interval(-10, 10),
        "drift": lambda a: a,
        "volatility": 1,
        "driver": lambda x, a: x**2 + a**2,
    }
    return pcpt.Problem(**usual | fields)


REGULATOR_AT_1 = np.tanh(1) + np.log(np.cosh(1))


def log_consumer_value(x):
    return np.log(RATE * x) / RATE - 16


def log_consumer(domain, most, admissible):
    """A consumer with logarithmic utility, who does best to consume RATE times the wealth."""
    return pcpt.Problem(
        horizon=np.inf,
        domain=domain,
        payoff=0,
        exterior=log_consumer_value,
        controls=pcpt.Interval(0, most),
        admissible=admissible,
        drift=lambda x, a: 0.03 * x - a,
        volatility=lambda x: 0.2 * x,
        driver=lambda a, y: np.log(a) - RATE * y,
    )


def reward_only(driver, controls, **fields):
    """The value is the best reward, whatever x is."""
    sides = {"domain": (0, 1), "reflecting": (True, True)}
    return pcpt.Problem(
        horizon=1, payoff=0, volatility=1, driver=driver, controls=controls, **sides | fields
    )


def has_feedback_control(answer):
    return "control" not in answer.solution.coords


def assert_holds(answer, truth):
    assert answer.met
    assert np.all(np.abs(answer.value - truth) <= answer.band)
