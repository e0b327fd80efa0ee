import numpy as np
import pytest

import pcpt
from benchmarks.trust import score
from benchmarks.trust.problems import random_case
from pcpt.convergence import analyse

H = 0.5 ** np.arange(5)


@pytest.mark.parametrize("levels", [3, 4, 5])
@pytest.mark.parametrize("second", [3, -0.4])
def test_mixed_orders_are_removed(levels, second):
    h = H[:levels]
    known, fitted = (analyse(h, 1 + h + second * h**2, orders=o) for o in ((1, 2), None))
    assert known.limit == pytest.approx(1, abs=1e-12)
    assert abs(fitted.limit - 1) > 1e-3
    assert (known.order, known.known_orders) == (fitted.order, (1, 2))
    assert known.asymptotic == (None if levels == 3 else True)
    assert known.band < {3: 6, 4: 0.3, 5: 0.1}[levels] * abs(h[-1] + second * h[-1] ** 2)


def test_errors_that_cancel_on_the_way_still_have_a_limit():
    values = 1 + H - 6 * H**2
    assert analyse(H, values).limit != pytest.approx(1, abs=0.01)
    assert analyse(H, values, orders=(1, 2)).limit == pytest.approx(1)


@pytest.mark.parametrize("levels", [3, 5])
def test_orders_that_the_data_contradict_do_not_spoil_the_band(levels):
    result = analyse(H[:levels], 1 + H[:levels] ** 0.4, orders=(1, 2))
    assert abs(result.limit - 1) < result.band


@pytest.mark.parametrize("levels", [3, 4])
def test_an_order_that_the_scheme_cannot_have_is_a_doubt(levels):
    result = analyse(H[:levels], 1 + H[:levels] ** 4, orders=(1, 2))
    assert "above any that the scheme has" in result.doubt
    assert result.asymptotic is False
    assert result.band > 20 * H[levels - 1] ** 4 / 4


def test_three_levels_do_not_vouch_for_a_high_order():
    result = analyse([4, 2, 1], [6.19305, 6.45987, 6.47740])  # of a limit of 6.49983
    assert result.order > 3.9
    assert result.band > 6.49983 - result.limit


def test_equal_values_are_a_doubt():
    assert "too coarse to differ" in analyse(H, 0 * H, orders=2).doubt
    assert analyse(H, [3, 1, 1, 1, 1]).doubt is None


@pytest.mark.parametrize("orders", [0, [1, -2], "two", [1e3]])
def test_wrong_orders_are_refused(orders):
    with pytest.raises(pcpt.InputError):
        analyse(H, H, orders=orders)


@pytest.mark.parametrize("first", [0, pytest.param(14, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_slice_of_the_random_problems(first):
    cases = [random_case(seed) for seed in range(first, first + 14)]
    found = score.score(
        score.judge(score.climb(case._replace(ladder=case.ladder[:4]))) for case in cases
    )
    assert (found.refused, found.silently_wrong) == (0, 0)
    assert found.held >= 12
    assert found.median_width < 5
