import numpy as np
import pytest

from pcpt.convergence._cheapest import cheapest
from pcpt.convergence._factors import FITTED
from pcpt.convergence._romberg import Expectation, extrapolate

H = 0.5 ** np.arange(6)


@pytest.mark.parametrize("orders", [(2,), (2, 3), (2, 4), (1,), (1, 2), (1.4,)])
def test_the_band_holds_and_is_far_below_the_finest_error(orders):
    errors = sum((-0.7) ** i * H**order for i, order in enumerate(orders))
    limit = extrapolate((3 + errors).tolist())
    assert abs(limit.value - 3) <= limit.band < abs(errors[-1]) / 10


def test_the_band_holds_an_error_of_order_one_half():
    limit = extrapolate(3 + H**0.5)
    assert abs(limit.value - 3) <= limit.band < H[-1] ** 0.5


def share_held(series, *arguments):
    limits = [extrapolate(values, *arguments) for values in series]
    return np.mean([abs(limit.value) <= limit.band for limit in limits])


def test_a_rough_problem_gets_a_band_for_erratic_errors():
    series = H**2 * (1 + 0.05 * np.random.default_rng(0).normal(size=(400, 6)))
    assert share_held(series) < share_held(series, Expectation(is_rough=True)) > 0.95


def test_the_margin_keeps_a_column_from_winning_by_chance():
    series = H**2 * (1 + 0.4 * np.random.default_rng(1).normal(size=(300, 6)))
    assert share_held(series, None, FITTED.margin) > share_held(series) + 0.01


def test_the_neighbours_show_that_the_changes_at_a_point_vanish_by_chance():
    at_the_point = np.array([1, 0.1, 0.011, 0.01, 0.01])
    neighbour = np.array([1, 0.3, 0.05, 0.03, 0.004])
    assert extrapolate(at_the_point).band < 0.01 < extrapolate(np.c_[at_the_point, neighbour]).band


def test_one_change_that_vanishes_by_chance_is_not_believed():
    assert extrapolate([1.0, 0.3, 0.02, 0.02]).band > 0.02


def test_two_levels_give_no_band():
    assert extrapolate([1.0, 2.0]) == (2.0, np.inf, ())


def test_the_dearer_source_is_left_coarser():
    errors = [np.array([1, 0.25]), np.array([1, 0.25])]
    assert cheapest(errors, [np.array([1, 8]), np.array([1, 2])], 1.3) == ([0, 1], 1.25)
    assert cheapest(errors, [np.array([1, 2])] * 2, 0.4) is None
