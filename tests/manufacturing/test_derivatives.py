"""The source term has the derivatives of u to many digits, or u is refused."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import pcpt
from pcpt.manufacturing import chebyshev
from pcpt.manufacturing.jet_rules import ELEMENTARY, _special
from pcpt.manufacturing.jets import Jet
from pcpt.manufacturing.solution import Solution
from tests.manufacturing.helpers import HEAT, assert_driver, opaque, wave

FORMULAS = {
    **{ufunc.__name__: ufunc for ufunc in [*ELEMENTARY, *_special()]},
    "quotient": lambda s: (1 - s) / (2 + s * s),
    "powers": lambda s: s**s + 2**s + s**2.5,
    "choices": lambda s: np.clip(s, 0, 1) * np.maximum(s, -s) * np.where(s < 1, s, 0),
    "hypot": lambda s: np.hypot(s, 2 * s * s),
    "complex": lambda s: np.exp(2j * s).real + np.imag(np.exp(1j * s)),
    "bessel": lambda s: special.jv(1.5, s) + special.yv(0, s) + special.iv(2, s) + special.kv(1, s),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_each_rule_agrees_with_numerical_differentiation(name):
    function = FORMULAS[name]
    points = np.array([[0.3, 0.45, 0.6]])
    box = np.broadcast_to([[[0.2]], [[0.7]]], (2, 1, 3))
    numerical = chebyshev.differentiate(lambda s: function(s[0]), points, 1 + 0 * points, box, 1)
    partials = function(Jet(points[0], {(1,): 1.0})).partials
    assert partials[1,] == pytest.approx(numerical[0], abs=1e-8)
    assert partials[1, 1] == pytest.approx(numerical[1], abs=1e-8)


@pytest.mark.parametrize("seen", [lambda x: x, opaque], ids=["automatic", "numerical"])
@pytest.mark.parametrize(
    ("length", "time", "size"), [(1, 1, 1), (1e-7, 1e5, 1e9), (1e8, 1e-6, 1e-9)]
)
def test_units_do_not_matter(seen, length, time, size):
    def u(t, x):
        return size * wave(t / time, seen(x) / length)

    heat = replace(HEAT, horizon=time, domain=(0, length), volatility=length * np.sqrt(2 / time))
    nodes = np.linspace(0, length, 41)
    assert_driver(pcpt.manufacture(heat, u), lambda t, x: 8 * u(t, x) / time, x=nodes)


@pytest.mark.parametrize("seen", [lambda x: x, opaque], ids=["automatic", "numerical"])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_mixed_derivatives_hold_up_to_the_corners(d, seen):
    w = np.array([1.0, -2.0, 0.5])[:d]
    sigma = np.array([[0.5, 0.1], [0.2, 0.4], [-0.3, 0.6]])[:d]
    problem = replace(HEAT, domain=[(0, 1)] * d, volatility=sigma, drift=w)

    def by_hand(t, x):
        return np.exp(-t) * (
            np.sin(w @ x) * (((w @ sigma) ** 2).sum() / 2 - 1) - w @ w * np.cos(w @ x)
        )

    made = pcpt.manufacture(problem, lambda t, x: np.exp(-t) * np.sin(w @ seen(x)))
    assert_driver(made, by_hand, x=np.indices([3] * d).reshape(d, -1) / 2)


@pytest.mark.parametrize(
    ("u", "by_hand"),
    [
        (lambda t, x: math.exp(-t) * np.sin(3 * x + 0.3), lambda t, x: 8 * wave(t, x)),
        (lambda x: stats.norm.cdf(3 * x), lambda t, x: 27 * x * stats.norm.pdf(3 * x)),
        (lambda x: special.airy(-5 * x)[0], lambda t, x: 125 * x * special.airy(-5 * x)[0]),
        (lambda x: np.sin(50 * opaque(x)), lambda t, x: 2500 * np.sin(50 * x)),
        (lambda x: np.abs(x - 0.3) ** 3, lambda t, x: -6 * np.abs(x - 0.3)),
        (lambda x: np.maximum(x - 0.31, 0) ** 2, lambda t, x: -2.0 * (x > 0.31)),
        (lambda x: np.sqrt(x) ** 4, lambda t, x: -2 + 0 * x),
        (lambda x: np.maximum(0, x) ** 2, lambda t, x: -2 + 0 * x),
        (
            lambda x: np.where(x > 0, np.sin(x) / x, 1),
            lambda t, x: special.spherical_jn(1, x, True),
        ),
        (lambda t: t**2, lambda t, x: 2 * t + 0 * x),
    ],
    ids=["math", "stats", "airy", "fast", "cube", "pasted", "root", "tie", "patched", "no x"],
)
def test_awkward_but_smooth_solutions(u, by_hand):
    assert_driver(pcpt.manufacture(HEAT, u), by_hand)


def test_jets_give_way_near_a_removable_singularity():
    made = pcpt.manufacture(HEAT, lambda x: np.sin(x - 0.31) / (x - 0.31))
    assert made.driver(t=0, x=0.31 + 1e-7) == pytest.approx(1 / 3, rel=1e-9)


@pytest.mark.parametrize(
    "u",
    [
        lambda t, x: np.prod(np.sin(t * x), axis=0),
        lambda x: np.exp(-np.sum(x**2, axis=0)),
        lambda t, x: special.ndtr(x[0] - t) * special.j0(x[1]),
    ],
)
def test_usual_formulas_are_differentiated_automatically(u):
    assert Solution(u, replace(HEAT, domain=[(0, 1)] * 2)._equation).is_automatic


@pytest.mark.parametrize(
    ("u", "message"),
    [
        (lambda x: np.sin(x) + 1e-4 * np.abs(x - 0.3), "has a kink near .* x = 0.3,"),
        (lambda x: np.abs(x - 0.5), "has a kink near .* x = 0.5,"),
        (lambda x: np.where(x > 0.3, 1, x), "jumps near .* x = 0.3,"),
        (lambda t, x: np.where(t > 0.4, x, 0), "jumps near t = 0.4,"),
        (lambda x: np.abs(x - 0.3) ** 1.9, "unbounded derivative near .* x = 0.3,"),
        (lambda x: x**1.5, "not smooth near .* x = 0,"),
        (lambda t, x: np.sqrt(t) * x, "not smooth near t = 0,"),
        (lambda x: np.interp(x, [0, 0.3, 1], [0, 1, 0]), r"not smooth near .* x = 0\.(3|29)"),
        (lambda x: np.abs(opaque(x) - 0.3) ** 3, "to be differentiated numerically"),
        (np.log, "u is -inf at .* x = 0"),
        (lambda x: x - np.mean(x), "changes with the other points"),
        (lambda x, a: x, "u names the argument 'a'"),
    ],
)
def test_a_rough_solution_is_refused_with_the_place(u, message):
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.manufacture(HEAT, u)


def test_the_tip_of_a_cone_is_found_between_the_lines():
    with pytest.raises(pcpt.InputError, match=r"unbounded derivative .* \(0.31, 0.47\)"):
        pcpt.manufacture(
            replace(HEAT, domain=[(0, 1)] * 2), lambda x: np.hypot(x[0] - 0.31, x[1] - 0.47)
        )
