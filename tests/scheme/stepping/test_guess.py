"""A stationary solve that starts from the solution of a similar problem."""

from dataclasses import replace

import numpy as np
import pytest

import pcpt


def regulator(cost=1.0, **changes):
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(-3, 3),
        sides="reflecting",
        sense="min",
        controls=pcpt.Interval(-3, 3),
        drift=lambda a: a,
        volatility=1,
        driver=lambda x, a, y: x**2 + cost * a**2 - y / 10,
    )
    return replace(problem, **changes)


AVERAGE = {"average": True, "driver": lambda x, a: x**2 + a**2}


@pytest.mark.parametrize("changes", [{}, AVERAGE], ids=["discounted", "average"])
def test_a_guess_saves_sweeps_and_changes_no_digit_that_counts(changes):
    cold = pcpt.solve(regulator(**changes), h=0.1, J=61)
    guess = pcpt.solve(regulator(1.01, **changes), h=0.07, J=61, grid=pcpt.Grid(focus=0, width=2))
    warm = pcpt.solve(regulator(**changes), h=0.1, J=61, guess=guess)
    assert warm.value.values == pytest.approx(cold.value.values, rel=1e-9)
    assert warm.attrs["picard_sweeps"] < cold.attrs["picard_sweeps"]


def test_with_a_horizon_it_changes_nothing():
    problem = regulator(horizon=1, payoff=0)
    guess = pcpt.solve(regulator(), h=0.2, J=61)
    cold, warm = (pcpt.solve(problem, h=0.2, J=61, guess=one) for one in (None, guess))
    assert warm.value.equals(cold.value)


def test_a_guess_of_another_kind_is_refused():
    with pytest.raises(pcpt.InputError, match="guess is of type float"):
        pcpt.solve(regulator(), h=0.2, guess=1.0)
    guess = pcpt.solve(regulator(regimes=[[-1, 1], [1, -1]]), h=0.2, J=61)
    with pytest.raises(pcpt.InputError, match="2 regimes, but the problem has 1 and 1"):
        pcpt.solve(regulator(), h=0.2, guess=guess)
