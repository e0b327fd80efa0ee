"""The defect correction, which removes the first order of the artificial diffusion."""

from dataclasses import replace

import numpy as np
import pytest

import pcpt
from pcpt.scheme.solve import solve_keeping_checkpoint

FREQUENCY = 2 * np.pi
ROUND_A_CIRCLE = pcpt.Problem(
    horizon=np.inf,
    domain=(0, 1),
    sides="periodic",
    drift=1,
    driver=lambda x, y: np.cos(FREQUENCY * x) - y,
)
# Each case has no noise along some direction, and its value at the middle of the domain.
CASES = {
    "stationary": (ROUND_A_CIRCLE, -1 / (1 + FREQUENCY**2)),
    "with a date": (
        replace(
            ROUND_A_CIRCLE,
            horizon=1,
            payoff=lambda x: np.cos(FREQUENCY * x),
            driver=0,
            events=pcpt.Event(0.5, lambda x, u: 2 * u(x)),
        ),
        -2,
    ),
    "an average": (
        replace(
            ROUND_A_CIRCLE,
            average=True,
            domain=[(0, 1), (-4, 4)],
            sides=["periodic", "reflecting"],
            drift=lambda x: [1, 4 * (np.cos(FREQUENCY * x[0]) - x[1])],
            volatility=[[0], [2]],
            driver=lambda x: x[1] ** 2,
        ),
        0.5 + 8 / (16 + FREQUENCY**2),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_corrected_value_is_of_second_order(name):
    problem, truth = CASES[name]
    plain, corrected = [], []
    for h in (1 / 200, 1 / 400) if name != "an average" else (1 / 40, 1 / 80):
        spacing = h if name != "an average" else (h, 2 * h)
        solution = solve_keeping_checkpoint(
            problem, h=spacing, dt=h, method="bdf2", is_corrected=True
        )
        middle = solution.value[-1].size // 2
        plain.append(abs(solution.value.values[-1].flat[middle] - truth))
        better = solution.value.values[-1] - solution.diffusion_error.values
        corrected.append(abs(better.flat[middle] - truth))
    assert np.log2(plain[0] / plain[1]) == pytest.approx(1, abs=0.15)
    assert np.log2(corrected[0] / corrected[1]) == pytest.approx(2, abs=0.3)
    assert corrected[1] < plain[1] / 5
