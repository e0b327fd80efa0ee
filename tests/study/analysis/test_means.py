"""Studies that measure a mean, or ask for derivatives by parameters."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.stats import norm

import pcpt
from pcpt.cli import main
from pcpt.report.answers import terminal_lines
from pcpt.report.macros import macros
from pcpt.report.render import render
from pcpt.report.tables.target import answer_tables
from pcpt.stored.sweeps import sweep_dataset
from pcpt.study.reading.mean import MeanFormula

MODELS = """
import numpy as np
import pcpt

def drifting(speed=0.5, level=1, noisy=True, rates=(1, 2), cap=None):
    return pcpt.Problem(
        horizon=1, domain=(-8, 8), payoff=lambda x: level * x**2, drift=speed, volatility=1
    )

def reverting():
    return pcpt.Problem(
        horizon=np.inf, domain=(-5, 7), sides="reflecting", payoff=0, drift=lambda x: 1 - x,
        volatility=1, driver=lambda x, y: x - y,
    )

def counted(typed: int = 2, ranged=2, rounded=2):
    count = len(range(ranged)) + int(rounded)
    return pcpt.Problem(horizon=1, domain=(0, 1), payoff=0, regimes=np.zeros((count, count)))

def mine(h):
    return h
"""
DRIFTING = "model: models.py:drifting\n"
MESH = "{method: bdf2, h: [1/2, 1/4, 1/8], dt: h/4, pictures: false}"


@pytest.fixture(autouse=True)
def _models(in_a_folder_of_its_own):
    Path("models.py").write_text(MODELS)


def test_a_sweep_studies_a_probability_like_any_number(solved):
    summary = solved(
        f"{DRIFTING}measure: {{at: 0, mean: x < level, norms: max}}\nsweeps: {{mesh: {MESH}}}"
    )
    (series,) = summary["sweeps"]["mesh"]["series"]
    assert abs(series["limit"] - norm.cdf(0.5)) <= series["band"] < 2e-3
    assert series["order"] > 1.8
    assert 0 < series["norms"]["max"]["values"][-1] < 2e-3  # the value's would be far larger
    assert sweep_dataset(summary, "mesh").quantity == "mean of x < level"
    assert "the mean of x < level from x = 0" in terminal_lines(summary)[0]
    assert summary["simulation"] == []


def test_a_budget_measures_a_long_run_mean(solved):
    summary = solved("model: models.py:reverting\nmeasure: {at: 0, mean: x^2}\nbudget: {h: 1/8}")
    (point,) = summary["budget"]["points"]
    assert abs(point["limit"] - 1.5) <= point["band"] + 1e-9 < 1e-3


def test_a_key_covers_the_formula_and_its_parameters(load):
    measures = ["{}", "{mean: x}", "{mean: x^2}", "{mean: level * x}"]
    texts = [f"{DRIFTING}scheme: {{h: 1}}\nmeasure: {measure}\n" for measure in measures]
    texts += [texts[-1] + "parameters: {level: 2}"]
    texts += [text + "\ntarget: {}" for text in texts]
    texts += [texts[0] + "target: {derivatives: speed}"]
    assert len({key for text in texts for key in load(text).runs}) == len(texts)


def test_a_sweep_overrides_what_the_study_measures(load):
    sweeps = "scheme: {h: 1}\nsweeps: {a: {}, b: {measure: {%s}}}"
    study = load(DRIFTING + "measure: {mean: x}\n" + sweeps % "quantity: value")
    assert [sweep.observable.name for sweep in study.sweeps.values()] == ["mean of x", "value"]
    study = load(DRIFTING + "measure: {quantity: gradient}\n" + sweeps % "mean: x")
    assert [sweep.observable.name for sweep in study.sweeps.values()] == ["gradient", "mean of x"]


def test_a_formula_reads_each_part_of_the_state():
    problem = pcpt.Problem(horizon=1, domain=[(0, 9)] * 2, payoff=0, regimes=[[-1, 1], [1, -1]])
    text = "(1 < x0 <= top) * max(x1, 5) + (regime == 1) * t"
    formula = MeanFormula(text, problem._equation, {"top": 3, "t": 100})
    x = np.array([[1, 2, 3, 4], [9, 4, 6, 9]])
    np.testing.assert_array_equal(formula(x, t=0.5, regime=1), [0.5, 5.5, 6.5, 0.5])


def test_a_target_gives_a_mean_and_derivatives_with_bands(solved):
    summary = solved(
        f"{DRIFTING}measure: {{at: 1, mean: x}}\n"
        "target: {tolerance: 1e-2, derivatives: [speed, level], expect: {value: 1.5, within: 0.01}}"
    )
    (answer,) = summary["target"]["answers"]
    (point,) = answer["points"]
    assert abs(point["mean"] - 1.5) <= point["mean_band"] <= 1e-2
    for name, exact in {"speed": 3, "level": 3.25}.items():
        assert abs(point["derivatives"][name] - exact) <= point["derivative_bands"][name] < 0.05
    assert [(check["quantity"], check["met"]) for check in summary["expectations"]] == [
        ("mean", True)
    ]
    names = ["mean of x", "value", "derivative by speed", "derivative by level"]
    (table,) = answer_tables("target", [answer])
    assert [cell.raw for cell in table.columns["quantity"]][:4] == names
    for line, name in zip(terminal_lines(summary), names, strict=False):
        assert f": the {name} " in line
    keys = {"study/target/value", "study/target/mean/band", "study/target/by-speed/value"}
    assert keys <= set(macros(summary)["keyed"])


@pytest.mark.slow
def test_derivatives_that_are_not_known_break_no_report(solved, monkeypatch):
    unknown = {"speed": (np.nan, np.inf), "level": (3.25, np.inf)}
    monkeypatch.setattr(
        "pcpt.refinement.record.Differentiation.derivative",
        lambda self, _: (*np.reshape(unknown[self._name], (2, 1)), ""),
    )
    summary = solved(
        f"{DRIFTING}parameters: {{speed: [0, 0.5, 1]}}\nmeasure: {{at: 1, mean: x < 1}}\n"
        "target: {tolerance: 1e-2, derivatives: [speed, level]}"
    )
    point = summary["target"]["answers"][0]["points"][0]
    assert point["derivatives"] == {"speed": None, "level": 3.25}
    assert terminal_lines(summary)[2].startswith("3.25 ± ?: the derivative by level")
    render(json.loads(json.dumps(summary)), Path("report"))
    assert "derivative by level,3.25,\n" in Path("report/tables/target.csv").read_text()
    assert Path("report/figures/target-mean-against-speed.png").exists()


@pytest.mark.parametrize(
    ("more", "printed"),
    [
        ("scheme: {h: 1/4}", ["x = 1: mean of x 1.4999"]),
        ("target: {tolerance: 0.1, derivatives: speed}", ["mean of x 1.", "derivative by speed"]),
    ],
)
def test_solve_prints_them(more, printed, capsys):
    Path("study.yaml").write_text(f"{DRIFTING}measure: {{at: 1, mean: x}}\n{more}")
    assert main(["solve", "study.yaml"]) == 0
    output = capsys.readouterr().out
    assert all(text in output for text in printed), output


def test_an_answer_with_a_mean_and_no_value_is_drawn(load):
    (run,) = load("model: models.py:reverting\nscheme: {h: 1}").runs.values()
    figure = pcpt.refine(run.problem, mean=lambda x: x**2, tolerance=1e-2).plot()
    assert figure.axes[-1].get_ylabel() == "error of the mean"
    plt.close(figure)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("target: {derivatives: [sped]}", "line 3, target.derivatives: .*Did you mean 'speed'"),
        ("target: {derivatives: noisy}", "noisy is True, and a derivative needs a finite real"),
        ("target: {derivatives: rates}", r"rates is \(1, 2\)"),
        ("target: {derivatives: cap}", "cap is None"),
        ("target: {model: 'models.py:counted', derivatives: typed}", "needs a whole number"),
        ("target: {model: 'models.py:counted', derivatives: rounded}", "needs a whole number"),
        ("target: {model: 'models.py:counted', derivatives: ranged}", "cannot move by a fraction"),
        ("target: {measure: {mean: y}}", "target.measure.mean: is 'y': 'y' is neither"),
        ("measure: {mean: regime}", r"line 3, measure.mean: .* the state \(x, t\)"),
        ("measure: {mean: x * rates}", "rates is .*, not a number"),
        ("measure: {mean: x.real}", "is not arithmetic"),
        ("measure: {mean: sin(x)}", "'sin' is not a function"),
        ("measure: {mean: max(x)}", "Give two or more"),
        ("measure: {mean: 'models.py:mine'}", "Give a formula of the state"),
        ("measure: {quantity: mean}", "Say of what"),
        ("measure: {mean: x, quantity: gradient}", "Drop one of them"),
        ("measure: {mean: x, against: exact}", "no exact mean"),
        ("measure: {mean: x, over: all_times}", "only at the horizon"),
        (
            "solvers: {mine: {python: 'models.py:mine'}}\n"
            "sweeps: {a: {method: mine, measure: {mean: x}}}",
            "the outside solver 'mine' cannot be asked for a mean",
        ),
        (
            "sweeps: {a: {model: uncertain_volatility, measure: {mean: x},\n"
            "  grid: {focus: 100, width: 10, scale: 1 + a}}}",
            "Give all one grid",
        ),
    ],
)
def test_slips(load, text, message):
    with pytest.raises(pcpt.InputError, match=message):
        load(f"{DRIFTING}scheme: {{h: 1}}\n{text}")
