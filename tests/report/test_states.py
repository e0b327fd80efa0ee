"""The equations and the pictures of pushes, switches, regions, arrivals and averages."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import pcpt
from pcpt.drawing import solution as draw
from pcpt.refinement.views import view_of
from pcpt.report.equation import equation_lines
from pcpt.report.maths.parser import parse
from pcpt.study.analysis.problems import equation_terms
from tests.study import state_models as models

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("problem", "parts"),
    [
        (models.dividends, [r"\min \{-Pu", r"Pu = r{} + d{} \,\partial_x u"]),
        (lambda: replace(models.dividends(), sense="min"), [r"\max \{-Pu"]),
        (models.entry_and_exit, [r"\min \{u - Su", r"\max_{j \ne i} \,[u_j - c_{ij}]"]),
        (lambda: replace(models.entry_and_exit(), sense="min"), [r"\max \{u - Su", "u_j + c"]),
        (models.ruin, [r"\lambda{} \,\mathbb{E}[u(x + \kappa(e)) - u(x)]"]),
        (models.pricing, [r"Lu = \lambda(a) \,[u(x + \kappa{}) - u(x)]"]),
        (models.queue, [r"\sum_{(\lambda , \kappa )}"]),
        (models.disc, [r"\phi(x) > 0"]),
        (models.circle, [r"\rho - [Lu + f(x)] = 0"]),
    ],
)
def test_the_equation_has_each_term(problem, parts):
    lines = equation_lines(equation_terms(problem()._equation))
    assert all(parse(line) for line in lines)
    for part in parts:
        assert part in " ".join(lines)
    assert r"\eta" not in " ".join(lines)  # arrivals are not compensated jumps


def value_picture(problem, at, **settings):
    solution = pcpt.solve(problem, **settings)
    view = view_of(solution, problem._equation, np.array([[at]]), None, problem._equation.bounds)
    axes = Figure().add_subplot()
    draw.draw_value(axes, draw.cropped(solution, view), view)
    return solution, axes


def test_the_region_of_a_push_is_shaded():
    solution, axes = value_picture(models.dividends(6), 1.0, h=0.125)
    (patch,) = axes.patches
    assert patch.get_label() == "push"
    assert patch.get_x() == pytest.approx(solution.x[solution.push[-1] == 0].min() - 0.125 / 2)


def test_nothing_is_drawn_outside_the_region():
    solution, axes = value_picture(models.interval(radius=0.9), 0.0, h=0.125)
    np.testing.assert_array_equal(np.isfinite(axes.lines[0].get_ydata()), solution.inside[-1])


def test_whole_numbers_are_dots():
    _, axes = value_picture(models.sales(), 3.0, dt=0.1)
    assert axes.lines[0].get_linestyle() == "None"
    assert list(axes.lines[0].get_xdata()) == [0, 1, 2, 3, 4]


def test_an_average_shows_its_relative_value():
    solution, axes = value_picture(models.circle(), 1.0, h=0.5)
    assert axes.get_ylabel() == "relative value"
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), solution.relative_value[-1])
