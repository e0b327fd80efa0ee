"""Sides that the state cannot cross."""

import numpy as np
import pytest

import pcpt
from tests.scheme.helpers import value_at


def variance_process(rho):
    """The payoff is the variance itself, whose mean is known for any correlation."""

    def exact(t, x):
        return 0.04 + (x[1] - 0.04) * np.exp(-t / 2)

    def volatility(x):
        root = np.sqrt(x[1])
        return [[root, 0], [rho * root, np.sqrt(1 - rho**2) * root]]

    return pcpt.Problem(
        horizon=1,
        domain=[(-0.5, 0.5), (0, 1.6)],
        reflecting=[(False, False), (True, False)],
        payoff=exact,
        exterior=exact,
        drift=lambda x: [-x[1] / 2, (0.04 - x[1]) / 2],
        volatility=volatility,
    )


@pytest.mark.parametrize("k", [None, 0.2])
@pytest.mark.parametrize("h", [(0.05, 0.05), (0.1, 0.025), (0.02, 0.08), (0.125, 0.01)])
@pytest.mark.parametrize("rho", [-0.9, 1])
def test_no_stencil_adds_a_drift(rho, h, k):
    solution = pcpt.solve(variance_process(rho), h, 0.02, k=k)
    assert value_at(solution, (0, 0.04)) == pytest.approx(0.04, abs=3e-4)


def test_the_payoff_on_an_absorbing_side_is_not_averaged_away():
    def solved(payoff):
        problem = pcpt.Problem(
            horizon=1, domain=(0, 8), payoff=payoff, volatility=np.sqrt, reflecting=(True, False)
        )
        return pcpt.solve(problem, 0.01)

    assert value_at(solved(lambda x: x > 0), 0.5) == pytest.approx(1 - np.exp(-1), abs=5e-3)
    assert value_at(solved(lambda x: x**0.2), 0) == 0


def test_a_drift_into_a_reflecting_side_stays_there():
    problem = pcpt.Problem(
        horizon=1, domain=(0, 1), payoff=lambda x: x, drift=-2, reflecting=(True, True)
    )
    assert abs(pcpt.solve(problem, 0.02, 0.005).value[-1]).max() < 1e-4


def test_two_assets_that_move_as_one():
    problem = pcpt.models.two_asset_option("call", "max", False, 100, 0.05, (0, 0), (0.2, 0.2), 1)
    errors = [
        abs(value_at(pcpt.solve(problem, h, 2 * h * h), (0, 0)) - 10.450584) for h in (0.1, 0.05)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.2)
    assert errors[1] < 0.08
