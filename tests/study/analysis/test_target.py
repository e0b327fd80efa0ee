"""Studies that ask for a tolerance, measure a sensitivity, or pair their lists."""

from pathlib import Path

import pytest

import pcpt
from pcpt.report.render import render
from pcpt.study.running import batch

pytestmark = pytest.mark.slow

PUT = "model: black_scholes\nparameters: {american: true, sigma: 0.2}\n"
TARGET = PUT + "measure: {at: 100}\ntarget: {tolerance: %s}\n"


def stamps():
    return {file: file.stat().st_mtime_ns for file in Path("results").glob("*.nc")}


def test_a_target_is_refine_and_needs_no_scheme(solved):
    summary = solved(TARGET % "1e-4")
    (answer,) = summary["target"]["answers"]
    direct = pcpt.refine(pcpt.models.black_scholes(american=True, sigma=0.2), 100, 1e-4)
    assert (answer["points"][0]["value"], answer["points"][0]["band"]) == (
        direct.value,
        direct.band,
    )
    assert [pcpt.load(run["file"]).steps for run in answer["runs"]] == [
        r["steps"] for r in direct.runs
    ]
    render(summary, Path("report"))
    assert "The path of the refinement" in Path("report/report.html").read_text()


def test_a_tighter_tolerance_and_a_killed_job_go_on_from_what_exists(solved, load, monkeypatch):
    solved(TARGET % "1e-2")
    before, store = stamps(), batch.store

    def store_and_die(*arguments):
        store(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(batch, "store", store_and_die)
        batch.solve_runs([run.as_job() for run in load(TARGET % "1e-5").runs.values()], 1, 60)
    between = stamps()
    assert len(between) == len(before) + 1
    (answer,) = solved(TARGET % "1e-5")["target"]["answers"]
    assert before.items() < between.items() < stamps().items()
    assert len(stamps()) - len(before) < len(answer["runs"]) - 2


def test_lists_of_parameters_expectations_and_warnings(solved):
    summary = solved(
        PUT + "measure: {at: 100}\ntarget:\n  relative: 1e-3\n  parameters: {x_max: [115, 400]}\n"
        "  expect: {value: 6.0904, within: 1e-3}\n"
    )
    assert [check["met"] for check in summary["expectations"]] == [False, True]
    assert [(w["kind"], w["where"]) for w in summary["warnings"]] == [
        ("side matters", "target, x_max = 115")
    ]


@pytest.mark.parametrize(
    ("quantity", "known", "within"),
    [
        ("gradient", -0.411059, 1e-4),
        ("hessian", 0.022989, 1e-5),
        ("time_derivative", 2.2379, 2e-3),
        ("boundary", 80.874, 0.1),
    ],
)
@pytest.mark.parametrize("scheme", ["method: bdf2, dt: h/100", "dt: h^2/1000"])
def test_a_sweep_measures_a_sensitivity(solved, quantity, known, within, scheme):
    summary = solved(
        f"{PUT}measure: {{at: 100, quantity: {quantity}}}\n"
        f"sweeps: {{mesh: {{h: [2, 1, 1/2], {scheme}, pictures: false}}}}\n"
        "scheme: {grid: {focus: 100, width: 30}}"
    )
    assert summary["sweeps"]["mesh"]["runs"][-1]["value"] == pytest.approx(known, abs=within * 3)
    assert summary["simulation"] == []


def test_paired_lists_go_in_step(solved):
    summary = solved(
        PUT
        + "sweeps: {mesh: {dt: [1/9, 1/36, 1/144], h: [8, 4, 2], pair: [dt, h]}}\nsimulate: false"
    )
    sweep = summary["sweeps"]["mesh"]
    assert [(run["h"], run["steps"]) for run in sweep["runs"]] == [(8, 9), (4, 36), (2, 144)]
    assert (sweep["axes"], sweep["series"][0]["tied"]) == (["h"], ["dt"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("target: {relative: 2}", "target.relative: relative is 2"),
        ("target: {widen: [true]}", "target.widen"),
        ("target: {h: 1}", "unknown key 'h'"),
        ("target: {expect: {order: 2, within: 1}}", "a target has none"),
        ("scheme: {h: 4}\nmeasure: {quantity: gradent}", "Did you mean 'gradient'"),
        ("scheme: {h: 4}\nmeasure: {quantity: policy}", "no controls"),
        ("scheme: {h: 4}\nmeasure: {quantity: hessian, axis: 1}", "measure.axis"),
        ("sweeps: {a: {h: [4, 2], dt: [1, 2, 3], pair: [h, dt]}}", "h has 2 and dt has 3"),
        ("sweeps: {a: {h: [4, 2], pair: [h, c]}}", "'c', which is no list"),
    ],
)
def test_slips(load, text, message):
    with pytest.raises(pcpt.InputError, match=message):
        load(PUT + text)


def test_a_boundary_that_stays_on_one_node_has_not_converged(solved):
    sweep = "{h: [4, 2, 1], dt: h/10, measure: {at: 100, quantity: boundary}}"
    (series,) = solved(PUT + f"sweeps: {{edge: {sweep}}}")["sweeps"]["edge"]["series"]
    assert abs(series["limit"] - 80.874) <= series["band"] < 8


def test_a_target_does_not_pass_over_another_quantity(solved):
    with pytest.raises(pcpt.InputError, match=r"measure\.quantity: is 'gradient', but a target"):
        solved(PUT + "measure: {quantity: gradient}\ntarget: {tolerance: 1e-3}")


def test_the_default_window_holds_the_points(solved):
    summary = solved(PUT + "measure: {at: 90}\nsweeps: {mesh: {h: [10, 5]}}")
    assert summary["sweeps"]["mesh"]["series"][0]["norms"]["window"] == [[90, 300]]
