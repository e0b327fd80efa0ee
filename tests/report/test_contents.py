"""What a report says, and that its figures show its tables."""

import csv
import re
from contextlib import contextmanager
from pathlib import Path

import pytest

import pcpt
from pcpt.cli import main
from pcpt.convergence._digits import plus_minus
from pcpt.report import sentences
from pcpt.report.equation import equation_lines
from pcpt.report.figures import plots
from pcpt.report.markup import as_plain, math
from pcpt.report.render import render
from pcpt.study.analysis.problems import equation_terms

pytestmark = pytest.mark.slow

STUDY = """
model: black_scholes
measure: {at: 100}
simulate: false
target: {tolerance: 1e-3}
scheme: {dt: h^2/200}
sweeps:
  exact: {h: [8, 4, 2], pictures: false}
  both:
    parameters: {american: true, sigma: 0.3}
    dt: [1/10, 1/20, 1/50]
    h: [10, 5, 2]
    pictures: false
"""


def column(table, name):
    with open(f"report/tables/{table}.csv", encoding="utf-8") as file:
        return [row[name] for row in csv.DictReader(file)]


def test_the_report_of_a_study(solved, monkeypatch, capsys):
    drawn, canvas = {}, plots.canvas

    @contextmanager
    def watched(folder, name):
        with canvas(folder, name) as axes:
            yield axes
        drawn[name] = axes

    monkeypatch.setattr(plots, "canvas", watched)
    summary = solved(STUDY)
    render(summary, Path("report"))

    figures = {"exact-convergence": "exact", "both-convergence": "both", "both-work": "both"}
    for figure, table in (figures | {"both-dt-convergence": "both-dt"}).items():
        lines = [line for line in drawn[figure].lines if line.get_marker() != "None"]
        plotted = [y for line in lines for y in line.get_ydata()]
        assert plotted == [float(text) for text in column(table, "distance")]
    assert list(drawn["target-path"].lines[0].get_ydata()) == [
        float(d) for d in column("target-path", "distance")
    ]
    errors = [abs(run["value"] - run["exact"]) for run in summary["sweeps"]["exact"]["runs"]]
    assert list(drawn["exact-convergence"].lines[0].get_ydata()) == errors
    for axes in drawn.values():
        assert all(label.get_text().startswith("10") for label in axes.get_yticklabels())
        if legend := axes.get_legend():
            assert legend.get_window_extent().y0 >= axes.get_window_extent().y1

    assert column("exact", "dt") == ["0.25", "0.07692307692307693", "0.02"]
    assert (column("exact", "nodes"), column("exact", "steps")) == (
        ["51", "101", "201"],
        ["4", "13", "50"],
    )
    assert column("verdicts", "differs") == ["", *["american = true, σ = 0.3"] * 3]
    assert column("verdicts", "fixed") == ["", "Δt = 1/50", "h = 2", ""]
    values = [
        line
        for line, name in zip(column("both-grid", "5"), column("both-grid", "h ="), strict=True)
        if name == "value"
    ]
    assert values == column("both", "value")[1::3]

    page = re.sub(r'"data:[^"]*"', "", Path("report/report.html").read_text())
    assert "def black_scholes(" in page
    assert not re.search("covers every|at most", page)
    assert re.findall(r"<b>Table (\d+)", page) == [str(n + 1) for n in range(page.count("<table>"))]

    capsys.readouterr()
    for suffix in ("csv", "tex"):
        assert main(["analyse", f"report/tables/both-dt.{suffix}"]) == 0
        assert "converging" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("model", "first", "absent"),
    [
        ("black_scholes", "∂tu−[Lu+f(u)]=0,u(0,x)=g(x)", "∫"),
        ("optimal_dividends", "−supa∈A[Lu+f(a,u)]=0", "∂t"),
        ("game_option", "max{u−ψ(x),min{u−ζ(x),∂tu−[Lu+f(u)]}}=0,u(0,x)=g(x)", "sup"),
        ("quadratic_game", "∂tu−infa∈Asupo∈O[Lu+f(x,a,o)]=0,u(0,x)=g(x)", "ζ"),
        ("huggett", "−supa∈A(x)[Lu+f(a,u)+∑jqijuj]=0", "σ"),
        ("exchange_rate", "min{u−Mu,∂tu−supa∈A[Lu+f(x,a,u)]}=0,u(0,x)=g(x)", "ζ"),
    ],
)
def test_an_equation_has_just_its_terms(model, first, absent):
    lines = equation_lines(equation_terms(getattr(pcpt.models, model)()._equation))
    lines = ["".join(as_plain(math(line)).split()) for line in lines]
    assert lines[0] == first
    assert absent not in "".join(lines)


def test_a_users_text_cannot_pass_for_mathematics(solved):
    study = "model: black_scholes\nscheme: {h: 50}\nsimulate: false\n"
    render(solved(study + r'caption: "\ue000\\input{x}\ue001"'), Path("report"))
    assert r"\input{x}" not in Path("report/report.tex").read_text()


def test_a_cause_or_a_warning_is_said_once():
    failures = [{"run": run, "cause": "NaN."} for run in "abc"]
    assert sentences.failures({"failures": failures}) == ["a, and 2 more: NaN."]
    warnings = [{"kind": "k", "where": where, "text": "Beware."} for where in "ab"]
    assert [own["where"] for own in sentences.warnings({"warnings": warnings})] == ["a; b"]


def test_tiny_numbers_get_an_exponent():
    assert plus_minus(4.29191e-7, 1.9e-10) == "4.2919e-07 ± 2.0e-10"
    assert plus_minus(0.25, 1.9e-6) == "0.2500000 ± 0.0000019"
