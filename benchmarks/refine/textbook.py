"""Textbook problems of control, written with no guessed bound and no large or small constant.

Most values are closed forms. The others say how they were computed, always without pcpt.
"""

import time
from collections.abc import Callable, Iterator
from statistics import median
from typing import NamedTuple

import numpy as np
import scipy.stats
from numpy import inf
from scipy.special import factorial, i0

import pcpt
from pcpt import Arrivals, Box, Integers, Interval, Problem, Push
from pcpt.refinement.answer import Answer


class Known(NamedTuple):
    """A problem with its value at one point, which is right to about eight digits."""

    problem: Problem
    at: float | list[float]
    value: float


def ramsey_growth() -> Known:
    """The value comes from the saddle path, by an ODE solver."""
    problem = Problem(
        horizon=inf,
        domain=(0, inf),
        sides="constrained",
        controls=Interval(0, inf),
        drift=lambda x, a: x**0.3 - 0.05 * x - a,
        driver=lambda a, y: -1 / a - 0.05 * y,
    )
    return Known(problem, 2, -16.8508986)


def merton_consumption(aversion: float = 2.0) -> Known:
    problem = Problem(
        horizon=inf,
        domain=(0, inf),
        controls=Box((0, inf), (-inf, inf)),
        drift=lambda x, a: (0.02 + 0.04 * a[1] - a[0]) * x,
        volatility=lambda x, a: 0.2 * a[1] * x,
        driver=lambda x, a, y: (a[0] * x) ** (1 - aversion) / (1 - aversion) - 0.05 * y,
    )
    consumed = (0.05 - (1 - aversion) * (0.02 + 0.02 / aversion)) / aversion
    return Known(problem, 1, consumed**-aversion / (1 - aversion))


def saver_who_cannot_borrow() -> Known:
    """The value comes from the dual problem, which is linear."""
    problem = Problem(
        horizon=inf,
        domain=(0, inf),
        sides="constrained",
        controls=Box((0, inf), (-inf, inf)),
        drift=lambda x, a: 1 + 0.02 * x + 0.04 * a[1] - a[0],
        volatility=lambda a: 0.2 * a[1],
        driver=lambda a, y: -1 / a[0] - 0.05 * y,
    )
    return Known(problem, 1, -18.0155024)


def market_making() -> Known:
    """The exponential of the value solves a linear system of ODEs."""

    def buys(x: np.ndarray, a: np.ndarray) -> np.ndarray:
        return 140 * np.exp(-1.5 * a[0]) * (x < 5)

    def sales(x: np.ndarray, a: np.ndarray) -> np.ndarray:
        return 140 * np.exp(-1.5 * a[1]) * (x > -5)

    problem = Problem(
        horizon=1,
        domain=Integers(-5, 5),
        payoff=lambda x: -0.1 * x**2,
        controls=Box((-inf, inf), (-inf, inf)),
        jumps=[Arrivals(buys, 1), Arrivals(sales, -1)],
        driver=lambda x, a: a[0] * buys(x, a) + a[1] * sales(x, a) - 2 * x**2,
    )
    return Known(problem, 0, 60.4700623)


def dynamic_pricing() -> Known:
    problem = Problem(
        horizon=1,
        domain=Integers(0, 10),
        payoff=0,
        controls=Interval(0, inf),
        jumps=Arrivals(lambda a: 20 * np.exp(-a), -1),
        driver=lambda a: 20 * a * np.exp(-a),
    )
    seats = np.arange(11)
    return Known(problem, 10, np.log(np.sum((20 / np.e) ** seats / factorial(seats))))


def chance_of_ruin(at: float = 1.0) -> Known:
    problem = Problem(
        horizon=inf,
        domain=(0, inf),
        sides="constrained",
        exterior=lambda x: 1.0 * (x < 0),
        drift=1.5,
        jumps=Arrivals(1, lambda e: -e, scipy.stats.expon()),
    )
    return Known(problem, at, 2 / 3 * np.exp(-at / 3))


def de_finetti_dividends() -> Known:
    problem = Problem(
        horizon=inf,
        domain=(0, inf),
        exterior=0,
        drift=1,
        volatility=1,
        driver=lambda y: -0.1 * y,
        pushes=Push(-1, 1),
    )
    return Known(problem, 1, 7.4811784)


def follower() -> Known:
    problem = Problem(
        horizon=inf,
        domain=(-inf, inf),
        sense="min",
        volatility=1,
        driver=lambda x, y: x**2 - y / 2,
        pushes=[Push(-1, 1), Push(1, 1)],
    )
    return Known(problem, 0, 1.4467377)


def entry_and_exit() -> Known:
    problem = Problem(
        horizon=inf,
        domain=(0, inf),
        volatility=lambda x: 0.2 * x,
        driver=lambda x, y, regime: regime * (x - 1) - 0.05 * y,
        switching=[[0, 4], [0.5, 0]],
    )
    return Known(problem, 1, 4.0895852)


