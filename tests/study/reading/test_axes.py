"""Ranges, axes of one's own, and expectations that cannot be judged."""

from pathlib import Path

import pytest

from pcpt import InputError

PUT = "model: black_scholes\nsimulate: false\nmeasure: {at: 100}\n"
PENALISED = """\
import numpy as np, pcpt
def put(rho=100.0):
    g = lambda x: np.maximum(100 - x, 0)
    return pcpt.Problem(
        horizon=1, domain=(0, 400), payoff=g, drift=lambda x: 0.05 * x,
        volatility=lambda x: 0.2 * x,
        driver=lambda x, y: -0.05 * y + rho * np.maximum(g(x) - y, 0),
    )
"""


@pytest.mark.parametrize(
    ("given", "entries"),
    [
        ("{from: 0.1, to: 0.4, count: 7}", [0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4]),
        ("{from: 1/5, halvings: 2}", [1 / 5, 1 / 10, 1 / 20]),
        ("{from: '0,1', doublings: 2}", [0.1, 0.2, 0.4]),
    ],
)
def test_a_range_is_the_list_that_one_would_type(load, given, entries):
    sweep = load(f"{PUT}sweeps: {{a: {{h: 4, c: {given}}}}}").sweeps["a"]
    assert [run.arguments["c"] for run in sweep.runs] == entries
    sweep = load(f"{PUT}parameters: {{sigma: {given}}}\nscheme: {{h: 4}}").sweeps["base"]
    assert [run.parameters["sigma"] for run in sweep.runs] == entries


def test_a_penalty_converges_at_first_order(solved):
    Path("model.py").write_text(PENALISED)
    summary = solved(
        "model: model.py:put\nsimulate: false\nmeasure: {at: 100}\nsweeps:\n  a:\n"
        "    parameters: {rho: [1600, 400, 100, 25]}\n    refines: {rho: 1/rho}\n"
        "    method: policy\n    h: 2\n    dt: 1/50\n    expect: {order: 1, within: 0.1}\n"
        "  b: {model: black_scholes, method: policy, h: 2, dt: 1/50,\n"
        "      parameters: {american: true, rate: 0.05, sigma: 0.2}}"
    )
    assert [check["met"] for check in summary["expectations"]] == [True]
    (series,) = summary["sweeps"]["a"]["series"]
    assert series["left_out"] == ["h", "dt", "domain"]
    assert (
        abs(series["limit"] - summary["sweeps"]["b"]["runs"][0]["value"]) <= series["band"] < 1e-3
    )


def test_an_axis_that_serves_only_in_formulas(solved):
    sweep = "{parameters: {n: {from: 50, doublings: 3}}, refines: {n: 1/n}, h: 400/n, dt: 25/n^2}"
    (series,) = solved(f"{PUT}sweeps: {{a: {sweep}}}")["sweeps"]["a"]["series"]
    assert series["tied"] == ["h", "dt"]
    assert abs(series["limit"] - 7.458941) <= series["band"] < 1e-2


REFUSED = {
    "h: {from: 4, to: 1}": "is no range",
    "h: {from: 4, to: 1, count: 1e9}": "the range has",
    "h: {from: 4, halvings: 1e9}": "Give at most 60",
    "h: [4, 2], expect: {order: 2, within: 1}": "an order needs 3 levels of h, and there are 2",
    "h: [4, 2], expect: {value: 2, within: 1}": "a limit needs 3 levels",
    "h: 4, c: [0.1, 0.05, 0], expect: {order: 1, within: 1}": "and there are 2",
    "h: 4, expect: {order: 2, within: 1}": "nothing is refined",
    "h: 4, parameters: {sigma: [0.1, 0.2, 0.3]}, expect: {order: 1, within: 1}": "refines: {sigma",
    "h: [4, 2], dt: [1, 1/2, 1/4], expect: {order: 1, within: 1, norm: max, axis: dt}": "along h",
    "h: [4, 2, 1], expect: {value: 1, within: 1, norm: max}": "a norm has an order",
    "h: 4, refines: {sigma: 1/sigma}": "'sigma' is no number of this sweep",
    "h: 4, parameters: {rate: [0, 1]}, refines: {rate: rate}": "A step must be above 0",
    "h: 4, parameters: {rate: [1, 2]}, refines: {rate: 1}": "come to the same level",
    "h: 4, parameters: {rho: [1, 2]}, refines: {rho: 1/rho}": "has no effect on 'pcpt'",
    "h: 4, measure: {norms: [max, h1]}": "Give 'max', 'l2' or 'l1'",
    "h: 4, measure: {over: all_times, quantity: time_derivative}": "only at the horizon",
}


@pytest.mark.parametrize("sweep", REFUSED, ids=REFUSED.values())
def test_refusals(load, sweep):
    with pytest.raises(InputError, match=r"^study\.yaml, line 4") as refusal:
        load(f"{PUT}sweeps: {{a: {{{sweep}}}}}")
    assert REFUSED[sweep] in str(refusal.value)
