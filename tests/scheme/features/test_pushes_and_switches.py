"""Singular control and optimal switching: their values, their thresholds, and their results."""

import numpy as np
import pytest

import pcpt
from tests.scheme.features.closed_forms import max_error

ROOTS = -1 + np.array([1, -1]) * np.sqrt(1.2)  # of r^2 / 2 + r - 0.1
BARRIER = 2 * np.log(-ROOTS[1] / ROOTS[0]) / (ROOTS[0] - ROOTS[1])
DIVIDENDS = pcpt.Problem(
    horizon=np.inf,
    domain=(0, 5),
    sides=("fixed", "reflecting"),
    drift=1,
    volatility=1,
    driver=lambda y: -0.1 * y,
    pushes=pcpt.Push(-1, 1),
)
# With the cost 0.5, regime 0 is left where x is above the root of x - tanh(x) = 0.5 / 2.
THRESHOLD = 1.0197748
TRENDS = {
    "horizon": np.inf,
    "domain": (-10, 10),
    "volatility": np.sqrt(2),
    "switching": [[0, 0.5], [0.5, 0]],
}


def dividends(x):
    """Return de Finetti's value of paying out all that exceeds the barrier."""
    below = np.minimum(x, BARRIER)
    scale = ROOTS[0] * np.exp(ROOTS[0] * BARRIER) - ROOTS[1] * np.exp(ROOTS[1] * BARRIER)
    return (np.exp(ROOTS[0] * below) - np.exp(ROOTS[1] * below)) / scale + x - below


def trends(sense):
    """Pose the choice between the rewards -x and x."""
    sign = 1 if sense == "max" else -1
    return pcpt.Problem(
        **TRENDS,
        sense=sense,
        driver=lambda x, y, regime: sign * (2 * regime - 1) * x - y,
        exterior=lambda x, regime: sign * (np.abs(x) - 0.5 * ((2 * regime - 1) * x < 0)),
    )


def test_dividends_are_paid_above_a_barrier():
    solution = pcpt.solve(DIVIDENDS, 0.01)
    assert max_error(solution, dividends) < 3e-4
    is_clear = np.abs(solution.x - BARRIER) > 0.015
    assert (solution.push[-1] == np.where(solution.x > BARRIER, 0, -1))[is_clear].all()


@pytest.mark.parametrize("direction", [1, 3])
def test_two_pushes_that_cost_keep_the_state_in_an_interval(direction):
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(-3, 3),
        sides=(pcpt.Slope(-0.5), pcpt.Slope(0.5)),
        sense="min",
        volatility=np.sqrt(2),
        driver=lambda x, y: x**2 - y,
        pushes=[pcpt.Push(-direction, direction / 2), pcpt.Push(direction, direction / 2)],
    )
    solution = pcpt.solve(problem, 0.01)
    within = lambda x: x**2 + 2 - 2 * np.cosh(x) / np.cosh(THRESHOLD)
    exact = lambda x: within(np.minimum(abs(x), THRESHOLD)) + np.maximum(abs(x) - THRESHOLD, 0) / 2
    assert max_error(solution, exact) < 2e-4
    assert solution.push[-1].sel(x=[-1.05, -1, 1, 1.05], method="nearest").values.tolist() == [
        1,
        -1,
        -1,
        0,
    ]


def test_an_oblique_push_pays_dividends_from_the_sum_of_two_states():
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=[(0.5, 2.5), (0, 2)],
        exterior=lambda x: dividends(x[0] + x[1]),
        drift=[0.5, 0.5],
        volatility=np.sqrt(0.5),
        driver=lambda y: -0.1 * y,
        pushes=pcpt.Push([-0.7, -0.3], 1),
    )
    assert max_error(pcpt.solve(problem, 0.05), problem.exterior) < 2e-3


@pytest.mark.parametrize("sense", ["max", "min"])
def test_the_regime_is_switched_beyond_a_threshold(sense):
    today = pcpt.solve(trends(sense), 0.02).isel(t=-1)
    x = today.x.values
    near = np.clip(x, -THRESHOLD, THRESHOLD)
    difference = (today.value[1] - today.value[0]).values * (1 if sense == "max" else -1)
    assert difference == pytest.approx(2 * near - 2 * np.sinh(near) / np.cosh(THRESHOLD), abs=2e-4)
    is_clear = (np.abs(np.abs(x) - THRESHOLD) > 0.02) & (np.abs(x) < 10)
    assert (today.switch[0] == np.where(x > THRESHOLD, 1, -1))[is_clear].all()
    assert (today.switch[1] == np.where(x < -THRESHOLD, 0, -1))[is_clear].all()


@pytest.mark.filterwarnings("ignore:The method 'pcpt' decides only between")
@pytest.mark.parametrize("method", ["pcpt", "policy", "bdf2"])
def test_a_forbidden_switch_is_made_by_way_of_a_third_regime(method):
    problem = pcpt.Problem(
        horizon=1,
        domain=(0, 1),
        sides="reflecting",
        payoff=0,
        driver=lambda regime: 1.0 * (regime == 2),
        switching=[[0, 0.1, np.inf], [np.inf, 0, 0.2], [np.inf, np.inf, 0]],
    )
    today = pcpt.solve(problem, 0.25, 0.01, method=method).isel(t=-1, x=2)
    assert today.value.values == pytest.approx(
        [0.7, 0.8, 1], abs=0.011 if method == "pcpt" else 1e-8
    )
    assert today.switch.values.tolist() == [1, 2, -1]


def test_the_decisions_survive_netcdf(tmp_path):
    problem = pcpt.Problem(
        horizon=1,
        domain=(-3, 3),
        payoff=0,
        sides="reflecting",
        volatility=1,
        driver=lambda x, regime: (2 * regime - 1) * x - x**2,
        inside=lambda t, x: 2.5 - t / 2 - x,
        pushes=pcpt.Push(1, -0.5),
        switching=[[0, 0.1], [0.1, 0]],
    )
    solution = pcpt.solve(problem, 0.1, 0.1)
    solution.to_netcdf(tmp_path / "solution.nc")
    loaded = pcpt.load(tmp_path / "solution.nc")
    assert loaded.identical(solution)
    assert np.unique(loaded.push).tolist() == [-1, 0]
    assert np.unique(loaded.switch).tolist() == [-1, 0, 1]
    assert [loaded[name].dtype.kind for name in ("push", "switch", "inside")] == ["i", "i", "b"]
