"""Small models with each kind of state, side and decision, for the studies of the tests."""

import numpy as np
import scipy.special
import scipy.stats

import pcpt

INF = np.inf


def disc():
    def exact(x):
        return 1 - scipy.special.i0(2**0.5 * np.hypot(*x)) / scipy.special.i0(2**0.5)

    return pcpt.Problem(
        horizon=INF,
        domain=[(-1, 1)] * 2,
        inside=lambda x: 1 - x[0] ** 2 - x[1] ** 2,
        volatility=1,
        driver=lambda y: 1 - y,
        exact=exact,
    )


def annulus():
    return pcpt.Problem(
        horizon=INF,
        domain=[(-1, 1)] * 2,
        inside=lambda x: (1 - np.hypot(*x)) * (np.hypot(*x) - 0.5),
        volatility=1,
        driver=1,
    )


def interval(sides="fixed", length=1.0, radius=0.0):
    """Noise that reaches the sides, unless a radius keeps it from them."""
    return pcpt.Problem(
        horizon=1,
        domain=(-length, length),
        payoff=lambda x: np.cos(np.pi * x),
        volatility=1,
        sides=pcpt.Slope(1) if sides == "slope" else sides,
        inside=(lambda t, x: radius * (1 - t / 4) - np.abs(x)) if radius else None,
    )


def saving(limit=1.0):
    return pcpt.Problem(
        horizon=1,
        domain=(-limit, 2),
        sides="constrained",
        payoff=lambda x: -x,
        controls=[-2.0, 0.0, 2.0],
        drift=lambda a: a,
    )


def sales(stock=4):
    """Each unit sells at the rate 2, for the price 1."""
    return pcpt.Problem(
        horizon=1,
        domain=pcpt.Integers(0, stock),
        payoff=0,
        jumps=pcpt.Arrivals(2, -1),
        driver=2,
    )


def pricing(top=4.0):
    return pcpt.Problem(
        horizon=1,
        domain=pcpt.Integers(0, 10),
        payoff=0,
        controls=pcpt.Interval(0, top),
        jumps=pcpt.Arrivals(lambda a: 20 * np.exp(-a), -1),
        driver=lambda a: 20 * a * np.exp(-a),
    )


def machine():
    """A state on a circle, and a counter that goes to and fro between two values."""
    return pcpt.Problem(
        horizon=INF,
        domain=[(0, 2 * np.pi), pcpt.Integers(0, 1)],
        sides=["periodic", None],
        volatility=lambda: [[1], [0]],
        jumps=pcpt.Arrivals(1, lambda x: [0, 1 - 2 * x[1]]),
        driver=lambda x, y: x[1] * np.cos(x[0]) - y,
    )


def queue():
    return pcpt.Problem(
        horizon=INF,
        domain=pcpt.Integers(0, 5),
        sides="reflecting",
        jumps=[pcpt.Arrivals(1, 1), pcpt.Arrivals(2, -1)],
        driver=lambda x, y: -x - y,
    )


def circle():
    return pcpt.Problem(
        horizon=INF,
        average=True,
        domain=(0, 2 * np.pi),
        sides="periodic",
        drift=lambda x: -np.sin(x),
        volatility=2**0.5,
        driver=lambda x: np.cos(x),
    )


def dividends(top=INF):
    return pcpt.Problem(
        horizon=INF,
        domain=(0, top),
        sides=("fixed", None if top == INF else "reflecting"),
        exterior=0,
        drift=1,
        volatility=1,
        driver=lambda y: -0.1 * y,
        pushes=pcpt.Push(-1, 1),
    )


def entry_and_exit():
    return pcpt.Problem(
        horizon=INF,
        domain=(0, INF),
        volatility=lambda x: 0.2 * x,
        driver=lambda x, y, regime: regime * (x - 1) - 0.05 * y,
        switching=[[0, 4], [0.5, 0]],
    )


def ruin():
    return pcpt.Problem(
        horizon=INF,
        domain=(0, INF),
        sides="constrained",
        drift=1.5,
        exterior=lambda x: 1.0 * (x < 0),
        jumps=pcpt.Arrivals(1, lambda e: -e, scipy.stats.expon()),
    )


def growth():
    """The utility is infinite without capital, so that end is cut off too."""
    return pcpt.Problem(
        horizon=INF,
        domain=(0, INF),
        sides="constrained",
        controls=pcpt.Interval(0, INF),
        drift=lambda x, a: x**0.3 - 0.05 * x - a,
        driver=lambda a, y: -1 / a - 0.05 * y,
    )
