"""An infinite horizon, and state constraints."""

import dataclasses

import numpy as np
import pytest

import pcpt
from pcpt import models
from tests.scheme.helpers import doubts, stock, value_at

CLOSED = {"horizon": np.inf, "domain": (0, 1), "reflecting": (True, True), "volatility": 1.0}


def test_the_perpetual_put_is_within_its_erratic_error():
    problem = models.perpetual_put()
    for h in (0.02, 0.01, 0.005):
        solution = pcpt.solve(problem, h, grid=pcpt.Grid(0, 0.5))
        assert abs(value_at(solution, 0) - 23.2146791) < min(
            2 * solution.erratic_error, 0.5 * h * h
        )
        assert solution.picard_sweeps < 6
    assert solution.t.values.tolist() == [np.inf]
    assert solution.attrs["method"] == "policy"


def test_dividends_at_second_order():
    coarse, fine = (pcpt.solve(models.optimal_dividends(), h) for h in (0.04, 0.01))
    errors = [value_at(solution, 1) - 7.3742859 for solution in (coarse, fine)]
    assert 13 < errors[0] / errors[1] < 17
    assert errors[1] < 1e-4
    assert fine.x[fine.policy[-1] > 0].min() == pytest.approx(2.4821754, abs=0.01)


@pytest.mark.parametrize("guess", [0, 1e6, -1e6])
def test_the_least_time_to_leave_though_a_control_stands_still(guess):
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(-1, 1),
        payoff=guess,
        exterior=0,
        sense="min",
        controls=[0, -1, 1],
        drift=lambda a: a,
        driver=1,
    )
    today = pcpt.solve(problem, 0.01).value[-1]
    assert abs(today - (1 - abs(today.x))).max() < 1e-9


def test_stopping_without_a_discount():
    problem = pcpt.Problem(payoff=0, obstacle=lambda x: np.sin(3 * x), **CLOSED)
    assert abs(pcpt.solve(problem, 0.01).value - np.sin(3 * 0.52)).max() < 1e-9


@pytest.mark.parametrize("d", [1, 2])
def test_jumps_and_a_nonlinear_driver_on_a_chosen_solution(d):
    def exact(x):
        return 2 + np.cos(2 * x.sum(axis=0))

    def source(x):
        wave = np.exp(2j * x.sum(axis=0))
        rate = -0.5 * d + 3 * (np.exp(0.2j - 0.08) - 1 - 0.2j)
        return 0.01 * exact(x) ** 2 + 0.2 * np.abs(wave.imag) - (rate * wave).real

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=[(0, 1)] * d,
        payoff=1,
        exterior=exact,
        volatility=0.5,
        jumps=pcpt.Jumps(pcpt.levy.Merton(3, 0.1, 0.2), lambda e: [e, 0 * e][:d]),
        driver=lambda x, y, z: source(x) - 0.01 * y**2 - 0.2 * np.abs(z[0]),
    )
    point = np.full(d, 0.5)
    coarse, fine = (
        value_at(pcpt.solve(problem, h), point) - exact(point) for h in (1 / 32, 1 / 64)
    )
    assert coarse / fine == pytest.approx(4, abs=0.4)
    assert abs(fine) < 1e-4


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"driver": 1}, "no discount, no exit and no stopping"),
        ({}, "no discount, no exit and no stopping"),
        ({"driver": 1, "obstacle": 0}, "no discount, no exit and no stopping"),
        ({"driver": lambda y: 1 + 0.1 * y}, "grow faster than paths end"),
        ({"driver": lambda t, y: t - y}, "driver names t, but the horizon is inf"),
        ({"events": pcpt.Event(1)}, "events need a finite horizon"),
    ],
)
def test_refusals(fields, message):
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.solve(pcpt.Problem(payoff=lambda x: x, **CLOSED | fields), 0.01)


def saving(**fields):
    """Interest equals discount, so the household consumes its income, 12, for ever."""
    defaults = {
        "horizon": np.inf,
        "domain": (0, 100),
        "reflecting": (True, True),
        "payoff": 0.0,
        "controls": pcpt.Interval(5, 20),
        "drift": lambda x, a: 10 + 0.05 * x - a,
        "driver": lambda a, y: -1 / a - 0.05 * y,
        "admissible": lambda x, a: (x > 0) | (a <= 10),
    }
    return pcpt.Problem(**defaults | fields)


@pytest.mark.parametrize("horizon", [np.inf, 400])
def test_a_borrowing_limit(horizon):
    solution = pcpt.solve(saving(horizon=horizon), 1, J=31)
    assert value_at(solution, 40) == pytest.approx(-1 / 12 / 0.05, abs=1e-6)
    assert solution.policy[-1, 0] == 10


def test_the_wrong_ways_to_write_it_name_the_right_ones():
    assert (
        "'constrained'"
        in doubts(saving(admissible=None, horizon=400), 1, J=31)["control pushes out"]
    )
    forbidding = lambda x, a: np.where((x < 50) & (a > 10), -np.inf, 0)
    with pytest.raises(pcpt.SolverError, match="give the problem admissible="):
        pcpt.solve(saving(admissible=None, driver=forbidding), 1)


def test_a_constraint_on_a_fixed_side_is_a_doubt():
    assert (
        "the constraint does nothing"
        in doubts(saving(reflecting=(False, True)), 1, J=31)["side needs no data"]
    )


@pytest.mark.parametrize(
    "discount", [lambda y: 0.05 * y, lambda y: 0.05 * np.abs(y), lambda y: 0.05 * np.asarray(y)]
)
def test_a_function_need_not_be_finite_where_its_control_is_forbidden(discount):
    def solved(spent):
        problem = saving(
            domain=(1, 9),
            controls=pcpt.Interval(0, 8),
            volatility=1.0,
            drift=lambda x, a: a - x / 2,
            admissible=lambda x, a: a < x,
            driver=lambda x, a, y: np.sqrt(spent(x - a)) - discount(y),
        )
        return pcpt.solve(problem, 0.1, J=33).value

    assert abs(solved(lambda c: c) - solved(np.abs)).max() < 1e-8


def test_a_constraint_that_names_t():
    problem = pcpt.Problem(
        payoff=0,
        controls=[1, 3],
        driver=lambda a: a,
        admissible=lambda t, a: (a < 2) | (t > 0.5),
        events=pcpt.Event(0.5),
        **CLOSED | {"horizon": 1},
    )
    assert value_at(pcpt.solve(problem, 0.5, 0.1), 0.5) == pytest.approx(2)


@pytest.mark.parametrize(
    ("problem", "settings", "message"),
    [
        (saving(admissible=lambda x, a: a < x), {}, "allows none of the 11 controls at x = 0"),
        (saving(admissible=lambda x, a: x - a), {}, "must give true or false"),
        (saving(horizon=1), {"method": "pcpt"}, "Use the method 'policy' or 'bdf2'"),
        (saving(admissible=None), {"method": "pcpt"}, "Use the method 'policy'"),
    ],
)
def test_refusals_of_constraints(problem, settings, message):
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.solve(problem, 1, **settings)


def test_a_constraint_needs_controls():
    with pytest.raises(pcpt.InputError, match="has no controls"):
        dataclasses.replace(stock(), admissible=lambda x: x > 0)
