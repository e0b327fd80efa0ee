"""`refine(derivatives=...)` against derivatives that are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import pcpt
from benchmarks.refine.means import put

D1 = 0.05 / 0.2 + 0.1
D2 = D1 - 0.2
BOND = np.exp(-0.05)
GREEKS = {
    "vega": (lambda d: put(volatility=0.2 + d), 100 * norm.pdf(D1)),
    "rho": (lambda d: put(rate=0.05 + d), -100 * BOND * norm.cdf(-D2)),
    "strike": (lambda d: put(strike=100 + d), BOND * norm.cdf(-D2)),
    "tiny units": (lambda d: put(volatility=1e9 * (2e-10 + d)), 1e11 * norm.pdf(D1)),
    "huge units": (lambda d: put(volatility=1e-9 * (2e8 + d)), 1e-7 * norm.pdf(D1)),
    "horizon": (
        lambda d: replace(put(), horizon=1 + d),
        10 * norm.pdf(D1) - 5 * BOND * norm.cdf(-D2),
    ),
}


def exit_time(lo=-1.0, rate=1.0):
    return pcpt.Problem(horizon=np.inf, domain=(lo, 1), volatility=1, driver=rate)


def derivative_of(problem, at, bump):
    answer = pcpt.refine(problem, at, derivatives={"slope": bump}, widen=(False, False))
    return answer.derivatives["slope"], answer.derivative_bands["slope"]


@pytest.mark.parametrize("name", GREEKS)
def test_the_greeks_of_a_european_put(name):
    bump, truth = GREEKS[name]
    answer = pcpt.refine(put(), 100, derivatives={name: bump})
    assert (
        abs(answer.derivatives[name] - truth) <= answer.derivative_bands[name] <= 1e-4 * abs(truth)
    )
    assert name in repr(answer)


def test_a_side_may_move_with_the_parameter():
    slopes, bands = derivative_of(exit_time(), [0, 0.5], lambda d: exit_time(lo=-1 + d))
    assert (np.abs(slopes - [-1, -0.5]) <= bands).all()
    assert bands.max() < 1e-4


def test_a_parameter_at_the_end_of_its_range_is_differenced_on_one_side():
    def with_restarts(rate):
        return replace(exit_time(), jumps=pcpt.Arrivals(rate, lambda x: 5 + 0 * x))

    slope, band = derivative_of(with_restarts(0), 0, with_restarts)
    assert abs(slope + 5 / 6) <= band < 1e-3


def test_a_corner_in_the_parameter_is_inside_the_band():
    with pytest.warns(pcpt.PcptWarning, match="has a corner"):
        slope, band = derivative_of(exit_time(), 0, lambda d: exit_time(rate=1 + max(d, 0)))
    assert (slope - band, slope + band) == pytest.approx((0, 1), abs=1e-3)


def test_a_function_that_forgets_d_gets_a_warning():
    with pytest.warns(pcpt.PcptWarning, match="does not change with d"):
        assert derivative_of(exit_time(), 0, lambda d: exit_time()) == (0, 0)


@pytest.mark.parametrize(
    ("derivatives", "message"),
    [
        (["vega"], "Give a name for each"),
        ({"rate": lambda d: 1 + d}, "must give the pcpt.Problem"),
        ({"rate": lambda d: exit_time(speed=d)}, r"derivatives\['rate'\] fails at d"),
        ({"rate": lambda d: exit_time(rate=d)}, "does not give the problem itself at d = 0"),
    ],
)
def test_bad_input_is_refused(derivatives, message):
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.refine(exit_time(), 0, derivatives=derivatives, widen=(False, False))


def test_a_parameter_that_all_problems_share_is_refused_and_put_back():
    shared = {"rate": 1.0}

    def sharing(rate):
        shared["rate"] = rate
        return exit_time(rate=lambda x: shared["rate"] + 0 * x)

    with pytest.raises(pcpt.InputError, match="changes the problem itself"):
        derivative_of(sharing(1.0), 0, lambda d: sharing(1 + d))
    assert shared["rate"] == 1
