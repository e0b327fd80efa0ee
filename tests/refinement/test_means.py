"""`refine(mean=...)` against means that are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

import pcpt
from benchmarks.refine import textbook
from benchmarks.refine.means import HUGGETT, huggett

BROWNIAN = pcpt.Problem(horizon=1, domain=(-np.inf, np.inf), payoff=0, drift=0.5, volatility=1)
MEAN_REVERTING = replace(
    BROWNIAN, horizon=np.inf, drift=lambda x: 1 - x, driver=lambda x, y: x - y, payoff=None
)


def assert_holds(answer, truth, rounding=0.0):
    assert answer.met
    assert np.all(np.abs(answer.mean - truth) <= answer.mean_band + rounding)


def test_the_mean_comes_with_the_value_at_each_point():
    problem = replace(BROWNIAN, payoff=lambda x: x)
    answer = pcpt.refine(problem, [0, 1], mean=lambda x: x**2)
    assert_holds(answer, np.array([1.25, 3.25]))
    assert answer.value == pytest.approx([0.5, 1.5], rel=1e-4)
    assert "x = 1: 1.5" in repr(answer)
    assert ", mean 3.25" in repr(answer)


def test_the_chance_of_default_counts_the_paths_that_have_left():
    answer = pcpt.refine(replace(BROWNIAN, domain=(-1, np.inf)), 0, mean=lambda x: x <= -1)
    assert_holds(answer, ndtr(-1.5) + ndtr(-0.5) / np.e)


def test_a_mean_may_name_the_time_at_which_a_path_ends():
    problem = replace(BROWNIAN, horizon=40, domain=(-1, 1), drift=0, sides="fixed")
    answer = pcpt.refine(problem, 0, relative=1e-3, mean=lambda t: 40 - t, widen=(False, False))
    assert_holds(answer, 1)


def test_the_long_run_needs_no_point():
    answer = pcpt.refine(MEAN_REVERTING, mean=lambda x: x > 1.3)
    assert_holds(answer, ndtr(-0.3 * 2**0.5))
    assert answer.value is None


def test_a_mean_that_cancels_is_met_without_a_tolerance():
    assert_holds(pcpt.refine(MEAN_REVERTING, mean=lambda x: x - 1), 0)


def test_the_band_holds_where_a_threshold_lies_in_its_cell():
    barrier = 1.0197748
    answer = pcpt.refine(textbook.follower().problem, relative=1e-3, mean=lambda x: x**2)
    assert_holds(answer, barrier**2 / 3)


def test_a_long_run_that_depends_on_the_start_needs_one():
    problem = replace(MEAN_REVERTING, domain=(0, 2), drift=0)
    with pytest.raises(pcpt.InputError, match="depends on the start"):
        pcpt.refine(problem, mean=lambda x: x)
    assert_holds(pcpt.refine(problem, 0.5, mean=lambda x: x >= 2, widen=(False, False)), 0.25)


def test_a_state_that_drifts_off_has_no_mean():
    with pytest.raises(pcpt.InputError, match="The mean does not settle"):
        pcpt.refine(replace(MEAN_REVERTING, drift=0.5), mean=lambda x: x)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at": 0, "mean": 2}, "Give a function of the state"),
        ({"at": 0, "mean": lambda a: a}, "mean"),
        ({"at": 0, "mean": lambda x: np.max(x, 0)}, "pointwise"),
        ({"mean": lambda x: x}, "at is None"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.refine(BROWNIAN, **arguments)


@pytest.mark.slow
@pytest.mark.parametrize("name", HUGGETT)
def test_huggetts_households(name):
    function, truth, rounding = HUGGETT[name]
    assert_holds(pcpt.refine(huggett(0.03), relative=1e-3, mean=function), truth, rounding)


@pytest.mark.slow
def test_huggetts_equilibrium():
    rate = brentq(
        lambda r: pcpt.refine(huggett(r), tolerance=3e-6, mean=lambda x: x).mean,
        0.03,
        0.04,
        xtol=5e-7,
    )
    assert rate == pytest.approx(0.036099, abs=2e-6)


def test_the_steps_land_on_a_date_that_only_the_mean_has():
    problem = replace(BROWNIAN, domain=(-1, np.inf), drift=0)
    answer = pcpt.refine(problem, 0, relative=1e-3, mean=lambda t: t > 0.37)
    assert_holds(answer, 2 * ndtr(-1 / 0.63**0.5))


def test_the_function_may_be_infinite_on_a_side_that_no_path_reaches():
    price = replace(BROWNIAN, domain=(0, np.inf), drift=0, volatility=lambda x: 0.3 * x)
    assert_holds(pcpt.refine(price, 2, relative=1e-3, mean=np.log), np.log(2) - 0.045)


def test_a_path_that_drifts_off_is_not_reflected_into_ruin():
    problem = replace(MEAN_REVERTING, domain=(0, np.inf), drift=0.5)
    assert_holds(pcpt.refine(problem, 1, relative=1e-3, mean=lambda x: x <= 0), np.exp(-1))
