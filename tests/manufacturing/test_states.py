"""Manufactured solutions in regions and on periodic axes, and what is refused."""

from dataclasses import replace

import numpy as np
import pytest

import pcpt

HEAT = pcpt.Problem(horizon=np.inf, domain=(0, 2 * np.pi), volatility=1, driver=lambda y: -y)


def errors(problem, sizes):
    solutions = [pcpt.solve(problem, h) for h in sizes]
    return [np.abs(s.value[-1] - problem.exact(s.x.values)).max().item() for s in solutions]


@pytest.mark.parametrize(
    "changes",
    [
        {"inside": lambda x: (x - 0.7) * (5.2 - x)},
        {"sides": "periodic", "drift": 0.5},
        {"sides": "periodic", "jumps": pcpt.Jumps(pcpt.levy.Merton(1, 0.5, 1.0))},
    ],
)
def test_the_error_has_order_two(changes):
    problem = pcpt.manufacture(replace(HEAT, **changes), lambda x: np.exp(np.sin(x)))
    coarse, fine = errors(problem, [np.pi / 32, np.pi / 64])
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.15)
    assert fine < 1e-3


@pytest.mark.parametrize(
    ("u", "fault"), [(lambda x: x, "its value"), (lambda x: np.sin(x / 2), "its slope")]
)
def test_u_must_have_the_period_of_the_axis(u, fault):
    with pytest.raises(pcpt.InputError, match=f"u is not periodic: {fault}"):
        pcpt.manufacture(replace(HEAT, sides="periodic"), u)


@pytest.mark.parametrize(
    ("changes", "feature"),
    [
        ({"domain": (0, np.inf)}, "an infinite domain"),
        ({"domain": pcpt.Integers(0, 3), "volatility": 0}, "an axis of Integers"),
        ({"controls": pcpt.Interval(0, np.inf)}, "controls without bounds"),
        ({"sides": "constrained", "volatility": 0}, "a constrained side"),
        ({"sides": pcpt.Slope(1)}, "a side with a Slope"),
        ({"jumps": pcpt.Arrivals(1, 0.5)}, "Arrivals"),
        ({"pushes": pcpt.Push(1, -1)}, "pushes"),
        ({"switching": [[0, 1], [1, 0]]}, "switching"),
        ({"average": True, "driver": 0, "sides": "reflecting"}, "average=True"),
    ],
)
def test_what_the_source_term_would_miss_is_refused(changes, feature):
    with pytest.raises(pcpt.InputError, match=f"does not take a problem with {feature}"):
        pcpt.manufacture(replace(HEAT, **changes), lambda x: np.cos(x))
