"""Each fast form of a jump sum against a plain one."""

import numpy as np
import pytest
import scipy.interpolate

import pcpt
from pcpt.scheme.grid.times import TimeGrid
from pcpt.scheme.jumps import convolution, diffusion_proxy
from pcpt.scheme.jumps.inflow import Inflow
from pcpt.scheme.jumps.tiled_sum import TiledSum
from tests.scheme.helpers import line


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
