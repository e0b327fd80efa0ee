"""The compiled solver against the plain transcription, on the whole grid."""

import dataclasses

import numpy as np
import pytest

import pcpt
from tests import plain

H, C, THETA = 1 / 50, 1 / 2560, 1 / 40
SETTINGS = {"h": H, "dt": H / 15, "c": C, "eps": H, "theta": THETA}
PAPER = pcpt.models.recursive_utility(b=0.25)
WITH_K = dataclasses.replace(
    PAPER,
    jumps=dataclasses.replace(PAPER.jumps, weight=lambda x, e: (1 + x) * np.minimum(1, np.abs(e))),
    driver=lambda t, x, y, z, k: PAPER.driver(t, x, y, z) + 0.5 * np.maximum(k, 0),
)
AGREEMENT = 1e-7


def oracle(problem, **changes):
    return plain.solve(problem, plain.paper_density, controls=[0, 0.5, 1], **SETTINGS | changes)[1]


def ours(problem, **changes):
    return pcpt.solve(problem, J=3, **SETTINGS | changes).components.values


@pytest.fixture(scope="module")
def with_k():
    return oracle(WITH_K)


def test_the_papers_problem():
    assert np.abs(ours(PAPER) - oracle(PAPER)).max() < AGREEMENT


def test_compressed_rows_on_a_fine_grid():
    fine = {"h": 1 / 400, "eps": 1 / 400, "dt": 1 / 1500, "theta": 0.1}
    short = dataclasses.replace(WITH_K, horizon=0.1)
    assert np.abs(ours(short, **fine) - oracle(short, **fine)).max() < AGREEMENT


def test_a_driver_that_reads_k(with_k):
    assert np.abs(ours(WITH_K) - with_k).max() < AGREEMENT


@pytest.mark.parametrize(
    "removed",
    [
        {"jumps": None},
        {"obstacle": None},
        {"driver": PAPER.driver},
        {"driver": lambda t, x, y, z, k: WITH_K.driver(t, x, y, 0 * z, k)},
    ],
    ids=["jumps", "obstacle", "B", "z"],
)
def test_the_comparison_would_notice_a_missing_term(with_k, removed):
    assert np.abs(ours(dataclasses.replace(WITH_K, **removed)) - with_k).max() > 1000 * AGREEMENT


def test_the_comparison_would_notice_a_missing_switching_cost(with_k):
    assert np.abs(ours(WITH_K, c=0) - with_k).max() > 1000 * AGREEMENT


def test_minimising_with_everything_depending_on_time():
    problem = pcpt.Problem(
        horizon=0.2,
        domain=(0, 2),
        payoff=lambda x: np.sin(2 * x),
        exterior=lambda t, x: np.sin(2 * x) * np.exp(-t),
        obstacle=lambda t, x: np.sin(2 * x) - 0.1 - t * x,
        controls=pcpt.Interval(0, 1),
        sense="min",
        drift=lambda t, x, a: (a - 0.5) * np.cos(x + t),
        volatility=lambda t, a: 0.3 + 0.2 * a * t,
        jumps=pcpt.Jumps(
            PAPER.jumps.measure,
            size=lambda t, x, a, e: (1 + t + a * x) * e,
            weight=lambda t, e: (1 + t) * e * e,
        ),
        driver=lambda t, a, y, z, k: t * a - np.sin(y) + 0.3 * np.abs(z) + k + 0.5 * np.tanh(k),
    )
    settings = {"h": 0.05, "dt": 0.02, "c": 0.01}
    expected = oracle(problem, varies=True, **settings)
    assert np.abs(ours(problem, **settings) - expected).max() < 2e-6


@pytest.mark.parametrize(
    ("inverse_c", "printed", "increments", "ratio"),
    [
        (160, [0.79003, 0.79194, 0.79290], [1916.14, 954.91], 2.0066),
        (10240, [0.79618, 0.79810, 0.79905], [1917.79, 955.74], 2.0066),
    ],
)
def test_table_2_of_the_paper(inverse_c, printed, increments, ratio):
    values = [
        pcpt.solve(
            pcpt.models.recursive_utility(), h, h / 15, c=1 / inverse_c, eps=h, theta=THETA, J=2
        )
        .components.isel(control=-1)
        .sel(x=1, method="nearest")
        .item()
        for h in (1 / 25, 1 / 50, 1 / 100)
    ]
    assert values == pytest.approx(printed, abs=1e-5)
    assert 1e6 * np.diff(values) == pytest.approx(increments, abs=0.5)
    assert np.divide(*np.diff(values)) == pytest.approx(ratio, abs=0.005)
