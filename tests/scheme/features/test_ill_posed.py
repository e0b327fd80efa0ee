"""Ill-posed states and actions get an error that names the cause."""

import numpy as np
import pytest
import scipy.stats

import pcpt
from pcpt import Arrivals, Push

LINE = {"horizon": 1, "domain": (0, 1), "payoff": 0, "volatility": 0.3}
INTEGERS = {"domain": pcpt.Integers(0, 5), "volatility": 0}
AVERAGE = {"horizon": np.inf, "average": True, "sides": "reflecting", "driver": lambda x: x}
CASES = {
    "switches that earn": ({"switching": [[0, 1], [-2, 0]]}, "switching has a loop .* earns"),
    "three switches that earn": (
        {"switching": [[0, 1, 9], [9, 0, 1], [-3, 9, 0]]},
        "switching has a loop .* earns",
    ),
    "switches that earn later": (
        {"switching": lambda t: [[0, 1], [-2 * t, 0]]},
        "switching has a loop .* earns at t",
    ),
    "pushes that earn": ({"pushes": [Push(1, 2), Push(-1, -1)]}, "in a loop .* earn without end"),
    "pushes that earn later": (
        {"pushes": [Push(1, lambda t: 2 * t), Push(-1, -1)]},
        "without end",
    ),
    "pushes with negative costs": (
        {"sense": "min", "pushes": [Push(1, -2), Push(-1, 1)]},
        "a push that costs has a positive reward",
    ),
    "three pushes that earn": (
        {"domain": [(0, 1)] * 2, "pushes": [Push([1, 0], -1), Push([0, 1], -1), Push([-1, -1], 3)]},
        "in a loop .* earn without end",
    ),
    "a push round a circle": ({"sides": "periodic", "pushes": Push(1, 1)}, "gain without end"),
    "a push and an impulse back": (
        {"pushes": Push(1, 1), "impulses": pcpt.Impulses([0.1], lambda a: a, -0.1)},
        "impulses and pushes gain without end",
    ),
    "a negative rate": ({"jumps": Arrivals(-1, 0.1)}, "rate cannot be negative"),
    "a rate that is negative somewhere": (
        {"jumps": Arrivals(lambda x: x - 0.5, marks=scipy.stats.expon())},
        "at x = .* rate cannot be negative",
    ),
    "a rate that is negative for a control": (
        {"controls": [-1, 1], "jumps": Arrivals(lambda a: a, 0.1)},
        "a = -1.* rate cannot be negative",
    ),
    "a rate that turns negative": (
        {"jumps": Arrivals(lambda t: 0.5 - t, 0.1)},
        "at t = .* rate cannot be negative",
    ),
    "an empty region": ({"inside": lambda x: x - 2}, "the region is empty"),
    "a moving region that is always empty": ({"inside": lambda t, x: x - 2 - t}, "region is empty"),
    "drift on integers": (INTEGERS | {"drift": 1}, "drift moves the state along an axis of Int"),
    "noise on integers": (INTEGERS | {"volatility": 1}, "volatility moves the state along an axis"),
    "a push on integers": (INTEGERS | {"pushes": Push(1, -1)}, "direction moves the state along"),
    "half a step": (INTEGERS | {"jumps": Arrivals(1, 0.5)}, "by 0.5 .* Give whole numbers"),
    "half a step from one state": (
        INTEGERS
        | {"domain": pcpt.Integers(0, 99), "jumps": Arrivals(1, lambda x: 1 - (x == 2) / 2)},
        "by 0.5 .* Give whole numbers",
    ),
    "continuous marks on integers": (
        INTEGERS | {"jumps": Arrivals(1, marks=scipy.stats.expon())},
        "Give whole numbers",
    ),
    "an impulse between integers": (
        INTEGERS | {"impulses": pcpt.Impulses([1.5], lambda a: a, -1)},
        "Give whole numbers",
    ),
    "compensated jumps on integers": (
        INTEGERS | {"jumps": pcpt.Jumps(pcpt.levy.Merton(1, 0, 1))},
        "Use pcpt.Arrivals",
    ),
    "an infinite end": ({"domain": (0, np.inf)}, "needs finite bounds.* pcpt.refine"),
    "infinitely many integers": (
        INTEGERS | {"domain": pcpt.Integers(0, np.inf)},
        "needs finite bounds.* pcpt.refine",
    ),
    "an unbounded control": (
        {"controls": pcpt.Interval(0, np.inf), "driver": lambda a: a - a**2},
        "needs finite bounds.* pcpt.refine",
    ),
    "an average with a horizon": (AVERAGE | {"horizon": 1}, "average is True, but horizon"),
    "an average with a fixed side": (AVERAGE | {"sides": ("reflecting", "fixed")}, "side .* fixed"),
    "an average with y": (AVERAGE | {"driver": lambda y: 1 - y}, "the driver names y"),
    "an average with jumps that leave": (
        AVERAGE | {"volatility": 0, "sides": "constrained", "jumps": Arrivals(1, 0.3)},
        "jumps leave the domain",
    ),
    "an average in each of two wells": (
        AVERAGE | {"volatility": 0, "drift": lambda x: np.sin(4 * np.pi * x)},
        "the long-run average differs",
    ),
    "an average in each of two regimes": (
        AVERAGE | {"regimes": [[0, 0], [0, 0]], "driver": lambda regime: regime},
        "the long-run average differs",
    ),
}


@pytest.mark.parametrize(("fields", "cause"), CASES.values(), ids=CASES)
def test_the_error_names_the_cause(fields, cause):
    with pytest.raises(pcpt.InputError, match=cause):
        pcpt.solve(pcpt.Problem(**LINE | fields), 0.05, 0.1)
