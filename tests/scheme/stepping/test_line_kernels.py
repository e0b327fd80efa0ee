"""The kernels for a line against the general solvers, which work on the same rows."""

from dataclasses import replace

import numpy as np
import pytest

import pcpt
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.solver.constant_policy import ConstantPolicySolver
from pcpt.scheme.solver.howard import Howard
from tests.scheme.helpers import FLAT, stock
from tests.scheme.manufactured import manufactured

pytestmark = pytest.mark.filterwarnings("ignore:The method 'pcpt' decides only between")

WAVE = stock(domain=(0, 2), payoff=np.sin, volatility=lambda t, x: 0.3 + t * x)
MOVES = pcpt.Impulses([0.5, 1.23], lambda a: a, lambda x, a: -0.1 - 0.2 * abs(x - a))
PROBLEMS = {
    "a source in time": stock(
        domain=(0, 2), controls=[0, 1], driver=lambda t, x, a, y: a * np.sin(t * x) - t * x * y
    ),
    "jumps, z and k": manufactured(1),
    "the paper's": pcpt.models.recursive_utility(b=0.25),
    "ambiguous jumps": pcpt.models.jump_ambiguity(x_max=2),
    "measured slopes": replace(WAVE, driver=lambda z: z**2),
    "two obstacles": replace(WAVE, obstacle=np.sin, ceiling=lambda t, x: np.sin(x) + 0.05 + t / 50),
    "regimes with jumps": replace(
        manufactured(1),
        regimes=lambda t, x, a: [[-2 - a, 2 + a], [5 * t * x[0], -5 * t * x[0]]],
        volatility=lambda regime: 0.3 + 0.2 * regime,
    ),
    "impulses": replace(WAVE, impulses=MOVES, ceiling=0.95),
    "impulses at a cost": replace(
        WAVE, sense="min", impulses=pcpt.Impulses([-0.31], lambda x, a: x + a, 0.1), obstacle=0.05
    ),
    "a game": replace(
        WAVE,
        controls=[-1, 1],
        opponent=[-1, 0.5],
        drift=lambda x, a, opponent: a * opponent + a * (x - 1),
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("method", ["pcpt", "policy", "bdf2"])
def test_a_kernel_against_the_general_solver(monkeypatch, name, method):
    problem = PROBLEMS[name]
    cost = 1e-3 if method == "pcpt" and problem.opponent is None else 0
    settings = {"h": 0.04, "dt": 0.01, "J": 3, "c": cost, "method": method}
    with monkeypatch.context() as patch:
        patch.setattr(Howard, "solve", None)
        patch.setattr(ConstantPolicySolver, "solve", None)
        compiled = pcpt.solve(problem, **settings)
    monkeypatch.setattr(DiscreteHJB, "is_compiled", False)
    general = pcpt.solve(problem, **settings)
    noise = compiled.noise_floor + general.noise_floor
    assert abs(compiled.value - general.value).max() <= noise < 1e-6
    for decision in set(general) & {"policy", "stop", "at_ceiling", "intervene", "opponent"}:
        assert (compiled[decision] != general[decision]).mean() < 0.02


def test_free_moves_in_a_circle_do_not_hold_up_a_falling_value():
    """The guess for a step is too high, and two impulses that lead to each other support it."""
    moves = pcpt.Impulses([0.25, 0.75], lambda a: a, 0)
    problem = pcpt.Problem(payoff=1, volatility=0.1, driver=lambda y: -y, impulses=moves, **FLAT)
    today = pcpt.solve(problem, 0.25, 0.1, method="policy").value[-1]
    assert today.values == pytest.approx(1.1**-10, abs=1e-9)
