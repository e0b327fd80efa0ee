"""Problems from operations research, whose answers are known."""

import dataclasses

import numpy as np
import pytest

import pcpt

REPAIR = pcpt.Problem(
    horizon=100,
    domain=(0, 1),
    reflecting=(True, True),
    payoff=0,
    controls=np.linspace(0, 10, 41).tolist(),
    regimes=lambda a: [[-1, 1], [a, -a]],
    driver=lambda a, regime, y: (10 if regime == 0 else -a * a / 2) - 0.1 * y,
)
# The stationary equations give the best effort a = u_0 - u_1, with a^2 / 2 + 1.1 a = 10.
WORKING = 100 - 10 * (np.sqrt(1.1**2 + 20) - 1.1)
INVENTORY = pcpt.Problem(
    horizon=np.inf,
    domain=(-200, 400),
    reflecting=(True, True),
    payoff=0,
    sense="min",
    drift=-20,
    jumps=pcpt.Jumps(pcpt.levy.Kou(2, 0, 1, 0.1)),
    driver=lambda x, y: 0.1 * np.maximum(x, 0) + np.maximum(-x, 0) - 0.01 * y,
    impulses=pcpt.Impulses(
        pcpt.Interval(0, 400), lambda a: a, lambda x, a: np.where(a > x, 100, np.inf)
    ),
)


def working(solution):
    return solution.value.isel(t=-1, regime=0).sel(x=0.5).item()


@pytest.mark.parametrize("method", ["pcpt", "bdf2"])
def test_a_step_along_a_counter_stays_sharp(method):
    problem = pcpt.Problem(
        horizon=1,
        domain=[(0, 1), (0, 3)],
        reflecting=[(True, True)] * 2,
        payoff=lambda x: 1.0 * (x[1] > 1),
        volatility=[[0.2], [0]],
        events=[pcpt.Event(0.5, lambda x, u: u(x) + (x[1] >= 1))],
    )
    value = pcpt.solve(problem, [0.25, 1], dt=0.1, method=method).value[-1, 2]
    assert value.values == pytest.approx([0, 1, 2, 2], abs=1e-8)


def test_paths_agree_under_controlled_rates():
    solution = pcpt.solve(REPAIR, 0.25, dt=1, method="policy")
    assert working(solution) == pytest.approx(WORKING, abs=0.02)
    check = pcpt.simulate(REPAIR, solution, 0.5, paths=500)
    assert check.agrees


def test_a_held_control_pays_for_its_switches():
    with pytest.warns(pcpt.PcptWarning, match="controlled switches of regime may fall in one step"):
        errors = [WORKING - working(pcpt.solve(REPAIR, 0.25, dt=dt)) for dt in (0.1, 0.05)]
    assert 0 < errors[1] < 0.6 * errors[0] < 3


def test_paths_reach_a_fixed_side_in_the_least_time():
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, 1000),
        payoff=0,
        sense="min",
        controls=[1, -1],
        drift=lambda a: 5 * a,
        driver=1,
    )
    solution = pcpt.solve(problem, 10)
    assert pcpt.simulate(problem, solution, 200, paths=100).agrees


@pytest.mark.parametrize("h", [2, 1])
def test_an_inventory_whose_demand_jumps_hundreds_of_times_in_a_life(h):
    # The reference is from a separate solver for (s, S) policies.
    assert pcpt.solve(INVENTORY, h).value[-1].sel(x=20) == pytest.approx(1936.513, rel=3e-5)


def test_steps_as_long_as_the_time_between_impulses_are_a_doubt():
    problem = dataclasses.replace(INVENTORY, horizon=100)
    with pytest.warns(pcpt.PcptWarning, match="impulses may fall in one step of 2.5"):
        pcpt.solve(problem, 2, dt=2.5)
    pcpt.solve(problem, 2, dt=0.1)
