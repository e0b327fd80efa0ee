"""Manufactured problems converge to u, and their functions have the documented form."""

import inspect
from dataclasses import replace

import numpy as np
import pytest

import pcpt
from pcpt.manufacturing.source import Source
from pcpt.scheme.driver.function import Driver
from tests.manufacturing.helpers import HEAT, NODES, assert_driver, wave
from tests.scheme.manufactured import manufactured

RATES = [[-1, 1], [2, -2]]


def cosine(t, x):
    return np.exp(-t) * np.cos(np.pi * x)


def costly_impulses(cost, **fields):
    moves = pcpt.Impulses(pcpt.Interval(0, 1), target=lambda a: a, reward=-cost)
    return {"impulses": moves, **fields}


CONVERGENT = {
    "nonlinear": (
        {"drift": lambda t, x: t - x, "driver": lambda y, z: np.sin(z) - y**3},
        wave,
    ),
    "game": (
        {"controls": [1, 2], "opponent": [-1, 1], "drift": lambda a, opponent: a * opponent},
        wave,
    ),
    "regimes": (
        {"regimes": RATES, "volatility": lambda regime: 1 + regime},
        lambda t, x, regime: [wave, cosine][regime](t, x),
    ),
    "mirrored jumps": (
        {"reflecting": (True, True), "jumps": pcpt.Jumps(pcpt.levy.Kou(2, 0.3, 3, 5))},
        cosine,
    ),
    "stationary": ({"horizon": np.inf, "driver": lambda y: -y}, lambda x: wave(0, x)),
    "obstacles": (
        {"obstacle": lambda t, x: wave(t, x) - np.maximum(x - 0.5, 0) ** 2, "ceiling": 1},
        wave,
    ),
    "idle actions": (
        costly_impulses(2, events=pcpt.Event(0.5, lambda x, u: np.maximum(u(x), -1))),
        wave,
    ),
}


@pytest.mark.parametrize("name", CONVERGENT)
def test_bdf2_converges_to_u_at_second_order(name):
    fields, u = CONVERGENT[name]
    made = pcpt.manufacture(replace(HEAT, **fields), u)
    errors = []
    for h in (1 / 40, 1 / 80):
        solution = pcpt.solve(made, h, method="bdf2").isel(t=-1)
        arguments = [solution.x.values] if name == "stationary" else [1, solution.x.values]
        regimes = [[0], [1]] if name == "regimes" else [[]]
        exact = np.array([made.exact(*arguments, *regime) for regime in regimes])
        errors.append(np.abs(solution.value.values - exact).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.15)
    assert errors[1] < 3e-4


@pytest.mark.parametrize("d", [1, 2, 3])
def test_a_problem_that_was_manufactured_by_hand_needs_no_more_source(d):
    by_hand = manufactured(d)
    x = np.random.default_rng(d).uniform(0.3, 1, (d, 20))  # where it does not stop
    state = {"y": x[0], "z": x, "k": x[0]}
    made = pcpt.manufacture(by_hand, by_hand.exact)
    assert_driver(made, lambda t, x: by_hand.driver(t, x, **state), 1e-12, x, **state)


@pytest.mark.parametrize(
    ("fields", "u", "message"),
    [
        ({"obstacle": 0}, wave, r"0.158 below the obstacle at t = 0, x = 1\."),
        ({"ceiling": 1 - 1e-8}, wave, "1e-08 above the ceiling at t = 0, x = 0.423"),
        ({"reflecting": (False, True)}, lambda x: x * x, "slope of size 2 .* x = 1"),
        (costly_impulses(1), wave, "An impulse improves on u by 0.158 at t = 0, x = 1"),
        (costly_impulses(-1, sense="min"), wave, "An impulse improves on u"),
        ({"events": pcpt.Event(0.5, lambda x, u: u(x) + x)}, wave, "by 1 at t = 0.5, x = 1"),
        ({"horizon": np.inf}, wave, "u names t, but the horizon is inf"),
        ({"regimes": RATES, "obstacle": 0}, lambda regime: -regime, "in regime 1"),
    ],
)
def test_a_u_that_cannot_be_the_solution_is_refused_with_the_place(fields, u, message):
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.manufacture(replace(HEAT, **fields), u)


def test_an_impulse_beyond_a_reflecting_side_does_not_count():
    moves = pcpt.Impulses([2.0], target=lambda a: a, reward=9)
    pcpt.manufacture(replace(HEAT, impulses=moves, reflecting=(True, True)), cosine)


def test_swapped_arguments_are_refused():
    with pytest.raises(pcpt.InputError, match="and then u"):
        pcpt.manufacture(wave, HEAT)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, ["x", "t x", "t x", "t x"]),
        ({"driver": lambda z, y, rate=2: y}, ["x", "t x", "t x", "t x z y"]),
        ({"horizon": np.inf, "driver": np.negative}, ["x", "x", "x", "x y"]),
        ({"regimes": RATES}, ["x regime", "t x regime", "t x regime", "t x regime"]),
    ],
)
def test_the_functions_have_the_documented_arguments(fields, expected):
    made = pcpt.manufacture(replace(HEAT, **fields), np.sin)
    functions = [made.payoff, made.exterior, made.exact, made.driver]
    assert [" ".join(inspect.signature(each).parameters) for each in functions] == expected


def test_the_functions_take_points_of_any_shape():
    made = pcpt.manufacture(replace(HEAT, domain=[(0, 1)] * 2), lambda t, x: wave(t, x[0]))
    grid = np.meshgrid(NODES, NODES[:5], indexing="ij")
    assert made.payoff(grid) == pytest.approx(wave(0, grid[0]))
    assert made.driver(t=0.5, x=grid) == pytest.approx(8 * wave(0.5, grid[0]))
    assert made.driver(t=NODES, x=[0.2, 0.3]) == pytest.approx(8 * wave(NODES, 0.2))
    assert made.exterior(0.5, [2, 3]) == pytest.approx(wave(0.5, 2))
    assert pcpt.manufacture(HEAT, 2).exact(0.5, NODES).shape == NODES.shape
    with pytest.raises(pcpt.InputError, match="x has 41 entries on its first axis"):
        made.payoff(NODES)


def test_a_solve_stays_compiled_and_shares_the_source_among_the_controls(monkeypatch):
    problem = replace(HEAT, controls=np.linspace(0, 1, 20), driver=lambda a, y: -a * y)
    made = pcpt.manufacture(problem, wave)
    calls = []
    terms = Source._terms
    monkeypatch.setattr(Source, "_terms", lambda *args: calls.append(1) or terms(*args))
    monkeypatch.delattr(Driver, "_trace_one_by_one")
    pcpt.solve(made, h=0.02, dt=0.002, method="bdf2")
    assert len(calls) < 20


def test_each_call_sees_the_present_parameters():
    rate = [1.0]
    made = pcpt.manufacture(replace(HEAT, driver=lambda y: -rate[0] * y), wave)
    for rate[0] in (1.0, 5.0):
        assert_driver(made, lambda t, x: (8 + rate[0]) * wave(t, x), y=0)
        solution = pcpt.solve(made, h=0.02, method="bdf2")
        assert np.abs(solution.value[-1] - wave(1, solution.x)).max() < 2e-4
