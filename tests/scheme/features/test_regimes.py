"""Regimes."""

import numpy as np
import pytest
from scipy.linalg import expm

import pcpt
from pcpt import models
from tests.scheme.helpers import FLAT, stock


@pytest.mark.parametrize(("method", "dt", "within"), [("pcpt", 5e-4, 1e-3), ("bdf2", 5e-3, 2e-5)])
def test_the_american_put(method, dt, within):
    solution = pcpt.solve(models.regime_switching(), 0.25, dt, method=method, grid=pcpt.Grid(9, 3))
    assert solution.value.dims == ("t", "regime", "x")
    assert solution.value[-1].sel(x=9).values == pytest.approx([1.971996, 1.882453], abs=within)


@pytest.mark.parametrize(("method", "within"), [("pcpt", 5e-3), ("policy", 5e-3), ("bdf2", 1e-4)])
def test_rates_that_depend_on_the_state_the_control_and_time(method, within):
    """Regime 2 pays, so the larger rate into it is best. The rates grow on the clock 2 t."""

    def generator(x, a):
        return [[-x - a, x, a], [2, -2, 0], [0, 1, -1]]

    problem = pcpt.Problem(
        payoff=lambda regime: regime == 2,
        controls=[0.5, 1],
        regimes=lambda t, x, a: [[2 * t * rate for rate in row] for row in generator(x, a)],
        **FLAT | {"horizon": 0.7},
    )
    today = pcpt.solve(problem, 0.5, 0.005, method=method).isel(t=-1)
    for x in (0, 0.5, 1):
        exact = expm(0.49 * np.array(generator(x, 1)))[:, 2]
        assert today.value.sel(x=x).values == pytest.approx(exact, abs=within)
    assert (today.policy.sel(regime=0) == 1).all()


def test_without_regimes_the_name_keeps_its_default():
    plain, named = stock(), stock(volatility=lambda x, regime=0.2: regime * x)
    assert pcpt.solve(named, 4).equals(pcpt.solve(plain, 4))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"regimes": [[-6, 9], [6, -9]]}, "row .-6.0, 9.0. for regime 0.* transpose it"),
        ({"regimes": np.array([[0.9, 0.1], [0.2, 0.8]])}, "not a probability"),
        ({"regimes": lambda x: [[100 - x, x - 100], [1, -1]]}, "for regime 0 at x = "),
        ({"regimes": [1, 2]}, "Give a square table"),
        ({"regimes": 2}, "Give a square table"),
        ({"drift": lambda regime: regime}, "For regime, give the problem regimes="),
    ],
)
def test_refusals(fields, message):
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.solve(stock(**fields), 4)
