"""Domains without an end and controls without bounds, in any units, and what is ill-posed there."""

from dataclasses import replace

import numpy as np
import pytest
from numpy import inf

import pcpt
from benchmarks.families import fourth_states_trial, second_states_trial, third_states_trial
from benchmarks.families.case import draw
from benchmarks.families.states_trial.queues import queue_with_a_removable_server
from benchmarks.families.states_trial.regions import docking_in_a_basin
from benchmarks.families.states_trial.resources import fishery_with_catastrophes
from tests.refinement.problems import REGULATOR_AT_1, assert_holds, regulator

LINE = (-inf, inf)
ANY_NUMBER = pcpt.Interval(-inf, inf)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
def test_the_ranges_are_found_in_any_units(unit):
    problem = regulator(
        domain=LINE,
        controls=ANY_NUMBER,
        volatility=unit,
        driver=lambda x, a: (x**2 + a**2) / unit**2,
    )
    answer = pcpt.refine(problem, unit, relative=1e-3)
    assert_holds(answer, REGULATOR_AT_1)
    assert answer.policy == pytest.approx(-unit * np.tanh(1), rel=1e-2)
    assert np.isfinite(answer.problem.domain).all()


@pytest.mark.parametrize("fields", [{"domain": LINE}, {"controls": ANY_NUMBER}])
def test_solve_sends_infinite_ranges_to_refine(fields):
    with pytest.raises(pcpt.InputError, match="refine"):
        pcpt.solve(regulator(**fields), 0.5, 0.1)


def test_a_finite_bound_that_binds_is_noted():
    answer = pcpt.refine(regulator(controls=pcpt.Interval(-0.5, inf)), 1, relative=1e-3)
    assert answer.notes == ["The bound a ≥ -0.5 binds at x = 1."]
    assert not pcpt.refine(regulator(), 1, relative=1e-3).notes


def test_a_control_that_costs_too_little_has_its_optimum_at_infinity():
    problem = regulator(controls=ANY_NUMBER, driver=lambda x, a: x**2 - a**2)
    with pytest.raises(pcpt.InputError, match="lies at infinity"):
        pcpt.refine(problem, 1)


@pytest.mark.parametrize(
    "fields", [{"obstacle": lambda x: x - 1}, {"driver": lambda x, y: x - 0.05 * y}]
)
def test_growth_above_the_discount_is_worth_infinity(fields):
    project = pcpt.Problem(
        horizon=inf,
        domain=(0, inf),
        drift=lambda x: 0.06 * x,
        volatility=lambda x: 0.2 * x,
        driver=lambda y: -0.05 * y,
    )
    with pytest.raises(pcpt.PcptError, match="infinite"):
        pcpt.refine(replace(project, **fields), 1, tolerance=1e-3)


@pytest.mark.slow
def test_an_end_at_which_the_payoff_is_infinite_is_kept_clear_of():
    kelly = pcpt.Problem(
        horizon=10,
        domain=(0, inf),
        payoff=lambda x: np.log(x),
        controls=ANY_NUMBER,
        drift=lambda x, a: (0.02 + 0.06 * a) * x,
        volatility=lambda x, a: 0.2 * a * x,
    )
    assert_holds(pcpt.refine(kelly, 5e4, relative=1e-3), np.log(5e4) + 0.65)


def test_a_small_region_is_found_in_the_whole_plane():
    ellipse = pcpt.Problem(
        horizon=inf,
        domain=[LINE, LINE],
        inside=lambda x: 1 - (x[0] / 5e-6) ** 2 - (x[1] / 2e-6) ** 2,
        exterior=0,
        volatility=2e-11**0.5,
        driver=1,
    )
    truth = (1 - 1 / 25) / 2e-11 / (5e-6**-2 + 2e-6**-2)
    assert pcpt.refine(ellipse, [1e-6, 0]).value == pytest.approx(truth, rel=1e-8)


def test_a_point_outside_the_region_is_noted():
    problem = pcpt.Problem(
        horizon=inf, domain=(-1, 1), inside=lambda x: x**2 - 0.25, volatility=1, driver=1
    )
    (note,) = pcpt.refine(problem, 0, tolerance=1e-3).notes
    assert note.startswith("inside is not positive at x = 0")


