"""Long-run averages, and their relative values."""

import numpy as np
import pytest

import pcpt
from tests.scheme.features.closed_forms import assert_second_order


def average(**fields):
    return pcpt.Problem(horizon=np.inf, average=True, **{"sides": "reflecting"} | fields)


def test_a_reflected_diffusion_has_an_exponential_law():
    problem = average(domain=(0, 1), drift=0.5, volatility=1, driver=lambda x: x)
    assert_second_order(problem, lambda x: 1 / (np.e - 1), 0.1, 1e-4)


def test_the_relative_value_solves_the_poisson_equation(tmp_path):
    problem = average(
        domain=(0, 2 * np.pi), sides="periodic", volatility=1, driver=lambda x: 3 + np.sin(x)
    )
    solution = pcpt.solve(problem, 0.05)
    assert solution.value.values == pytest.approx(3, abs=1e-7)
    assert np.ptp((solution.relative_value - 2 * np.sin(solution.x)).values) < 1e-3
    solution.to_netcdf(tmp_path / "solution.nc")
    assert pcpt.load(tmp_path / "solution.nc").identical(solution)


def test_bang_bang_control_steers_to_the_origin():
    problem = average(
        domain=(-8, 8),
        sense="min",
        controls=[-1, 1],
        drift=lambda a: a,
        volatility=1,
        driver=lambda x: x**2,
    )
    today = pcpt.solve(problem, 0.02).isel(t=-1)
    assert today.value.values == pytest.approx(0.5, abs=3e-4)
    assert today.policy.sel(x=[-1, 1], method="nearest").values.tolist() == [1, -1]


def test_pushes_keep_the_state_in_the_cheapest_interval():
    # Reflection at -b and b costs b^2 / 3 + 1 / (2 b).
    pushes = [pcpt.Push(-1, 1), pcpt.Push(1, 1)]
    problem = average(
        domain=(-2, 2), sense="min", volatility=1, driver=lambda x: x**2, pushes=pushes
    )
    assert pcpt.solve(problem, 0.01).value.values == pytest.approx(0.75 ** (2 / 3), abs=2e-4)


def test_the_mean_length_of_a_finite_queue():
    jumps = [pcpt.Arrivals(1, 1), pcpt.Arrivals(2, -1)]
    problem = average(domain=pcpt.Integers(0, 5), jumps=jumps, driver=lambda x: x)
    expected = np.average(np.arange(6), weights=0.5 ** np.arange(6))
    assert pcpt.solve(problem).value.values == pytest.approx(expected, abs=1e-7)


def test_jumps_round_a_circle_leave_the_law_uniform():
    problem = average(
        domain=(0, 1),
        sides="periodic",
        volatility=0.25,
        jumps=pcpt.Jumps(pcpt.levy.Merton(3, 0.04, 0.1)),
        driver=lambda x: 0.7 + np.cos(2 * np.pi * x),
    )
    assert pcpt.solve(problem, 0.05, max_sweeps=300).value.values == pytest.approx(0.7, abs=1e-6)


def test_regimes_count_by_their_stationary_law():
    problem = average(
        domain=(0, 1), volatility=1, regimes=[[-1, 1], [3, -3]], driver=lambda regime: regime
    )
    assert pcpt.solve(problem, 0.25).value.values == pytest.approx(0.25, abs=1e-7)
