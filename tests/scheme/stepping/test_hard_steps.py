"""Sound problems on which plain Picard sweeps fail."""

import signal
import sys

import numpy as np
import pytest

import pcpt
from pcpt.scheme.linear import matrix
from tests.scheme.helpers import FLAT, put, stock, value_at


@pytest.mark.parametrize("room", [np.inf, 0], ids=["complete factors", "Krylov"])
def test_one_long_step_of_the_heat_equation(monkeypatch, room):
    monkeypatch.setattr(matrix, "_FALLBACK_BYTES", room)
    problem = pcpt.Problem(
        horizon=1,
        domain=[(0, 1)] * 2,
        reflecting=[(True, True)] * 2,
        payoff=lambda x: np.cos(np.pi * x[0]),
        volatility=1.0,
    )
    corner = pcpt.solve(problem, 1 / 128, 1.0).value[-1, 0, 0]
    assert corner == pytest.approx(1 / (1 + np.pi**2 / 2), abs=2e-5)


@pytest.mark.parametrize("jumps", [None, pcpt.models.merton().jumps])
@pytest.mark.parametrize("penalty", [1e4, 1e9])
@pytest.mark.parametrize("method", ["pcpt", "bdf2"])
def test_a_penalty_driver_is_an_obstacle(penalty, jumps, method):
    penalised = stock(
        driver=lambda x, y: penalty * np.maximum(put(x) - y, 0) - 0.05 * y, jumps=jumps
    )
    solution = pcpt.solve(penalised, 2, 0.02, method=method)
    assert (solution.value - put(solution.x)).min() > -6 / penalty
    american = pcpt.solve(stock(obstacle=put, jumps=jumps), 2, 0.002)
    assert value_at(solution, 100) == pytest.approx(value_at(american, 100), abs=0.03)


@pytest.mark.parametrize("method", ["pcpt", "policy"])
def test_a_steep_driver_that_levels_off(method):
    """Newton's full steps would go to and fro for ever."""
    problem = pcpt.Problem(payoff=1, driver=lambda y: -50 * np.arctan(100 * y), **FLAT)
    u = value_at(pcpt.solve(problem, 0.5, 1, method=method), 0.5)
    assert u + 50 * np.arctan(100 * u) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("power", [0.5, 1.5])
@pytest.mark.parametrize("size", [None, lambda x, e: e + 0 * x], ids=["fft", "rows"])
def test_a_driver_that_needs_y_to_be_non_negative(power, size):
    def solved(driver):
        problem = pcpt.Problem(
            horizon=0.3,
            domain=(-3, 3),
            payoff=lambda x: np.maximum(1 - np.exp(x), 0),
            volatility=0.2,
            jumps=pcpt.Jumps(pcpt.levy.Merton(1, -0.1, 0.1), size),
            driver=driver,
        )
        return pcpt.solve(problem, 0.05, 0.02).value

    raw = solved(lambda y: -(y**power))
    assert raw[1:].min() >= 0
    assert abs(raw - solved(lambda y: -(np.maximum(y, 0) ** power))).max() < 1e-8


@pytest.mark.parametrize(
    "driver", [lambda y: -3 * np.sqrt(y), lambda y: -3 * np.maximum(y, 0) ** 0.5]
)
def test_a_solution_that_dies_out(driver):
    value = pcpt.solve(pcpt.Problem(payoff=1, driver=driver, **FLAT), 0.5, 0.01).value[:, 1]
    assert abs(value - np.maximum(1 - 1.5 * value.t, 0) ** 2).max() < 0.01
    assert abs(value[-1]) < 1e-12


@pytest.mark.parametrize("method", ["pcpt", "bdf2"])
def test_a_solution_that_blows_up_is_an_error(method):
    problem = pcpt.Problem(payoff=1, driver=lambda y: 2 * y**2, **FLAT)
    with pytest.raises(pcpt.PcptError, match=r"Lower dt|Give dt <"):
        pcpt.solve(problem, 0.5, 0.01, method=method)


@pytest.mark.parametrize("method", ["pcpt", "policy", "bdf2"])
def test_the_noise_floor_bounds_the_iterations_error(method):
    problem = pcpt.models.recursive_utility(b=0.25)
    loose, tight = (
        pcpt.solve(problem, 0.02, 0.02, J=2, tolerance=t, method=method) for t in (1e-3, 1e-13)
    )
    error = abs(loose.value - tight.value).max()
    assert 1e-7 < error < loose.noise_floor < 1e-3


INTERRUPTED = {
    "called driver": stock(controls=[0, 1], driver=lambda a, y: a - np.asarray(y)),
    "compiled loop": stock(controls=[0, 1], driver=lambda a, y: a - np.abs(y)),
    "fft": pcpt.models.cgmy(width=100),
}


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", INTERRUPTED)
def test_an_interrupt_always_stops_the_solve(monkeypatch, name, threads):
    """A timer stands in for Ctrl-C. The whole solve would take many minutes."""
    dropped = []
    monkeypatch.setattr(sys, "unraisablehook", dropped.append)
    pcpt.solve(INTERRUPTED[name], 10, threads=threads)
    handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for delay in (0.03, 0.06):
            signal.setitimer(signal.ITIMER_REAL, delay)
            with pytest.raises(KeyboardInterrupt):
                pcpt.solve(INTERRUPTED[name], 0.2, 2e-8, threads=threads)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
    assert not dropped
