"""Kinks and steps between nodes keep the second order."""

import dataclasses

import numpy as np
import pytest
from scipy.special import ndtr

import pcpt
from pcpt import models
from tests.scheme.helpers import doubts, stock, value_at

LEVEL, STEPS = 105.63, np.array([2, 1, 0.5, 0.25])
DISTANCE = np.log(LEVEL / 100) / 0.2


def cash(x):
    return 1.0 * (x >= LEVEL)


def errors(problem, exact, method="bdf2", dt=lambda h: h / 100):
    solutions = [pcpt.solve(problem, h, dt(h), method=method) for h in STEPS]
    return np.array([value_at(solution, 100) for solution in solutions]) - exact


@pytest.mark.parametrize("method", ["pcpt", "policy", "bdf2"])
def test_a_strike_between_nodes(method):
    problem = models.black_scholes(strike=101.37)
    dt = lambda h: h / 100 if method == "bdf2" else h * h / 1000
    found = errors(problem, problem.exact(1, 100), method, dt)
    assert found[:-1] / found[1:] == pytest.approx(4, abs=0.05)
    assert abs(found[-1]) < 6e-5


def test_the_paper_takes_a_kink_on_a_node_as_it_is():
    still = stock(volatility=lambda t, x: 0.2 * x * (t < 0.6), drift=0, driver=0, horizon=1e-12)
    first, last = pcpt.solve(still, 2, 1).value
    assert abs(last - first).max() < 1e-9


def test_a_step_between_nodes():
    found = errors(stock(payoff=cash), np.exp(-0.05) * ndtr(0.15 - DISTANCE))
    assert np.polyfit(np.log(STEPS), np.log(found), 1)[0] == pytest.approx(2, abs=0.2)
    assert found[-1] < 6e-7


@pytest.mark.parametrize("strictly", [False, True])
@pytest.mark.parametrize("level", [LEVEL, 106])
def test_a_node_moves_onto_a_step_of_the_obstacle(level, strictly):
    """A one-touch, paid at the hit."""
    reward = lambda x: 1.0 * (x > level if strictly else x >= level)
    far = np.log(level / 100) / 0.2
    exact = 100 / level * ndtr(0.35 - far) + (level / 100) ** 2.5 * ndtr(-0.35 - far)
    assert (abs(errors(stock(payoff=reward, obstacle=reward), exact)) < 2e-5 * STEPS**2).all()


def test_a_node_moves_onto_a_peak_of_the_obstacle():
    def tent(x):
        return np.maximum(20 - np.abs(x - 111.37), 0)

    problem = stock(payoff=tent, obstacle=tent)
    assert (abs(errors(problem, 13.504198)) < 5e-4 * STEPS**2).all()
    moved = pcpt.solve(problem, 1).x.values - np.arange(401)
    assert moved[111] == pytest.approx(0.37)
    assert np.count_nonzero(moved) == 1


def test_a_focus_keeps_its_node():
    x = pcpt.solve(stock(payoff=cash, obstacle=cash), 8, grid=pcpt.Grid(105.4, 50)).x.values
    assert 105.4 in x
    assert abs(x - LEVEL).min() < 1e-8


PLANE = {"horizon": 0.5, "domain": [(-1, 2)] * 2, "volatility": [[0.3, 0], [0.1, 0.2]]}


def plane_errors(problem, exact, cells):
    solutions = [pcpt.solve(problem, 3 / n, 1 / n, method="bdf2") for n in cells]
    return np.array([value_at(solution, (0.5, 0.5)) for solution in solutions]) - exact


def test_a_kink_across_the_axes():
    def bachelier(t, x):
        mean, spread = 1.03 - x[0] - 0.7 * x[1], np.hypot(0.37, 0.14) * t**0.5
        return mean * ndtr(mean / spread) + spread * np.exp(-0.5 * (mean / spread) ** 2) / 2.5066283

    payoff = lambda x: np.maximum(1.03 - x[0] - 0.7 * x[1], 0)
    problem = pcpt.Problem(payoff=payoff, exterior=bachelier, **PLANE)
    found = plane_errors(problem, bachelier(0.5, [0.5, 0.5]), [48, 96])
    assert found[0] / found[1] == pytest.approx(4, abs=0.1)
    assert found[-1] < 1.2e-4


def test_a_line_of_nodes_moves_onto_a_barrier():
    reward = lambda x: 1.0 * (x[0] > 0.813)
    sides = [(False, False), (True, True)]
    problem = pcpt.Problem(payoff=reward, obstacle=reward, reflecting=sides, **PLANE)
    coarse, fine = plane_errors(problem, 2 * ndtr(-0.313 / 0.3 / 0.5**0.5), [48, 96])
    assert coarse / fine == pytest.approx(4, abs=0.4)
    assert fine < 5e-4


def test_a_ridge_across_the_axes_is_warned_of():
    ridge = lambda x: np.maximum(0.5 - np.abs(x[0] + 0.7 * x[1] - 0.83), 0)
    problem = pcpt.Problem(payoff=ridge, obstacle=ridge, **PLANE)
    assert "a ridge" in doubts(problem, 0.1, method="bdf2")["jump between nodes"]


def test_a_kink_that_no_noise_crosses_stays_sharp():
    problem = stock(drift=0, driver=0, volatility=0, payoff=lambda x: np.abs(x - 101.3))
    for noisy in (
        problem,
        dataclasses.replace(problem, controls=[0, 1], volatility=lambda a: a, sense="min"),
    ):
        first, *_, last = pcpt.solve(noisy, 1, method="bdf2").value
        assert abs(last - first).max() < 1e-10
