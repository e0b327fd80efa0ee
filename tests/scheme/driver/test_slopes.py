"""The viscosity follows the driver's slopes at the solution, at every step."""

import numpy as np
import pytest

import pcpt
from pcpt.scheme.driver.function import Driver
from pcpt.scheme.driver.slopes import measure_slopes
from pcpt.scheme.grid.mesh import Mesh
from tests.scheme.helpers import FLAT, value_at


def opaque(driver):
    return lambda t, z: driver(t, np.asarray(z))


@pytest.mark.parametrize("form", [lambda f: f, opaque], ids=["traced", "called"])
def test_a_slope_that_lasts_three_steps(form):
    """Without viscosity for it, a probability exceeds 1."""
    driver = form(lambda t, z: 300 * z * ((t > 0.415) & (t < 0.445)))
    problem = pcpt.Problem(
        horizon=1, domain=(-1, 1), payoff=lambda x: x > 0, volatility=0.01, driver=driver
    )
    with pytest.warns(pcpt.PcptWarning):
        solution = pcpt.solve(problem, 0.01, 0.005, save=201)
    assert -1e-8 < solution.value.min() < solution.value.max() < 1 + 1e-8
    assert value_at(solution, -0.04) > 0.7


def test_a_rise_in_y_that_lasts_one_step_is_refused():
    problem = pcpt.Problem(payoff=1, driver=lambda t, y: 50 * y * (abs(t - 0.4) < 0.01), **FLAT)
    with pytest.raises(pcpt.InputError, match=r"Give dt < 0.02"):
        pcpt.solve(problem, 0.5, 0.05)


GUARDS = {
    "floor": lambda z: 1e-3 / np.maximum(z, 1e-8),
    "steep piece": lambda z: 1e-3 / 0.1 + 1e6 * np.maximum(z - 50, 0),
}


@pytest.mark.parametrize("name", GUARDS)
def test_a_guard_that_never_binds_adds_no_viscosity(name):
    def solved(driver):
        payoff = lambda x: x + 0.2 * np.sin(2 * x)
        problem = pcpt.Problem(
            horizon=1, domain=(-3, 3), payoff=payoff, volatility=0.1, driver=driver
        )
        return pcpt.solve(problem, 0.02, 0.02).value

    unguarded = {"floor": lambda z: 1e-3 / z, "steep piece": 0.01}[name]
    assert abs(solved(GUARDS[name]) - solved(unguarded)).max() < 1e-7


BOUNDED = [
    lambda x, y, z: -x * y - 0.5 * np.abs(z[0]) + np.maximum(z[1] - y, 0),
    lambda x, y, z: np.sqrt(1 + 2 * z[0] ** 2 + (x * z[1]) ** 2),
    lambda x, y, z: np.tanh(3 * z[0]) - np.hypot(z[0], z[1]) + np.sin(y + z[1]),
    lambda x, y, z: np.where(x > 0.5, np.minimum(z[0], 2 * z[1]), -y),
]
UNBOUNDED = [
    lambda x, y, z: z[0] ** 2,
    lambda x, y, z: np.where(z[0] > 0, 1.0, 0.0),
    lambda x, y, z: y * z[1],
    lambda x, y, z: np.sqrt(z[0] ** 2 - z[1] ** 2 + 1e4),
    lambda t, z: t * np.abs(z[0]),
]


@pytest.mark.parametrize("function", BOUNDED + UNBOUNDED)
def test_proved_bounds_hold_on_random_states(function):
    equation = pcpt.Problem(payoff=0, volatility=[[1, 1]], driver=function, **FLAT)._equation
    mesh = Mesh(equation.bounds, equation.sides, (2000,), pcpt.Grid())
    driver = Driver(equation, mesh, None, 0.5, may_trace=True)
    arguments = np.random.default_rng(0).normal(size=driver.shape)
    slopes = measure_slopes(
        lambda moved: driver.attempt(0, moved), arguments, driver(0, arguments), driver.named
    )
    assert (driver.proved_slopes.low - 1e-6 <= slopes).all()
    assert (slopes <= driver.proved_slopes.high + 1e-6).all()
    assert np.isfinite(driver.proved_slopes.size).all() == (function in BOUNDED)
