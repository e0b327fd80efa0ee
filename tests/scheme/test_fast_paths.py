"""Each fast form of an operator against a plain one."""

import numpy as np
import pytest
import scipy.interpolate

import pcpt
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.grid.times import TimeGrid
from pcpt.scheme.grid.transfer import Transfer
from pcpt.scheme.jumps import convolution, diffusion_proxy
from pcpt.scheme.jumps.inflow import Inflow
from pcpt.scheme.jumps.tiled_sum import TiledSum
from pcpt.scheme.linear import matrix, sparse
from pcpt.scheme.local.selling_kernel import decompose
from tests.scheme.manufactured import RANK_ONE, manufactured


def line(cells, grid=None):
    return Mesh(np.array([[0.0, 1.0]]), np.zeros((1, 2), bool), (cells,), grid or pcpt.Grid())


@pytest.mark.parametrize("n", [3, 4, 5, 10, 11])
def test_the_two_ended_tridiagonal_solve(n):
    random = np.random.default_rng(n)
    (below, above), right = random.random((2, 6, n)), random.normal(size=n)
    decay = random.random(n)
    found = matrix.Tridiagonal(below, above, decay, 0.5).solve(right)
    mirrored = np.r_[found[1], found, found[-2]]
    rates = below[-1] * (mirrored[:-2] - found) + above[-1] * (mirrored[2:] - found) - decay * found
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


@pytest.mark.parametrize("d", [2, 3])
def test_sellings_stencil_adds_up_to_the_covariance(d):
    roots = np.random.default_rng(d).normal(size=(200, d, d))
    covariances = roots @ roots.transpose(0, 2, 1)
    offsets, weights, found = decompose(covariances, 6.0)
    rebuilt = np.einsum("nr,nri,nrj->nij", weights, offsets, offsets)
    assert found.mean() > 0.7
    assert weights.min() >= 0
    assert np.abs(offsets[found][weights[found] > 0]).max() <= 6
    assert rebuilt[found] == pytest.approx(covariances[found], abs=1e-10)


@pytest.mark.parametrize("grid", [None, pcpt.Grid(focus=0.3, width=0.02)])
@pytest.mark.parametrize("cells", [2, 7, 64, 1001])
def test_compressed_rows_against_dense_tent_weights(cells, grid):
    """Jumps of uniform density 3 on (-0.2, 0.45) x, in uneven cells."""
    mesh, edges = line(cells, grid), np.array([-0.2, -0.19, 0.0, 0.01, 0.3, 0.45])
    x = mesh.axes[0]
    marks = edges[:-1, None] + np.outer(
        np.diff(edges), [0, 0.5 - 0.15**0.5, 0.5, 0.5 + 0.15**0.5, 1]
    )
    exterior = pcpt.Problem(horizon=1, domain=(0, 1), payoff=0)._equation.exterior
    rows = TiledSum(mesh, Inflow(exterior, mesh, TimeGrid(1.0, 1)), split_near=False)
    rows.add(
        slice(0, mesh.size),
        x[:, None, None] * marks,
        3 * np.outer(np.diff(edges), [5, 8, 5])[None] / 18,
    )
    rows.finish()
    for u, tolerance in [(np.cos(5 * x), 1e-6), (np.abs(x - 0.4), 1e-5)]:
        area = scipy.interpolate.make_interp_spline(x, u, k=1).antiderivative()
        expected = 3 * (area(np.minimum(1.45 * x, 1)) - area(0.8 * x))[1:-1] / x[1:-1]
        assert np.abs(rows.apply(u)[1:-1] - expected).max() < tolerance
    assert min(rows.apply(unit).min() for unit in np.eye(mesh.size)) >= 0
    assert len(rows.tiles.columns) < 150 * (mesh.size / 8 + 1)


def test_cubic_transfer_is_third_order_and_keeps_monotone_data_monotone():
    target = line(301, pcpt.Grid(focus=0.6, width=0.3))
    errors = []
    for cells in (20, 40):
        source = line(cells)
        transfer = Transfer(source, target, "cubic")
        errors.append(
            np.abs(transfer(np.exp(2 * source.axes[0])) - np.exp(2 * target.axes[0])).max()
        )
        stairs = transfer(np.floor(4 * source.axes[0] ** 2))
        assert np.diff(stairs).min() >= -1e-15
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.3)
    assert errors[1] < 1e-4


@pytest.mark.parametrize("size", [None, lambda x, e: (1 + x / 2) * e], ids=["fft", "rows"])
def test_a_diffusion_proxy_for_frequent_jumps_changes_only_the_sweeps(monkeypatch, size):
    problem = pcpt.Problem(
        horizon=0.2,
        domain=(-1, 1),
        payoff=np.abs,
        jumps=pcpt.Jumps(pcpt.levy.CGMY(0.1, 3, 7, 1.9), size=size),
        driver=lambda y, z: -np.sin(y) - 0.1 * np.abs(z),
    )
    fast = pcpt.solve(problem, h=0.004, dt=0.02)
    monkeypatch.setattr(diffusion_proxy, "_MANY_JUMPS", np.inf)
    plain = pcpt.solve(problem, h=0.004, dt=0.02)
    assert abs(fast.value - plain.value).max() < 1e-9
    assert fast.picard_sweeps < plain.picard_sweeps / 2


@pytest.mark.parametrize("growth", [0, 40])
def test_the_exteriors_sums_by_fft_against_plain_sums(growth):
    distance = np.linspace(0, 1, 500)
    values, weights = np.exp(growth * distance) * np.cos(9 * distance), np.exp(-45 * distance)
    expected = [values[: 500 - q] @ weights[q:] for q in range(500)]
    found = convolution._from_beyond(values, weights, 600)
    assert np.abs(found - np.r_[expected, np.zeros(100)]).max() < 1e-12 * np.abs(expected).max()
