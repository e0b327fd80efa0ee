import warnings

import numpy as np
import pytest

import pcpt
from benchmarks.refine.references import known_values, merton_consumption
from tests.refinement.problems import (
    REGULATOR_AT_1,
    assert_holds,
    has_feedback_control,
    regulator,
    reward_only,
)


def test_a_generous_interval_costs_three_controls():
    problem = regulator(controls=pcpt.Interval(-1000, 1000), domain=(-50, 50))
    answer = pcpt.refine(problem, 1, 1e-4)
    assert_holds(answer, REGULATOR_AT_1)
    assert answer.solution.J == 3
    assert answer.solution.sizes["x"] < 2000
    assert abs(answer.policy + np.tanh(1)) <= answer.policy_band < 1e-2
    stored = answer.solution["policy"].isel(t=-1).interp(x=[-0.5, 0.5])
    assert stored.values == pytest.approx(np.tanh(1) * np.array([0.5, -0.5]), abs=1e-2)


@pytest.mark.parametrize(
    "driver",
    [lambda x, a: x**2 + float(a) ** 2, lambda x, a: x**2 + np.mean(a**2)],
    ids=["raises", "mixes the points"],
)
def test_a_function_of_one_control_gets_lists_and_the_same_answer(driver):
    answer = pcpt.refine(regulator(driver=driver, controls=pcpt.Interval(-3, 3)), 1, 3e-3)
    assert_holds(answer, REGULATOR_AT_1)
    assert not has_feedback_control(answer)


@pytest.mark.parametrize("best", [0.5, 0.503, 0.5625, 1 / 3, 0.01])
def test_lists_close_in_on_a_control_that_is_nearly_one_of_their_points(best):
    answer = pcpt.refine(
        reward_only(lambda a: 1 - 50 * (float(a) - best) ** 2, pcpt.Interval(0, 1)), 0.5, 1e-6
    )
    assert_holds(answer, 1)
    assert max(run["controls"] for run in answer.runs) < 60
    assert abs(answer.policy - best) <= answer.policy_band


def test_lists_for_a_generous_interval_whose_first_points_all_lie_far_off():
    problem = regulator(driver=lambda x, a: x**2 + float(a) ** 2, controls=pcpt.Interval(-300, 300))
    assert_holds(pcpt.refine(problem, 1, 1e-2), REGULATOR_AT_1)


def test_a_small_position_whose_gain_the_viscosity_hides():
    def growth(a):
        return 0.001 * a - 0.06 * a**2 - 0.25 * ((1 - 0.25 * a) ** -2 - 1 - 0.5 * a)

    exact = lambda t, x: -0.5 / x**2 * np.exp(-2 * t * growth(np.linspace(0, 1, 100_001)).max())
    problem = pcpt.Problem(
        horizon=3, domain=(0.1, 10), payoff=exact, exterior=exact, controls=pcpt.Interval(0, 1),
        drift=lambda x, a: 0.001 * a * x, volatility=lambda x, a: 0.2 * a * x,
        jumps=pcpt.Jumps(pcpt.levy.Merton(0.5, -0.25, 0), size=lambda x, a, e: a * x * e),
    )  # fmt: skip
    with warnings.catch_warnings(action="ignore", category=pcpt.PcptWarning):
        assert_holds(pcpt.refine(problem, 1, 1e-4), exact(3, 1))


def test_axes_that_are_correlated():
    driver = lambda a: 1 - (a[0] - a[1] - 0.11) ** 2 - 0.01 * (a[0] + a[1] - 0.73) ** 2
    answer = pcpt.refine(reward_only(driver, pcpt.Box((-1, 1), (-1, 1))), 0.5, 1e-7)
    assert_holds(answer, 1)
    assert has_feedback_control(answer)
    assert answer.policy == pytest.approx([0.42, 0.31], abs=1e-3)


def test_a_ridge_across_the_axes_does_not_trap_the_search():
    driver = lambda a: 1 - 3 * np.abs(a[0] - a[1] - 0.25) - (a[0] - 0.6) ** 2
    answer = pcpt.refine(reward_only(driver, pcpt.Box((0, 1), (0, 1))), 0.5, 1e-3)
    assert_holds(answer, 1)
    assert not has_feedback_control(answer)


def test_a_game_without_a_saddle_point():
    """Whoever chooses second matches the other, so the first can only cut the loss."""
    driver = lambda a, opponent: (a - opponent) ** 2 - (a - 0.3) ** 2
    problem = reward_only(driver, pcpt.Interval(0, 1), opponent=pcpt.Interval(0, 1))
    answer = pcpt.refine(problem, 0.5, 1e-3)
    assert_holds(answer, 0)
    assert not has_feedback_control(answer)


def test_the_papers_problem():
    answer = pcpt.refine(pcpt.models.recursive_utility(), 1, 1e-6)
    assert answer.met
    assert answer.value == pytest.approx(0.8001013, abs=1e-6)
    assert answer.policy == 0


@pytest.mark.slow
def test_mertons_consumption_and_paths_that_follow_its_policy():
    case = merton_consumption()
    answer = pcpt.refine(case.problem, 0, relative=1e-4)
    assert_holds(answer, case.values[0])
    assert abs(answer.policy[0] - 2.5) <= answer.policy_band[0] < 0.05
    assert pcpt.simulate(answer.problem, answer.solution, 0, paths=500).agrees


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The side x = 0 matters")
@pytest.mark.parametrize(("name", "case"), known_values().items(), ids=known_values())
def test_every_known_value(name, case):
    relative = 1e-5 if case.points.shape[1] == 1 and "ten years" not in name else 1e-3
    answer = pcpt.refine(
        case.problem, case.points, relative=relative, regime=case.regime, seconds=1e6
    )
    assert answer.met
    assert np.all(
        np.abs(answer.value - case.values) <= relative * np.abs(case.values) + case.good_to
    )
