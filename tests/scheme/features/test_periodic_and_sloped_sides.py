"""Periodic axes and sides with a given slope keep the second order."""

import numpy as np
import pytest
import scipy.stats

import pcpt
from tests.scheme.features.closed_forms import assert_second_order

CIRCLE = (0, 2 * np.pi)
CORRELATED = [[1, 0], [0.6, 0.8]]


def on_a_circle(**fields):
    return pcpt.Problem(horizon=np.inf, domain=CIRCLE, sides="periodic", volatility=1, **fields)


def response(symbol):
    """Return the u with L u - u + cos x = 0, where L multiplies exp(ix) by the symbol."""
    return lambda x: (np.exp(1j * x) / (1 - symbol)).real


@pytest.mark.parametrize(
    "fields",
    [
        {"drift": 1, "driver": lambda x, y: np.cos(x) - y},
        {"driver": lambda x, y, z: np.cos(x) - y + z},
    ],
    ids=["drift", "driver in z"],
)
def test_a_drift_round_a_circle(fields):
    assert_second_order(on_a_circle(**fields), response(1j - 0.5), np.pi / 10, 1e-3)


@pytest.mark.parametrize(
    ("jumps", "symbol"),
    [
        (pcpt.Jumps(pcpt.levy.Merton(1, 0.5, 1)), np.exp(0.5j - 0.5) - 1 - 0.5j),
        (pcpt.Arrivals(1, 2.5 * np.pi), 1j - 1),
        (pcpt.Arrivals(1, marks=scipy.stats.expon(scale=3)), 1 / (1 - 3j) - 1),
    ],
    ids=["normal", "more than a turn", "exponential"],
)
def test_jumps_wrap_round_a_circle(jumps, symbol):
    problem = on_a_circle(jumps=jumps, driver=lambda x, y: np.cos(x) - y)
    assert_second_order(problem, response(symbol - 0.5), np.pi / 10, 3e-4, slack=0.3)


def test_a_correlated_diffusion_on_a_torus():
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=[CIRCLE, CIRCLE],
        sides="periodic",
        drift=[0.5, 0],
        volatility=CORRELATED,
        driver=lambda x, y: np.cos(x[0] + x[1]) - y,
    )
    exact = lambda x: response(0.5j - 1.6)(x[0] + x[1])
    assert_second_order(problem, exact, np.pi / 5, 2e-3)


def test_both_ends_of_a_periodic_axis_have_one_value():
    values = pcpt.solve(on_a_circle(drift=1, driver=lambda x, y: np.sin(x) - y), 0.3).value[-1]
    assert float(values[0]) == pytest.approx(float(values[-1]), rel=1e-13)
    assert values[0] != 0


@pytest.mark.parametrize(
    "fields", [{"drift": 0.5}, {"driver": lambda z: z / 2}], ids=["drift", "driver in z"]
)
def test_slopes_that_name_t(fields):
    problem = pcpt.Problem(
        horizon=0.5,
        domain=(0, 1),
        sides=pcpt.Slope(lambda t, x: np.exp(x + t)),
        payoff=lambda x: np.exp(x),
        volatility=1,
        **fields,
    )
    assert_second_order(problem, lambda x: np.exp(x + 0.5), 0.1, 5e-4)


@pytest.mark.parametrize("is_compensated", [True, False])
def test_a_jump_across_a_sloped_side_earns_the_slope_on_its_way_back(is_compensated):
    # The cosine is even about both sides, and the parabola continues itself beyond them.
    mean, std = 0.1, 0.15
    exact = lambda x: x**2 + np.cos(np.pi * x)

    def driver(x, y):
        landed = (x + mean) ** 2 + std**2
        landed += np.exp(-((np.pi * std) ** 2) / 2) * np.cos(np.pi * (x + mean))
        compensator = is_compensated * mean * (2 * x - np.pi * np.sin(np.pi * x))
        diffusion = 1 - np.pi**2 / 2 * np.cos(np.pi * x)
        return exact(x) - y - diffusion - 2 * (landed - exact(x) - compensator)

    jumps = pcpt.Jumps(pcpt.levy.Merton(2, mean, std))
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, 1),
        sides=("reflecting", pcpt.Slope(2)),
        volatility=1,
        jumps=jumps if is_compensated else pcpt.Arrivals(2, marks=scipy.stats.norm(mean, std)),
        driver=driver,
    )
    assert_second_order(problem, exact, 0.1, 1e-3)


def test_a_correlated_diffusion_with_slopes_that_vary_along_the_sides():
    exact = lambda x: np.exp(x[0] + x[1] / 2)
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=[(0, 1), (0, 1)],
        sides=[pcpt.Slope(exact), pcpt.Slope(lambda x: exact(x) / 2)],
        volatility=CORRELATED,
        driver=lambda y: -0.925 * y,
    )
    assert_second_order(problem, exact, 0.125, 2e-3)
