"""What holds for every feature, on seeded random problems; and all of them in one problem."""

import dataclasses

import numpy as np
import pytest

import pcpt
from pcpt import Event, Impulses
from pcpt.convergence import analyse
from tests.scheme.output.test_checkpoints import interrupt
from tests.scheme.test_properties import SLACK, random_case

pytestmark = pytest.mark.filterwarnings(
    "ignore:J = . points stand for the controls",
    "ignore:The method 'pcpt' decides only between",
    "ignore:On the reflecting side",
)
MONOTONE = pytest.mark.parametrize("method", ["pcpt", "policy"])
SEEDS = pytest.mark.parametrize("seed", [0, 3, 1])


def case(seed, method, **fields):
    problem, settings = random_case(seed, method)
    return dataclasses.replace(problem, **fields), settings | {"c": 0}


def today(problem, settings):
    return pcpt.solve(problem, **settings).value[-1].values


def moves(cost):
    return Impulses([0.2, 0.77], lambda x, a: [a, *x[1:]], lambda x, a: -cost - 0.2 * abs(x[0] - a))


FEATURES = {
    "events": {"events": Event([0.1, 0.2], lambda x, u: np.maximum(u(0.93 * x), u(x) - 0.1))},
    "regimes": {"regimes": lambda x, a: [[-2 - a, 2 + a], [5 * x[0], -5 * x[0]]]},
    "ceiling": {"ceiling": 0.75},
    "impulses": {"impulses": moves(0.1)},
    "opponent": {"opponent": [-1, 1], "drift": lambda x, a, opponent: a * opponent * x + opponent},
    "admissible": {"admissible": lambda x, a: a <= 2 * x[0] - 0.5},
    "stationary": {"horizon": np.inf},
}


