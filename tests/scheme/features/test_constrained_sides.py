"""On a constrained side the state must stay inside: by a control, or else by an action."""

import numpy as np
import pytest
import scipy.stats

import pcpt
from tests.scheme.features.closed_forms import max_error

pytestmark = pytest.mark.filterwarnings("ignore:J = .* points stand for the controls")


def stock(**fields):
    """Pose a stock that runs down at the speed 1, and may not fall below 0."""
    defaults = {"drift": -1, "driver": lambda y: -y, "sides": ("constrained", "reflecting")}
    return pcpt.Problem(horizon=np.inf, domain=(0, 1), **defaults | fields)


def test_the_root_of_the_drift_joins_the_controls():
    # One earns what one spends, and at 0 can spend only the income of 0.37.
    problem = stock(
        controls=pcpt.Interval(0, 1), drift=lambda a: 0.37 - a, driver=lambda a, y: a - y
    )
    solution = pcpt.solve(problem, 0.002, J=3)
    assert np.sort(solution.control) == pytest.approx([0, 0.37, 0.5, 1])
    assert solution.policy[-1, 0] == pytest.approx(0.37)
    assert solution.value[-1, 0] == pytest.approx(0.37)
    assert max_error(solution, lambda x: 1 - 0.63 * np.exp(-x / 0.63)) < 1e-3


def test_the_root_of_the_noise_joins_the_controls():
    problem = stock(
        controls=pcpt.Interval(0, 1),
        drift=0,
        volatility=lambda a: a - 0.37,
        driver=lambda a, y: a - y,
    )
    solution = pcpt.solve(problem, 0.01, J=2)
    assert solution.policy[-1, 0] == pytest.approx(0.37)
    exact = lambda x: 1 - 0.63 * np.cosh(np.sqrt(2) * (1 - x) / 0.63) / np.cosh(np.sqrt(2) / 0.63)
    assert max_error(solution, exact) < 1e-4


def test_a_push_is_forced_where_the_state_would_leave():
    solution = pcpt.solve(stock(pushes=pcpt.Push(1, -2)), 0.002)
    assert np.flatnonzero(solution.push[-1] == 0).tolist() == [0]
    assert max_error(solution, lambda x: -2 * np.exp(-x)) < 5e-3


def test_an_impulse_is_forced_where_the_state_would_leave():
    solution = pcpt.solve(stock(impulses=pcpt.Impulses([0.5], lambda a: a, -1)), 0.002)
    assert np.flatnonzero(solution.intervene[-1]).tolist() == [0]
    assert max_error(solution, lambda x: -np.exp(-x) / (1 - np.exp(-0.5))) < 5e-3


def test_stopping_is_forced_where_the_state_would_leave():
    solution = pcpt.solve(stock(obstacle=-1), 0.002)
    assert np.flatnonzero(solution.stop[-1]).tolist() == [0]
    assert max_error(solution, lambda x: -np.exp(-x)) < 1e-3


def test_a_claim_across_the_side_is_ruin_but_the_side_itself_is_not():
    ruin = lambda x: np.where(x < 0, 1, np.exp(-np.abs(x) / 3) / 1.5)
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, 4),
        sides=("constrained", "fixed"),
        drift=1.5,
        jumps=pcpt.Arrivals(1, lambda e: -e, scipy.stats.expon()),
        exterior=lambda x: np.where(x > 2, ruin(x), 1),
    )
    assert max_error(pcpt.solve(problem, 0.01), ruin) < 2e-3


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"drift": 1, "volatility": 0.1},
        {"controls": [1, 2], "drift": lambda a: -a},
        {"controls": pcpt.Interval(1, 2), "drift": 1, "volatility": lambda a: a},
        {"pushes": pcpt.Push(-1, -1)},
    ],
    ids=["drift", "noise", "list", "interval", "outward push"],
)
def test_it_is_an_error_if_nothing_stays_inside(fields):
    with pytest.raises(pcpt.InputError, match=r"x = 0 is 'constrained', but .* the state out"):
        pcpt.solve(stock(**fields), 0.1)
