"""Functions that were not written for our convenience."""

import math

import numpy as np
import pytest
from scipy.interpolate import interp1d

import pcpt
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.time_column import TimeUse
from tests.scheme.helpers import FLAT, doubts, put, stock, value_at

STARTS, ENDS = np.array([0.2, 0.6]), np.array([0.3, 0.7])


def swallows(t, x):
    try:
        return x * (t in (0.25, 0.5))
    except TypeError:
        return 0 * x


def knows_types(t, x):
    return x * (t if isinstance(t, float) else 2 * t)


AT_ONCE = {
    "arithmetic": lambda t, x: np.exp(-t) * x + 2 / (1 + t),
    "choices": lambda t, x: np.where((t > 0.3) & (x > t), x, np.clip(t, 0.2, 0.6)),
    "table": lambda t, x: np.interp(t, [0, 0.5, 1], [1, 3, 2]) * x,
    "unused": lambda t, x: x,
}
ONE_BY_ONE = {
    "any": lambda t, x: x * np.any((t > STARTS) & (t < ENDS)),
    "max": lambda t, x: x * np.max(np.sin(2 * np.pi * t) ** 2),
    "if": lambda t, x: x if 0.4 < t < 0.6 else 0 * x,
    "math": lambda t, x: math.exp(t) * x,
    "counting": lambda t, x: ((t > 0.3) + (t > 0.4)) * (t < 0.8) * x,
    "swallows": swallows,
}


@pytest.mark.parametrize("function", [*AT_ONCE.values(), *ONE_BY_ONE.values(), knows_types])
def test_a_table_over_time_is_the_plain_calls(function):
    times, x = np.arange(1, 21) / 20, np.array([[0.0, 0.5, 1.0]])
    coefficient = Coefficient("f", function, "tx", flat="x")
    expected = [function(t, x[0]) for t in times.tolist()]
    assert np.abs(coefficient.over_time(times, x=x) - expected).max() < 1e-14
    is_fast = coefficient.at_once(times, TimeUse(), x=x) is not None
    assert is_fast == (function not in ONE_BY_ONE.values())


def test_a_driver_that_reduces_over_dates():
    def driver(t, y):
        return -0.5 * np.any((t > STARTS + 1e-9) & (t < ENDS + 1e-9)) * y

    solution = pcpt.solve(pcpt.Problem(payoff=1, driver=driver, **FLAT), 0.5, 0.001)
    assert value_at(solution, 0.5) == pytest.approx(np.exp(-0.1), abs=1e-4)


@pytest.mark.parametrize("dimension", [1, 2])
def test_a_trace_that_differs_only_where_the_solution_goes(dimension):
    """Its trace is -y, and so is the function until y falls below 0.8."""

    def driver(y):
        return -np.maximum(y, 0.8) if isinstance(y, np.ndarray) else -y

    problem = pcpt.Problem(
        horizon=1,
        domain=[(0, 1)] * dimension,
        reflecting=[(True, True)] * dimension,
        payoff=1,
        driver=driver,
    )
    expected = 0.8 * (np.log(1 / 0.8) - 1) + 0.8
    assert pcpt.solve(problem, 0.5, 0.01).value[-1].values == pytest.approx(expected, abs=2e-3)


def test_no_function_can_alter_our_arrays():
    def scaled(factor):
        def function(x, a):
            x *= factor * a[0]
            a *= 0
            return x

        return function

    def size(x, e):
        e *= 0.5
        return x * e

    jumps, controls = pcpt.levy.Merton(1, 0, 0.2), [(1.0, 0.0), (1.5, 0.0)]
    careless = stock(
        drift=scaled(0.05), volatility=scaled(0.2), jumps=pcpt.Jumps(jumps, size), controls=controls
    )
    careful = stock(
        drift=lambda x, a: 0.05 * a[0] * x,
        volatility=lambda x, a: 0.2 * a[0] * x,
        jumps=pcpt.Jumps(jumps, lambda x, e: 0.5 * x * e),
        controls=controls,
    )
    assert abs(pcpt.solve(careless, 4).value - pcpt.solve(careful, 4).value).max() < 1e-9


def test_functions_that_share_one_buffer():
    buffers = {}

    def times(factor):
        return lambda x: np.multiply(x, factor, out=buffers.setdefault(len(x), np.empty(len(x))))

    shared = pcpt.solve(stock(drift=times(0.05), volatility=times(0.2)), 4)
    assert shared.value.equals(pcpt.solve(stock(), 4).value)


@pytest.mark.parametrize("start", [200, 100], ids=["at its end", "inside"])
def test_a_driver_tabulated_on_the_solutions_range(start):
    table = interp1d([90, 200], [-4.5, -10])
    problem = pcpt.Problem(payoff=start, driver=lambda y: table(y), **FLAT)
    assert value_at(pcpt.solve(problem, 0.5, 0.01), 0.5) == pytest.approx(start / 1.0005**100)


def test_an_exterior_that_exists_only_outside():
    exterior = lambda x: np.sqrt(x * x - 1)
    problem = pcpt.Problem(horizon=1, domain=(-1, 1), payoff=0, exterior=exterior, volatility=1)
    assert not pcpt.solve(problem, 0.5).value.any()


def test_a_default_stands_where_the_problem_has_no_such_quantity():
    problem = pcpt.Problem(payoff=1, driver=lambda y, k=0.3, z=0.2, a=1: -a * (k + z) * y, **FLAT)
    assert value_at(pcpt.solve(problem, 0.5, 0.01), 0.5) == pytest.approx(1.005**-100)


def test_a_default_that_is_overridden_is_warned_of():
    problem = stock(controls=[0.01, 0.02], drift=lambda x, a=0.05: a * x)
    assert "drift gives a the default 0.05" in doubts(problem, 10)["reserved argument"]
    assert not doubts(stock(payoff=lambda x, t=0: put(x)), 10)


def test_two_noises_on_one_axis():
    def problem(driver):
        exact = lambda t, x: x + 0.25 * t
        return pcpt.Problem(
            horizon=1,
            domain=(-1, 1),
            payoff=exact,
            exterior=exact,
            volatility=[[0.3, 0.4]],
            driver=driver,
        )

    both = pcpt.solve(problem(lambda z: z[0] ** 2 + z[1] ** 2), 0.1)
    assert value_at(both, 0) == pytest.approx(0.25)
    with pytest.raises(pcpt.InputError, match=r"z\[0\], z\[1\]"):
        pcpt.solve(problem(lambda z: z**2), 0.1)


def test_a_driver_that_mixes_points_only_at_real_values():
    table = interp1d([50, 300], [50, 300])
    problem = stock(payoff=lambda x: 100 + put(x), driver=lambda y: -0.05 * table(y).max())
    with pytest.raises(pcpt.InputError, match="driver at one point changes"):
        pcpt.solve(problem, 10)


@pytest.mark.parametrize("flag", [True, False])
def test_an_obstacle_is_no_flag(flag):
    with pytest.raises(pcpt.InputError, match="obstacle=payoff"):
        stock(obstacle=flag)


@pytest.mark.parametrize(("horizon", "steps"), [(1, 490), (3, 550), (0.3, 21), (np.pi, 55)])
def test_step_times_are_those_that_people_type(horizon, steps):
    seen = []

    def driver(t):
        seen.append(float(t))
        return np.sqrt(horizon - t)

    pcpt.solve(
        pcpt.Problem(**FLAT | {"horizon": horizon}, payoff=0, driver=driver), 0.5, horizon / steps
    )
    assert max(seen) == horizon
    assert {1: 0.7, 3: 0.6, 0.3: 0.1}.get(horizon, horizon) in seen
