"""The jump integrals of a wave, against the measures' characteristic exponents."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special

import pcpt
from pcpt.levy import CGMY, Density, Kou, Merton
from tests.manufacturing.helpers import HEAT, assert_driver, wave

W = 3j  # the wave is the imaginary part of exp(W x + 0.3 i - t)


def with_jumps(measure, **fields):
    return replace(HEAT, volatility=0, jumps=pcpt.Jumps(measure, **fields))


def mode(t, x):
    return np.exp(W * x + 0.3j - t)


def merton(mean, std, w=W):
    return 2 * (np.exp(w * mean + (w * std) ** 2 / 2) - 1 - w * mean)


def cgmy(Y):
    sides = (6 - W) ** Y - 6**Y + W * Y * 6 ** (Y - 1) + (4 + W) ** Y - 4**Y - W * Y * 4 ** (Y - 1)
    return special.gamma(-Y) * sides


UNIFORM = (np.exp(0.33 * W) - np.exp(0.1 * W)) / W - 0.23 - W * (0.33**2 - 0.1**2) / 2


@pytest.mark.parametrize(
    ("measure", "exponent"),
    [
        *[(Merton(2, 0.5, std), merton(0.5, std)) for std in (0.3, 1e-5, 0)],
        (Merton(0, 0, 1), 0),
        (Kou(2, 0.3, 3, 5), 1.8 / (3 - W) + 7 / (5 + W) - 2 + 0.08 * W),
        (CGMY(1, 4, 6, 0), W / 12 - np.log(1 - W / 6) - np.log(1 + W / 4)),
        *[(CGMY(1, 4, 6, Y), cgmy(Y)) for Y in (-0.5, 0.5, 1.9)],
        (Density(lambda e: (e > 0.1) & (e < 0.33)), UNIFORM),
    ],
)
def test_the_compensated_integral(measure, exponent):
    made = pcpt.manufacture(with_jumps(measure), wave)
    assert_driver(made, lambda t, x: ((-1 - exponent) * mode(t, x)).imag)


def test_a_size_that_depends_on_time_state_and_control():
    problem = replace(HEAT, volatility=0, controls=pcpt.Interval(0.5, 1))
    jumps = pcpt.Jumps(Merton(2, 0.1, 0.2), size=lambda t, x, a, e: a * (1 + t + x) * e)
    made = pcpt.manufacture(replace(problem, jumps=jumps), lambda x: np.exp(x))
    assert_driver(made, lambda t, x: -merton(0.1, 0.2, 1 + t + x) * np.exp(x))


def test_normal_marks_in_two_dimensions():
    jumps = pcpt.Jumps(Merton(2, (0.1, -0.2), (0.3, 0.4), correlation=0.5))
    problem = replace(HEAT, domain=[(0, 1)] * 2, volatility=0, jumps=jumps)
    made = pcpt.manufacture(problem, lambda t, x: wave(t, x[0] + x[1]))
    exponent = merton(-0.1, np.sqrt(0.09 + 0.16 + 0.12))
    x = np.indices([3, 3]).reshape(2, -1) / 2
    assert_driver(made, lambda t, x: ((-1 - exponent) * mode(t, x[0] + x[1])).imag, x=x)


def test_weighted_jumps_that_are_mirrored_at_a_side():
    measure = CGMY(1, 4, 6, 0.5)

    def u(x):
        return np.cos(2 * x) + x**3 * np.exp(-x * x)

    def weight(e):
        return np.minimum(np.abs(e), 1)

    def by_hand(x):
        slope = -2 * np.sin(2 * x) + (3 * x**2 - 2 * x**4) * np.exp(-x * x)

        def integrand(e):
            change = u(abs(x + e)) - u(x)
            return (change - e * slope + 0.5 * weight(e) * change) * measure._density(e)

        return -integrate.quad(integrand, -9, 9, points=[-1, -x, 0, 1], epsabs=1e-11, limit=200)[0]

    problem = with_jumps(measure, weight=weight)
    made = pcpt.manufacture(replace(problem, reflecting=(True, False), driver=lambda k: k / 2), u)
    for x in (0.013, 0.4):
        assert made.driver(t=0.5, x=x, k=0) == pytest.approx(by_hand(x), abs=1e-9)


@pytest.mark.parametrize(
    ("problem", "u", "message"),
    [
        (with_jumps(Merton(1, 0, 1)), lambda x: np.log(1 + x), "A jump lands there"),
        (with_jumps(Density(lambda e: np.abs(e) ** -3.5)), wave, "infinite variance"),
        (with_jumps(Density(lambda e: e, support=(-1, 1))), wave, "not negative"),
        (
            with_jumps(Density(np.ones_like, support=(0, 1e4))),
            wave,
            "cannot integrate u accurately",
        ),
        (
            with_jumps(Density(lambda e: np.exp(-(e**2).sum(0)), 2), size=lambda e: e[0]),
            wave,
            "marks have two dimensions",
        ),
        (with_jumps(Merton(1, (0, 0), (9, 9)), size=lambda e: e[0]), wave, "cannot integrate u"),
    ],
)
def test_what_cannot_be_integrated_is_refused(problem, u, message, monkeypatch):
    monkeypatch.setattr("pcpt.manufacturing.jump_integrals.MAX_PANELS", 20)
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.manufacture(problem, u)


def test_a_density_that_changes_later_is_noticed():
    height = [1.0]
    made = pcpt.manufacture(with_jumps(Density(lambda e: height[0] + 0 * e, support=(0, 1))), wave)
    height[0] = 2.0
    with pytest.raises(pcpt.InputError, match="Call manufacture again"):
        made.driver(t=0.5, x=0.5)
