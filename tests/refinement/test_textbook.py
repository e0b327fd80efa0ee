"""`refine` on textbook problems, with nothing but a tolerance. Any warning fails a test."""

import numpy as np
import pytest
from scipy.special import ndtr

import pcpt
from benchmarks.refine import textbook

SLOW = {
    textbook.merton_consumption,
    textbook.saver_who_cannot_borrow,
    textbook.chance_of_ruin,
    textbook.exit_from_a_ring,
}
PATIENT = 600  # seconds, so that a slow machine changes no result


def refine(case, relative=1e-5, **arguments):
    return pcpt.refine(case.problem, case.at, relative=relative, seconds=PATIENT, **arguments)


def assert_right(answer, truth):
    assert answer.met
    assert not answer.warnings
    assert abs(answer.value - truth) <= answer.band + 2e-8 * abs(truth)


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(make, marks=[pytest.mark.slow] * (make in SLOW))
        for make in textbook.ON_A_LINE + textbook.REGIONS
    ],
)
def test_the_value_is_met_inside_its_band(make):
    case = make()
    assert_right(refine(case), case.value)


@pytest.mark.slow
def test_mertons_investor_who_is_less_averse_than_the_logarithm():
    case = textbook.merton_consumption(aversion=0.5)
    answer = refine(case)
    assert_right(answer, case.value)
    assert answer.policy == pytest.approx([0.04, 2], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("make", [textbook.mean_variance, textbook.transaction_costs])
def test_a_problem_that_needs_upwinding_meets_three_digits(make):
    case = make()
    assert_right(refine(case, 1e-3), case.value)


def test_the_chance_of_ruin_on_the_constrained_side_itself():
    case = textbook.chance_of_ruin(at=0)
    assert_right(refine(case, 1e-3), case.value)


@pytest.mark.parametrize(
    ("make", "regime", "threshold"),
    [
        (textbook.de_finetti_dividends, 0, 2.8198308),
        (textbook.follower, 0, 1.0197748),
        (textbook.entry_and_exit, 0, 1.900796),
        (textbook.entry_and_exit, 1, 0.645361),
    ],
)
def test_thresholds_of_pushes_and_switches(make, regime, threshold):
    answer = refine(make(), regime=regime)
    assert np.abs(answer.boundary) == pytest.approx(threshold, rel=1e-4)


def call_with_dividends(price, strike, dividends):
    d = (np.log(price / strike) + 0.05 - dividends) / 0.25 + 0.125
    return price * np.exp(-dividends) * ndtr(d) - strike * np.exp(-0.05) * ndtr(d - 0.25)


@pytest.mark.parametrize(("level", "growth"), [(85, 0.1), (95, -0.1), (92, 0.02)])
def test_a_call_that_is_knocked_out_on_a_moving_barrier(level, growth):
    problem = pcpt.Problem(
        horizon=1,
        domain=(0, 500),
        inside=lambda t, x: x - level * np.exp(growth * (1 - t)),
        payoff=lambda x: np.maximum(x - 100, 0),
        exterior=lambda t, x: (x - 100 * np.exp(-0.05 * t)) * (x > 300),
        drift=lambda x: 0.05 * x,
        volatility=lambda x: 0.25 * x,
        driver=lambda y: -0.05 * y,
    )
    # In the barrier's frame it is flat, and its growth is a dividend. Then the method of images.
    strike = 100 * np.exp(-growth)
    weight = (level / 100) ** (32 * (0.05 - growth) - 1)
    image = weight * call_with_dividends(level**2 / 100, strike, growth)
    truth = np.exp(growth) * (call_with_dividends(100, strike, growth) - image)
    assert_right(refine(textbook.Known(problem, 100, truth)), truth)
