"""The methods "policy" and "bdf2". Each test of an order also caps the finest error."""

import dataclasses

import numpy as np
import pytest

import pcpt
from benchmarks.methods import HARD
from pcpt import Grid, models
from pcpt.convergence import analyse
from pcpt.study.analysis.outcome import final_fields
from tests.scheme.helpers import FLAT, doubts, put, stock, value_at
from tests.scheme.manufactured import manufactured
from tests.scheme.test_orders import assert_order, slow

GRADED = {1: Grid(0.3, 0.2), 2: Grid([0.3, 0.6], [0.2, 0.1]), 3: Grid([0.3, 0.6, None], 0.3)}


@pytest.mark.parametrize(
    ("d", "cells", "cap", "jumps_vary", "is_graded"),
    [
        (1, [40, 80, 160], 1.2e-6, True, False),
        (1, [40, 80, 160], 1.2e-6, False, False),
        (1, [40, 80, 160], 8e-6, True, True),
        (2, [20, 40], 5e-5, True, False),
        (2, [20, 40], 2e-4, True, True),
        slow(3, [15, 30], 2.5e-4, False, True),
    ],
)
def test_second_order_in_time_and_space_together(d, cells, cap, jumps_vary, is_graded):
    settings = lambda h: {"dt": h / 2, "method": "bdf2", "grid": GRADED[d] if is_graded else None}
    finest = assert_order(manufactured(d, jumps_vary=jumps_vary), cells, settings, 2, 0.2, cap)
    assert 0.1 < finest.stop[-1].mean() < 0.6
    assert len(np.unique(finest.policy[-1])) > 1
    assert finest.filtered_steps == 0


@pytest.mark.parametrize(("d", "cells"), [(1, 40), (2, 12)])
@pytest.mark.parametrize(("method", "order", "cap"), [("policy", 1, 1e-4), ("bdf2", 2, 5e-7)])
def test_the_order_in_time_alone(d, cells, method, order, cap):
    problem = manufactured(d)
    values = [
        pcpt.solve(problem, 1 / cells, 0.25 / steps, method=method).value[-1]
        for steps in (48, 96, 192)
    ]
    first, second = abs(np.diff(values, axis=0)).reshape(2, -1).max(axis=1)
    assert np.log2(first / second) == pytest.approx(order, abs=0.15)
    assert second < cap


@pytest.mark.parametrize(
    ("problem", "coarsest", "grid", "reference", "within"),
    [
        (stock(0.03, 0.15, obstacle=put), 400 / 512, Grid(100, 10), 4.8206438, 3e-6),
        (models.uncertain_volatility(), 1 / 4, None, 2.297684, 2e-5),
    ],
    ids=["put", "butterfly"],
)
def test_stopping_and_controls_keep_the_order(problem, coarsest, grid, reference, within):
    steps = coarsest / np.array([1, 2, 4])
    solutions = [
        pcpt.solve(problem, h, h * problem.horizon / 100, method="bdf2", grid=grid) for h in steps
    ]
    values = [value_at(solution, 100) for solution in solutions]
    assert 1.8 < analyse(steps, values).order < 2.2
    assert values[-1] == pytest.approx(reference, abs=within)


def test_gamma_has_no_spike_at_the_free_boundary():
    """There it is 2 r K / (sigma x)^2, with the boundary at x = 80.874."""
    for h in (0.4, 0.1, 0.025):
        today = pcpt.solve(stock(obstacle=put), h, h / 100, method="bdf2", save=2).value[-1].values
        assert 0 < 10 / (0.2 * 80.874) ** 2 - np.diff(today, 2).max() / h**2 < 1.5e-3 * h


@pytest.mark.parametrize("name", [slow(name) if "Heston" in name else name for name in HARD])
def test_hard_cases(name):
    problem, at, settings, reference = HARD[name]
    solution = pcpt.solve(problem, method="bdf2", **settings)
    assert final_fields(solution, None).value_at(np.array(at)) == pytest.approx(reference, rel=1e-3)


def test_a_minimiser_against_a_stopper():
    """The put is convex, so the least volatility is always chosen."""
    uncertain = stock(obstacle=put, controls=[0.3, 0.2], sense="min", volatility=lambda x, a: a * x)
    for k in (None, 0.05):  # the compiled loop, and the plain rule
        found, plain = (
            pcpt.solve(problem, 1, 0.1, method="policy", k=k)
            for problem in (uncertain, stock(obstacle=put))
        )
        assert abs(found.value - plain.value).max() < 0.01
        assert value_at(found, 100) == pytest.approx(value_at(plain, 100), abs=1e-4)


@pytest.mark.parametrize("problem", [stock(obstacle=put), models.cgmy("put", True, width=200)])
def test_a_free_boundary_may_cross_many_nodes_in_one_step(problem):
    h = 0.02 if problem.jumps is None else 0.01
    problem = dataclasses.replace(problem, domain=(0, 400) if problem.jumps is None else (-2, 2))
    assert pcpt.solve(problem, h / 10, 0.5, method="policy").picard_sweeps_max < 150


FRONT = pcpt.Problem(horizon=1, domain=(0, 3), payoff=lambda x: 1.0 * (x > 2), drift=1.0)