@SEEDS
@pytest.mark.parametrize(
    ("method", "feature"),
    [("policy", name) for name in FEATURES] + [("pcpt", name) for name in list(FEATURES)[:5]],
)
def test_comparison_principle(seed, method, feature):
    """The driver is raised at one node, where a negative weight would show."""
    problem, settings = case(seed, method, **FEATURES[feature])
    lower = pcpt.solve(problem, **settings)
    axes = [lower[name].values for name in lower.value.dims if name.startswith("x")]
    node = np.array([[axis[len(axis) // 2]] for axis in axes])

    def raised(x, a, y, z, k):
        return problem.driver(x, a, y, z, k) + 500 * np.maximum(1 - abs(x - node).sum(0) / 0.005, 0)

    gain = pcpt.solve(dataclasses.replace(problem, driver=raised), **settings).value - lower.value
    assert gain.min() > -SLACK
    assert gain.max() > 1e-3


@SEEDS
@pytest.mark.parametrize("method", ["pcpt", "policy", "bdf2"])
@pytest.mark.parametrize(
    "fields",
    [{"regimes": [[-3, 1, 2], [0, 0, 0], [7, 0, -7]]}, {"ceiling": 2.0}, {"impulses": moves(5)}],
    ids=["identical regimes", "a dear ceiling", "a dear impulse"],
)
def test_a_feature_that_changes_nothing(seed, method, fields):
    assert abs(today(*case(seed, method, **fields)) - today(*case(seed, method))).max() < SLACK


@SEEDS
@MONOTONE
def test_bermudan_values_rise_to_the_american(seed, method):
    problem, settings = case(seed, method)
    reward, settings = problem.obstacle, settings | {"dt": 0.3 / 16}
    values = []
    for dates in (1, 2, 4, 16):
        exercise = Event(np.linspace(0, 0.3, dates + 1), lambda x, u: np.maximum(u(x), reward(x)))
        values.append(today(dataclasses.replace(problem, obstacle=None, events=exercise), settings))
    values.append(today(problem, settings))
    assert np.diff(values, axis=0).min() > -SLACK
    assert (values[-1] - values[-2]).max() <= 0.5 * (values[-1] - values[0]).max() + SLACK


@SEEDS
def test_a_long_horizon_tends_to_the_stationary_value(seed):
    def value(horizon):
        problem, settings = case(seed, "policy", horizon=horizon)
        return today(
            problem, settings | {"dt": 0.5, "eps": 0.05}
        )  # by default it follows the horizon

    stationary = value(np.inf)
    assert abs(value(32) - stationary).max() < 1e-7
    assert abs(value(4) - stationary).max() < 0.05


@SEEDS
@MONOTONE
def test_the_lower_value_of_a_game_is_at_most_the_upper(seed, method):
    def game(sense, roles):
        problem, settings = case(seed, method, jumps=None, volatility=0.2, sense=sense)

        def drift(x, a, opponent):
            return roles(a, opponent)[0] + a * opponent + 0 * x

        def driver(x, a, opponent, y):
            return roles(a, opponent)[1] * x[0] + a * opponent - y

        fields = {"controls": [-1, 1], "opponent": [-1, 1], "drift": drift, "driver": driver}
        return today(dataclasses.replace(problem, **fields), settings)

    gap = game("min", lambda a, b: (b, a)) - game("max", lambda a, b: (a, b))
    assert gap.min() > -SLACK
    assert gap.max() > 1e-2


def reward(x):
    return np.maximum(100 - x, 0)


EVERYTHING = pcpt.Problem(
    horizon=0.5,
    domain=(0, 400),
    payoff=reward,
    regimes=[[-2, 2], [3, -3]],
    controls=[0.8, 1.2],
    ceiling=lambda x: 9 + 1.05 * reward(x),
    events=[Event(0.21, lambda x, u: u(0.97 * x)), Event(0.37, lambda x, u, regime: u(x) + regime)],
    drift=lambda x: 0.05 * x,
    volatility=lambda x, a, regime: a * (0.2 + 0.2 * regime) * x,
    jumps=pcpt.Jumps(pcpt.levy.Merton(1, -0.1, 0.1), lambda x, e: x * np.expm1(e), weight=1.0),
    driver=lambda y, z, k: -0.05 * y - 0.1 * np.abs(z) + 0.3 * np.maximum(k, 0),
)


@pytest.mark.slow
def test_all_together_converge_at_second_order_and_paths_agree():
    steps, grid = np.array([1, 0.5, 0.25]), pcpt.Grid(100, 30)
    solutions = [pcpt.solve(EVERYTHING, h, h / 200, method="bdf2", grid=grid) for h in steps]
    assert solutions[-1].at_ceiling[-1].any()
    for regime in (0, 1):
        values = [s.value[-1, regime].interp(x=90, method="cubic") for s in solutions]
        found = analyse(steps, values)
        assert found.order == pytest.approx(2, abs=0.25)
        assert abs(values[-1] - found.limit) < 3e-4
    check = pcpt.simulate(EVERYTHING, solutions[-1], 90, regime=1, paths=1000)
    assert check.agrees
    assert check.allowance < 0.03 * check.solved
    for lost in ({"regimes": [[0, 0], [0, 0]]}, {"events": [Event(0.21), Event(0.37)]}):
        wrong = pcpt.solve(dataclasses.replace(EVERYTHING, **lost), 1, 0.01, method="bdf2")
        assert not pcpt.simulate(EVERYTHING, wrong, 115, regime=0, paths=500).agrees


@pytest.mark.parametrize("method", ["pcpt", "bdf2"])
def test_a_checkpoint_resumes_with_every_feature_and_knows_a_changed_event(tmp_path, method):
    problem = dataclasses.replace(
        EVERYTHING, opponent=[0, 1], impulses=Impulses([90], lambda a: a, -8)
    )
    settings = {"h": 4, "dt": 0.01, "method": method}
    whole, path = pcpt.solve(problem, **settings), tmp_path / "state"
    interrupt(problem, **settings, checkpoint=path)
    resumed = pcpt.solve(problem, **settings, checkpoint=path)
    assert resumed.resumed_at_step > 0
    assert resumed.equals(whole)
    interrupt(problem, **settings, checkpoint=path)
    other = dataclasses.replace(problem, events=[Event(0.21, lambda x, u: u(x)), problem.events[1]])
    with pytest.warns(pcpt.PcptWarning, match="belongs to another solve"):
        pcpt.solve(other, **settings, checkpoint=path)
    whole.to_netcdf(tmp_path / "whole.nc")
    assert pcpt.load(tmp_path / "whole.nc").identical(whole)
