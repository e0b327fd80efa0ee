"""Paths follow each kind of side, state and action, and notice if a solution has lost it."""

import dataclasses

import numpy as np
import pytest
import scipy.stats

import pcpt
from pcpt import Arrivals, Push

PATHS = 400
BASE = pcpt.Problem(horizon=0.5, domain=(0, 1), payoff=lambda x: 1 + x, volatility=0.5)
STILL = {"volatility": 0, "sides": "reflecting"}
COUNTS = {"domain": pcpt.Integers(0, 5), "volatility": 0}
SWITCHES = {"sides": "reflecting", "driver": lambda regime: 4.0 * regime}
AVERAGE = {"horizon": np.inf, "average": True, "sides": "reflecting", "driver": lambda x: 1 + 3 * x}
# The fields of the right problem, those that spoil it, and the point at which the paths start.
CASES = {
    "periodic": (
        {
            "sides": "periodic",
            "payoff": lambda x: 2 + np.sin(2 * np.pi * x),
            "volatility": 0.2,
            "drift": 1,
        },
        {"sides": "reflecting"},
        0.75,
    ),
    "slope": ({"sides": pcpt.Slope(lambda t: 2 + t)}, {"sides": "reflecting"}, 0.9),
    "constrained": (
        {
            "sides": ("constrained", "reflecting"),
            "volatility": 0,
            "controls": [0, 1],
            "drift": lambda a: -a,
            "driver": lambda a: 4 * a,
        },
        {"sides": "reflecting"},
        0.2,
    ),
    "ruin": (
        {
            "sides": ("constrained", "fixed"),
            "volatility": 0,
            "drift": 0.5,
            "exterior": lambda x: (1 + x) * (x > 0.5),
            "jumps": Arrivals(2, lambda e: -e, scipy.stats.expon(scale=0.3)),
        },
        {"sides": ("reflecting", "fixed")},
        0.1,
    ),
    "blocked integers": (
        COUNTS | {"sides": "reflecting", "jumps": Arrivals(4, 1)},
        {"sides": "periodic"},
        4,
    ),
    "periodic integers": (
        COUNTS | {"sides": "periodic", "jumps": Arrivals(4, 1)},
        {"sides": "reflecting"},
        4,
    ),
    "discrete marks": (
        COUNTS | {"sides": "reflecting", "jumps": Arrivals(2, marks=scipy.stats.poisson(2))},
        {"jumps": Arrivals(2, 1)},
        1,
    ),
    "continuous marks": (
        STILL | {"jumps": Arrivals(4, marks=scipy.stats.expon(scale=0.2))},
        {"jumps": None},
        0.1,
    ),
    "rate in t": (
        STILL | {"jumps": Arrivals(lambda t: 16 * t, 0.2)},
        {"jumps": Arrivals(0, 0.2)},
        0.1,
    ),
    "rate in a": (
        COUNTS | {"sides": "reflecting", "controls": [1, 4], "jumps": Arrivals(lambda a: a, 1)},
        {"jumps": Arrivals(1, 1)},
        1,
    ),
    "disc": (
        {
            "domain": [(-1, 1)] * 2,
            "payoff": 0,
            "driver": 1,
            "volatility": 1,
            "inside": lambda x: 0.5 - x[0] ** 2 - x[1] ** 2,
        },
        {"inside": None},
        [0.2, 0.1],
    ),
    "moving barrier": (
        {"payoff": 0, "driver": 1, "inside": lambda t, x: x - 0.8 * t},
        {"inside": lambda x: x},
        0.55,
    ),
    "pushes dropped": (
        {"sides": ("fixed", "reflecting"), "pushes": Push(-1, 2)},
        {"pushes": None},
        0.8,
    ),
    "pushes altered": (
        {"sides": ("fixed", "reflecting"), "pushes": Push(-1, 2)},
        {"pushes": Push(-1, 3)},
        0.8,
    ),
    "switches forbidden": (
        SWITCHES | {"switching": [[0, 1], [1, 0]]},
        {"switching": [[0, np.inf], [1, 0]]},
        0.5,
    ),
    "switches altered": (
        SWITCHES | {"switching": [[0, 1], [1, 0]]},
        {"switching": [[0, 0.2], [1, 0]]},
        0.5,
    ),
    "average": (AVERAGE | {"drift": 0.5}, {"drift": -0.5}, 0.5),
}


def check(name, is_spoilt):
    """Simulate the right problem against the solution of the right or of the spoilt one."""
    fields, fault, at = CASES[name]
    problem = dataclasses.replace(BASE, **fields)
    solved = dataclasses.replace(problem, **fault) if is_spoilt else problem
    solution = pcpt.solve(solved, 0.05 if name == "disc" else 0.01, 0.01, method="bdf2")
    return pcpt.simulate(problem, solution, at, paths=PATHS)


@pytest.mark.parametrize("name", CASES)
def test_the_right_solution_agrees(name):
    verdict = check(name, is_spoilt=False)
    assert verdict.agrees, str(verdict)
    assert verdict.is_conclusive, str(verdict)


@pytest.mark.filterwarnings("ignore::pcpt.PcptWarning")  # the problem is wrong on purpose
@pytest.mark.parametrize("name", CASES)
def test_a_spoilt_solution_disagrees(name):
    verdict = check(name, is_spoilt=True)
    assert not verdict.agrees, str(verdict)
