"""The source term holds the true optimum over the controls."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pcpt
from tests.manufacturing.helpers import HEAT, assert_driver, wave, wave_slope

UNIT = pcpt.Interval(-1, 1)


def huber(p, lo=-1, hi=1):
    a = np.clip(p, lo, hi)
    return a * p - a * a / 2


def quadratic_cost(a):
    return -a * a / 2


# The fields of a problem, and its Hamiltonian as a function of x and p = u_x.
CASES = {
    "list": ({"controls": [-1, 0.5]}, lambda x, p: np.maximum(-p, p / 2)),
    "ends": ({"controls": UNIT}, lambda x, p: np.abs(p)),
    "min": ({"controls": UNIT, "sense": "min"}, lambda x, p: -np.abs(p)),
    "inside": ({"controls": UNIT, "driver": quadratic_cost}, lambda x, p: huber(p)),
    "kink": (
        {"controls": UNIT, "driver": lambda a: -9 * np.abs(a - 0.123)},
        lambda x, p: 0.123 * p,
    ),
    "two peaks": (
        {"controls": pcpt.Interval(-5, 5), "driver": lambda a: -5 * (np.abs(a) - 2.2) ** 2},
        lambda x, p: 2.2 * np.abs(p) + p * p / 20,
    ),
    "admissible": (
        {"controls": UNIT, "driver": quadratic_cost, "admissible": lambda x, a: a <= x},
        lambda x, p: huber(p, hi=x),
    ),
    "box": (
        {
            "controls": pcpt.Box((-1, 1), (0, 2), (3, 3)),
            "drift": lambda a: a[0] + a[1] + a[2],
            "driver": lambda a: quadratic_cost(a[0]) + quadratic_cost(a[1]),
        },
        lambda x, p: huber(p) + huber(p, 0, 2) + 3 * p,
    ),
    "disc": (
        {
            "controls": pcpt.Box((-1, 1), (-1, 1)),
            "drift": lambda a: a[0] + 2 * a[1],
            "admissible": lambda a: a[0] ** 2 + a[1] ** 2 <= 1,
        },
        lambda x, p: np.sqrt(5) * np.abs(p),
    ),
    "second mover": (
        {"controls": UNIT, "opponent": [-1, 1], "drift": lambda a, opponent: (a - 0.3) * opponent},
        lambda x, p: 0 * p,
    ),
    "game": (
        {
            "controls": UNIT,
            "opponent": pcpt.Interval(-9, 9),
            "drift": lambda a, opponent: a + opponent,
            "driver": lambda a, opponent: quadratic_cost(a) + opponent**2,
        },
        lambda x, p: huber(p) - p * p / 4,
    ),
}


def steered(**fields):
    return replace(HEAT, **({"drift": lambda a: a} | fields))


@pytest.mark.parametrize("name", CASES)
def test_the_hamiltonian_is_the_true_one(name):
    fields, hamiltonian = CASES[name]
    problem = steered(**fields)
    named = problem._equation.driver.parameters
    controls = dict.fromkeys(named, np.zeros(3) if name == "box" else 0.0)
    running = problem.driver(**controls) if named else 0

    def by_hand(t, x):
        return running + 8 * wave(t, x) - hamiltonian(x, wave_slope(t, x))

    assert_driver(pcpt.manufacture(problem, wave), by_hand, **controls)


def test_a_narrow_peak_makes_the_scan_finer():
    problem = replace(
        HEAT, controls=UNIT, driver=lambda a: np.maximum(1 - (50 * (a - 0.05)) ** 2, 0)
    )
    assert_driver(pcpt.manufacture(problem, wave), lambda t, x: 8 * wave(t, x) - 1, a=1.0)


def test_too_few_controls_are_an_error_of_second_order():
    made = pcpt.manufacture(steered(controls=pcpt.Interval(-4, 4), driver=quadratic_cost), wave)
    errors = []
    for J in (9, 17, 33):
        with pytest.warns(pcpt.PcptWarning, match="J = "):
            solution = pcpt.solve(made, h=0.005, J=J, method="bdf2")
        errors.append(np.abs(solution.value[-1] - wave(1, solution.x)).max().item())
    assert np.log2(errors[0] / errors[2]) / 2 == pytest.approx(2, abs=0.2)
    assert errors[2] < 4e-4


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"controls": UNIT, "drift": lambda a: math.exp(a)}, "drift does not take an array"),
        ({"controls": UNIT, "drift": lambda a: np.max(a)}, "drift does not take an array"),
        ({"controls": UNIT, "admissible": lambda x: x < 0.9}, "no admissible control at"),
        ({"controls": UNIT, "driver": lambda a: np.sin(1e4 * a * a)}, "each finer search"),
        ({"controls": pcpt.Box(*[(0, 1)] * 4), "drift": lambda a: a[0]}, "at most three"),
        ({"controls": [1], "driver": lambda y: np.sqrt(y)}, "nan at .* where u = -"),
    ],
)
def test_what_cannot_be_optimised_is_refused(fields, message):
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.manufacture(steered(**fields), wave)
