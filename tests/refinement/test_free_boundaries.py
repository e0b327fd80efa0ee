"""Bands hold although a free boundary inside a cell makes the error fall unevenly with h."""

import numpy as np
import pytest

import pcpt
from tests.refinement.problems import assert_holds


def travelling_front(speed):
    """Return an obstacle problem whose value is e^s - 1 - s, where s = max(x + speed t, 0)."""

    def exact(t, x):
        s = np.maximum(x + speed * t, 0)
        return np.expm1(s) - s

    return pcpt.Problem(
        horizon=1,
        domain=(-2, 2),
        payoff=exact,
        exterior=exact,
        exact=exact,
        obstacle=0,
        volatility=np.sqrt(2 * speed),
        driver=-speed,
    )


def perpetual_put(rate, sigma):
    """Return the put with strike 1, in the price itself, with its exact value on the sides."""
    power = 2 * rate / sigma**2
    boundary = power / (1 + power)

    def payoff(x):
        return np.maximum(1 - x, 0)

    def exact(x):
        waiting = (1 - boundary) * (np.maximum(x, boundary) / boundary) ** -power
        return np.where(x > boundary, waiting, 1 - x)

    return pcpt.Problem(
        horizon=np.inf,
        domain=(0, 4),
        payoff=payoff,
        obstacle=payoff,
        exterior=exact,
        exact=exact,
        drift=lambda x: rate * x,
        volatility=lambda x: sigma * x,
        driver=lambda y: -rate * y,
    )


@pytest.mark.parametrize(
    ("speed", "x", "tolerance"), [(1, -0.6, 1e-6), (0.75, 0.35, 1e-6), (0.75, 0.65, 1e-4)]
)
def test_extrapolation_is_not_trusted_as_far_as_for_a_smooth_value(speed, x, tolerance):
    problem = travelling_front(speed)
    assert_holds(pcpt.refine(problem, x, tolerance), problem.exact(1, x))


@pytest.mark.parametrize(
    ("rate", "sigma", "x", "tolerance"),
    [(0.05, 0.2, 0.9, 1e-5), (0.03, 0.4, 1.2, 1e-4), (0.05, 0.3, 1.2, 1e-5)],
)
def test_stationary_levels_that_agree_by_chance_do_not_end_the_search(rate, sigma, x, tolerance):
    """While the same node stays nearest to the boundary, finer grids repeat the same error."""
    problem = perpetual_put(rate, sigma)
    assert_holds(pcpt.refine(problem, x, tolerance), problem.exact(x))


@pytest.mark.parametrize(("speed", "x", "tolerance"), [(1, -0.9, 1e-6), (0.1, 0.2, 1e-6)])
def test_the_bands_of_derivatives_hold_near_a_front(speed, x, tolerance):
    answer = pcpt.refine(travelling_front(speed), x, tolerance)
    slope = np.expm1(x + speed)
    assert abs(answer.gradient - slope) <= answer.gradient_band < 1e-3
    assert abs(answer.hessian - (slope + 1)) <= answer.hessian_band < 1e-2
    assert abs(answer.time_derivative - speed * slope) <= answer.time_derivative_band < 1e-2
