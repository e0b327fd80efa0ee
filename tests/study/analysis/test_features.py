"""Studies of problems with dates, regimes, no horizon, impulses and games."""

from pathlib import Path

import pytest

import pcpt
from pcpt.report.answers import terminal_lines
from pcpt.report.render import render

pytestmark = pytest.mark.slow


def test_a_regime_is_measured_named_and_drawn(solved):
    summary = solved(
        "model: regime_switching\nmeasure: {at: 9, regime: 1}\nsweeps: {mesh: "
        "{method: bdf2, grid: {focus: 9, width: 3}, h: [2, 1, 1/2], dt: h/50}}"
    )
    (series,) = summary["sweeps"]["mesh"]["series"]
    assert abs(series["limit"] - 1.882453) < series["band"] < 1e-3
    assert "at x = 9 in regime 1" in terminal_lines(summary)[0]
    assert summary["simulation"][0]["solved"] == pytest.approx(series["values"][-1])
    render(summary, Path("report"))
    assert {"mesh-policy.png", "mesh-regime-0-value.png"} <= {
        f.name for f in Path("report/figures").iterdir()
    }


@pytest.mark.parametrize("coarsest", [50, 70, 100, 130])
def test_a_stationary_band_allows_for_the_boundarys_place_in_its_cell(solved, coarsest):
    levels = [f"1/{coarsest * factor}" for factor in (1, 2, 4)]
    summary = solved(
        "model: perpetual_put\nsimulate: false\nmeasure: {at: 0}\n"
        f"sweeps: {{mesh: {{h: {levels}}}}}"
    )
    (series,) = summary["sweeps"]["mesh"]["series"]
    assert abs(series["limit"] - 23.2146791) < series["band"] < 5e-3
    assert series["left_out"] == ["domain"]


def test_a_stationary_budget_has_no_dt_and_draws_curves(solved):
    summary = solved(
        "model: exchange_rate\nparameters: {stationary: true, most: 0, width: 1}\nsimulate: false\n"
        "measure: {at: 0}\nbudget: {h: 1/50, tolerance: 1e-3, domain: false}"
    )
    (point,) = summary["budget"]["points"]
    assert [row["source"] for row in point["sources"]] == ["h", "interaction"]
    assert abs(point["limit"] + 10.1323333) < point["band"] < 2e-3
    assert "dt" not in summary["budget"]["recommended"]["settings"]
    render(summary, Path("report"))
    assert Path("report/figures/budget-target.png").exists()


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (
            "model: perpetual_put\nscheme: {h: 0.1, dt: [1, 2]}",
            "has no effect: the model's horizon",
        ),
        (
            "model: merton\nmeasure: {regime: 1}\nscheme: {h: 4}",
            "measure.regime: .* has no regimes",
        ),
        (
            "model: huggett\nscheme: {h: 0.1, method: pcpt}",
            "scheme.method: .*Use the method 'policy'",
        ),
    ],
)
def test_refusals(load, study, message):
    with pytest.raises(pcpt.InputError, match=message):
        load(study)
