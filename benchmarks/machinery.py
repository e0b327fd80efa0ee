"""What each accelerator buys: a solve without it, against the same solve with it."""

import dataclasses
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import pcpt
from benchmarks.timing import against, medians
from pcpt import models
from pcpt.scheme.driver.bounds import SlopeRange
from pcpt.scheme.solver.splitting import LaggedSums

_LEAST_GAIN = 1.15
_PAPER = models.recursive_utility(b=0.25)
_STIFF = pcpt.Problem(
    horizon=0.2, domain=(-1, 1), payoff=np.abs, jumps=pcpt.Jumps(pcpt.levy.CGMY(0.1, 3, 7, 1.9))
)
_SOLVES: dict[str, tuple[pcpt.Problem, dict[str, Any]]] = {
    "the paper": (_PAPER, {"h": 1 / 200, "dt": 1 / 1500, "J": 5}),
    "the paper, 41 controls": (_PAPER, {"h": 1 / 1000, "dt": 1 / 1000, "J": 41}),
    "a put": (models.black_scholes(american=True), {"h": 1, "dt": 2e-4}),
    "a put by BDF2": (models.black_scholes(american=True), {"h": 1, "dt": 2e-3, "method": "bdf2"}),
    "unequal rates": (models.unequal_rates(), {"h": 0.1, "dt": 2e-5}),
    "Merton's put": (models.merton(), {"h": 1, "dt": 5e-4}),
    "CGMY, Y = 1.9": (_STIFF, {"h": 0.002, "dt": 0.01}),
    "CGMY": (models.cgmy(), {"h": 1 / 400, "dt": 1 / 1000}),
    "two assets": (models.two_asset_option(), {"h": 1 / 64, "dt": 2e-3}),
    "two accounts": (models.recursive_utility_2d(), {"h": 1 / 48, "dt": 1 / 8, "J": 2}),
    "two assets, jumps": (
        dataclasses.replace(
            models.two_asset_option(),
            jumps=pcpt.Jumps(pcpt.levy.Merton(0.2, (-0.1, -0.1), (0.1, 0.1))),
            exterior=None,
        ),
        {"h": 1 / 96, "dt": 1 / 50},
    ),
}
_UPDATE = LaggedSums.update


def _never_lag(sums: LaggedSums, u: np.ndarray, harmless: float) -> float:
    return _UPDATE(sums, u, 0.0)


def _no_bounds(tape: Any, *shape: int) -> SlopeRange:
    return SlopeRange(np.full(shape, -np.inf), np.full(shape, np.inf))


def _in_double(parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty((0, 8)), *parts])


# The accelerator, a solve that it serves, and what turns it off.
_SWITCHES = [
    ("compiled loop", "the paper", "scheme.hjb.discrete.DiscreteHJB.is_compiled", False),
    ("iteration on a line", "a put by BDF2", "scheme.hjb.discrete.DiscreteHJB.is_compiled", False),
    ("tracing", "the paper", "scheme.driver.function.trace", None),
    ("proved slopes", "unequal rates", "scheme.driver.function.prove_bounds", _no_bounds),
    (
        "many times at once",
        "a put",
        "problem.coefficient.Coefficient.at_once",
        lambda *_, **__: None,
    ),
    ("single precision", "the paper, 41 controls", "scheme.jumps.tiled_sum._aligned", _in_double),
    ("Chebyshev inflow", "Merton's put", "scheme.jumps.inflow._DEGREE", 10**9),
    ("diffusion proxy", "CGMY, Y = 1.9", "scheme.jumps.diffusion_proxy._MANY_JUMPS", np.inf),
    (
        "lagged jumps",
        "two assets, jumps",
        "scheme.solver.splitting.LaggedSums.update",
        _never_lag,
    ),
    (
        "incomplete factors",
        "two assets",
        "scheme.linear.matrix._complete_factors_pay",
        lambda *_: True,
    ),
    ("factors by diagonals", "two assets", "scheme.linear.sparse._DIAGONALS_PER_ENTRY", 0),
    (
        "Anderson acceleration",
        "two accounts",
        "scheme.linear.anderson_kernel.accelerate",
        lambda count, used, fresh, *_: np.copyto(used, fresh),
    ),
    (
        "extrapolated guess",
        "CGMY",
        "scheme.solver.constant_policy.extrapolate",
        lambda history, age, guess: np.copyto(guess, history[(age + 2) % 3]),
    ),
]


def gains() -> Iterator[str]:
    for name, case, target, replacement in _SWITCHES:
        problem, settings = _SOLVES[case]
        solve = partial(pcpt.solve, problem, **settings)
        without = patch(f"pcpt.{target}", replacement)(solve)
        with warnings.catch_warnings(action="ignore", category=pcpt.PcptWarning):
            solve(), without()
            slow, fast = medians(without, solve, repeats=3)
        yield f"{name}, on {case}: {against(slow / fast, _LEAST_GAIN)}"
