"""A function need be finite only when and where its control is admissible."""

import math

import numpy as np
import pytest

import pcpt
from tests.scheme.helpers import FLAT, value_at

METHODS = ["policy", "bdf2"]
FIXED_JUMP = pcpt.levy.Merton(1, 0.25, 0)


def never_zero(t, a):
    return a > 0.1 + t / 2


def zero_in_the_middle(t, a):
    return (a > 0) | (abs(t - 0.5) < 0.12)


def parabola(growth, **fields):
    """Return a problem whose value is x^2 + growth t if its fields are right for the control 1."""

    def exact(t, x):
        return x**2 + growth * t

    return pcpt.Problem(
        horizon=1, domain=(-2, 2), payoff=exact, exterior=exact, controls=[0, 1], **fields
    )


# Each has the growth that the control 1 gives, and fields that are not finite for the control 0.
SINGULAR = {
    "drift": (1, {"drift": lambda a: np.log(a), "volatility": 1}),
    "volatility": (1, {"volatility": lambda a: 1 / a}),
    "driver": (2, {"driver": lambda a: 2 - np.log(a)}),
    "affine driver": (2, {"driver": lambda a, y: 2 + np.log(a) * y}),
    "nonlinear driver": (2, {"driver": lambda a, y: 2 + np.log(a) * np.sin(y)}),
    "driver that is NaN": (2, {"driver": lambda a: 2 * np.sqrt(2 * a - 1)}),
    "untraced driver": (2, {"driver": lambda a, y: 2 / a + 0 * np.asarray(y)}),
    "jump size": (1.0625, {"volatility": 1, "jumps": pcpt.Jumps(FIXED_JUMP, lambda a, e: e / a)}),
    "jump weight": (
        1.0625,
        {
            "volatility": 1,
            "jumps": pcpt.Jumps(FIXED_JUMP, weight=lambda a: -np.log(a)),
            "driver": lambda k: k,
        },
    ),
    "rates": (1, {"volatility": 1, "regimes": lambda a: [[-1 / a, 1 / a], [1, -1]]}),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", SINGULAR)
def test_a_control_that_is_never_admissible_need_not_be_finite(name, method):
    growth, fields = SINGULAR[name]
    problem = parabola(growth, admissible=never_zero, **fields)
    solution = pcpt.solve(problem, 0.125, 0.05, method=method)
    assert abs(solution.value[-1] - solution.x**2 - growth).max() < 1e-7


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", SINGULAR)
def test_a_control_that_is_admissible_for_a_while_must_be_finite(name, method):
    growth, fields = SINGULAR[name]
    problem = parabola(growth, admissible=zero_in_the_middle, **fields)
    with pytest.raises(pcpt.PcptError, match=r"is (-?inf|nan) at t = 0\.[3-6]|no finite mean"):
        pcpt.solve(problem, 0.125, 0.05, method=method)


@pytest.mark.parametrize("method", METHODS)
def test_a_control_that_is_finite_only_at_the_nodes_where_it_comes_to_be_admissible(method):
    """Right of 0.5 the control 1 earns sqrt(x - 0.5) from the date on. Nothing moves."""
    problem = pcpt.Problem(
        **FLAT,
        payoff=0,
        controls=[0, 1],
        admissible=lambda t, x, a: (a == 0) | ((t > 0.6) & (x >= 0.5)),
        driver=lambda x, a: np.sqrt(a * (x - 0.5)),
        events=pcpt.Event(0.6),
    )
    solution = pcpt.solve(problem, 0.125, 0.05, method=method)
    assert value_at(solution, 0.75) == pytest.approx(0.4 * 0.5)
    assert value_at(solution, 0.25) == 0


def test_refine_passes_over_a_control_that_is_never_admissible():
    problem = parabola(3, admissible=never_zero, volatility=lambda a: 1 / a, driver=lambda a: 2 / a)
    assert pcpt.refine(problem, 0.5, 1e-4).value == pytest.approx(3.25, abs=1e-4)


@pytest.mark.parametrize(
    "admissible",
    [never_zero, lambda a, regime: (a > 0) | (regime > 0)],
    ids=["in no regime", "in other regimes"],
)
def test_only_the_rates_of_an_admissible_control_must_form_a_generator(admissible):
    """Regime 0 earns 1 until it ends, at the rate 2."""
    problem = pcpt.Problem(
        **FLAT,
        payoff=0,
        controls=[0, 1],
        admissible=admissible,
        regimes=lambda a: [[-1 - 1 / a, 1, 1 / a], [0, 0, 0], [0, 0, 0]],
        driver=lambda regime: regime == 0,
    )
    solution = pcpt.solve(problem, 0.5, 0.01, method="bdf2").sel(regime=0)
    assert value_at(solution, 0.5) == pytest.approx((1 - math.exp(-2)) / 2, abs=1e-4)


def test_a_stationary_problem_blames_the_function_that_names_t():
    with pytest.raises(pcpt.InputError, match=r"^admissible names t"):
        pcpt.Problem(
            **FLAT | {"horizon": np.inf},
            payoff=0,
            controls=[0, 1],
            admissible=never_zero,
            driver=lambda a, y: a - y,
        )
