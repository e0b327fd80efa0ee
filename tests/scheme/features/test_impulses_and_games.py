"""Ceilings, impulses and opponents."""

import dataclasses

import numpy as np
import pytest

import pcpt
from pcpt import Impulses, Interval, models
from tests.scheme.helpers import FLAT, put, stock, value_at


def test_the_game_put_says_which_obstacle_binds():
    solution = pcpt.solve(models.game_option(), 0.5, 0.005, method="bdf2", grid=pcpt.Grid(100, 30))
    today = solution.isel(t=-1)
    assert today.value.interp(x=[90, 110]).values == pytest.approx([12.39832, 3.64922], abs=3e-4)
    assert today.x[today.at_ceiling].values.tolist() == [100]
    assert today.stop.sel(x=50, method="nearest")
    assert not solution.at_ceiling[1].any()


def test_a_node_moves_onto_a_trough_of_the_ceiling():
    shifted, centred = (
        pcpt.solve(models.game_option(strike=k), 1, method="bdf2") for k in (100.37, 100)
    )
    assert value_at(shifted, 100.37) == pytest.approx(5, abs=1e-7)
    assert value_at(shifted, 90) == pytest.approx(value_at(centred, 90), abs=0.3)


def test_a_ceiling_below_the_obstacle_is_refused():
    with pytest.raises(pcpt.InputError, match="ceiling is 50 at x = 0, below the obstacle's 100"):
        pcpt.solve(stock(obstacle=put, ceiling=50), 4)


@pytest.mark.parametrize("sense", ["max", "min"])
def test_the_stationary_exchange_rate_with_its_trigger_and_target(sense):
    problem, sign = models.exchange_rate(most=0, stationary=True, width=1), 1
    if sense == "min":
        costs = Impulses(Interval(-1, 1), lambda x, a: x + a, lambda a: abs(a) + 0.1)
        driver, sign = (lambda x, y: x**2 - 0.02 * y), -1
        problem = dataclasses.replace(problem, sense="min", driver=driver, impulses=costs)
    solution = pcpt.solve(problem, 1 / 400)
    today = solution.isel(t=-1)
    assert abs(sign * value_at(solution, 0) + 10.1323333) < solution.erratic_error < 5e-4
    acting = today.where(today.intervene & (today.x > 0), drop=True)
    assert acting.x.min() == pytest.approx(0.6424725, abs=1 / 400)
    assert acting.target.values == pytest.approx(0.2452694, abs=1 / 400)
    assert today.target.isnull().equals(~today.intervene)


@pytest.mark.parametrize(("method", "dt", "within"), [("pcpt", 0.005, 3e-3), ("bdf2", 0.2, 1e-3)])
def test_the_exchange_rate_over_ten_years(method, dt, within):
    solution = pcpt.solve(models.exchange_rate(), 0.02, dt, J=15, method=method)
    assert value_at(solution, 0) == pytest.approx(-1.59707, abs=within)


def test_impulses_in_two_dimensions_and_beyond_a_side():
    moves = Impulses(
        [(0.3, 0.0), (0.0, 2.0)], lambda x, a: [x[0] + a[0], x[1] + a[1]], lambda a: -a[0] - a[1]
    )
    problem = pcpt.Problem(
        horizon=1,
        domain=[(0, 1)] * 2,
        payoff=0,
        exterior=lambda x: 3.0 * (x[1] > 1.5),
        driver=lambda y: -y,
        impulses=moves,
    )
    today = pcpt.solve(problem, 0.1, method="policy").isel(t=-1).sel(x0=0.5, x1=0.5)
    assert today.value == pytest.approx(1)
    assert (today.impulse.values.tolist(), today.target.values.tolist()) == ([0, 2], [0.5, 2.5])


@pytest.mark.parametrize("method", ["pcpt", "policy"])
@pytest.mark.parametrize("choices", [Interval(0, 1), [0.25, 0.75]])
def test_a_cost_with_the_wrong_sign_is_refused(method, choices):
    moves = Impulses(choices, lambda a: a, lambda x, a: abs(a - x))
    with pytest.raises(pcpt.InputError, match=r"gain without end.* has a negative reward"):
        pcpt.solve(pcpt.Problem(payoff=0, impulses=moves, **FLAT), 0.1, method=method)


def test_free_moves_go_to_the_best_place():
    moves = Impulses(Interval(0, 1), lambda a: a, 0)
    problem = pcpt.Problem(payoff=lambda x: x * (1 - x), volatility=0.1, impulses=moves, **FLAT)
    assert abs(pcpt.solve(problem, 0.05, method="policy").value[-1] - 0.25).max() < 0.011


def test_the_quadratic_game_at_second_order():
    problem = models.quadratic_game()
    with pytest.warns(pcpt.PcptWarning, match="J = 21"):
        coarse = pcpt.solve(problem, 0.05, 0.05, J=21, method="bdf2")
    fine = pcpt.solve(problem, 0.025, 0.025, J=41, method="bdf2")
    errors = [value_at(solution, 1) - 0.9194655 for solution in (coarse, fine)]
    assert errors[0] / errors[1] == pytest.approx(4, abs=0.2)
    assert errors[1] < 5e-4
    today = fine.isel(t=-1).sel(x=1)
    assert (today.policy, today.opponent) == pytest.approx((-0.8075, 0.2019), abs=0.05)


@pytest.mark.parametrize("method", ["pcpt", "bdf2"])
@pytest.mark.parametrize(("first", "bound"), [("rows", "lower"), ("columns", "upper")])
def test_the_order_of_play_matters(method, first, bound):
    game, plain = (
        pcpt.solve(problem, 1, 0.002, method=method).value
        for problem in (models.volatility_game(first), models.uncertain_volatility(bound))
    )
    assert abs(game - plain).max() < (4e-3 if method == "pcpt" else 1e-8)  # splitting differs


def test_vector_choices_on_both_sides():
    problem = pcpt.Problem(
        payoff=0,
        controls=[(1, 0), (0, 2)],
        opponent=[(1, 1), (3, 0.2)],
        driver=lambda a, opponent: a @ opponent,
        **FLAT,
    )
    today = pcpt.solve(problem, 0.5).isel(t=-1, x=1)
    assert today.value == pytest.approx(1)
    assert (today.policy.values.tolist(), today.opponent.values.tolist()) == ([1, 0], [1, 1])


def random_game(seed):
    """Drifts and rewards for each node and pair, with little discount."""
    random = np.random.default_rng(seed)
    drifts, rewards = random.normal(size=(2, 3, 3, 7))

    def entry(table):
        return lambda x, a, opponent: np.interp(x, range(7), table[int(a), int(opponent)])

    reward = entry(rewards)
    return pcpt.Problem(
        horizon=np.inf,
        domain=(0, 6),
        reflecting=(True, True),
        payoff=0,
        controls=range(3),
        opponent=range(3),
        drift=entry(drifts),
        driver=lambda x, a, opponent, y: reward(x, a, opponent) - 0.01 * y,
    )


@pytest.mark.filterwarnings("ignore::pcpt.PcptWarning")
def test_games_on_which_plain_policy_iteration_cycles(monkeypatch):
    games, cycles = list(map(random_game, range(30))), 0
    assert max(pcpt.solve(game, 1).picard_sweeps for game in games) < 60
    monkeypatch.setattr("pcpt.scheme.solver.improvement._JOINT_ITERATIONS", 10**6)
    for game in games:
        try:
            pcpt.solve(game, 1, max_sweeps=60)
        except pcpt.SolverError:
            cycles += 1
    assert cycles > 0
