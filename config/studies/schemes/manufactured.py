import numpy as np

import pcpt


def wave(sigma=0.5, rate=0.1):
    """A linear equation with a source term that makes a damped wave its exact solution."""
    problem = pcpt.Problem(
        horizon=1,
        domain=(0, 2),
        payoff=0,
        drift=lambda x: 0.3 * (1 - x),
        volatility=lambda x: sigma * np.sqrt(1 + x),
        driver=lambda y: -rate * y,
    )
    return pcpt.manufacture(problem, lambda t, x: np.exp(-t) * np.sin(3 * x + 2 * t))
