"""Axes that only count keep their whole numbers, and are not refined."""

from dataclasses import replace

import numpy as np
import pytest

import pcpt
from benchmarks.families.case import draw
from benchmarks.families.tuning import swing
from pcpt.refinement.grid.counters import counter_axes
from tests.refinement.problems import assert_holds


def coupons(step=1.0, drift=0.0):
    """The second axis counts the dates on which the first is positive, and is paid at the end."""
    return pcpt.Problem(
        horizon=1,
        domain=[(-7, 7), (0, 3)],
        reflecting=[(True, True), (True, True)],
        payoff=lambda x: x[1],
        drift=[0, drift],
        volatility=[[1], [0]],
        events=pcpt.Event(
            [0.25, 0.5, 0.75], lambda x, u: u([x[0], np.minimum(x[1] + step * (x[0] > 0), 3)])
        ),
    )


def test_the_counts_are_the_nodes_on_every_level():
    answer = pcpt.refine(coupons(), [0, 0], 1e-4)
    assert_holds(answer, 1.5)
    assert answer.solution.x1.values.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("problem", "point"),
    [
        (coupons(step=0.7), [0, 0]),
        (coupons(drift=0.1), [0, 0]),
        (coupons(), [0, 0.5]),
        (replace(coupons(), domain=[(-7, 7), (0, 3.5)]), [0, 0]),
    ],
)
def test_an_axis_on_which_the_state_may_leave_the_whole_numbers_is_no_counter(problem, point):
    assert counter_axes(problem._equation, np.array([point], dtype=float)) == ()


@pytest.mark.parametrize("seed", range(2))
def test_swing_contracts(seed):
    case = draw(swing, seed)
    assert_holds(pcpt.refine(case.problem, case.at, relative=1e-3, **case.arguments), case.truth)
