"""Each way to solve the matrix against a plain one."""

import numpy as np
import pytest

import pcpt
from pcpt.scheme.linear import matrix, sparse
from tests.scheme.helpers import line
from tests.scheme.manufactured import RANK_ONE, manufactured


@pytest.mark.parametrize("n", [3, 4, 5, 10, 11])
def test_the_two_ended_tridiagonal_solve(n):
    random = np.random.default_rng(n)
    (below, above), right = random.random((2, 6, n)), random.normal(size=n)
    decay = random.random(n)
    factors, _ = matrix.factorise(
        line(n - 1), 0.5, matrix.Weights(below, above, None, decay), 1, 0, True
    )
    factors.solve(right, found := np.empty(n))
    mirrored = np.r_[found[1], found, found[-2]]
    rates = below[0] * (mirrored[:-2] - found) + above[0] * (mirrored[2:] - found) - decay * found
    assert found - 0.5 * rates == pytest.approx(right, abs=1e-13)


@pytest.mark.parametrize("diagonals", [0, 1000], ids=["rows", "diagonals"])
@pytest.mark.parametrize("problem", [manufactured(2), manufactured(2, RANK_ONE), manufactured(3)])
def test_incomplete_factors_reach_the_complete_ones(monkeypatch, problem, diagonals):
    monkeypatch.setattr(sparse, "_DIAGONALS_PER_ENTRY", diagonals)
    solutions = []
    for complete in (True, False):
        monkeypatch.setattr(matrix, "_complete_factors_pay", lambda *_, answer=complete: answer)
        solutions.append(pcpt.solve(problem, h=1 / 9, dt=0.1))
    assert abs(solutions[0].components - solutions[1].components).max() < 1e-9
