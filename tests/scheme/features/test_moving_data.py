"""Ceilings and impulses that change with time are read anew in every step.

Nothing diffuses here, so each node has its own ordinary differential equation.
"""

import numpy as np
import pytest

import pcpt
from tests.scheme.helpers import FLAT


@pytest.fixture(params=["pcpt", "policy", "bdf2"])
def method(request):
    return request.param


@pytest.fixture(params=[False, lambda done, steps: None], ids=["unwatched", "watched"])
def solve(request, method):
    """Solve in 200 steps. A watched solve pauses often, and so tabulates its data many times."""

    def nodes_and_values(problem):
        solution = pcpt.solve(problem, 0.05, 0.005, method=method, progress=request.param)
        return solution.x.values, solution.value[-1].values

    return nodes_and_values


def test_the_value_leaves_a_rising_ceiling(solve):
    """It follows the ceiling until that rises faster than 1, at t = 1 / (2 + 2 x)."""
    x, u = solve(pcpt.Problem(**FLAT, payoff=0, driver=1, ceiling=lambda t, x: (1 + x) * t**2))
    assert u == pytest.approx(1 - 1 / (4 + 4 * x), abs=0.01)  # two steps


def test_the_value_keeps_the_lowest_level_of_a_ceiling(solve):
    x, u = solve(pcpt.Problem(**FLAT, payoff=3, ceiling=lambda t, x: 2 + x + np.cos(4 * t)))
    assert u == pytest.approx(1 + x, abs=1e-3)


def test_an_impulse_is_taken_when_it_is_cheapest(solve):
    impulses = pcpt.Impulses([1], target=lambda a: a, reward=lambda t: -0.25 - (t - 0.7) ** 2)
    x, u = solve(pcpt.Problem(**FLAT, payoff=lambda x: x, impulses=impulses))
    assert u == pytest.approx(np.maximum(x, 0.75), abs=1e-3)


def test_an_impulse_follows_a_moving_target(solve):
    impulses = pcpt.Impulses([0.8], target=lambda t, a: a * t, reward=-0.2)
    x, u = solve(pcpt.Problem(**FLAT, payoff=lambda x: x, impulses=impulses))
    assert u == pytest.approx(np.maximum(x, 0.6), abs=1e-3)


def test_an_impulse_out_of_the_domain_gets_the_exterior_of_its_time(solve):
    impulses = pcpt.Impulses([2], target=lambda a: a, reward=-0.25)
    problem = pcpt.Problem(
        horizon=1, domain=(0, 1), payoff=0, exterior=lambda t, x: t * (x > 1.5), impulses=impulses
    )
    _, u = solve(problem)
    assert u[1:-1] == pytest.approx(0.75, abs=1e-3)
