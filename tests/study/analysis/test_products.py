"""Sweeps over several lists: the Dataset, the joint limit, and an answer for each parameter."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pcpt
from pcpt.report.answers import terminal_lines
from pcpt.report.render import render

pytestmark = pytest.mark.slow

PUT = "name: ex\nmodel: black_scholes\nsimulate: false\n"
SOLVER = "name: ex\nsolvers: {mine: {python: mine.py:solve}}\n"


def reported(summary):
    render(summary, Path("reports/ex"))
    Path("reports/ex/summary.json").write_text(json.dumps(summary))
    return summary


def test_the_dataset_of_a_sweep(solved):
    reported(
        solved(
            PUT + "measure: {at: [90, 100]}\nsweeps:\n  My mesh:\n    pictures: false\n"
            "    method: [policy, bdf2]\n    parameters: {sigma: {from: 0.1, to: 0.2, count: 3}}\n"
            "    h: [6, 3, 1.5]\n    dt: [1/25, 1/50, 1/100]\n    pair: [h, dt]\n"
        )
    )
    data = pcpt.open_study("study.yaml")
    xr.testing.assert_identical(pcpt.load("reports/ex/my_mesh.nc"), data)
    assert data.value.dims == ("method", "sigma", "h", "point")
    assert data.seconds.dims == ("method", "sigma", "h")
    assert data.limit.dims == data.band.dims == data.order.dims == ("method", "sigma", "point")
    run = data.sel({"method": "bdf2", "sigma": 0.15, "h": 3, "point": 100})
    assert (run.dt, run.h_used, run.steps) == (1 / 50, 400 / 134, 50)
    problem = pcpt.models.black_scholes(sigma=0.15)
    near = pcpt.solve(problem, 3, 1 / 50, method="bdf2").value[-1].sel(x=slice(94, 106))
    cubic = np.polynomial.Polynomial.fit(near.x.values, near.values, 3)
    assert run.value.item() == pytest.approx(cubic(100), abs=1e-9)
    assert run.error == pytest.approx(run.value.item() - problem.exact(1, 100))
    xr.testing.assert_equal(data.increment[:, :, 1:], data.value.diff("h"))


def test_a_dataset_is_never_silently_stale_or_partial(solved, load):
    Path("mine.py").write_text("def solve(h, order):\n    return h**order / (h - 4)")
    text = SOLVER + "sweeps: {a: {method: mine, h: [4, 2, 1], parameters: {order: [1, 2]}}}"
    load(text)
    with pytest.raises(pcpt.InputError, match=r"Run `pcpt run study\.yaml`"):
        pcpt.open_study("study.yaml")
    reported(solved(text))
    with pytest.raises(pcpt.InputError, match="has no sweep 'b'"):
        pcpt.open_study("study.yaml", sweep="b")
    with pytest.warns(pcpt.PcptWarning, match="2 of the 6 runs have no result"):
        data = pcpt.open_study("study.yaml", sweep="a")
    assert data.value.dims == ("h", "parameters.order")
    assert data.value.isnull().sum() == 2
    Path("mine.py").write_text("def solve(h, order):\n    return 0")
    with pytest.warns(pcpt.PcptWarning, match="has changed since"):
        pcpt.open_study("study.yaml")


@pytest.mark.parametrize(
    ("error", "c"),
    [
        ("h**2 - 3 * dt + c", "[0.04, 0.02, 0.01]"),
        ("h**2 - 3 * dt + c", "[0.04, 0.02, 0]"),
        ("h**2 + dt + 400 * h * dt * c", "[0.04, 0.02, 0.01]"),
        ("h**2 + dt + c * (1 + 9 * (c == 0.01))", "[0.04, 0.02, 0.01]"),
    ],
    ids=["errors that add", "an axis at its limit", "a product", "an axis with no limit"],
)
def test_the_joint_band_holds_the_limit(solved, error, c):
    Path("mine.py").write_text(f"def solve(h, dt, c):\n    return 1 + {error}")
    steps = f"h: {{from: 0.4, halvings: 3}}, dt: {{from: 0.1, halvings: 3}}, c: {c}"
    summary = solved(SOLVER + f"sweeps: {{a: {{method: mine, {steps}}}}}")
    (joint,) = summary["sweeps"]["a"]["joint"]
    assert abs(joint["limit"] - 1) <= joint["band"] < 0.4
    assert joint["left_out"] == []
    assert "leaves out" not in terminal_lines(summary)[0]
    if "*" not in error.removeprefix("h**2 - 3 *"):
        assert joint["limit"] == pytest.approx(1)


def test_the_joint_band_allows_for_a_product_that_no_series_shows(solved):
    Path("mine.py").write_text("def solve(h, dt):\n    return 1 + h + dt + 5 * h * dt")
    steps = "h: {from: 0.4, halvings: 3}, dt: {from: 0.4, halvings: 3}"
    (joint,) = solved(SOLVER + f"sweeps: {{a: {{method: mine, {steps}}}}}")["sweeps"]["a"]["joint"]
    assert 0.01 < abs(joint["limit"] - 1) <= joint["band"] < 0.03


def test_no_joint_limit_without_the_finest_run(solved):
    Path("mine.py").write_text("def solve(h, dt):\n    return h + dt if h + dt > 0.11 else None")
    steps = "h: {from: 0.4, halvings: 3}, dt: {from: 0.4, halvings: 3}"
    assert (
        solved(SOLVER + f"sweeps: {{a: {{method: mine, {steps}}}}}")["sweeps"]["a"]["joint"] == []
    )


MANUFACTURED = """\
import numpy as np, pcpt
def model():
    problem = pcpt.Problem(
        horizon=0.48, domain=(0, 2), payoff=0, controls=pcpt.Interval(0, 1), volatility=0.4,
        drift=lambda a: a - 0.5, driver=lambda a, y: -2 * a**2 - 0.1 * y,
        jumps=pcpt.Jumps(pcpt.levy.CGMY(0.2, 6, 8, 0.8)),
    )
    return pcpt.manufacture(problem, lambda t, x: np.exp(-t) * np.sin(x + 0.3))