def test_an_average_in_large_units():
    problem = pcpt.Problem(
        horizon=inf,
        average=True,
        domain=LINE,
        drift=lambda x: -x,
        volatility=1e5,
        driver=lambda x: x**2,
    )
    assert pcpt.refine(problem, 0).value == pytest.approx(5e9, rel=1e-4)


@pytest.mark.slow
def test_an_average_under_control_with_jumps():
    problem = pcpt.Problem(
        horizon=inf,
        average=True,
        domain=LINE,
        sense="min",
        controls=ANY_NUMBER,
        drift=lambda a: a,
        volatility=1e3,
        jumps=pcpt.Jumps(pcpt.levy.Merton(2, 0, 500)),
        driver=lambda x, a: x**2 + 4 * a**2,
    )
    assert_holds(pcpt.refine(problem, 0, relative=1e-3), 2 * (1e3**2 + 2 * 500**2))


def test_paths_push_at_the_very_end_as_the_solution_does():
    problem = pcpt.Problem(
        horizon=90,
        domain=LINE,
        sense="min",
        payoff=lambda x: x**2,
        volatility=25,
        pushes=[pcpt.Push(1, 400), pcpt.Push(-1, 400)],
    )
    answer = pcpt.refine(problem, 50, relative=1e-3)
    assert answer.met
    assert not answer.warnings


@pytest.mark.parametrize("seed", [17, 32, 36])
def test_switches_for_an_average_start_from_a_policy_with_several_averages(seed):
    case = draw(queue_with_a_removable_server, seed)
    assert_holds(pcpt.refine(case.problem, case.at, relative=1e-3), case.truth)


@pytest.mark.slow
def test_a_cut_is_moved_once_a_fine_grid_lets_the_control_exploit_it():
    case = draw(fishery_with_catastrophes, 1)
    assert_holds(pcpt.refine(case.problem, case.at, relative=1e-5), case.truth)


def test_the_band_allows_for_a_boundary_that_cuts_the_cells():
    case = draw(docking_in_a_basin, 4)
    assert_holds(pcpt.refine(case.problem, case.at, relative=1e-3), case.truth)


def seen_case(family, seed, relative):
    case = draw(family, seed)
    answer = pcpt.refine(case.problem, case.at, relative=relative, **case.arguments)
    assert answer.met
    assert abs(answer.value - case.truth) <= answer.band
    return answer


@pytest.mark.slow
def test_a_cut_that_upwinding_hides_on_coarse_grids_is_moved():
    seen_case(third_states_trial.thermostat, 23, 1e-6)


def test_an_exponential_utility_is_cut_off_before_round_off_swamps_it():
    seen_case(third_states_trial.insurer_who_invests, 1, 1e-3)


@pytest.mark.slow
def test_a_first_cut_that_mirrors_jumps_out_of_the_domain_is_moved():
    seen_case(fourth_states_trial.pumping_station, 20, 1e-3)


def test_the_search_for_a_control_knows_the_short_arms_at_a_region():
    answer = seen_case(second_states_trial.escape_from_a_storm, 26, 1e-4)
    assert {run["controls"] for run in answer.runs} == {1}


def test_a_regulator_does_not_confirm_a_scale_that_is_far_too_wide():
    problem = pcpt.Problem(
        horizon=300,
        domain=(-np.inf, np.inf),
        sense="min",
        payoff=lambda x: x**2,
        controls=pcpt.Interval(-np.inf, np.inf),
        drift=lambda a: a,
        volatility=0.01,
        driver=lambda x, a: x**2 / 300 + 300 * a**2,
    )
    answer = pcpt.refine(problem, 0.1)
    assert answer.value == pytest.approx(0.04, abs=answer.band)
    assert np.abs(answer.problem.domain).max() < 100


def test_an_average_on_a_half_line_needs_no_side_that_the_state_never_reaches():
    def population(**fields):
        return pcpt.Problem(
            horizon=np.inf, average=True, domain=(0, np.inf), driver=lambda x: x, **fields
        )

    answer = pcpt.refine(population(drift=lambda x: 1 - x, volatility=lambda x: x / 4), 1)
    assert answer.value == pytest.approx(1, abs=answer.band + 2e-8)
    with pytest.raises(pcpt.InputError, match="the side x = 0 is fixed"):
        pcpt.refine(population(drift=-1, volatility=1), 1)
