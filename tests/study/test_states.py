"""Studies of problems with infinite ranges, whole numbers, regions, pushes and averages."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.special
import scipy.stats

import pcpt
from pcpt.cli import main
from pcpt.report.answers import terminal_lines
from pcpt.report.render import render
from pcpt.stored.results import store
from tests.study import state_models

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def models(in_a_folder_of_its_own):
    shutil.copy(state_models.__file__, "m.py")


def series_of(summary):
    return summary["sweeps"]["one"]["series"][0]


def page_of(summary):
    render(summary, Path("report"))
    return Path("report/report.html").read_text()


def study(model, *lines):
    return "\n".join([f"model: m.py:{model}", "simulate: false", *lines])


@pytest.mark.parametrize(
    ("model", "lines", "message"),
    [
        ("dividends", ["sweeps: {one: {h: 1}}"], r"study.yaml.*3.*sweeps.one: .*finite.*target"),
        ("dividends", ["budget: {}"], r"study.yaml.*budget: the model's domain is \(0.0, inf\)"),
        ("dividends", ["target: {relative: 1e-3}"], "measure.at: is missing"),
        ("annulus", ["sweeps: {one: {}}"], "has no mesh size"),
        ("annulus", ["scheme: {h: 1/4}"], "measure.at: .*centre lies outside the region"),
        ("sales", ["sweeps: {one: {h: [1, 1/2]}}"], "sweeps.one.h: .*never refined.*sweep dt"),
        ("sales", ["measure: {at: 1.5}"], "measure.at: .*only whole numbers"),
        ("sales", ["measure: {window: [0.5, 3]}"], "measure.window: .*only whole numbers"),
        ("sales", ["measure: {quantity: gradient}"], "no derivative along an axis of Integers"),
        ("queue", ["budget: {}"], "budget: has nothing to refine"),
        ("circle", ["scheme: {h: 1}", "measure: {component: first}"], "average has none"),
        ("circle", ["scheme: {h: 1}", "measure: {against: exact}"], "no exact relative value"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_run(load, model, lines, message):
    with pytest.raises(pcpt.InputError, match=message):
        load(study(model, *lines))


@pytest.mark.parametrize(
    ("model", "at", "value"),
    [
        ("disc", [0, 0], 1 - 1 / scipy.special.i0(2**0.5)),
        ("annulus", [0.75, 0], 1 / 8 - 0.75**2 / 2 + 3 / 8 * np.log2(1.5)),
    ],
)
def test_a_sweep_in_a_region_has_order_two(solved, model, at, value):
    measure = f"measure: {{at: [{at}], window: [[-1, 1], [-1, 1]]}}"
    summary = solved(study(model, measure, "sweeps: {one: {h: [1/8, 1/16, 1/32, 1/64]}}"))
    series = series_of(summary)
    assert series["order"] == pytest.approx(2, abs=0.2)
    assert abs(series["limit"] - value) <= series["band"] < 1e-4
    assert series["norms"]["l2"]["order"] == pytest.approx(2, abs=0.2)
    assert series["norms"]["max"]["values"][-1] < 3e-4
    assert series["left_out"] == []
    assert summary["warnings"] == []


def test_whole_numbers_need_no_mesh_size(solved):
    lines = [
        "measure: {at: 3}",
        "sweeps: {one: {dt: [1/20, 1/40, 1/80]}}",
        "budget: {tolerance: 1e-3}",
    ]
    summary = solved(study("sales", "scheme: {dt: 1/20}", *lines))
    mean_sales = scipy.stats.poisson(2).sf([0, 1, 2]).sum()
    series, (point,) = series_of(summary), summary["budget"]["points"]
    assert series["order"] == pytest.approx(1, abs=0.1)
    assert abs(series["limit"] - mean_sales) <= series["band"] < 1e-2
    assert "h" not in series["left_out"]
    assert abs(point["limit"] - mean_sales) <= point["band"]
    assert "h" not in [row["source"] for row in point["sources"]]
    assert summary["warnings"] == []


def test_only_the_continuous_axis_is_refined(solved):
    lines = ["measure: {at: [[0, 1]]}", "scheme: {h: pi/8}", "budget: {}"]
    summary = solved(study("machine", *lines, "sweeps: {one: {h: [pi/8, pi/16, pi/32]}}"))
    # Both values are multiples of cos x, whose factors solve two linear equations.
    value = np.linalg.solve([[2.5, -1], [-1, 2.5]], [0, 1])[1]
    series, (point,) = series_of(summary), summary["budget"]["points"]
    assert series["steps"] == pytest.approx(np.pi / np.array([8, 16, 32]))
    assert series["order"] == pytest.approx(2, abs=0.1)
    assert series["norms"]["max"]["order"] == pytest.approx(2, abs=0.1)
    assert abs(point["limit"] - value) <= point["band"] < 1e-3
    assert summary["budget"]["left_out"] == []
    assert summary["warnings"] == []


def test_an_average_is_measured_and_its_relative_value_has_the_norms(solved):
    summary = solved(study("circle", "sweeps: {one: {h: [pi/8, pi/16, pi/32]}}"))
    series = series_of(summary)
    mean_cosine = scipy.special.i1(1) / scipy.special.i0(1)  # of von Mises's distribution
    assert abs(series["limit"] - mean_cosine) <= series["band"] < 1e-3
    assert series["norms"]["max"]["order"] == pytest.approx(2, abs=0.15)
    assert series["norms"]["max"]["values"][-1] != pytest.approx(abs(np.diff(series["values"])[-1]))
    assert "the long-run average" in terminal_lines(summary)[0]
    assert "Errors of the relative value" in page_of(summary)


@pytest.mark.parametrize(
    ("parameters", "warns"),
    [
        ("{}", True),
        ("{sides: periodic}", False),
        ("{sides: slope}", False),
        ("{radius: 0.9}", False),
    ],
)
def test_only_a_side_that_may_be_a_cut_off_is_doubted(solved, parameters, warns):
    lines = [f"parameters: {parameters}", "sweeps: {one: {h: [1/4, 1/8]}}"]
    summary = solved(study("interval", *lines))
    assert ("domain too small" in [warning["kind"] for warning in summary["warnings"]]) == warns
    assert ("domain" in series_of(summary)["left_out"]) == warns


def test_norms_leave_out_what_lies_beyond_the_region(solved):
    measure = "measure: {at: [[0.75, 0]], window: [[-0.2, 0.2], [-0.2, 0.2]], norms: max}"
    summary = solved(study("annulus", measure, "sweeps: {one: {h: [1/4, 1/8]}}"))
    assert series_of(summary)["norms"]["max"]["values"] == [None, None]
    assert "Errors of" not in page_of(summary)


def test_a_constraint_is_no_size_of_the_domain(load):
    lines = ["scheme: {h: 1/4}", "budget: {}", "sweeps: {one: {parameters: {limit: [1, 2]}}}"]
    loaded = load(study("saving", *lines))
    assert loaded.budget.ladders.domain is None
    assert loaded.sweeps["one"].axes == {}


def test_a_sweep_measures_the_threshold_of_a_push(solved):
    lines = ["parameters: {top: 6}", "measure: {at: 1, quantity: boundary}"]
    summary = solved(study("dividends", *lines, "sweeps: {one: {h: [1/16, 1/32]}}"))
    falling, rising = np.sort(np.roots([0.5, 1, -0.1]))
    barrier = 2 * np.log(-falling / rising) / (rising - falling)
    assert series_of(summary)["values"][-1] == pytest.approx(barrier, abs=0.01)


def test_a_target_on_an_infinite_domain_is_drawn_around_its_thresholds(solved):
    summary = solved(study("entry_and_exit", "measure: {at: 1}", "target: {relative: 1e-3}"))
    (answer,) = summary["target"]["answers"]
    assert answer["met"]
    ((lo, hi),) = summary["picture"]["window"]
    thresholds = [lines[-1][-1][1] for lines in summary["picture"]["boundaries"]]
    assert lo < min(thresholds) < 1 < max(thresholds) < hi < 5 < answer["domain"][0][1]
    page = page_of(summary)
    assert "[0, ∞)" in page
    assert "cost of switching" in page
    assert ">boundary<" in page


def test_controls_without_bounds_need_a_target_whose_picture_avoids_the_cuts(load, solved):
    with pytest.raises(pcpt.InputError, match="controls have an infinite bound"):
        load(study("growth", "measure: {at: 2}", "scheme: {h: 1}"))
    summary = solved(study("growth", "measure: {at: 2}", "target: {relative: 1e-3}"))
    ((lo, hi),) = summary["picture"]["window"]
    ((lower_cut, upper_cut),) = summary["target"]["answers"][0]["domain"]
    assert 0 < lower_cut < lo < 2 < hi < upper_cut


def test_a_bound_that_binds_is_noted(solved, capsys):
    lines = ["parameters: {top: 0.5}", "measure: {at: 5}", "target: {relative: 1e-3}"]
    summary = solved(study("pricing", *lines))
    (note,) = summary["target"]["answers"][0]["notes"]
    assert f"Note: {note}" in terminal_lines(summary)
    assert note.split(",")[0] in page_of(summary).replace("&#39;", "'").replace("&#x27;", "'")
    assert main(["check", "study.yaml"]) == 0
    assert main(["solve", "study.yaml"]) == 0
    assert f"Note: {note}" in capsys.readouterr().err


def test_the_command_line_solves_once_without_h_and_refuses_an_infinite_domain(capsys):
    assert main(["solve", "m.py:sales", "dt=1/10", "--at", "3"]) == 0
    expected = pcpt.solve(state_models.sales(), dt=0.1).value[-1].sel(x=3).item()
    assert f"value {expected:.10g}" in capsys.readouterr().out
    assert main(["solve", "m.py:dividends", "h=1/10", "--at", "1"]) == 1
    assert "--relative" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("solve", "variable"),
    [
        (lambda: pcpt.solve(state_models.dividends(6), 0.5), "push"),
        (lambda: pcpt.solve(state_models.interval(radius=0.9), 0.25), "inside"),
        (lambda: pcpt.solve(state_models.circle(), 0.5), "relative_value"),
        (lambda: pcpt.refine(state_models.entry_and_exit(), 1, 0.1).solution, "switch"),
        (lambda: pcpt.refine(state_models.pricing(np.inf), 5, 0.1).solution, "unbounded"),
    ],
)
def test_a_stored_solution_comes_back_the_same(solve, variable):
    solution = solve()
    store(solution, Path("one.nc"))
    loaded = pcpt.load("one.nc")
    assert loaded.equals(solution)
    assert loaded[variable].dtype == solution[variable].dtype
    assert loaded.attrs.get("answer") == solution.attrs.get("answer")