@pytest.fixture(params=["compiled", "plain"])
def either_rule(request, monkeypatch):
    if request.param == "plain":
        monkeypatch.setattr("pcpt.scheme.hjb.discrete.DiscreteHJB.is_compiled", False)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_filter_keeps_the_maximum_principle(either_rule, sign):
    """The front crosses many cells in a step. Behind it, BDF2 alone overshoots by a fifth."""
    problem = dataclasses.replace(FRONT, payoff=lambda x: sign * (x > 2.0))
    with pytest.warns(pcpt.PcptWarning, match="BDF2 strayed from the monotone step"):
        value = sign * pcpt.solve(problem, 1 / 2000, 1 / 50, method="bdf2").value
    assert -1e-9 < value.min() < value.max() < 1 + 1e-9


def test_with_no_room_the_filter_leaves_the_monotone_step(either_rule, monkeypatch):
    problem = pcpt.Problem(payoff=1, driver=lambda y: -y, **FLAT)
    monkeypatch.setattr("pcpt.scheme.stepping.bdf2._FILTER_CONSTANT", 0)
    with pytest.warns(pcpt.PcptWarning, match="In 8 of 10 steps"):
        solution = pcpt.solve(problem, 0.5, 0.1, method="bdf2")
    assert value_at(solution, 0.5) == pytest.approx(np.prod(1 / (1 + np.diff(solution.t))))


def test_the_filter_acts_on_a_solution_that_outruns_the_steps(either_rule):
    problem = pcpt.Problem(payoff=0, driver=lambda t: 60 * np.cos(60 * t), **FLAT)
    assert "filtered steps" in doubts(problem, 0.5, 1 / 100, method="bdf2")
    assert value_at(pcpt.solve(problem, 0.5, 1 / 2000, method="bdf2"), 0.5) == pytest.approx(
        np.sin(60), abs=3e-3
    )


def test_a_step_that_would_leave_the_drivers_domain_is_eulers():
    problem = pcpt.Problem(payoff=1, driver=lambda y: -3 * np.sqrt(y), **FLAT)
    solution = pcpt.solve(problem, 0.5, 0.01, method="bdf2")
    assert solution.filtered_steps > 0
    assert abs(solution.value - np.maximum(1 - 1.5 * solution.t, 0) ** 2).max() < 1e-3


def test_dt_is_the_mean_of_graded_steps():
    solution = pcpt.solve(stock(), 4, 0.1, method="bdf2")
    assert (solution.attrs["method"], solution.steps, solution.dt) == ("bdf2", 10, 0.1)
    assert solution.t.values == pytest.approx(np.linspace(0, 1, 11) ** 2)
    assert (solution.components == solution.value[-1]).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "BDF"}, "method is 'BDF'. Did you mean 'bdf2'"),
        ({"method": "bdf2", "c": 0.01}, "c is 0.01, but .* Drop c, or use the method 'pcpt'"),
        ({"method": "policy", "grid": [Grid(), Grid(scale=2)]}, "Give one grid, or use"),
        ({"grid": Grid([100, 1])}, "focus .100.0, 1.0., but the domain has 1 axes"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.solve(models.uncertain_volatility(), 2, **settings)


def test_the_longest_step_bounds_the_growth():
    problem = pcpt.Problem(payoff=1, driver=lambda y: 6 * y, **FLAT)
    with pytest.raises(pcpt.InputError, match=r"dt = 0\.1 is too long.*Give dt < 0\.08333"):
        pcpt.solve(problem, 0.5, 0.1, method="bdf2")


@pytest.mark.parametrize("method", ["policy", "bdf2"])
def test_a_minimiser_whose_controls_tie_where_it_stops(method):
    reward = lambda x: np.maximum(103.3 - x, 0)
    least = stock(sigma=0.15, payoff=reward, obstacle=reward)
    either = dataclasses.replace(
        least, controls=[0.15, 0.6], sense="min", volatility=lambda x, a: a * x
    )
    found, plain = (
        pcpt.solve(p, 0.2, 0.1, method=method, grid=Grid(100, 5)) for p in (either, least)
    )
    assert value_at(found, 100) == pytest.approx(value_at(plain, 100), abs=1e-4)


def test_a_free_boundary_crosses_many_nodes_of_a_fine_axis():
    reward = lambda x: put(x[0])
    problem = pcpt.Problem(
        horizon=1,
        domain=[(0, 400), (0, 1)],
        reflecting=[(False, False), (True, True)],
        payoff=reward,
        obstacle=reward,
        drift=lambda x: [0.05 * x[0], 0],
        volatility=lambda x: [[0.2 * x[0], 0], [0, 0.1]],
        driver=lambda y: -0.05 * y,
    )
    plane = pcpt.solve(problem, (0.05, 0.5), 0.5, method="policy", max_sweeps=150)
    line = pcpt.solve(stock(obstacle=put), 0.05, 0.5, method="policy")
    assert abs(plane.value.values[-1, :, 1] - line.value.values[-1]).max() < 1e-6


def test_bdf2_needs_a_date_where_a_coefficient_jumps_even_on_one_of_its_steps():
    problem = stock(volatility=lambda t, x: np.where(t <= 0.25, 0.2, 0.4) * x)
    assert not doubts(problem, 2, 0.01, method="policy")
    assert "pcpt.Event([0.25" in doubts(problem, 2, 0.01, method="bdf2")["jump between steps"]
