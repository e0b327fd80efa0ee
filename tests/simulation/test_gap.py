"""The optimality gap shows a poor policy, whose own value the paths confirm."""

from dataclasses import replace

import numpy as np
import pytest

import pcpt
from pcpt import models
from pcpt.refinement import runs

REGULATOR = pcpt.Problem(
    horizon=1,
    domain=(-4, 4),
    reflecting=(True, True),
    payoff=np.square,
    sense="min",
    controls=pcpt.Interval(-3, 3),
    drift=lambda a: a,
    volatility=0.5,
    driver=lambda x, a: x**2 + a**2,
)
# Jumps add 2 * 0.4^2 = 0.32 a year to the mean of x^2, and cost 0.1.
PAID_JUMPS = pcpt.Problem(
    horizon=1,
    domain=(-5, 5),
    reflecting=(True, True),
    payoff=np.square,
    controls=[0, 1],
    volatility=0.3,
    jumps=pcpt.Jumps(pcpt.levy.Merton(2, 0, 0.4), size=lambda a, e: a * e),
    driver=lambda a: -0.1 * a,
)
CRASH_PUT = models.merton(american=True, intensity=1, mean=0, std=0.4)


def check_of(problem, solved, at, **settings):
    return pcpt.simulate(problem, pcpt.solve(solved, **settings), at, paths=200)


@pytest.mark.parametrize(
    ("problem", "fault", "at", "h", "sign"),
    [
        pytest.param(REGULATOR, {"controls": [0]}, 1, 0.05, -1, id="one control"),
        pytest.param(models.uncertain_volatility("upper"), {"sense": "min"}, 100, 1, 1, id="sense"),
        pytest.param(models.volatility_game(), {"controls": [0]}, 100, 1, 1, id="first player"),
        pytest.param(models.volatility_game(), {"opponent": [0]}, 100, 1, -1, id="opponent"),
        pytest.param(CRASH_PUT, {"jumps": None}, 85, 2, 1, id="stops too early"),
        pytest.param(models.exchange_rate(), {"impulses": None}, 0, 0.05, 1, id="impulses"),
    ],
)
def test_a_poor_policy_disagrees_though_paths_confirm_its_value(problem, fault, at, h, sign):
    check = check_of(problem, replace(problem, **fault), at, h=h, method="bdf2")
    assert abs(check.value - check.solved) <= check.allowance < sign * check.gap
    assert not check.agrees
    assert {1: "would raise the value", -1: "would lower the value"}[sign] in str(check)


def test_the_gap_is_what_the_lost_jumps_are_worth():
    check = check_of(PAID_JUMPS, replace(PAID_JUMPS, jumps=None), 0, h=0.02)
    assert check.gap == pytest.approx(0.22, rel=0.15)


def test_a_small_lost_premium_for_stopping_shows():
    problem = replace(REGULATOR, controls=None, drift=0, driver=0, payoff=1, obstacle=1.005)
    check = check_of(problem, replace(problem, obstacle=None), 0, h=0.5)
    assert check.gap == pytest.approx(0.005)


def test_noise_in_the_jumps_is_no_gain():
    indifferent = replace(PAID_JUMPS, controls=[0, 1, -1], driver=lambda a: -0.32 * a**2)
    assert abs(check_of(indifferent, indifferent, 0, h=0.02).gap) < 1e-3


def test_a_kink_is_no_gain():
    problem = pcpt.Problem(
        horizon=1,
        domain=(-1, 1),
        reflecting=(True, True),
        payoff=0,
        controls=[-1, 0, 1],
        drift=lambda a: a,
        driver=lambda x: np.minimum(x, -3 * x) - np.minimum(np.abs(x) * 1e3, 1),
    )
    assert check_of(problem, problem, 0, h=0.01, method="policy").gap == 0


def test_a_forbidden_control_is_no_gain():
    problem = replace(REGULATOR, admissible=lambda a: a > -0.1)
    check = check_of(problem, problem, 1, h=0.05)
    assert (check.agrees, check.gap, check.unchecked) == (True, 0, "")


@pytest.mark.filterwarnings("ignore::pcpt.PcptWarning")
def test_a_coarse_lattice_of_controls_is_no_fault():
    assert check_of(REGULATOR, REGULATOR, 1, h=0.05, J=2).gap == 0


@pytest.mark.filterwarnings("ignore::pcpt.PcptWarning")
def test_a_check_of_one_side_says_so():
    game = models.quadratic_game()
    check = check_of(game, game, 1, h=0.1, dt=0.05, J=13, method="bdf2")
    assert (check.agrees, check.unchecked) == (True, "too high")
    assert "a value that is too high through a poor policy could go unseen" in str(check)


def test_refine_warns_of_a_solver_that_takes_the_wrong_sense(monkeypatch):
    solve = runs.solve_keeping_checkpoint
    monkeypatch.setattr(
        runs,
        "solve_keeping_checkpoint",
        lambda problem, **settings: solve(replace(problem, sense="min"), **settings),
    )
    with pytest.warns(pcpt.PcptWarning, match="better decisions would raise the value"):
        answer = pcpt.refine(models.uncertain_volatility("upper"), 100, 1e-2)
    assert not answer.checks[-1]["agrees"]


@pytest.mark.filterwarnings("ignore::pcpt.PcptWarning")
def test_a_switch_exactly_on_a_slice_is_no_gain():
    problem = replace(PAID_JUMPS, jumps=None, driver=lambda t, a: np.where(t >= 1, a, -a))
    assert check_of(problem, problem, 0, h=0.5, dt=0.01, save=3).gap == 0


def test_a_control_for_which_the_drift_is_undefined_leaves_a_side_unchecked():
    problem = replace(PAID_JUMPS, jumps=None, drift=lambda a: np.log(1 - a))
    check = check_of(problem, replace(problem, controls=[0]), 0, h=0.1)
    assert (check.agrees, check.unchecked) == (True, "too low")


@pytest.mark.filterwarnings("ignore::pcpt.PcptWarning")
def test_a_policy_is_not_judged_on_an_unsaved_date():
    problem = replace(
        PAID_JUMPS, jumps=None, events=pcpt.Event(0.4), driver=lambda t, a: a * (t - 0.5)
    )
    check = check_of(problem, problem, 0, h=0.5, save=2)
    assert (check.gap, check.unchecked) == (0, "too low")


@pytest.mark.parametrize("method", ["pcpt", "bdf2"])
def test_a_switch_on_a_date_is_no_gain(method):
    problem = replace(
        PAID_JUMPS,
        jumps=None,
        events=pcpt.Event(0.25),
        driver=lambda t, a: np.where(t >= 0.25, a, -a),
    )
    assert check_of(problem, problem, 0, h=0.5, dt=0.01, method=method).gap == 0
