"""Regions that are not boxes, and barriers that move, keep the second order."""

import dataclasses

import numpy as np
import pytest
from scipy.special import i0

import pcpt
from tests.scheme.features.closed_forms import assert_second_order, max_error

ROOT_2 = np.sqrt(2)


def radius(x):
    return np.sqrt(sum(entry**2 for entry in x))


def ball(dimension, **fields):
    """Pose a Brownian motion that is stopped on leaving the unit ball."""
    defaults = {"inside": lambda x: 1 - radius(x) ** 2, "volatility": 1}
    return pcpt.Problem(horizon=np.inf, domain=[(-1, 1)] * dimension, **defaults | fields)


def test_the_discounted_time_in_a_disc():
    exact = lambda x: 1 - i0(ROOT_2 * radius(x)) / i0(ROOT_2)
    assert_second_order(ball(2, driver=lambda y: 1 - y), exact, 0.2, 1e-4)


def test_the_time_in_an_annulus():
    problem = ball(2, driver=1, inside=lambda x: (1 - radius(x)) * (radius(x) - 0.5))
    exact = lambda x: (1 - radius(x) ** 2) / 2 + 0.375 * np.log2(radius(x))
    assert_second_order(problem, exact, 0.1, 3e-5, slack=0.3)


@pytest.mark.parametrize("correlation", [0.6, -0.6])
def test_a_correlated_diffusion_reads_the_exterior_only_on_the_circle(correlation):
    exact = lambda x: np.exp(x[0] + x[1] / 2)
    problem = ball(
        2,
        volatility=[[1, 0], [correlation, 0.8]],
        driver=lambda y: -(1.25 + correlation) / 2 * y,
        exterior=lambda x: exact(x) + 5 * (radius(x) ** 2 - 1),
    )
    assert_second_order(problem, exact, 0.2, 1.5e-3, slack=0.3)


def test_the_discounted_time_in_a_ball():
    exact = lambda x: 1 - np.sinc(1j * ROOT_2 * radius(x) / np.pi).real * ROOT_2 / np.sinh(ROOT_2)
    assert_second_order(ball(3, driver=lambda y: 1 - y), exact, 0.4, 3e-4, slack=0.3)


def moving_barrier(speed):
    """Pose the heat equation with a wave that vanishes at x = speed * t."""
    wave = lambda t, x: np.maximum((1 - np.exp(-2 * speed * (x - speed * t))) / speed, 0)
    return pcpt.Problem(
        horizon=1,
        domain=(-1, 2),
        payoff=lambda x: wave(0, x),
        exterior=wave,
        volatility=1,
        inside=lambda t, x: x - speed * t,
        exact=wave,
    )


@pytest.mark.parametrize("speed", [0.43, -0.43])
def test_a_moving_barrier(speed):
    problem = moving_barrier(speed)
    assert_second_order(problem, lambda x: problem.exact(1, x), 0.1, 3e-4, slack=0.3)


@pytest.mark.parametrize("method", ["pcpt", "policy"])
def test_the_driver_beyond_a_moving_barrier_has_no_effect(method):
    problem = moving_barrier(0.43)
    spoilt = dataclasses.replace(problem, driver=lambda t, x: 100 * np.maximum(0.43 * t - x, 0))
    solution = pcpt.solve(spoilt, 0.05, 0.02, method=method)
    assert max_error(solution, lambda x: problem.exact(1, x)) < 2e-3


def test_the_result_shows_the_region_at_each_time_and_the_exterior_beyond_it():
    solution = pcpt.solve(moving_barrier(0.43), 0.1, 0.125, method="policy")
    assert (solution.inside == (solution.x > 0.43 * solution.t + 1e-9))[:, :-1].all()
    assert (
        np.abs(solution.value.values[solution.x.values < 0.43 * solution.t.values[:, None]]).max()
        == 0
    )
