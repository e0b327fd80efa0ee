"""What monotonicity promises, on seeded random problems."""

import dataclasses
from contextlib import closing

import numpy as np
import pytest

import pcpt
from pcpt.scheme.driver.arguments_kernel import Z
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.settings import resolve
from pcpt.scheme.workers import Workers

pytestmark = pytest.mark.filterwarnings(
    "ignore:J = . points stand for the controls", "ignore:On the reflecting side"
)
SLACK = 1e-8
SOURCE = 0.3


def random_case(seed, method="pcpt"):
    """A problem of dimension 1 to 3, perhaps degenerate or singular, and settings for it."""
    random = np.random.default_rng(seed)
    d = 1 + seed % 3
    w, shift, direction = random.normal(size=(3, d))
    sigma = random.normal(size=(d, random.integers(1, d + 1))) * random.choice([0, 0.05, 0.5])
    kappa, bend = random.uniform(0, 2, size=2)
    measures = [
        pcpt.levy.Merton(random.uniform(1, 50), random.normal() / 5, random.uniform(0.02, 0.3)),
        pcpt.levy.Kou(3, 0.4, 5, 4),
        pcpt.levy.CGMY(0.3, 4, 6, random.uniform(0, 1.9)),
    ]

    def phase(x):
        return sum(3 * w[i] * x[i] for i in range(d))

    sizes = [
        lambda e: [e * c for c in direction],
        lambda x, a, e: [a * np.tanh(e) * c * np.cos(phase(x)) for c in direction],
    ]
    problem = pcpt.Problem(
        horizon=0.3,
        domain=[(0, 1)] * d,
        payoff=lambda x: np.sin(phase(x)),
        obstacle=lambda x: 0.9 * np.sin(phase(x)) - 0.2,
        controls=pcpt.Interval(-1, 1),
        drift=lambda x, a: [2 * s * np.cos(phase(x) + a) for s in shift],
        volatility=lambda x, a: [[s * (1 + a * x[0]) for s in row] for row in sigma],
        jumps=pcpt.Jumps(
            measures[random.integers(3)],
            size=sizes[random.integers(2)],
            weight=lambda e: np.minimum(np.abs(e), 1),
        ),
        driver=lambda x, a, y, z, k: (
            SOURCE * a * np.cos(phase(x)) - y - kappa * np.abs(z[0]) + bend * np.maximum(k, 0)
        ),
        reflecting=(random.random((d, 2)) < 0.2).tolist(),
    )
    settings = {"h": 1 / [60, 12, 6][d - 1], "dt": 0.05, "J": 3, "c": random.choice([0, 0.01])}
    if random.random() < 0.3:
        settings["k"] = 0.3
    if d == 1 and random.random() < 0.5:
        settings["grid"] = pcpt.Grid(focus=0.4, width=0.1)
    if d > 1 and seed >= 15:
        settings["grid"] = pcpt.Grid(focus=0.4, width=0.3)
    if method != "pcpt":
        settings |= {"method": method, "c": 0}
    return problem, settings


SEEDS = pytest.mark.parametrize("seed", range(21))
MONOTONE = pytest.mark.parametrize("method", ["pcpt", "policy"])


@SEEDS
def test_every_weight_is_non_negative(seed):
    problem, settings = random_case(seed)
    with closing(Workers(1)) as workers:
        hjb = DiscreteHJB(problem._equation, resolve(problem._equation, **settings), workers)
    for operator in hjb.operators:
        local, mesh, allowed = operator.local, operator.mesh, operator.allowed
        assert local.wide is None or local.wide.weights.min() >= 0
        for slopes in (allowed.low[Z:], allowed.high[Z:]):
            drift = (local.axis_drift + (local.sigma * slopes).sum(axis=1)) * ~mesh.at_end
            below = (local.variance / mesh.h_below - drift) / mesh.span + local.near_below
            above = (local.variance / mesh.h_above + drift) / mesh.span + local.near_above
            assert min(below[:, mesh.free].min(), above[:, mesh.free].min()) > -1e-9
        for jump_sum in filter(None, [operator.jumps.plain, operator.jumps.weighted]):
            weights = np.array([jump_sum.apply(unit) for unit in np.eye(mesh.size)])
            assert weights.min() >= -1e-14 * weights.max()
            assert (weights.sum(axis=0) <= jump_sum.rate * (1 + 1e-9) + 1e-12)[mesh.free].all()


@SEEDS
@MONOTONE
def test_comparison_principle(seed, method):
    """A bump on a single node is where a negative weight would show."""
    problem, settings = random_case(seed, method)
    lower = pcpt.solve(problem, **settings)
    axes = [lower[name].values for name in lower.value.dims[1:]]
    node = [axis[len(axis) // 2 - seed % 2] for axis in axes]

    def bumped(x):
        distance = sum(np.abs(x[i] - centre) for i, centre in enumerate(node))
        return problem.payoff(x) + np.maximum(1 - distance / 0.005, 0)

    upper = pcpt.solve(dataclasses.replace(problem, payoff=bumped), **settings)
    assert (upper.value - lower.value).min() > -SLACK
    assert (upper.components - lower.components).min() > -SLACK
    assert (upper.value - lower.value)[1].max() > 1e-6


@SEEDS
@MONOTONE
def test_sup_norm_bound(seed, method):
    problem, settings = random_case(seed, method)
    solution = pcpt.solve(problem, **settings)
    assert (abs(solution.value) <= 1 + SOURCE * solution.t + SLACK).all()


@SEEDS
def test_value_falls_with_the_cost_and_rises_on_nested_controls(seed):
    problem, settings = random_case(seed)
    solutions = [
        pcpt.solve(problem, **settings | {"c": c, "J": J})
        for c, J in [(0.1, 2), (0.01, 2), (0, 2), (0, 3), (0, 5)]
    ]
    assert np.diff([solution.value for solution in solutions], axis=0).min() > -SLACK
    assert (solutions[2].components - solutions[0].components).max() > 1e-4


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", ["pcpt", "bdf2"])
def test_threads_change_no_digit(monkeypatch, seed, method):
    monkeypatch.setattr("pcpt.scheme.hjb.hamiltonian._NODES_FOR_THREADS", 0)
    problem, settings = random_case(seed, method)
    one, two = (pcpt.solve(problem, **settings | {"J": 5}, threads=n) for n in (1, 2))
    assert one.equals(two)
    assert one.noise_floor == two.noise_floor


@pytest.mark.parametrize("seed", range(6))
def test_the_methods_have_one_limit_in_time(seed):
    def today(method, dt):
        problem, settings = random_case(seed, method)
        return pcpt.solve(problem, **settings | {"c": 0, "dt": dt}).value[-1]

    sharp = today("bdf2", 1 / 200)
    for method, fall in (("policy", 0.35), ("pcpt", 0.6)):  # splitting may be of order 1/2
        coarse, fine = (abs(today(method, dt) - sharp).max() for dt in (1 / 50, 1 / 200))
        assert fine < min(fall * coarse, 0.1)
