"""How long a stationary problem's state lives. It takes the horizon's place in estimates."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from pcpt.problem.equation import Equation

_MOVES = 20


def time_scale(layers: list["Equation"]) -> float:
    """One over the discount rate; without any, the time to cross the domain."""
    discounts, speeds = [], []
    for equation in layers:
        x, lengths = equation.sample_points(13), np.diff(equation.bounds)
        y, zero = equation.payoff((13,), t=0.0, x=x), np.zeros(13)
        step = 1e-6 * (np.abs(y).max() or 1.0)
        for a in equation.sample_controls:
            place = {"t": 0.0, "x": x, "a": a}
            sigma = equation.volatility((13,), **place) / lengths[:, None]
            speeds.append(np.abs(equation.drift((13,), **place) / lengths) + (sigma**2).sum(axis=1))
            for source in equation.sources:
                if source.rate:  # a few moves stand for crossing the domain
                    speeds[-1] = speeds[-1] + source.rate((13,), **place) / _MOVES
            place |= {"z": 0 * sigma[0], "k": zero}
            low, high = (equation.driver.attempt((13,), y=y + own, **place) for own in (0, step))
            if low is not None and high is not None:
                with np.errstate(all="ignore"):
                    discounts.append(np.nan_to_num((low - high) / step, posinf=0, neginf=0))
    rate = float(np.mean(np.maximum(discounts or 0.0, 0)))
    # Rounded, so that round-off in the quotients changes no setting.
    return float(f"{1 / (rate or float(np.mean(speeds)) or 1.0):.3g}")
