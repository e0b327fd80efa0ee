"""Stencils on graded grids."""

import numpy as np
import pytest

import pcpt
from pcpt.problem.sides import Sides
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.local.arms import interpolate_arms
from pcpt.scheme.local.graded_stencils import split_on_graded


@pytest.mark.parametrize("seed", range(12))
def test_the_weights_are_non_negative_and_exact_on_quadratics(seed):
    random, d = np.random.default_rng(seed), 2 + seed % 2
    grid = pcpt.Grid(random.random(d), random.uniform(0.1, 0.5, d))
    sides = np.zeros((d, 2), bool)
    mesh = Mesh(np.array([[0.0, 1.0]] * d), Sides(sides), ([60, 36][d - 2],) * d, grid)
    sigma = np.eye(d) + 0.4 * random.normal(size=(d, d))
    covariance = np.repeat((sigma @ sigma.T)[:, :, None], mesh.size, axis=2)
    variance, smear, arms = split_on_graded(mesh, covariance, 0 * mesh.points + 0.01, sides, 1.0)
    rows, columns, weights = interpolate_arms(mesh, arms, sides)
    assert min(weights.min(), variance.min()) >= 0
    moves = mesh.points[:, columns] - mesh.points[:, rows]
    for i, j in np.ndindex(d, d):
        assert abs(np.bincount(rows, weights * moves[i])).max() < 1e-9
        found = np.bincount(rows, weights * moves[i] * moves[j], mesh.size)
        found += (i == j) * (variance[i] - smear[i])
        assert abs(found - covariance[i, j])[mesh.free].max() < 1e-8
    assert np.median(smear.sum(axis=0)) < 0.02 * np.trace(sigma @ sigma.T)


def test_an_axis_without_a_focus_stays_even():
    problem = pcpt.Problem(horizon=0.1, domain=[(0, 1), (0, 2)], payoff=0, volatility=1.0)
    solution = pcpt.solve(problem, 0.05, grid=pcpt.Grid(focus=[None, 0.3]))
    assert solution.x0.values == pytest.approx(np.linspace(0, 1, 21))
    assert 0.3 in solution.x1
    assert np.diff(solution.x1).max() > 5 * np.diff(solution.x1).min()
