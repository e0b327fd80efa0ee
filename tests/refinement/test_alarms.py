"""Right answers that must carry no warning, since nothing is wrong with the value at the points."""

import numpy as np
import pytest
from scipy.stats import norm

import pcpt
from benchmarks.families.case import draw
from benchmarks.families.first_trial.stopping import investment_under_crashes
from benchmarks.families.tuning import crash_digital
from tests.refinement.problems import assert_holds

pytestmark = pytest.mark.filterwarnings("error::pcpt.PcptWarning")


def test_artificial_diffusion_far_from_the_point():
    """A regulator with little noise. Its value is x^2 tanh(t) + sigma^2 log(cosh(t))."""
    problem = pcpt.Problem(
        horizon=1,
        domain=(-30, 30),
        payoff=0,
        sense="min",
        controls=pcpt.Interval(-50, 50),
        drift=lambda a: a,
        volatility=0.2,
        driver=lambda x, a: x**2 + a**2,
    )
    with pytest.warns(pcpt.PcptWarning, match="viscosity"):
        pcpt.solve(problem, h=0.5, J=201, method="bdf2")
    assert_holds(pcpt.refine(problem, 0.3), 0.09 * np.tanh(1) + 0.04 * np.log(np.cosh(1)))


def test_fixings_that_the_monotone_check_interpolates_linearly():
    """The mean of a Brownian motion on two dates is normal, with the variance 5/8."""
    problem = pcpt.Problem(
        horizon=1,
        domain=[(-7, 7), (-7, 7)],
        payoff=lambda x: np.maximum(x[1], 0),
        volatility=[[1], [0]],
        events=pcpt.Event([0, 0.5], lambda x, u: u([x[0], x[1] + x[0] / 2])),
    )
    assert_holds(pcpt.refine(problem, [0, 0], relative=1e-2), (5 / 8) ** 0.5 * norm.pdf(0))


def test_a_side_that_absorbs_where_the_exterior_is_the_true_value():
    """A square-root process is a martingale, and stays at 0 once it is there."""
    problem = pcpt.Problem(
        horizon=2,
        domain=(0, 60),
        payoff=lambda x: -np.expm1(-x),
        volatility=lambda x: np.sqrt(x),
    )
    assert_holds(pcpt.refine(problem, 0.5), -np.expm1(-0.25))


def test_the_error_of_added_cells_is_not_taken_for_the_effect_of_a_side():
    case = draw(crash_digital, 102)
    assert_holds(pcpt.refine(case.problem, case.at, relative=1e-5, **case.arguments), case.truth)


def test_paths_under_a_compensator_that_grows_as_their_steps_fall():
    case = draw(investment_under_crashes, 12)
    assert_holds(pcpt.refine(case.problem, case.at, relative=1e-3), case.truth)


def test_ruin_is_no_cut_off():
    answer = pcpt.refine(pcpt.models.optimal_dividends(), 1)
    assert (answer.sides[0]["matters"], answer.sides[0]["is_barrier"]) == (True, True)


def test_a_near_side_that_knocks_out_is_no_cut_off():
    """The chance that a Brownian motion stays below 1."""
    problem = pcpt.Problem(
        horizon=1, domain=(-9, 1), payoff=1, exterior=lambda x: 1.0 * (x < 0), volatility=1
    )
    assert_holds(pcpt.refine(problem, 0), 2 * norm.cdf(1) - 1)
