"""Each warning, on a problem that earns it and on a neighbour that does not."""

import dataclasses

import numpy as np
import pytest

import pcpt
from pcpt import models
from pcpt.stored.doubts import stored_doubts
from pcpt.stored.results import store
from tests.scheme.helpers import FLAT, doubts, put, stock, value_at

ONE_AS_TWO = ("call", "max", False, 100, 0.05)
VISCOUS = {
    "hardly any volatility": (models.black_scholes(american=True, sigma=0.001), 0.25),
    "many one-sided jumps": (models.merton("put", False, 100, 0.05, 0, 0.2, 68, 0.1, 0.02, 1), 5),
    "a drift across the only noise": (
        models.two_asset_option(*ONE_AS_TWO, (0.1, 0), (0.2, 0.2), 1),
        0.05,
    ),
    "no noise, and a coarse grid": (
        pcpt.Problem(horizon=1, domain=(0, 20), payoff=np.sin, drift=2),
        0.25,
    ),
}


@pytest.mark.parametrize("name", VISCOUS)
def test_viscosity_that_rivals_the_diffusion(name):
    assert "Lower h" in doubts(*VISCOUS[name])["viscosity"]


def test_a_little_viscosity_masks_the_diffusion():
    def wave(t, x):
        return np.exp(-0.002 * t) * np.sin(x + t)

    problem = pcpt.Problem(
        horizon=1, domain=(0, 6), payoff=wave, exterior=wave, drift=1, volatility=0.004**0.5
    )
    assert "masks the diffusion" in doubts(problem, 0.005)["viscosity"]
    assert not doubts(problem, 0.003)


def test_viscosity_that_does_not_matter():
    assert not doubts(stock(), 4)  # it has some next to x = 0, where the put is linear
    assert not doubts(VISCOUS["no noise, and a coarse grid"][0], 0.01)


def test_a_warning_is_stored_with_the_result(tmp_path):
    with pytest.warns(pcpt.PcptWarning, match="viscosity") as raised:
        store(pcpt.solve(*VISCOUS["hardly any volatility"]), tmp_path / "a.nc")
    assert raised[0].filename == __file__
    assert [d.kind for d in stored_doubts(pcpt.load(tmp_path / "a.nc").attrs)] == ["viscosity"]


def test_round_off_that_rivals_the_value():
    def utility(width):
        jumps = pcpt.Jumps(pcpt.levy.Merton(1, -0.1, 0.05))
        payoff = lambda x: -np.exp(-9 * x)
        return pcpt.Problem(
            horizon=0.1, domain=(-width, width), payoff=payoff, volatility=0.2, jumps=jumps
        )

    assert "Shrink the domain" in doubts(utility(3), 0.02, 0.01)["round-off"]
    assert not doubts(utility(0.5), 0.02, 0.01)
    assert not doubts(models.cgmy("put"), 0.02)


def square_root(speed, **fields):
    return pcpt.Problem(
        **{"horizon": 1, "domain": (0, 2), "payoff": lambda x: np.exp(-x), "volatility": np.sqrt}
        | {"drift": lambda x: speed * (0.1 - x)}
        | fields
    )


def test_a_fixed_side_that_needs_no_data():
    assert "x = 0" in doubts(square_root(1), 0.05)["side needs no data"]
    assert not doubts(square_root(1, reflecting=(True, False)), 0.05)
    assert not doubts(square_root(-1), 0.05)  # the drift carries the state out


def test_an_absorbing_side_is_warned_of_only_if_its_data_break_the_equation():
    discounted = square_root(0, driver=lambda y: -y)
    assert "side needs no data" in doubts(discounted, 0.05)
    assert not doubts(dataclasses.replace(discounted, exterior=lambda t, x: np.exp(-t - x)), 0.05)
    assert not doubts(stock(), 4)  # a price never gets to 0


def saving(consumption):
    return pcpt.Problem(
        horizon=400,
        domain=(0, 100),
        reflecting=(True, True),
        payoff=0,
        controls=pcpt.Interval(5, 20),
        drift=lambda x, a: 10 + 0.05 * x - consumption(x, a),
        driver=lambda x, a, y: -1 / consumption(x, a) - 0.05 * y,
    )


def test_a_control_that_pushes_out_and_the_remedy():
    assert "a = 20" in doubts(saving(lambda x, a: a), 1, J=31)["control pushes out"]
    limited = saving(lambda x, a: np.where(x > 0, a, np.minimum(a, 10)))
    assert value_at(pcpt.solve(limited, 1, J=31), 40) == pytest.approx(-1 / 12 / 0.05, rel=1e-3)


def test_an_infinite_reward_names_its_remedy():
    problem = pcpt.Problem(payoff=0, controls=[0, 1], driver=lambda a: np.log(a), **FLAT)
    with pytest.raises(pcpt.SolverError, match="cannot forbid a control"):
        pcpt.solve(problem, 0.5)


@pytest.mark.parametrize("absent", [-np.inf, -1e9, 0])
def test_an_obstacle_that_is_mostly_absent(absent):
    def obstacle(t, x):
        return np.where(np.isclose(t, [0.252, 0.751]).any(), put(x), absent)

    assert "events=pcpt.Event(dates" in doubts(stock(obstacle=obstacle), 4, 0.01)["absent obstacle"]


