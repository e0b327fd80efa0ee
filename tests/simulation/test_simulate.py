"""Paths agree with right solutions, and disagree with wrong ones."""

import dataclasses

import numpy as np
import pytest

import pcpt
from benchmarks.second_opinion import GALLERY, spoilt
from tests.scheme.helpers import FLAT, stock

PUT = pcpt.models.black_scholes()


SLOW = ("huggett", "optimal_dividends", "perpetual_put", "bermudan_2d", "bates", "heston")


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW)) for n in pcpt.models.__all__]
)
def test_the_gallery_agrees(name):
    problem, at, settings = GALLERY[name]
    settings = settings | {"h": 2 * settings["h"], "dt": 4 * settings["dt"]}
    check = pcpt.simulate(problem, pcpt.solve(problem, **settings), at, paths=1000)
    assert check.agrees
    assert check.is_conclusive
    assert check.allowance < 0.1 * abs(check.solved)


@pytest.mark.parametrize("fault", ["jumps dropped", "driver dropped", "volatility too high"])
@pytest.mark.parametrize("name", ["jump_ambiguity", "recursive_utility"])
def test_a_wrong_solution_disagrees(name, fault):
    problem, at, settings = GALLERY[name]
    wrong = pcpt.solve(spoilt(problem)[fault], **settings | {"h": 2 * settings["h"]})
    assert not pcpt.simulate(problem, wrong, at, paths=500).agrees


def test_a_lost_obstacle_disagrees():
    american = pcpt.models.black_scholes(american=True)
    assert not pcpt.simulate(american, pcpt.solve(PUT, 1), 100).agrees


def test_with_a_linear_driver_the_value_does_not_rest_on_the_solution():
    wrong = pcpt.solve(dataclasses.replace(PUT, driver=0, volatility=lambda x: 0.4 * x), 2)
    check = pcpt.simulate(PUT, wrong, 100)
    assert abs(check.value - PUT.exact(1, 100)) < 3 * check.error < 0.2


def test_the_error_is_the_spread_over_seeds():
    solution = pcpt.solve(PUT, 2)
    checks = [pcpt.simulate(PUT, solution, 100, paths=200, seed=seed) for seed in [0, *range(10)]]
    assert checks[0] == checks[1]
    assert 0.5 < np.std([check.value for check in checks]) / checks[0].error < 2


def test_two_paths_do_not_confuse_a_constant_matrix():
    problem = pcpt.Problem(
        horizon=2,
        domain=[(-1, 1), (-1, 1)],
        payoff=lambda x: x[0] + x[1] ** 2,
        volatility=np.array([[1.5, 0.0], [0.3, 1.4]]),
    )
    check = pcpt.simulate(problem, pcpt.solve(problem, 0.1, 0.01), (0, 0), paths=100)
    assert check.agrees


SIDES = {
    "barrier": (stock(domain=(80, 200), exterior=0), 90),
    "mirror": (pcpt.Problem(payoff=np.square, volatility=0.5, drift=-0.3, **FLAT), 0.1),
    "no data": (
        pcpt.Problem(
            horizon=1,
            domain=(0, 4),
            reflecting=(True, False),
            payoff=lambda x: np.exp(-3 * x),
            drift=lambda x: 0.05 - x,
            volatility=lambda x: np.sqrt(np.maximum(x, 1e-8)),
        ),
        0.04,
    ),
}


@pytest.mark.parametrize("name", SIDES)
def test_sides_leave_little_bias(name):
    problem, at = SIDES[name]
    check = pcpt.simulate(problem, pcpt.solve(problem, np.ptp(problem.domain) / 1200), at)
    assert check.agrees
    assert abs(check.value - check.solved) < 3 * check.error + 0.003 * check.solved


def test_a_solution_with_the_wrong_side_disagrees():
    problem, at = SIDES["mirror"]
    fixed = pcpt.solve(dataclasses.replace(problem, reflecting=None), 0.01)
    assert not pcpt.simulate(problem, fixed, at).agrees


def test_a_start_on_a_fixed_side():
    check = pcpt.simulate(PUT, pcpt.solve(PUT, 10), 0)
    assert (check.value, check.error) == pytest.approx((100 * np.exp(-0.05), 0), abs=1e-9)


def test_two_slices_cannot_hold_a_policy():
    problem = pcpt.models.uncertain_volatility()
    with pytest.warns(pcpt.PcptWarning, match="save=11"):
        check = pcpt.simulate(problem, pcpt.solve(problem, 1, save=2), 100, paths=500)
    assert (check.agrees, check.is_conclusive) == (True, False)
    assert "too wide" in str(check)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at": 500}, "Give one point in the domain"),
        ({"at": [1, 2]}, "a number for each axis"),
        ({"paths": 1}, "paths must be"),
        ({"problem": pcpt.models.black_scholes}, "call it"),
        ({"problem": pcpt.models.black_scholes(horizon=2)}, "solution of this problem"),
        ({"solution": lambda solution: solution.isel(t=-1)}, "not a whole result"),
    ],
)
def test_wrong_arguments_are_refused(arguments, message):
    solution = arguments.get("solution", lambda whole: whole)(pcpt.solve(PUT, 50))
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.simulate(**{"problem": PUT, "at": 100} | arguments | {"solution": solution})


@pytest.mark.parametrize(
    ("name", "lost"),
    [
        ("bermudan", {"events": pcpt.Event(np.arange(1, 10) / 10)}),
        ("regime_switching", {"regimes": [[-3, 3], [9, -9]]}),
        ("game_option", {"ceiling": None}),
        ("exchange_rate", {"volatility": 0.33}),
    ],
)
def test_a_feature_that_the_solution_has_lost_disagrees(name, lost):
    problem, at, settings = GALLERY[name]
    wrong = pcpt.solve(dataclasses.replace(problem, **lost), **settings | {"h": 2 * settings["h"]})
    assert not pcpt.simulate(problem, wrong, at, paths=500).agrees


def test_paths_keep_to_a_constraint_that_the_solution_ignores():
    free = pcpt.Problem(
        payoff=0, controls=[1, 3], driver=lambda x, a: a * (x - 0.2), volatility=0.3, **FLAT
    )
    bound = dataclasses.replace(free, admissible=lambda x, a: (a < 2) | (x < 0.5))
    assert pcpt.simulate(bound, pcpt.solve(bound, 0.01), 0.5, paths=500).agrees
    assert not pcpt.simulate(bound, pcpt.solve(free, 0.01), 0.5, paths=500).agrees


def test_paths_stop_on_a_peak_that_is_one_node_wide():
    tent = lambda x: np.maximum(20 - np.abs(x - 110), 0)
    problem = stock(payoff=tent, obstacle=tent)
    check = pcpt.simulate(problem, pcpt.solve(problem, 0.25, 0.005, method="bdf2"), 100, paths=1000)
    assert check.agrees
    assert check.allowance < 0.03 * check.solved


@pytest.mark.parametrize(
    ("other", "regime", "message"),
    [
        ({}, 2, "regime is 2, but the problem has regimes 0 to 1"),
        ({"events": pcpt.Event(0.5)}, 0, "has 0 dates"),
    ],
)
def test_refusals_of_features(other, regime, message):
    problem = pcpt.models.regime_switching()
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.simulate(
            dataclasses.replace(problem, **other), pcpt.solve(problem, 1), 9, regime=regime
        )
