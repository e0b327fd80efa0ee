import numpy as np
import pytest

import pcpt
from benchmarks import bands
from pcpt.convergence import analyse
from pcpt.convergence._digits import with_band

# NASA's grid convergence tutorial, and columns 1 and 3 of Celik et al. 2008.
PUBLISHED = [
    ([1, 2, 4], [0.97050, 0.96854, 0.96178], "converging", "1.786170", "0.971300", "0.00103083"),
    ([1, 1.5, 2], [6.063, 5.972, 5.863], "converging", "1.53", "6.1685", "0.022"),
    ([1, 2, 4.285714], [6.0042, 5.9624, 6.0909], "oscillating", "1.51", "6.0269", "0.005"),
]


@pytest.mark.parametrize("case", PUBLISHED)
def test_published_cases_to_their_printed_digits(case):
    steps, values, verdict, *printed = case
    result = analyse(steps, values)
    assert result.verdict == verdict
    for ours, theirs in zip((result.order, result.limit, result.gci), printed, strict=True):
        assert f"{ours:.{len(theirs.split('.')[1])}f}" == theirs


@pytest.mark.parametrize("order", [0.3, 1, 2.5, 6])
def test_uneven_ratios_in_any_order(order):
    steps = np.array([0.2, 1, 0.13, 0.7, 0.45])
    result = analyse(steps, 3 - 2 * steps**order)
    assert (result.verdict, result.asymptotic) == ("converging", True)
    assert (result.order, result.limit) == pytest.approx((order, 3))


@pytest.mark.parametrize(
    ("values", "order"), [([1, 2, 4, 8], -1), ([0, 1, 2, 3], 0), ([1, -2, 4, -8], -1)]
)
def test_divergence_has_a_signed_order_and_no_limit(values, order):
    result = analyse([8, 4, 2, 1], values)
    assert (result.verdict, result.limit, result.band) == ("diverging", None, None)
    assert result.order == pytest.approx(order)


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([], "inconclusive"),
        ([1, 2], "inconclusive"),
        ([1, 1], "inconclusive"),
        ([1, np.nan, 1.1], "inconclusive"),
        ([1, None, np.inf], "inconclusive"),
        ([1, 1, 2], "inconclusive"),
        ([1, 1.5, 1.501, 1.503], "inconclusive"),
        ([0, 0, 0], "converged"),
        ([2, 1, 1], "converged"),
        ([0.3, 0.1 + 0.2, 0.3], "converged"),
        ([1, -1, 1, -1], "oscillating"),
    ],
)
def test_no_order_is_made_up(values, verdict):
    result = analyse(0.5 ** np.arange(len(values)), values)
    assert (result.verdict, result.order, result.gci) == (verdict, None, None)


def test_the_noise_floor():
    steps, values = [4, 2, 1], [1 + 4e-9, 1 + 1e-9, 1 + 2e-9]
    assert analyse(steps, values).verdict == "oscillating"
    result = analyse(steps, values, noise=1e-8)
    assert result.verdict == "converged"
    assert result.band >= 1e-8


def test_the_band_widens_when_triples_disagree():
    steps = 0.5 ** np.arange(4)
    clean, mixed = analyse(steps, steps), analyse(steps, steps + 3 * steps**3)
    assert (clean.asymptotic, mixed.asymptotic) == (True, False)
    assert mixed.band > max(20 * clean.band, abs(mixed.limit))


@pytest.mark.parametrize(
    "arguments", [([1, 2], [1]), ([1, 1, 2], [1, 2, 3]), ([0, 1, 2], [1, 2, 3]), ("abc", "def")]
)
def test_wrong_levels_are_refused(arguments):
    with pytest.raises(pcpt.InputError):
        analyse(*arguments)


def test_bands_hold_the_limit_and_are_not_wasteful():
    score = bands.score(s for kind in bands.KINDS for s in bands.synthetic(kind, 300, seed=7))
    assert score.held >= 0.95 * score.series
    assert score.median_width <= 5


@pytest.mark.parametrize(
    ("value", "band", "shown"),
    [
        (0.80010129, 8.01e-6, ("0.8001013", "0.0000081")),
        (12345.6, 230, ("12350", "240")),
        (-1e-9, 0.5, ("0.00", "0.51")),
    ],
)
def test_digits_follow_the_band(value, band, shown):
    assert with_band(value, band) == shown
