"""A checkpoint resumes with each kind of side, state and action, and knows a changed one."""

import dataclasses

import numpy as np
import pytest
import scipy.stats

import pcpt
from tests.scheme.output.test_checkpoints import interrupt

pytestmark = pytest.mark.filterwarnings("ignore:The method 'pcpt' decides only between")
SETTINGS = {"h": 0.1, "dt": 0.01}
BASE = pcpt.Problem(
    horizon=1,
    domain=(0, 1),
    payoff=lambda x: np.sin(6 * x),
    controls=[0.5, 1],
    drift=lambda x, a: a * (0.5 - x),
    volatility=0.2,
)
# Each makes the fields of a feature, from a number that changes its effect.
FEATURES = {
    "side": lambda p: {"sides": "periodic" if p == 1 else "reflecting"},
    "constrained": lambda p: {"sides": "constrained" if p == 1 else "reflecting", "volatility": 0},
    "slope": lambda p: {"sides": pcpt.Slope(lambda t: p * t)},
    "rate": lambda p: {"jumps": pcpt.Arrivals(lambda t, a: p * a + t, 0.13)},
    "marks": lambda p: {"jumps": pcpt.Arrivals(1, marks=scipy.stats.expon(scale=p / 10))},
    "inside": lambda p: {"inside": lambda t, x: x - p * t / 5},
    "pushes": lambda p: {"pushes": pcpt.Push(-1, lambda t: -p - t)},
    "switching": lambda p: {
        "switching": [[0, p / 10], [0.1, 0]],
        "driver": lambda x, regime: regime * (x - 0.4),
    },
    "integers": lambda p: {
        "domain": pcpt.Integers(0, 5),
        "drift": 0,
        "volatility": 0,
        "jumps": pcpt.Arrivals(lambda a: a, -p),
    },
}
CASES = [
    (name, method)
    for name in FEATURES
    for method in ("pcpt", "bdf2")
    if method == "bdf2" or name not in ("constrained", "pushes")
]


@pytest.mark.parametrize(("name", "method"), CASES)
def test_a_checkpoint_resumes_to_the_same_digits(tmp_path, name, method):
    problem = dataclasses.replace(BASE, **FEATURES[name](1))
    settings = SETTINGS | {"method": method}
    interrupt(problem, **settings, checkpoint=tmp_path / "state")
    resumed = pcpt.solve(problem, **settings, checkpoint=tmp_path / "state")
    assert resumed.resumed_at_step > 0
    assert resumed.equals(pcpt.solve(problem, **settings))


@pytest.mark.parametrize("name", FEATURES)
def test_the_checkpoint_of_a_changed_feature_is_not_used(tmp_path, name):
    first, second = (dataclasses.replace(BASE, **FEATURES[name](p)) for p in (1, 2))
    settings = SETTINGS | {"method": "policy", "checkpoint": tmp_path / "state"}
    interrupt(first, **settings)
    with pytest.warns(pcpt.PcptWarning, match="belongs to another solve"):
        assert pcpt.solve(second, **settings).resumed_at_step == 0