def in_time(date):
    kou = pcpt.levy.Kou(1, 0.5, 9, 9)
    return {
        "volatility": {"volatility": lambda t, x: np.where(t < date, 0.2, 0.3) * x},
        "drift": {"drift": lambda t, x: 0.05 * x if t < date else 0 * x},
        "driver": {"driver": lambda t: np.isclose(t, [date, 0.5]).any() / 0.01},
        "obstacle": {"obstacle": lambda t, x: put(x) if t > date else -np.inf},
        "exterior": {"exterior": lambda t, x: put(x) * (t < date)},
        "jumps.size": {"jumps": pcpt.Jumps(kou, lambda t, x, e: x * e * (t < date))},
    }


@pytest.mark.parametrize("name", in_time(0))
def test_a_jump_between_time_steps(name):
    text = doubts(stock(**in_time(0.2345)[name]), 10, 0.01)["jump between steps"]
    assert text.startswith(f"{name} jumps at t = 0.234")
    assert not doubts(stock(**in_time(0.23)[name]), 10, 0.01)


@pytest.mark.parametrize(
    "fields",
    [
        {"volatility": lambda t, x: np.interp(t, [0, 0.2345, 1], [0.1, 0.4, 0.2]) * x},
        {"volatility": lambda t, x: float(np.sqrt(1 - t)) * 0.3 * x},
        {"driver": lambda t, x: 1.0 * (x < 100 + 100 * t)},
    ],
    ids=["kink", "root", "front"],
)
def test_what_is_continuous_in_time_is_let_be(fields):
    assert not doubts(stock(**fields), 4, 0.01)


def in_space(level):
    return {
        "obstacle": {"obstacle": lambda t, x: np.where(x >= level * t, 9.0, -np.inf)},
        "volatility": {"volatility": lambda x: np.where(x >= level, 0.2, 0.3) * x},
        "driver": {"driver": lambda x, y: -0.5 * y * (x >= level)},
    }


@pytest.mark.parametrize("name", in_space(0))
def test_a_jump_between_nodes_and_the_remedy(name):
    problem = stock(**in_space(105.63)[name])
    assert "Grid(focus=105.63)" in doubts(problem, 4)["jump between nodes"]
    assert not doubts(problem, 4, grid=pcpt.Grid(focus=105.63))
    assert not doubts(stock(**in_space(104)[name]), 4)


@pytest.mark.parametrize(
    "driver",
    [
        lambda t: 365.0 if 13.33 < t < 13.33 + 1 / 365 else 0.0,
        lambda t: 365.0 if 4866 < 365 * t < 4876 else 0.0,
        lambda t: np.interp(t, [13.33, 13.332, 13.334], [0, 500, 0]),
        lambda t: np.exp(-(((t - 13.33) / 0.02) ** 2)),
    ],
    ids=["branch", "branch on days", "table", "bell"],
)
def test_an_event_within_one_step(driver):
    (text,) = doubts(
        pcpt.Problem(**FLAT | {"horizon": 30}, payoff=0, driver=driver), 0.5, 0.25
    ).values()
    assert "t = 13.3" in text


@pytest.mark.parametrize(
    "fields",
    [
        {"payoff": lambda x: put(x) + 10 * (abs(x - 103.35) < 0.05)},
        {"driver": lambda x, y: np.maximum(1 - abs(x - 103.35) / 0.3, 0) - 0.01 * y},
    ],
)
def test_a_feature_within_one_cell(fields):
    assert "x = 103." in doubts(stock(**fields), 2)["feature between nodes"]
    assert not doubts(stock(**fields), 0.05, 0.1)


def test_a_guard_that_leaks():
    def cev(guard):
        return square_root(
            0, volatility=lambda x: np.maximum(x, guard) ** 0.25, reflecting=(True, False)
        )

    assert "np.maximum(x, 0)" in doubts(cev(1e-8), 0.01)["side leaks"]
    assert not doubts(cev(0), 0.01)


def test_too_few_controls():
    problem = pcpt.Problem(
        horizon=1,
        domain=(-3, 3),
        payoff=0,
        controls=pcpt.Interval(-5, 5),
        sense="min",
        drift=lambda a: a,
        volatility=1,
        driver=lambda x, a: x**2 + a**2,
    )
    assert "Raise J" in doubts(problem, 0.1)["coarse controls"]
    assert not doubts(problem, 0.1, J=41)


def test_viscosity_along_an_axis_without_noise_on_a_generous_domain():
    """An Asian call: x[1] is the integral of the price. The value is a quarter too high."""
    problem = pcpt.Problem(
        horizon=1,
        domain=[(0, 500), (0, 300)],
        reflecting=[(False, False), (True, False)],
        payoff=lambda x: np.maximum(x[1] - 100, 0),
        exterior=lambda t, x: np.maximum(x[1] + x[0] * t - 100, 0),
        drift=lambda x: [0, x[0]],
        volatility=lambda x: [[0.3 * x[0]], [0]],
    )
    assert "viscosity" in doubts(problem, (6.25, 2.5), 1 / 40)


def test_a_price_never_gets_to_0_on_a_graded_grid_either():
    problem = pcpt.Problem(
        horizon=1,
        domain=[(0, 1000), (0, 600)],
        payoff=lambda x: np.maximum(x[0] - x[1], 0),
        volatility=lambda x: [[0.3 * x[0], 0], [0, 0.2 * x[1]]],
    )
    assert not doubts(problem, (25, 15), 0.1, grid=pcpt.Grid(100, 20))
