"""Steps in the user's functions: each is followed by the nodes, or else widens the band."""

import time

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

import pcpt
from benchmarks.families.case import draw
from benchmarks.families.second_trial.operations import queue_with_overtime
from benchmarks.families.third_trial import callable_convertible
from benchmarks.families.tuning import indifference_bermudan, moving_barrier
from pcpt.refinement.grid.outline import probe_around
from pcpt.refinement.sources.alignment import LooseSteps
from pcpt.scheme.probing import lines
from tests.refinement.problems import assert_holds, reward_only


def share_of_the_band(answer, source):
    return answer._record["points"][0]["errors"][source.name] / answer.band


def test_a_step_of_the_driver_costs_no_order():
    """The value is the expected time that a Brownian motion spends above a level."""
    problem = pcpt.Problem(
        horizon=1,
        domain=(-8, 8),
        reflecting=(True, True),
        payoff=0,
        volatility=1,
        driver=lambda x: 1.0 * (x > 0.37),
    )
    answer = pcpt.refine(problem, 0, 1e-6)
    assert_holds(answer, quad(lambda s: ndtr(-0.37 / s**0.5), 0, 1, epsabs=1e-12)[0])
    assert answer.solution.sizes["x"] < 2000


@pytest.mark.parametrize("seed", [1, 4])
def test_a_barrier_that_moves_widens_the_band(seed):
    case = draw(moving_barrier, seed)
    answer = pcpt.refine(case.problem, case.at, relative=1e-2, **case.arguments)
    assert_holds(answer, case.truth)
    assert share_of_the_band(answer, LooseSteps) > 0.02


@pytest.mark.parametrize("seed", range(3))
def test_knock_out_dates_under_a_driver_in_z_squared(seed):
    case = draw(indifference_bermudan, seed)
    assert_holds(pcpt.refine(case.problem, case.at, relative=1e-3, **case.arguments), case.truth)


@pytest.mark.parametrize("is_probed", [True, False])
def test_a_control_that_is_admissible_only_beyond_a_level(monkeypatch, is_probed):
    """Unseen, the step shows a clean first order, with a limit that is 40 bands off."""
    if not is_probed:
        monkeypatch.setattr(lines, "constraints", lambda equation: [])
    case = draw(queue_with_overtime, 18)
    assert_holds(pcpt.refine(case.problem, case.at, relative=1e-4, **case.arguments), case.truth)


@pytest.mark.parametrize(
    ("admissible", "places"),
    [
        (lambda x, a: (a <= 0.6) | (x > 0.3), [0.3]),
        (lambda x, a: a <= 2 * x, []),
        (lambda x, a: (a <= 0.6) | (x > 0), []),
    ],
)
def test_only_a_bound_of_the_controls_that_jumps_is_a_step(admissible, places):
    problem = reward_only(lambda a: a, pcpt.Interval(0, 1), admissible=admissible)
    found = probe_around(problem._equation, np.array([[0.7]]))
    assert [one.place for one in found.breaks] == places


def test_a_kink_that_the_ceiling_has_only_in_the_call_period():
    case = draw(callable_convertible, 34)
    assert_holds(pcpt.refine(case.problem, case.at, relative=1e-5, **case.arguments), case.truth)


def test_a_target_that_is_smaller_than_the_first_cells():
    """The least time to reach a disc at unit speed."""
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=[(-3, 3), (-3, 3)],
        reflecting=[(True, True), (True, True)],
        payoff=0,
        driver=1,
        sense="min",
        controls=pcpt.Interval(-np.pi, np.pi),
        drift=lambda a: [np.cos(a), np.sin(a)],
        ceiling=lambda x: np.where(np.hypot(x[0] + 1, x[1] + 0.5) <= 0.25, 0, np.inf),
    )
    assert_holds(pcpt.refine(problem, [2, 1.5], relative=0.1), np.hypot(3, 2) - 0.25)


def test_a_slow_function_is_searched_as_closely_as_a_quick_one(monkeypatch):
    """Nothing but the deadline may read the clock, which here runs a million times too fast."""

    def driver(t):
        return 365.0 if int(365 * t) == 200 else 0.0

    clock = time.perf_counter
    for name in ("perf_counter", "monotonic"):
        monkeypatch.setattr(time, name, lambda: 1e6 * clock())
    problem = pcpt.Problem(
        horizon=1, domain=(0, 1), reflecting=(True, True), payoff=0, volatility=1, driver=driver
    )
    assert_holds(pcpt.refine(problem, 0.5, 1e-4, seconds=np.inf), 1)
