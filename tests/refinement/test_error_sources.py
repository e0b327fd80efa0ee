"""Errors that a ladder of grids would not show by itself, and alarms that it would not deserve."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import pcpt
from pcpt.refinement import runs
from tests.refinement.problems import assert_holds, reward_only


@pytest.mark.parametrize("controls", [[0, 1], [1, 0], [0, 0.1, 0.2, 1, 0.3, 0.4, 0.5, 0.6, 0.7]])
def test_a_day_that_pays_under_one_control_wherever_that_is_listed(controls):
    def driver(t, a):
        return (a == 1) * 365 * ((t > 0.3) & (t < 0.3 + 1 / 365))

    assert_holds(pcpt.refine(reward_only(driver, controls), 0.5, 1e-4), 1)


def test_the_choices_of_an_impulse_are_refined_though_they_move_no_target():
    """Selling at once, at the price x / 2, is best."""
    sale = pcpt.Impulses(
        pcpt.Interval(0, 1), target=0, reward=lambda x, a: np.where(x > 0, a * (x - a), -np.inf)
    )
    problem = pcpt.Problem(
        horizon=1,
        domain=(0, 2),
        payoff=0,
        exterior=lambda x: x * x / 4,
        volatility=lambda x: 0.2 * x,
        driver=lambda y: -0.2 * y,
        impulses=sale,
    )
    assert_holds(pcpt.refine(problem, 1.1, 1e-4), 1.1**2 / 4)


def test_the_targets_of_impulses_are_as_dense_as_the_cells_where_they_land():
    problem = pcpt.models.exchange_rate(stationary=True, reach=20, width=20)
    grid = pcpt.Grid(focus=0, width=0.3)
    coarse, fine = (pcpt.solve(problem, h, grid=grid).target.max().item() for h in (0.1, 0.02))
    assert coarse == pytest.approx(fine, abs=0.012)


def test_a_driver_that_names_z_where_there_is_no_noise():
    growth = {"horizon": 1, "domain": (1, 2), "payoff": np.log, "driver": lambda z: -np.abs(z)}
    with pytest.warns(pcpt.PcptWarning, match="so it is always 0 here"):
        pcpt.solve(pcpt.Problem(**growth), 0.1)
    early_noise = pcpt.Problem(**growth, volatility=lambda t: np.maximum(0.5 - t, 0))
    assert "always 0" not in pcpt.solve(early_noise, 0.1).warnings


def test_a_peak_that_travels_is_no_failure_of_the_filter():
    def angle(t, x):
        return np.clip(3 * (x - 0.3 * t), -np.pi, np.pi)

    def bump(t, x):
        return 1.5 + np.cos(angle(t, x)) / 2

    problem = pcpt.Problem(
        horizon=1,
        domain=(-3, 3),
        reflecting=(True, True),
        payoff=bump,
        volatility=0.5,
        impulses=pcpt.Impulses(pcpt.Interval(-1, 1), target=lambda a: a, reward=-1),
        driver=lambda t, x: 0.45 * np.sin(angle(t, x)) + 0.5625 * np.cos(angle(t, x)),
    )
    assert_holds(pcpt.refine(problem, 0.5), bump(1, 0.5))


def test_the_deadline_ends_a_stationary_solve_between_two_iterations(monkeypatch):
    ticks = itertools.count(0, 1000)  # the clock moves on whenever it is read
    monkeypatch.setattr(runs, "time", SimpleNamespace(perf_counter=lambda: next(ticks)))
    problem = pcpt.Problem(
        horizon=np.inf, domain=(0, 1), payoff=0, volatility=1, driver=lambda y: 1 - y**3
    )
    with pytest.warns(pcpt.PcptWarning) as raised:
        answer = pcpt.refine(problem, 0.5, seconds=1500)
    assert "Raise seconds" in str(raised[0].message)
    assert [run["purpose"] for run in answer.runs].count("ladder") == 1
