"""An American put on a stock that can crash. Change it into your own problem."""

import numpy as np

import pcpt


def american_put(strike=100.0, rate=0.05, sigma=0.15, x_max=300.0):
    def payoff(x):
        return np.maximum(strike - x, 0)

    # Each function names only the arguments that it uses. t is time to go.
    return pcpt.Problem(
        horizon=0.25,
        domain=(0, x_max),
        payoff=payoff,
        obstacle=payoff,  # the reward for stopping; None for no stopping
        drift=lambda x: rate * x,
        volatility=lambda x: sigma * x,
        jumps=pcpt.Jumps(
            pcpt.levy.Merton(intensity=0.1, mean=-0.9, std=0.45),
            size=lambda x, e: x * np.expm1(e),
        ),
        driver=lambda y: -rate * y,
    )
