"""Traced drivers against the callback, and drivers that are not Lipschitz."""

import dataclasses
import functools
import math

import numpy as np
import pytest
import scipy.special

import pcpt
from pcpt.scheme.driver.function import Driver
from pcpt.scheme.grid.mesh import Mesh

BASE = pcpt.Problem(
    horizon=0.5,
    domain=(0, 2),
    payoff=lambda x: 1.5 + np.sin(3 * x),
    controls=[0.0, 1.0],
    volatility=lambda a: 0.3 + 0.2 * a,
    jumps=pcpt.Jumps(pcpt.levy.Merton(1, 0, 0.3), weight=1),
)
TRACED = {
    "affine": lambda t, x, a, y, z, k: np.cos(x) - x * y + 0.2 * z * a + t,
    "rate varies": lambda t, x, a, y, z, k: -t * y,
    "kinks": lambda t, x, a, y, z, k: np.minimum(y, 1) - abs(z) + np.clip(k, -0.1, 0.2),
    "where": lambda t, x, a, y, z, k: np.where((z > 0) & ~(y <= -9), -z, z / 2) + k * (k >= 0),
    "smooth": lambda t, x, a, y, z, k: np.tanh(z) * np.exp(-(y**2)) - np.log(y) + 1 / (1 + y),
    "powers": lambda t, x, a, y, z, k: np.hypot(z, 1) - y**1.5 + np.sqrt(y) + 2 ** np.sin(z),
    "rarer": lambda t, x, a, y, z, k: np.arctan(k) + np.log1p(y) - np.expm1(np.cos(z)) * np.sign(y),
    "t as a number": lambda t, x, a, y, z, k: math.exp(-t) * x - (2 * abs(z) if t < 0.25 else y),
    "windows": lambda t, x, a, y, z, k: np.exp(-t) * x - np.where(t < 0.25, 2, 1) * abs(z),
    "any function of x": lambda t, x, a, y, z, k: (
        scipy.special.ndtr(x) * np.interp(t, [0, 1], [1, 2]) * y
    ),
}


def untraceable(driver):
    return lambda t, x, a, y, z, k: driver(t, x, a, np.asarray(y), z, k)


def is_traced(driver):
    equation = dataclasses.replace(BASE, driver=driver)._equation
    mesh = Mesh(equation.bounds, equation.sides, (8,), pcpt.Grid())
    return Driver(equation, mesh, 1.0, 0.1, may_trace=True).program is not None


@pytest.mark.parametrize("name", TRACED)
def test_tracing_gives_the_callbacks_values(name):
    fast, plain = TRACED[name], untraceable(TRACED[name])
    assert is_traced(fast)
    assert not is_traced(plain)
    first, second = (
        pcpt.solve(dataclasses.replace(BASE, driver=f), h=0.02, dt=0.01) for f in (fast, plain)
    )
    assert abs(first.components - second.components).max() < 1e-8


def test_a_driver_that_writes_to_its_arguments():
    def driver(y, z):
        z[z < 0] = 0
        y *= -1
        return y + z

    expected = dataclasses.replace(BASE, driver=lambda y, z: np.maximum(z, 0) - y)
    found = dataclasses.replace(BASE, driver=driver)
    assert abs(pcpt.solve(found, h=0.05).value - pcpt.solve(expected, h=0.05).value).max() < 1e-8


def test_vector_operations_on_z():
    def problem(driver):
        payoff = lambda x: np.sin(3 * x[0]) * x[1]
        return pcpt.Problem(
            horizon=0.2, domain=[(0, 1)] * 2, payoff=payoff, volatility=0.4, driver=driver
        )

    norm = pcpt.solve(problem(lambda z: -np.linalg.norm(z, axis=0)), h=0.1)
    written_out = pcpt.solve(problem(lambda z: -np.sqrt(z[0] ** 2 + z[1] ** 2)), h=0.1)
    assert abs(norm.value - written_out.value).max() < 1e-9


def test_defaults_and_partial_arguments_are_left_alone():
    def driver(y, k, rate=0.0):
        return -k * y - rate

    bound = dataclasses.replace(
        BASE, driver=functools.partial(driver, k=0.5), payoff=lambda x, k=2.0: k * x
    )
    plain = dataclasses.replace(BASE, driver=lambda y: -0.5 * y, payoff=lambda x: 2 * x)
    assert pcpt.solve(bound, h=0.1).equals(pcpt.solve(plain, h=0.1))


@pytest.mark.parametrize("sigma", [0.5, 0.02])
def test_a_quadratic_driver(sigma):
    """By Cole and Hopf, exp(gain * u) solves the heat equation."""
    gain = 0.2 / sigma**2

    def exact(t, x):
        spread = gain * sigma**2 * t
        return -(x**2) / (2 * (1 + spread)) - np.log1p(spread) / (2 * gain)

    problem = pcpt.Problem(
        horizon=1,
        domain=(-2, 2),
        payoff=exact,
        exterior=exact,
        volatility=sigma,
        driver=lambda z: gain * z**2 / 2,
    )
    solutions = [pcpt.solve(problem, h=h, dt=h) for h in (0.02, 0.01)]
    errors = [abs(s.value[-1] - exact(1, s.x)).max().item() for s in solutions]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(1, abs=0.15)
    assert errors[1] < 3e-3


def test_a_stiff_driver():
    problem = pcpt.Problem(
        horizon=1,
        domain=(0, 1),
        payoff=3,
        reflecting=(True, True),
        driver=lambda y: 800 - 100 * y**3,
    )
    assert pcpt.solve(problem, h=0.25, dt=0.05).value[-1].values == pytest.approx(2, abs=1e-8)


def test_a_linear_driver_that_stops_being_traceable():
    def driver(t, y):
        late = np.ndim(t) and np.min(t) > 0.2
        return t - (np.asarray(y) if late else y)

    problems = [dataclasses.replace(BASE, driver=f) for f in (driver, lambda t, y: t - y)]
    found, expected = (pcpt.solve(problem, h=0.05, dt=0.01).value for problem in problems)
    assert abs(found - expected).max() < 1e-10


def test_a_solution_that_passes_through_zero():
    problem = dataclasses.replace(
        BASE, payoff=0.1, exterior=lambda t: 0.1 - t, driver=lambda z, k: k - abs(z) - 1
    )
    solution = pcpt.solve(problem, h=0.05, dt=0.01)
    assert abs(solution.value - (0.1 - solution.t)).max() < 1e-10
