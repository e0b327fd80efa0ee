"""Each test asserts the order, and caps the finest error."""

import numpy as np
import pytest

import pcpt
from tests.scheme.manufactured import RANK_ONE, manufactured, max_error


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


def assert_order(problem, cells, settings, order, within, cap):
    solutions = [pcpt.solve(problem, h=1 / n, save=2, **settings(1 / n)) for n in cells]
    errors = [max_error(problem, solution) for solution in solutions]
    observed = -np.polyfit(np.log(cells), np.log(errors), 1)[0]
    assert abs(observed - order) < within, (observed, errors)
    assert errors[-1] < cap, errors
    return solutions[-1]


@pytest.mark.parametrize(
    ("d", "cells", "cap", "jumps_vary"),
    [
        (1, [80, 160, 320], 5e-4, True),
        (1, [80, 160, 320], 5e-4, False),
        (2, [32, 64], 3e-3, True),
        (2, [32, 64], 3e-3, False),
        (3, [16, 28], 6e-3, True),
    ],
)
@pytest.mark.slow
def test_first_order_with_dt_like_h(d, cells, cap, jumps_vary):
    problem = manufactured(d, jumps_vary=jumps_vary)
    finest = assert_order(problem, cells, lambda h: {"dt": h / 4}, 1, 0.15, cap)
    assert 0.1 < finest.stop[-1].mean() < 0.5
    assert len(np.unique(finest.policy[-1])) > 1


@pytest.mark.parametrize(
    ("d", "cells", "cap"), [(1, [20, 40, 80], 2e-4), (2, [20, 40], 5e-4), slow(3, [20, 30], 1e-3)]
)
def test_compact_stencils_are_second_order_in_h(d, cells, cap):
    assert_order(manufactured(d, jumps_vary=d < 3), cells, lambda h: {"dt": h * h}, 2, 0.15, cap)


@pytest.mark.parametrize(("d", "cells"), [(1, [100, 400, 1600]), (2, [32, 64, 128])])
@pytest.mark.slow
def test_semi_lagrangian_is_first_order_with_k_like_root_h(d, cells):
    settings = lambda h: {"dt": h, "k": h**0.5}
    assert_order(manufactured(d, RANK_ONE), cells, settings, 1, 0.2, 6e-3)


@pytest.mark.parametrize(
    ("d", "cells", "cap"), [(2, [16, 32, 64], 3e-3), slow(3, [16, 28], 1.2e-2)]
)
def test_rank_one_diffusion_off_the_grid_needs_no_setting(d, cells, cap):
    assert_order(manufactured(d, RANK_ONE), cells, lambda h: {"dt": h / 4}, 1, 0.2, cap)


def test_strong_correlation_keeps_second_order():
    sigma = np.array([[0.6, 0.0], [0.8, 0.7]])  # not diagonally dominant
    assert_order(manufactured(2, sigma), [20, 40], lambda h: {"dt": h * h}, 2, 0.25, 2e-3)


@pytest.mark.parametrize("transfer", ["linear", "cubic"])
@pytest.mark.parametrize(("d", "cells", "cap"), [(1, [80, 160, 320], 2e-3), (2, [32, 64], 6e-3)])
def test_a_grid_for_each_control(d, cells, cap, transfer):
    grid = lambda a: pcpt.Grid(scale=1.15 + 0.15 * a)
    settings = lambda h: {"dt": h / 2, "grid": grid, "transfer": transfer}
    finest = assert_order(manufactured(d), cells, settings, 1, 0.2, cap)
    assert finest.transfer == transfer


def test_cubic_transfer_allows_short_steps():
    """Linear transfer adds h^2 / dt, which does not vanish here."""
    grids = [pcpt.Grid(), pcpt.Grid(focus=0.5, width=0.5), pcpt.Grid(scale=1.3)]
    settings = lambda h: {"dt": h * h, "grid": grids, "transfer": "cubic"}
    problem = manufactured(1)
    cubic = assert_order(problem, [10, 20, 40], settings, 2, 0.25, 1e-3)
    linear = pcpt.solve(problem, h=1 / 40, dt=1 / 1600, grid=grids)
    assert max_error(problem, linear) > 3 * max_error(problem, cubic)


def test_graded_grid():
    settings = lambda h: {"dt": h * h, "grid": pcpt.Grid(focus=0.3, width=0.2)}
    finest = assert_order(manufactured(1), [20, 40, 80], settings, 2, 0.15, 3e-4)
    assert 0.3 in finest.x
    assert np.diff(finest.x).max() > 3 * np.diff(finest.x).min()


def test_coefficients_that_depend_on_time():
    """u = exp(-variance / 2 + jumps) cos(x + distance), with each rate growing in t."""

    def exact(t, x):
        s = np.linspace(0, 1, 2001) * t
        jumps = np.trapezoid(np.exp(0.4j * s) - 1 - 0.4j * s, s)
        return (np.exp(1j * (x + t * t / 2) - t**3 / 6 + 3 * jumps)).real

    problem = pcpt.Problem(
        horizon=1,
        domain=(0, 1),
        payoff=exact,
        exterior=exact,
        exact=exact,
        drift=lambda t: t,
        volatility=lambda t: t,
        jumps=pcpt.Jumps(pcpt.levy.Merton(3, 0.4, 0), size=lambda t, e: t * e),
    )
    assert_order(problem, [40, 80, 160], lambda h: {"dt": h}, 1, 0.1, 2e-3)
