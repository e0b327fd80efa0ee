"""A checkpoint resumes its own solve to the same digits, and no other."""

import dataclasses
import time

import numpy as np
import pytest

import pcpt
from pcpt import levy
from pcpt.scheme.solve import solve_keeping_checkpoint
from tests.scheme.helpers import FLAT, put, stock
from tests.scheme.manufactured import manufactured


def interrupt(problem, **settings):
    def stop(done, steps):
        if done > 0.6 * steps:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pcpt.solve(problem, **settings, checkpoint_seconds=0, progress=stop)


SMALL = {"domain": (0, 2), "payoff": np.sin}
RESUMED = [
    manufactured(1),
    manufactured(2),
    pcpt.models.recursive_utility(),
    pcpt.models.cgmy(width=1),
    stock(**SMALL, volatility=lambda t, x: (0.02 + t) * x, driver=lambda z: z**2),
    stock(**SMALL, driver=lambda x, y: 1e6 * np.maximum(np.sin(x) - y, 0) - y),
    stock(**SMALL, jumps=pcpt.Jumps(levy.Merton(1, 0, 0.1), lambda t, e: e * (1 + (t > 0.505)))),
]


@pytest.mark.filterwarnings("ignore:jumps.size jumps at")
@pytest.mark.parametrize("problem", RESUMED)
@pytest.mark.parametrize("method", ["pcpt", "bdf2"])
def test_a_checkpoint_resumes_to_the_same_digits(tmp_path, problem, method):
    settings = {"h": 0.1, "dt": 0.01, "J": 3, "method": method}
    interrupt(problem, **settings, checkpoint=tmp_path / "state")
    resumed, whole = (
        pcpt.solve(problem, **settings, checkpoint=c) for c in (tmp_path / "state", None)
    )
    assert resumed.resumed_at_step > 0
    assert resumed.equals(whole)
    assert (resumed.noise_floor, resumed.warnings) == (whole.noise_floor, whole.warnings)
    assert not (tmp_path / "state").exists()


def in_a_window(t):
    return (t > 0.3 + 1e-9) & (t < 0.32 + 1e-9)


def jumps(measure, size=lambda x, e: x * e):
    return pcpt.Jumps(measure, size)


BASE = stock(
    obstacle=lambda t, x: put(x) + 0 * t,
    volatility=lambda t, x: (0.2 + 0 * t) * x,
    jumps=jumps(levy.Merton(1, -0.1, 0.1)),
    driver=lambda t, y: -0.05 * np.asarray(y),
    exterior=lambda t, x: put(x) + 0 * t,
)
OTHERS = {
    "one node of the payoff": {"payoff": lambda x: put(x) + np.maximum(1 - abs(x - 130), 0)},
    "the measure": {"jumps": jumps(levy.Merton(1, -0.1, 0.1001))},
    "the drift in one place": {"drift": lambda x: 0.05 * x + np.maximum(1 - abs(x - 130), 0)},
    "the driver for large values": {
        "driver": lambda t, y: -0.05 * np.asarray(y) - np.maximum(y - 50, 0)
    },
    "the driver for a while": {"driver": lambda t, y: -0.05 * np.asarray(y) + in_a_window(t)},
    "the volatility for a while": {"volatility": lambda t, x: (0.2 + in_a_window(t)) * x},
    "the obstacle for a while": {"obstacle": lambda t, x: put(x) + in_a_window(t)},
    "the exterior for a while": {"exterior": lambda t, x: put(x) + in_a_window(t)},
}


@pytest.mark.parametrize("name", OTHERS)
def test_a_checkpoint_of_another_problem_is_not_used(tmp_path, name):
    settings = {"h": 10, "dt": 0.01, "checkpoint": tmp_path / "state"}
    interrupt(BASE, **settings)
    with pytest.warns(pcpt.PcptWarning, match="starts anew"):
        other = pcpt.solve(dataclasses.replace(BASE, **OTHERS[name]), **settings)
    assert other.resumed_at_step == 0


def test_a_measure_is_told_apart_with_no_exterior_to_show_it(tmp_path):
    def swinging(size):
        measure = levy.Density(lambda e: 1.0 * (abs(abs(e) - size) < 0.05))
        return pcpt.Problem(payoff=np.square, jumps=pcpt.Jumps(measure), **FLAT)

    settings = {"h": 0.05, "dt": 0.01, "checkpoint": tmp_path / "state"}
    interrupt(swinging(0.3), **settings)
    with pytest.warns(pcpt.PcptWarning, match="starts anew"):
        assert pcpt.solve(swinging(0.4), **settings).resumed_at_step == 0


def test_an_event_that_differs_only_at_values_that_come_later(tmp_path):
    def capped(cap):
        event = pcpt.Event(0.5, lambda x, u: np.minimum(u(x), cap))
        return pcpt.Problem(payoff=0, volatility=0.3, driver=100, events=event, **FLAT)

    settings = {"h": 0.1, "dt": 0.01, "checkpoint": tmp_path / "state"}
    interrupt(capped(40), **settings)
    with pytest.warns(pcpt.PcptWarning, match="starts anew"):
        assert pcpt.solve(capped(20), **settings).value[-1, 5] == pytest.approx(70)


def test_a_damaged_checkpoint_is_not_used(tmp_path):
    (tmp_path / "state").write_bytes(b"PK\x03\x04 cut short")
    with pytest.warns(pcpt.PcptWarning, match="damaged"):
        assert pcpt.solve(BASE, 10, checkpoint=tmp_path / "state").resumed_at_step == 0


def test_checkpoints_follow_the_clock(tmp_path, monkeypatch):
    """Each step takes a minute by a clock of our own, whatever the estimate says."""
    clock, pauses = [0.0], []
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])

    def drift(t, x):
        clock[0] += 60 * (float(t) > 0)
        return 0.05 * x

    def progress(done, steps):
        pauses.append((done, (tmp_path / "state").exists()))

    solve_keeping_checkpoint(
        stock(drift=drift), h=10, dt=0.02, checkpoint=tmp_path / "state", progress=progress
    )
    assert pauses == [(step, step > 1) for step in range(1, 51)]
    assert (tmp_path / "state").exists()
