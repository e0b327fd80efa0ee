"""Norms of the error, on fields whose error is known."""

import csv
from pathlib import Path

import numpy as np
import pytest

from pcpt.report.render import render

# The solver's error is h^2 x^2 (2 - t), on the window [0, 1] and the times (0, 1].
CODE = """\
import numpy as np, pcpt, xarray as xr
def model():
    u = lambda t, x: np.sin(x + t)
    return pcpt.Problem(horizon=1, domain=(0, 1), payoff=np.sin, exterior=u, exact=u, drift=1)
def solve(h):
    x, t = np.linspace(0, 1, round(8 / h) + 1), np.linspace(0, 1, round(16 / h) + 1)[:, None]
    return xr.DataArray(np.sin(x + t) + h**2 * x**2 * (2 - t), {"t": t[:, 0], "x": x})
"""
STUDY = """\
model: code.py:model
solvers: {mine: {python: code.py:solve}}
measure: {at: 0.5, window: [0, 1], norms: [max, l2, l1], MORE}
sweeps: {a: {method: mine, h: [1, 1/2, 1/4, 1/8], expect: {order: 2, within: 0.05, norm: l1}}}
"""


@pytest.mark.parametrize(
    ("measure", "factor", "expected"),
    [
        ("against: exact", 1 / 16, (1, 5**-0.5, 1 / 3)),
        ("against: coarser", 1 / 4 - 1 / 16, (1, 5**-0.5, 1 / 3)),
        ("against: finest", 1 / 16 - 1 / 64, (1, 5**-0.5, 1 / 3)),
        ("over: all_times", 1 / 16, (2, (7 / 15) ** 0.5, 1 / 2)),
        ("over: all_times, against: finest", 1 / 16 - 1 / 64, (2, (7 / 15) ** 0.5, 1 / 2)),
        ("quantity: gradient", 1 / 16, (2, (4 / 3) ** 0.5, 1)),
        ("quantity: time_derivative", 1 / 16, (1, 5**-0.5, 1 / 3)),
    ],
)
def test_each_norm_and_its_order(solved, measure, factor, expected):
    Path("code.py").write_text(CODE)
    summary = solved(STUDY.replace("MORE", measure))
    norms = summary["sweeps"]["a"]["series"][0]["norms"]
    for name, size in zip(("max", "l2", "l1"), expected, strict=True):
        assert norms[name]["values"][2] == pytest.approx(factor * size, rel=0.02)
        assert norms[name]["order"] == pytest.approx(2, abs=0.03)
    assert [check["met"] for check in summary["expectations"]] == [True]


def test_a_window_whose_ends_lie_between_the_nodes(solved):
    Path("code.py").write_text(CODE.replace("h**2 * x**2 * (2 - t)", "h**2"))
    summary = solved(STUDY.replace("[0, 1]", "[0.26, 0.74]").replace(", MORE", ""))
    assert summary["sweeps"]["a"]["series"][0]["norms"]["l1"]["orders"][1:] == pytest.approx(
        [2] * 3
    )


def test_an_error_that_is_not_refined_does_not_stall_the_order(solved):
    sweeps = "sweeps: {fixed: {h: [4, 2, 1], dt: 1/50}, tied: {h: [4, 2, 1], dt: h^2/400}}"
    summary = solved("model: black_scholes\nsimulate: false\nmeasure: {at: 100}\n" + sweeps)
    for name, against in (("fixed", "coarser"), ("tied", "exact")):
        norms = summary["sweeps"][name]["series"][0]["norms"]
        assert norms["against"] == against
        assert norms["max"]["order"] == pytest.approx(2, abs=0.1)


def test_the_table_has_each_method_and_the_figure_its_seconds(solved, monkeypatch):
    summary = solved(
        "model: black_scholes\nsimulate: false\nmeasure: {at: 100, over: all_times, norms: l1}\n"
        "sweeps: {a: {method: [pcpt, bdf2], h: [8, 4, 2], dt: {pcpt: h^2/400, bdf2: h/200}}}"
    )
    along = summary["sweeps"]["a"]["series"]
    assert along[0]["norms"]["times"] == [7, 25, 100]
    drawn = {}
    save = lambda figure, file, **_: (drawn.setdefault(file.stem, figure.axes[0]), file.touch())
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", save)
    render(summary, Path("report"))
    with open("report/tables/a-norms.csv") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["method", "h", "L1 norm", "L1 order", "seconds"]
    assert [row["method"] for row in rows] == ["pcpt"] * 3 + ["bdf2"] * 3
    points = np.concatenate([line.get_xydata() for line in drawn["a-work"].lines])
    assert points.tolist() == [[float(row["seconds"]), float(row["L1 norm"])] for row in rows]
    assert drawn["a-work"].get_xlabel() == "seconds"
