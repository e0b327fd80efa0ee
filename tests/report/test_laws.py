"""The picture of the distribution: its data in the summary, and its figures."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import norm

from pcpt.drawing.law import draw_line_law
from pcpt.report.figures.laws import law_figures
from pcpt.report.markup import as_plain
from pcpt.report.render import render

MODELS = """
import numpy as np
import pcpt

def free(lo=-8.0):
    return pcpt.Problem(horizon=1, domain=(lo, 8), payoff=0, volatility=1)

def doubled():
    return pcpt.Problem(
        horizon=1, domain=(-8, 8), payoff=1, volatility=1,
        events=pcpt.Event([0.5], lambda x, u: 2 * u(x)),
    )

def escaping():
    return pcpt.Problem(
        horizon=np.inf, domain=(-np.inf, np.inf), payoff=0, drift=1, volatility=1,
        driver=lambda x, y: np.exp(-x**2) - y,
    )

def sticky():
    '''It falls to 0 and waits there in regime 0, and rises half as fast in regime 1.'''
    return pcpt.Problem(
        horizon=np.inf, domain=(0, 12), sides="reflecting", payoff=0, regimes=[[-1, 1], [1, -1]],
        drift=lambda x, regime: (-1.0 * (x > 0), 0.5)[regime], driver=lambda x, y: x - y,
    )

def plane():
    return pcpt.Problem(
        horizon=1, domain=[(0, 2), (-3, 3)], sides="reflecting", payoff=0,
        regimes=[[-1, 1], [1, -1]], volatility=[[0, 0], [0, 0.7]],
        drift=lambda x, regime: [(-1.0 * (x[0] > 0), 0.5)[regime], -x[1]],
    )

def cube():
    return pcpt.Problem(horizon=1, domain=[(-1, 1)] * 3, payoff=0, volatility=np.eye(3))
"""


@pytest.fixture
def picture(solved):
    """The summary's picture of a model, from a target or from the one sweep."""
    Path("models.py").write_text(MODELS)

    def picture(model, at, more):
        summary = solved(
            f"model: models.py:{model}\nmeasure: {{at: {at}}}\nsimulate: false\n{more}"
        )
        return summary["picture"] if summary["target"] else summary["pictures"][0]

    return picture


def test_a_fine_run_has_its_law_drawn_from_a_coarse_one(picture):
    law = picture("free", 0, "scheme: {h: 1/200, dt: 1/500, method: bdf2}")["law"]
    assert law["shape"][0] <= 600
    for part in law["times"]:
        exact = norm.pdf(law["nodes"][0], scale=np.sqrt(1 - part["t"]))
        np.testing.assert_allclose(part["density"], exact, atol=0.02)
        assert part["atoms"] == []


def test_the_caption_says_how_much_has_left(picture):
    law = picture("free", 0, "parameters: {lo: -1}\nscheme: {h: 1/20, method: bdf2}")["law"]
    assert law["left"] == pytest.approx(2 * norm.cdf(-1), abs=2e-3)
    (figure,) = law_figures(Path(), "a", law, None, ".")
    assert "32% has left the domain by t = 0" in as_plain(figure.caption)


def test_an_atom_is_a_stem_and_no_spike(picture):
    law = picture("sticky", 1, "target: {relative: 1e-4}")["law"]
    falling, rising = law["regimes"]
    # The mean speed is 0 in the long run, so the mass that falls is half of that which rises.
    assert falling["atoms"] == [[0, pytest.approx(0.25, abs=0.02)]]
    assert rising["atoms"] == []
    axes = Figure().add_subplot()
    draw_line_law(axes, law, {"falling": falling})
    assert np.nanmax(axes.lines[0].get_ydata()) < 0.3
    assert [text.get_text() for text in axes.texts] == [f"{falling['atoms'][0][1]:.2g}"]


def test_a_plane_has_a_figure_for_each_regime_and_dots_on_its_side(picture):
    law = picture("plane", [[0.25, 1]], "scheme: {h: [[1/16, 1/4]], dt: 1/4}")["law"]
    assert {atom[0] for atom in law["regimes"][0]["atoms"]} == {0}
    figures = list(law_figures(Path(), "a", law, 0, "."))
    assert [figure.name[14:] for figure in figures] == ["", "-regime-0", "-regime-1"]
    assert "A dot is mass on a line" in figures[0].caption


@pytest.mark.parametrize(
    ("model", "at", "more", "reason"),
    [
        ("doubled", 0, "scheme: {h: 1}", "multiplies u by 2"),
        ("escaping", 0, "target: {relative: 1e-2}", "cut"),
        ("cube", [[0, 0, 0]], "scheme: {h: 1/2}", "three dimensions"),
        ("free", -8, "scheme: {h: 1}", "ends where it starts"),
    ],
)
def test_a_law_that_cannot_be_had_is_left_out(picture, model, at, more, reason):
    view = picture(model, at, more)
    assert "law" not in view
    assert reason in view["no_law"]


def test_the_report_shows_it_and_does_without_it(solved):
    summary = solved("model: black_scholes\nscheme: {h: 8}\nsimulate: false")
    render(summary, Path("now"))
    assert "The distribution of the state" in Path("now/report.html").read_text()
    del summary["pictures"][0]["law"]  # as in a summary of an earlier release
    render(summary, Path("then"))
    assert not list(Path("then/figures").glob("*distribution*"))