def drift_round_a_circle() -> Known:
    problem = Problem(
        horizon=inf,
        domain=(0, 2 * np.pi),
        sides="periodic",
        drift=1,
        volatility=1,
        driver=lambda x, y: np.cos(x) - y / 2,
    )
    return Known(problem, 0, 0.5)


def average_quartic_cost() -> Known:
    """The value is the least eigenvalue of the quartic oscillator."""
    problem = Problem(
        horizon=inf,
        average=True,
        domain=(-inf, inf),
        sense="min",
        controls=Interval(-inf, inf),
        drift=lambda a: a,
        volatility=1,
        driver=lambda x, a: x**4 + a**2 / 2,
    )
    return Known(problem, 0, 0.66798626)


def average_bang_bang_cost() -> Known:
    problem = Problem(
        horizon=inf,
        average=True,
        domain=(-inf, inf),
        sense="min",
        controls=Interval(-1, 1),
        drift=lambda a: a,
        volatility=1,
        driver=lambda x: x**2,
    )
    return Known(problem, 0, 0.5)


def discounted_exit_from_a_disc() -> Known:
    problem = Problem(
        horizon=inf,
        domain=[(-1, 1), (-1, 1)],
        inside=lambda x: 1 - x[0] ** 2 - x[1] ** 2,
        volatility=1,
        driver=lambda y: 1 - y,
    )
    return Known(problem, [0, 0], 1 - 1 / i0(2**0.5))


def exit_from_a_ring() -> Known:
    problem = Problem(
        horizon=inf,
        domain=[(-1, 1), (-1, 1)],
        inside=lambda x: (1 - np.hypot(*x)) * (np.hypot(*x) - 0.5),
        volatility=1,
        driver=1,
    )
    return Known(problem, [0.75, 0], 1 / 8 - 0.75**2 / 2 + 3 / 8 * np.log2(1.5))


def mean_variance() -> Known:
    problem = Problem(
        horizon=20,
        domain=(-inf, inf),
        payoff=lambda x: (x - 7.235) ** 2,
        sense="min",
        controls=Interval(-inf, inf),
        drift=lambda x, a: 0.1 + 0.03 * x + 0.0495 * a,
        volatility=lambda a: 0.15 * a,
    )
    shortfall = np.exp(0.6) + np.expm1(0.6) / 0.3 - 7.235
    return Known(problem, 1, shortfall**2 * np.exp(-0.1089 * 20))


def transaction_costs() -> Known:
    """Davis and Norman's problem. Its value comes from shooting, after a reduction to one axis."""
    problem = Problem(
        horizon=inf,
        domain=[(0, inf), (0, inf)],
        sides="constrained",
        controls=Interval(0, inf),
        drift=lambda x, a: [0.02 * x[0] - a, 0.06 * x[1]],
        volatility=lambda x: [[0], [0.2 * x[1]]],
        driver=lambda a, y: -1 / a - 0.05 * y,
        pushes=[Push([-1.01, 1], 0), Push([0.99, -1], 0)],
    )
    return Known(problem, [0.5, 0.5], -629.64585)


ON_A_LINE = (
    ramsey_growth,
    merton_consumption,
    saver_who_cannot_borrow,
    market_making,
    dynamic_pricing,
    chance_of_ruin,
    de_finetti_dividends,
    follower,
    entry_and_exit,
    drift_round_a_circle,
    average_quartic_cost,
    average_bang_bang_cost,
)
REGIONS = discounted_exit_from_a_disc, exit_from_a_ring
DEGENERATE = mean_variance, transaction_costs


def _timed(case: Known, relative: float) -> tuple[Answer, float]:
    """Return the answer and its CPU time, which is the best of three if that is short."""
    pcpt.refine(case.problem, case.at, relative=0.5)  # loads the kernels
    times: list[float] = []
    while len(times) < 3 and sum(times) < 2:
        started = time.process_time()
        answer = pcpt.refine(case.problem, case.at, relative=relative)
        times.append(time.process_time() - started)
    return answer, min(times)


def textbook() -> Iterator[str]:
    _, put = _timed(Known(pcpt.models.black_scholes(american=True), 100, np.nan), 1e-5)
    yield f"the American put: {put:.3f} s"
    seconds: dict[Callable[[], Known], float] = {}
    for make in (*ON_A_LINE, *REGIONS, *DEGENERATE):
        case = make()
        answer, seconds[make] = _timed(case, 1e-3 if make in DEGENERATE else 1e-5)
        yield (
            f"{make.__name__}: {seconds[make]:.2f} s, "
            f"error {abs(answer.value / case.value - 1):.1e}, "
            f"band {abs(answer.band / case.value):.1e}"
            f"{', NOT MET' * (not answer.met)}{', warned' * bool(answer.warnings)}"
        )
    typical = median(seconds[make] for make in ON_A_LINE)
    yield f"the median on a line: {typical:.2f} s, or {typical / put:.1f} puts"
