"""The Dataset, its files, checkpoints, and what importing costs."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pcpt


@pytest.mark.parametrize("problem", [pcpt.models.merton(), pcpt.models.uncertain_volatility_2d()])
def test_the_quick_dataset_is_the_one_that_xarray_builds(monkeypatch, problem):
    with monkeypatch.context() as patch:
        patch.setattr(xr.Dataset, "__init__", None)
        quick = pcpt.solve(problem, 2)
    monkeypatch.setattr("pcpt.scheme.output.dataset.PandasIndex", None)
    plain = pcpt.solve(problem, 2)
    xr.testing.assert_identical(quick.assign_attrs(plain.attrs), plain)
    assert (list(quick.variables), quick.sizes) == (list(plain.variables), plain.sizes)
    assert list(quick.xindexes) == list(plain.xindexes)


def test_the_dataset_and_its_round_trip(tmp_path):
    problem = pcpt.models.recursive_utility(b=0.25)
    solution = pcpt.solve(problem, h=0.04, dt=0.01, J=5, save=7)
    assert dict(solution.sizes) == {"t": 7, "x": 51, "control": 5}
    assert solution.t.values[[0, -1]].tolist() == [0, 1]
    assert solution.control.values.tolist() == [0, 0.25, 0.5, 0.75, 1]
    obstacle = problem.obstacle(solution.x)
    assert (solution.value >= obstacle).all()
    assert (solution.stop == (solution.value == obstacle)).all()
    assert solution.stop[1].sel(x=1.92, method="nearest")
    assert solution.value[-1].equals(
        np.maximum(solution.components.max("control"), obstacle).assign_coords(t=1.0)
    )
    assert solution.policy[-1].sel(x=1) == 1
    assert solution.eps > 0
    solution.to_netcdf(tmp_path / "solution.nc")
    xr.testing.assert_identical(pcpt.load(tmp_path / "solution.nc"), solution)


def test_vector_controls(tmp_path):
    solution = pcpt.solve(pcpt.models.recursive_utility_2d(), h=[0.25, 0.125], J=2)
    assert solution.policy.dims == ("t", "x0", "x1", "a")
    assert solution.control_value.values.tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    solution.to_netcdf(tmp_path / "solution.nc")
    xr.testing.assert_identical(pcpt.load(tmp_path / "solution.nc"), solution)


def with_every_variable():
    return pcpt.Problem(
        horizon=1,
        domain=(0, 2),
        reflecting=(True, True),
        payoff=lambda x: x,
        obstacle=0,
        ceiling=2.5,
        volatility=0.5,
        controls=[0, 1],
        opponent=[0, 1],
        driver=lambda x, a, opponent, regime: a * x - opponent * (1 - x) + regime,
        regimes=[[-1, 1], [2, -2]],
        impulses=pcpt.Impulses([1.5], lambda a: a, -0.4),
        events=pcpt.Event(0.5, lambda x, u: 0.9 * u(x)),
    )


def test_a_result_of_format_1_opens_whole():
    stored = pcpt.load(Path(__file__).parent / "format_1.nc")
    fresh = pcpt.solve(pcpt.models.recursive_utility(), h=0.25, dt=0.25, J=2)
    assert set(stored.variables) == {"t", "x", "control", "value", "policy", "stop", "components"}
    assert stored.stop.dtype == bool
    assert abs(stored.value - fresh.value).max() < 1e-3


def test_a_result_of_format_2_opens_whole():
    stored = pcpt.load(Path(__file__).parent / "format_2.nc")
    fresh = pcpt.solve(with_every_variable(), h=0.25, dt=0.25, method="policy")
    assert {"at_ceiling", "before_event", "impulse", "opponent", "regime"} < set(stored.variables)
    assert set(stored.variables) == set(fresh.variables)
    xr.testing.assert_allclose(stored.value, fresh.value, rtol=1e-8)


def test_a_later_format_is_refused(tmp_path):
    pcpt.solve(pcpt.models.black_scholes(), h=100).assign_attrs(format_version=99).to_netcdf(
        tmp_path / "a.nc"
    )
    with pytest.raises(pcpt.InputError, match="Upgrade pcpt"):
        pcpt.load(tmp_path / "a.nc")


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("pcpt", ["snakemake", "matplotlib", "numba", "pcpt.study.reading"]),
        (
            "pcpt.scheme.stepping.timeloop",
            ["snakemake", "matplotlib", "pcpt.study.reading", "pcpt.report"],
        ),
        ("pcpt.report.render", ["numba", "pcpt.study.reading"]),
    ],
)
def test_imports_follow_the_data(module, unwanted):
    code = f"import sys, {module}; print([m for m in {unwanted} if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
