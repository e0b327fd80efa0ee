"""What a study says of the numbers that it should not vouch for."""

from pathlib import Path

import pytest

import pcpt
from pcpt.cli import main
from pcpt.report.answers import terminal_lines
from pcpt.report.render import render
from pcpt.study.running import batch

pytestmark = pytest.mark.slow

CALL = """
import numpy as np, pcpt
def call(strike=100.0, S_max=%s, S_min=%s):
    return pcpt.Problem(
        horizon=1, domain=(S_min, S_max), payoff=lambda x: np.maximum(x - strike, 0),
        drift=lambda x: 0.05 * x, volatility=lambda x: 0.3 * x, driver=lambda y: -0.05 * y)
"""
CALL_STUDY = "model: m.py:call\nmeasure: {at: 100}\nscheme: {h: 2, dt: h/200}\nbudget: {%s}"
BLACK_SCHOLES = 14.231255
QUIET_PUT = "model: black_scholes\nparameters: {american: true, sigma: 0.001}\nmeasure: {at: 100}\n"


def by_kind(summary):
    return {warning["kind"]: warning["text"] for warning in summary["warnings"]}


def test_the_solvers_warnings_reach_the_report_and_the_terminal(solved, capsys):
    summary = solved(QUIET_PUT + "sweeps: {mesh: {h: [4, 2, 1], pictures: false}}")
    assert "too coarse to differ" in by_kind(summary)["not asymptotic"]
    render(summary, Path("report"))
    assert main(["solve"]) == 0
    shown = [Path("report", name).read_text() for name in ("report.html", "report.tex")]
    for text in [*shown, "\n".join(terminal_lines(summary)), capsys.readouterr().err]:
        assert "rivals the diffusion" in text


def test_equal_values_inside_the_stopping_region_are_no_doubt(solved):
    study = "model: black_scholes\nparameters: {american: true}\nmeasure: {at: 40}\n"
    assert not solved(study + "sweeps: {mesh: {h: [4, 2, 1]}}")["warnings"]


def test_a_ladder_of_mixed_orders_uses_the_schemes(solved):
    summary = solved(
        "model: black_scholes\nmeasure: {at: 100}\nsweeps: {mesh: {h: [4, 2, 1, 1/2], dt: h/100}}"
    )
    (series,) = summary["sweeps"]["mesh"]["series"]
    assert series["known_orders"] == [1, 2]
    assert abs(series["limit"] - 7.4589414) < series["band"] < 1e-3


def test_a_domain_under_any_name_is_measured(solved):
    Path("m.py").write_text(CALL % (250.0, 0.0))
    summary = solved(CALL_STUDY % "")
    assert (
        "by S_max moves the value at x = 100 by +1.7e-03, to 14.2312"
        in by_kind(summary)["domain too small"]
    )
    assert terminal_lines(summary)[0].endswith("The band leaves out the domain's size.")
    (point,) = solved(CALL_STUDY % "domain: S_max")["budget"]["points"]
    assert abs(point["limit"] - BLACK_SCHOLES) < point["band"] < 3e-4


def test_a_domain_that_does_not_matter_is_covered_by_the_band(solved):
    Path("m.py").write_text(CALL % (500.0, 12.0))
    summary = solved(CALL_STUDY % "")
    assert summary["budget"]["domain_parameter"] == "S_max and S_min"
    assert (summary["budget"]["left_out"], summary["warnings"]) == ([], [])


def test_a_near_side_that_the_parameter_does_not_move_is_warned_of(solved):
    Path("m.py").write_text(CALL % (500.0, 70.0))
    assert "side at 70" in by_kind(solved(CALL_STUDY % "domain: S_max"))["domain too small"]


def test_the_domains_effect_has_an_error_of_its_own(solved):
    summary = solved(
        "model: black_scholes\nparameters: {american: true, sigma: 0.4, horizon: 5}\n"
        "measure: {at: 100}\nscheme: {h: 2, dt: h/100}\nbudget: {}"
    )
    (point,) = summary["budget"]["points"]
    assert abs(point["limit"] - 24.4625314) < point["band"]  # QuantLib's fixed-point engine


STUDY = "model: kou\nmeasure: {at: 100}\nsweeps: {mesh: {h: [4, 2, 1], pictures: false}}\n"


def test_the_headline_gets_a_second_opinion_unless_it_is_turned_off(solved):
    summary = solved(STUDY)
    assert [check["agrees"] for check in summary["simulation"]] == [True]
    render(summary, Path("report"))
    assert "Second opinion" in Path("report/report.html").read_text()
    assert solved(STUDY + "simulate: false")["simulation"] == []


@pytest.mark.parametrize("budget", ["", "budget: {h: 4, levels: 3, domain: false}"])
def test_a_disagreement_stands_at_the_top_of_the_report(solved, monkeypatch, budget):
    store = batch.store
    monkeypatch.setattr(
        batch, "store", lambda s, *rest: store(s.assign(value=1.1 * s.value), *rest)
    )
    summary = solved(STUDY + budget)
    render(summary, Path("report"))
    page = Path("report/report.html").read_text()
    assert page.index("Do not rely on the band") < page.index('class="answer"')


def test_a_solution_with_a_poor_policy_is_caught_by_its_gap(solved, monkeypatch):
    """It is the exact value of never stopping, so the paths that follow it find nothing wrong."""
    store = batch.store

    def store_the_european(solution, *rest):
        european = pcpt.solve(pcpt.models.black_scholes(rate=0.2), solution.h, solution.attrs["dt"])
        return store(solution.assign(value=european.value, stop=european.stop), *rest)

    monkeypatch.setattr(batch, "store", store_the_european)
    summary = solved(
        "model: black_scholes\nparameters: {american: true, rate: 0.2}\nmeasure: {at: 100}\n"
        "sweeps: {mesh: {h: [4, 2, 1], pictures: false}}\n"
    )
    (check,) = summary["simulation"]
    assert check["gap"] > check["allowance"]
    assert not check["agrees"]


METHODS = """
model: black_scholes
parameters: {american: true, dividend: 0.05}
measure: {at: 100}
simulate: false
sweeps:
  mesh:
    method: [pcpt, policy, bdf2]
    grid: {focus: [100], width: [20]}
    h: [4, 2, 1, 1/2]
    dt: {pcpt: h^2/1000, policy: h^2/1000, bdf2: h/100}
"""


def test_methods_are_swept_with_steps_of_their_own(solved):
    summary = solved(METHODS)
    sweep = summary["sweeps"]["mesh"]
    assert [(row["method"], row["steps"]) for row in sweep["runs"][3::4]] == [
        ("pcpt", 4000),
        ("policy", 4000),
        ("bdf2", 200),
    ]
    assert all(abs(s["limit"] - 9.5694453) < s["band"] < 1e-3 for s in sweep["series"])
    assert "methods disagree" not in by_kind(summary)


def test_limits_that_differ_between_methods_are_a_doubt(solved):
    summary = solved(METHODS + "    k: {pcpt: 0.3}")
    assert "The limits of pcpt and policy" in by_kind(summary)["methods disagree"]


def test_bdf2_has_its_own_orders_in_dt(solved):
    study = "model: black_scholes\nmeasure: {at: 100}\nsimulate: false\nsweeps: {time: %s}"
    summary = solved(study % "{method: bdf2, h: 2, dt: [1/20, 1/40, 1/80, 1/160]}")
    assert summary["sweeps"]["time"]["series"][0]["known_orders"][0] == 2
