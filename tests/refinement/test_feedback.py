"""Continuous controls that are optimised at each node, on problems that mislead a search."""

import numpy as np
import pytest

import pcpt
from pcpt.scheme.solve import solve_keeping_checkpoint
from tests.refinement.problems import (
    assert_holds,
    has_feedback_control,
    log_consumer,
    log_consumer_value,
    regulator,
    reward_only,
)
from tests.scheme.features.test_hard_stationary import (
    WALK_FROM_3,
    consumption_share,
    walk_to_a_well,
)


def test_a_walk_that_pays_only_if_every_node_on_the_way_joins_in():
    answer = pcpt.refine(walk_to_a_well(), at=3)
    assert_holds(answer, WALK_FROM_3)
    assert answer.policy == pytest.approx(-0.5, abs=1e-2)


def test_controls_that_would_make_the_value_infinitely_bad():
    answer = pcpt.refine(consumption_share(), at=0.5)
    assert_holds(answer, -625)
    assert answer.policy == pytest.approx(0.04, abs=1e-4)


def test_a_budget_that_binds_only_where_a_side_is_moved_to():
    problem = pcpt.Problem(
        horizon=1,
        domain=(1, 2),
        payoff=0,
        exterior=lambda t: t,
        volatility=0.3,
        controls=pcpt.Box((0, 1), (0, 1)),
        admissible=lambda x, a: a[0] + a[1] <= x,
        driver=lambda a: 1 - (a[0] - 0.45) ** 2 - (a[1] - 0.45) ** 2,
    )
    assert_holds(pcpt.refine(problem, 1.5, 1e-4), 1)


def test_a_constraint_that_moves_with_time():
    """The best control is the limit t, so the value is the integral of 2 t - t^2."""
    problem = reward_only(
        lambda a: 2 * a - a**2, pcpt.Interval(0, 2), admissible=lambda t, a: a <= t
    )
    answer = pcpt.refine(problem, 0.5, 1e-4)
    assert_holds(answer, 2 / 3)
    assert has_feedback_control(answer)


def test_admissible_controls_that_all_lie_between_two_points_of_the_first_search():
    problem = reward_only(lambda a: 100 * a, pcpt.Interval(0, 2), admissible=lambda a: a <= 0.01)
    assert_holds(pcpt.refine(problem, 0.5, 1e-4), 1)


def test_a_higher_peak_that_rises_elsewhere_as_time_goes_on():
    """The reward is max(1, 2 t) at the better of two peaks."""

    def driver(t, a):
        return np.maximum(1 - 40 * (a - 0.2) ** 2, 2 * t - 40 * (a - 0.77) ** 2)

    answer = pcpt.refine(reward_only(driver, pcpt.Interval(0, 1)), 0.5, 1e-4)
    assert answer.met
    assert answer.value == pytest.approx(1.25, abs=2 * answer.band)  # the kink in time is erratic
    assert answer.policy == pytest.approx(0.77, abs=1e-2)
    assert has_feedback_control(answer)


def test_a_warning_names_the_real_control():
    """Nothing stops the state at the lower side, so it is best to consume the most there."""
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0.01, 10),
        reflecting=(True, True),
        payoff=0,
        controls=pcpt.Interval(0.5, 3),
        drift=lambda x, a: 0.5 + x**0.3 - 0.05 * x - a,
        driver=lambda a, y: -1 / a - 0.05 * y,
    )
    with pytest.warns(pcpt.PcptWarning, match=r"a = \[?3\b"):
        pcpt.refine(problem, at=2)


def test_a_checkpoint_resumes_to_the_same_controls(tmp_path):
    def solve(**more):
        settings = {"h": 0.02, "dt": 0.01, "method": "bdf2", "optimises_controls": True}
        return solve_keeping_checkpoint(regulator(), **settings, **more)

    def interrupt(done, steps):
        if done > steps / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(checkpoint=tmp_path / "state", checkpoint_seconds=0, progress=interrupt)
    resumed = solve(checkpoint=tmp_path / "state")
    assert resumed.resumed_at_step > 0
    assert resumed.equals(solve())


def test_terms_of_the_hamiltonian_that_cancel_at_the_best_control():
    """In this Ramsey model the best control consumes a fixed share of the capital."""
    share, rate = 0.3, 0.05
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0.1, 10),
        reflecting=(True, True),
        payoff=0,
        controls=pcpt.Interval(0, 5),
        admissible=lambda x, a: (x > 0.1) | (a <= x**share - rate * x),
        drift=lambda x, a: x**share - rate * x - a,
        driver=lambda a, y: a ** (1 - share) / (1 - share) - rate * y,
    )
    propensity = rate * (2 - share) / share
    answer = pcpt.refine(problem, at=2)
    assert_holds(answer, propensity**-share * (2 ** (1 - share) / (1 - share) + 1 / rate))
    assert answer.policy == pytest.approx(2 * propensity, abs=1e-3)
    assert has_feedback_control(answer)


def test_a_fixed_node_takes_the_control_of_its_free_neighbour():
    """If it did not, the driver would seem to mix points, and lists would take over."""
    answer = pcpt.refine(log_consumer((0.1, 10), 1, lambda a: a > 0), at=1, seconds=5)
    assert_holds(answer, log_consumer_value(1))
    assert has_feedback_control(answer)


def test_a_narrow_admissible_set_that_moves_with_the_time_and_the_state():
    """The best control is the set's upper end, t x + 0.01, and the value is 0.01 + x / 2."""
    problem = pcpt.Problem(
        horizon=1,
        domain=(0, 1),
        reflecting=(True, True),
        payoff=0,
        controls=pcpt.Interval(-3, 4),
        admissible=lambda t, x, a: abs(a - t * x) <= 0.01,
        driver=lambda a: a,
    )
    answer = pcpt.refine(problem, 0.5, 1e-4)
    assert_holds(answer, 0.26)
    assert answer.policy == pytest.approx(0.51, abs=1e-4)


def test_a_budget_that_is_a_small_part_of_the_interval_where_wealth_is_low():
    problem = log_consumer((1e4, 1e7), 1e6, lambda x, a: (a > 0) & (a <= x))
    answer = pcpt.refine(problem, at=1e6)
    assert_holds(answer, log_consumer_value(1e6))
    assert answer.policy == pytest.approx(5e4, rel=1e-3)


def test_a_game_in_which_the_control_limits_the_reply():
    """The opponent replies with the control itself, so the best of a - a^2 is the value.

    At a = opponent = 1 neither player gains by moving alone, but the value there is 0.
    """
    problem = reward_only(
        lambda a, opponent: 2 * a - a**2 - opponent,
        pcpt.Interval(0, 1),
        opponent=pcpt.Interval(0, 1),
        admissible=lambda a, opponent: opponent <= a,
    )
    answer = pcpt.refine(problem, 0.5, 1e-2)
    assert_holds(answer, 0.25)
    assert answer.policy == pytest.approx(0.5, abs=0.03)
