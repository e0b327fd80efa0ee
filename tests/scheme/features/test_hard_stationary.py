"""Stationary problems that are well posed, but on which plain policy iteration stops."""

import numpy as np
import pytest

import pcpt
from tests.scheme.helpers import value_at

WALK_FROM_3 = 5.13 - 1 / 16000


def walk_to_a_well():
    """Pay 10 now, or walk to a well at -2.13, which costs 1 for each unit of length."""
    return pcpt.Problem(
        horizon=np.inf,
        domain=(-4, 4),
        reflecting=(True, True),
        payoff=0,
        sense="min",
        controls=pcpt.Interval(-10, 10),
        drift=lambda a: a,
        driver=lambda a: 0.25 + a * a,
        ceiling=lambda x: np.minimum(10, 4000 * (x + 2.13) ** 2),
    )


def consumption_share(payoff=-600):
    """Merton's problem with wealth divided out. Under a control above 0.08, u grows for ever."""
    return pcpt.Problem(
        horizon=np.inf,
        domain=(0, 1),
        reflecting=(True, True),
        payoff=payoff,
        volatility=0.1,
        controls=pcpt.Interval(0.01, 1),
        driver=lambda a, y: -1 / a + (a - 0.08) * y,
    )


@pytest.mark.filterwarnings("ignore::pcpt.PcptWarning")
def test_a_decision_that_must_spread_over_thousands_of_cells():
    solution = pcpt.solve(walk_to_a_well(), h=0.002, J=41)
    assert value_at(solution, 3) == pytest.approx(WALK_FROM_3, abs=5e-3)
    assert solution.picard_sweeps < 40


@pytest.mark.filterwarnings("ignore:J = 100 points")  # one of them happens to be the best
@pytest.mark.parametrize("guess", [-600, -1, 0, 50])
def test_a_policy_on_the_way_that_is_not_transient(guess):
    solution = pcpt.solve(consumption_share(guess), h=0.1, J=100)
    assert value_at(solution, 0.5) == pytest.approx(-625, rel=1e-8)


def test_a_coarser_grid_leaves_few_iterations_to_the_finest():
    def hill(x):
        return np.maximum(1 - x[0] ** 2 - x[1] ** 2, 0)

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=[(-2, 2)] * 2,
        payoff=hill,
        obstacle=hill,
        volatility=1,
        driver=lambda y: -0.1 * y,
    )
    assert pcpt.solve(problem, h=1 / 20).picard_sweeps <= 4
