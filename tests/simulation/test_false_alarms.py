"""Right solutions that careless paths would contradict."""

from dataclasses import replace

import numpy as np
import pytest

import pcpt
from pcpt.refinement.evidence import checks

# Its stationary variance is 1 / (2 * 2), which is the long-run mean of x^2.
REVERTING = pcpt.Problem(
    horizon=np.inf,
    domain=(-4, 4),
    reflecting=(True, True),
    payoff=0,
    drift=lambda x: -2 * x,
    volatility=1,
    driver=lambda x, y: 1e-5 * (x**2 - y),
)


@pytest.mark.parametrize(("limit", "sign"), [("obstacle", 1), ("ceiling", -1)])
@pytest.mark.parametrize("at", [0.9, 1])
def test_paths_stop_before_a_side_that_pays_less(limit, sign, at):
    # Waiting earns, and the limit x is a martingale: the value is x + x (1 - x) / 4.
    problem = pcpt.Problem(
        horizon=2,
        domain=(0, 1),
        payoff=lambda x: sign * (x + x * (1 - x) / 4),
        exterior=0,
        volatility=1,
        driver=sign / 4,
        **{limit: lambda x: sign * x},
    )
    check = pcpt.simulate(problem, pcpt.solve(problem, 0.005, method="bdf2"), at, paths=500)
    assert check.value == pytest.approx(sign * (at + at * (1 - at) / 4), abs=0.02)


def test_jumps_in_one_step_come_in_turn():
    # Each crash takes 60%, so two that were added up would leave a negative wealth.
    rate = 20 * (0.4**0.5 - 1 + 0.3) - 12 / 2
    problem = pcpt.Problem(
        horizon=0.1,
        domain=(0, 4),
        payoff=np.sqrt,
        exterior=lambda t, x: np.sqrt(x) * np.exp(rate * t),
        drift=lambda x: -12 * x,
        jumps=pcpt.Jumps(pcpt.levy.Merton(20, -0.6, 0), size=lambda x, e: x * e),
    )
    check = pcpt.simulate(problem, pcpt.solve(problem, 0.005, method="bdf2"), 1, paths=1000)
    assert check.value == pytest.approx(np.exp(0.1 * rate), abs=2e-3)


def test_a_small_discount_is_inconclusive_and_no_alarm():
    answer = pcpt.refine(REVERTING, 0, 1e-3)
    assert answer.value == pytest.approx(0.25, abs=1e-3)
    (paths,) = answer.checks
    assert paths["value"] == pytest.approx(0.25, abs=0.01)
    assert (paths["agrees"], paths["is_conclusive"]) == (True, False)


def test_dynamics_too_fast_for_the_steps_are_inconclusive():
    problem = replace(REVERTING, horizon=1000, driver=lambda x: x**2)
    check = pcpt.simulate(problem, pcpt.solve(problem, 0.05, 5, method="bdf2"), 0, paths=100)
    assert check.solved == pytest.approx(250, rel=0.01)
    assert (check.agrees, check.is_conclusive, check.coverage) == (True, False, 0)


def test_a_feedback_control_follows_the_edge_of_a_moving_constraint():
    problem = pcpt.Problem(
        horizon=1,
        domain=(-3, 3),
        reflecting=(True, True),
        payoff=lambda x: x,
        controls=pcpt.Interval(-7, 7),
        drift=lambda a: a,
        volatility=0.3,
        admissible=lambda t, x, a: abs(a + x * (1 + t)) <= 0.3,
        driver=lambda x: x,
    )
    answer = pcpt.refine(problem, 0.5, 1e-3)
    assert answer.value == pytest.approx(0.61573, abs=1e-3)
    check = pcpt.simulate(problem, answer.solution, 0.5, paths=200)
    assert check.agrees
    assert check.value == pytest.approx(0.61573, abs=0.02)


def test_a_quick_look_that_fails_is_followed_by_a_closer_one(monkeypatch):
    follow, calls = checks.follow_paths, []

    def fails_at_first(*arguments):
        calls.append(arguments)
        if len(calls) == 1:
            raise pcpt.SolverError("driver is nan")
        return follow(*arguments)

    monkeypatch.setattr(checks, "follow_paths", fails_at_first)
    assert pcpt.refine(pcpt.models.black_scholes(), 100, 1e-2).checks[-1]["agrees"]
