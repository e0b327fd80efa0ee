"""Each call sees the user's functions as they are now, though the Problem is the same object."""

from types import SimpleNamespace

import numpy as np
import pytest

import pcpt
from pcpt.scheme.jumps.measure import quadrature
from tests.scheme.helpers import FLAT, value_at


def uniform_jumps(model, **fields):
    """Marks are uniform on (-1, 1), so the value at 0 is a third of their rate."""
    measure = pcpt.levy.Density(lambda e: model.rate / 2 + 0 * e, support=(-1, 1))
    return pcpt.Problem(
        horizon=1, domain=(-12, 12), payoff=np.square, jumps=pcpt.Jumps(measure), **fields
    )


@pytest.fixture
def surveyed(monkeypatch):
    """The measures that have been surveyed, with repeats."""
    measures = []
    survey = quadrature._survey

    def record(measure):
        measures.append(measure)
        return survey(measure)

    monkeypatch.setattr(quadrature, "_survey", record)
    return measures


def test_solve_follows_a_density():
    model = SimpleNamespace()
    problem = uniform_jumps(model)
    for model.rate in (1.5, 3.0):
        solution = pcpt.solve(problem, 0.05, 0.1, method="bdf2")
        assert value_at(solution, 0) == pytest.approx(model.rate / 3, abs=2e-3)


def test_refine_follows_a_density():
    model = SimpleNamespace()
    problem = uniform_jumps(model)
    for model.rate in (1.5, 3.0):
        assert pcpt.refine(problem, 0, 1e-2).value == pytest.approx(model.rate / 3, abs=1e-2)


def test_one_solve_surveys_a_measure_once(surveyed):
    problem = uniform_jumps(SimpleNamespace(rate=1), regimes=[[-1, 1], [1, -1]], controls=[0, 1])
    pcpt.solve(problem, 0.25, 0.25, threads=2)
    assert len(surveyed) == 1


def test_one_refinement_surveys_a_measure_once(surveyed):
    pcpt.refine(uniform_jumps(SimpleNamespace(rate=1)), 0, 1e-2, widen=True)
    assert len(surveyed) == 1


def test_z_follows_the_number_of_noises():
    """The slope of the value stays 1, so it grows by the sum of the squared volatilities."""
    model = SimpleNamespace()

    def exact(t, x):
        return x + t * np.square(model.noises).sum()

    problem = pcpt.Problem(
        horizon=1,
        domain=[(-1, 1)],
        payoff=exact,
        exterior=exact,
        volatility=lambda: [model.noises],
        driver=lambda z: sum(component**2 for component in z),
    )
    for model.noises, growth in (([0.5], 0.25), ([0.6, 0.8], 1.0)):
        assert value_at(pcpt.solve(problem, 0.1), 0) == pytest.approx(growth)


def test_the_time_scale_of_a_stationary_problem_follows_its_discount():
    model = SimpleNamespace()
    problem = pcpt.Problem(
        **FLAT | {"horizon": np.inf}, payoff=0, driver=lambda y: 1 - model.discount * y
    )
    for model.discount in (1e6, 1e-6):
        assert value_at(pcpt.solve(problem, 0.5), 0.5) == pytest.approx(1 / model.discount)
        assert problem._equation.horizon == pytest.approx(1 / model.discount, rel=0.01)


def test_a_function_is_checked_in_each_solve():
    model = SimpleNamespace(positive_part=np.maximum)
    problem = pcpt.Problem(**FLAT, payoff=lambda x: model.positive_part(x - 0.5, 0))
    assert value_at(pcpt.solve(problem, 0.25), 1) == pytest.approx(0.5)
    model.positive_part = np.max
    with pytest.raises(pcpt.InputError, match="changes with the other points"):
        pcpt.solve(problem, 0.25)