"""


def test_the_grid_of_all_five_settings(solved):
    Path("model.py").write_text(MANUFACTURED)
    summary = solved(
        "name: ex\nmodel: model.py:model\nmeasure: {at: 1}\nsweeps:\n  grid:\n"
        "    h: {from: 1/20, halvings: 2}\n    dt: {from: 1/25, halvings: 2}\n"
        "    c: {from: 1/2000, halvings: 2}\n    eps: {from: 0.2, halvings: 2}\n    J: [5, 9, 17]\n"
    )
    reported(summary)
    data = pcpt.open_study("study.yaml", sweep="grid")
    assert data.value.sizes == dict.fromkeys(["h", "dt", "c", "eps", "J"], 3)
    assert data.value.sel(dt=1 / 25).notnull().sum() == 81
    assert abs(data.joint_limit - np.exp(-0.48) * np.sin(1.3)) <= data.joint_band < 1e-2
    assert "leaves out" not in terminal_lines(summary)[0]
    page = Path("reports/ex/report.html").read_text()
    assert page.count("<tr") < 100
    assert 'download="grid.csv"' in page


def test_each_choice_of_a_parameter_has_its_answer_and_its_place_in_a_figure(solved):
    sigmas = "parameters: {american: true, sigma: {from: 0.1, to: 0.4, count: 7}}\n"
    sweeps = "sweeps: {a: {method: bdf2, h: [4, 2, 1], dt: h/50, pictures: false}, b: {h: 8}}"
    summary = reported(solved(PUT + "measure: {at: 100}\n" + sigmas + sweeps))
    lines = terminal_lines(summary)
    assert [line.split("σ = ")[1][:4].rstrip(". ") for line in lines[:7]] == [
        *["0.1", "0.15", "0.2", "0.25", "0.3", "0.35", "0.4"]
    ]
    assert lines[7] == "The report has the results of the sweep “b”."
    assert "1 more answer" in Path("reports/ex/report.html").read_text()
    assert Path("reports/ex/tables/verdicts.csv").read_text().count("σ = ") == 7
    figures = {file.stem for file in Path("reports/ex/figures").iterdir()}
    assert {"a-value-against-sigma", "a-boundary-against-sigma", "b-value-against-sigma"} < figures


def test_the_terminal_says_how_many_answers_it_leaves_out(solved):
    Path("mine.py").write_text("def solve(p):\n    return p")
    sweep = "{method: mine, parameters: {p: {from: 1, to: 30, count: 30}}}"
    lines = terminal_lines(solved(SOLVER + f"sweeps: {{a: {sweep}}}"))
    assert lines[-2:] == ["24: the value, with p = 24.", "The report has 6 more answers."]
