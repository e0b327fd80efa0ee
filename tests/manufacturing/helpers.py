"""The heat equation u_t = u_xx, a wave to manufacture, and a comparison of source terms."""

import numpy as np

import pcpt

HEAT = pcpt.Problem(horizon=1, domain=(0, 1), payoff=0, volatility=np.sqrt(2))
NODES = np.linspace(0, 1, 41)


def wave(t, x):
    return np.exp(-t) * np.sin(3 * x + 0.3)


def wave_slope(t, x):
    return 3 * np.exp(-t) * np.cos(3 * x + 0.3)


def opaque(x):
    """Return x as plain numbers, which forces numerical differentiation."""
    return np.asarray(x, dtype=float)


def assert_driver(problem, expected, tolerance=1e-10, x=NODES, **arguments):
    """Compare the driver with a function of (t, x), at both ends of time and in between."""
    times = problem.horizon * np.array([0, 0.3, 1])
    driver = np.array([problem.driver(t=t, x=x, **arguments) for t in times])
    by_hand = np.array([expected(t, x) for t in times])
    assert np.abs(driver - by_hand).max() <= tolerance * np.abs(by_hand).max()
