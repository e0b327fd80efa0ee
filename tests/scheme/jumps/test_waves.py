"""Jumps of every kind, on waves whose decay is known exactly."""

import dataclasses
from math import gamma

import numpy as np
import pytest

import pcpt
from pcpt import levy
from tests.scheme.fourier import exponent, wave
from tests.scheme.manufactured import max_error


def wave_problem(jumps, rate, frequency=(2.0,), sigma=0.0, horizon=0.5):
    exact = wave(rate - sigma**2 * np.dot(frequency, frequency) / 2, np.array(frequency))
    return pcpt.Problem(
        horizon=horizon,
        domain=[(-1, 1)] * len(frequency),
        payoff=exact,
        exterior=exact,
        exact=exact,
        volatility=sigma,
        jumps=jumps,
    )


def errors_of(problem, cells, **settings):
    solutions = [
        pcpt.solve(problem, h=2 / n, dt=problem.horizon / n, save=2, **settings) for n in cells
    ]
    return np.array([max_error(problem, solution) for solution in solutions])


def assert_first_order(problem, cells, cap, **settings):
    errors = errors_of(problem, cells, **settings)
    assert np.log2(errors[-2] / errors[-1]) > 0.9, errors
    assert errors[-1] < cap, errors


def names_x(x, e):
    return e + 0 * x[0]


def cgmy_exponent(C, G, M, Y, w):
    def side(decay, shift):
        if Y == 0:
            return shift / decay - np.log(1 + shift / decay)
        if Y == 1:
            return (decay + shift) * np.log(1 + shift / decay) - shift
        return gamma(-Y) * ((decay + shift) ** Y - decay**Y - Y * shift * decay ** (Y - 1))

    return C * (side(M, -1j * w) + side(G, 1j * w))


@pytest.mark.parametrize("size", [None, names_x], ids=["fft", "rows"])
@pytest.mark.parametrize("Y", [-0.5, 0, 0.5, 1, 1.5, 1.9, 1.99])
def test_cgmy_without_a_brownian_part_is_first_order(Y, size):
    C = 0.5 * min(1, 2 - Y)
    jumps = pcpt.Jumps(levy.CGMY(C, 3, 7, Y), size=size)
    assert_first_order(wave_problem(jumps, cgmy_exponent(C, 3, 7, Y, 2.0)), [400, 800], 1e-3)


DENSITIES = {
    "one-sided": (lambda e: np.where(e > 0, np.exp(-2 * np.abs(e)) / np.abs(e) ** 2.2, 0), None),
    "uniform": (lambda e: 8.0 * ((e > 0.13) & (e < 0.47)), (0.13, 0.47)),
    "narrow": (lambda e: 400 * np.exp(-(((e + 0.6) / 0.002) ** 2)), (-0.62, -0.6, -0.58)),
    "power tail": (lambda e: 1 / (1 + e**4), (-300, -30, -1, 0, 1, 30, 300)),
}


@pytest.mark.parametrize("size", [None, names_x], ids=["fft", "rows"])
@pytest.mark.parametrize("name", DENSITIES)
def test_any_density(name, size):
    density, cuts = DENSITIES[name]
    rate = exponent(density, 2.0, *filter(None, [cuts]))
    problem = wave_problem(pcpt.Jumps(levy.Density(density), size=size), rate, sigma=0.2)
    assert_first_order(problem, [200, 400], 3e-3)


@pytest.mark.parametrize("size", [None, names_x], ids=["fft", "rows"])
@pytest.mark.parametrize(("mean", "std"), [(0, 0.01), (-0.005, 0.02), (0, 0.001)])
def test_intensity_800(mean, std, size):
    rate = 800 * (np.exp(2j * mean - 2 * std**2) - 1 - 2j * mean)
    problem = wave_problem(pcpt.Jumps(levy.Merton(800, mean, std), size=size), rate, sigma=0.1)
    assert errors_of(problem, [400])[0] < 1e-3
    one_step = pcpt.solve(problem, h=0.005, dt=0.5)
    assert one_step.value[-1].sel(x=0) == pytest.approx(problem.exact(0.5, [0]), abs=0.1)


@pytest.mark.parametrize("size", [0, lambda x, e: 0 * x * e])
@pytest.mark.parametrize("measure", [levy.Merton(800, 0.1, 0.2), levy.CGMY(1, 5, 5, 1.5)])
def test_jumps_of_size_zero_change_nothing(measure, size):
    plain = pcpt.models.black_scholes(american=True)
    with_jumps = dataclasses.replace(plain, jumps=pcpt.Jumps(measure, size=size))
    expected, found = (pcpt.solve(problem, h=4).value for problem in (plain, with_jumps))
    assert abs(found - expected).max() < 1e-9


def test_a_size_that_is_discontinuous_in_the_mark():
    jumps = pcpt.Jumps(
        levy.Kou(3, 1, 2, 1), size=lambda x, e: np.where(e > 0.37, 0.3, -0.1) + 0 * x[0]
    )
    up = np.exp(-2 * 0.37)
    rate = 3 * sum(p * (np.exp(2j * s) - 1 - 2j * s) for p, s in [(up, 0.3), (1 - up, -0.1)])
    assert_first_order(wave_problem(jumps, rate, sigma=0.2), [200, 400], 3e-4)


@pytest.mark.parametrize("x_named", [False, True], ids=["fft", "points"])
def test_independent_sources_in_two_dimensions(x_named):
    sizes = [lambda e: [e, 0], lambda e: [0.5 * e, -e]]
    if x_named:
        sizes[0] = lambda x, e: [e + 0 * x[0], 0]
    measures = [levy.Kou(2, 0.3, 6, 5), levy.CGMY(0.3, 4, 6, 1.2)]
    rate = exponent(measures[0]._density, 2.0) + cgmy_exponent(0.3, 4, 6, 1.2, 2.0)
    jumps = [pcpt.Jumps(m, size=s) for m, s in zip(measures, sizes, strict=True)]
    assert_first_order(wave_problem(jumps, rate, (2.0, -1.0), sigma=0.2), [32, 64], 8e-3)


@pytest.mark.parametrize(
    "size", [None, lambda x, e: [e[0] + 0 * x[0], e[1]]], ids=["fft", "points"]
)
@pytest.mark.parametrize("as_density", [False, True])
def test_normal_marks_in_two_dimensions(as_density, size):
    mean, w = np.array([0.1, -0.05]), np.array([2.0, 1.0])
    covariance = np.array([[0.04, 0.015], [0.015, 0.0225]])

    def density(e):
        centred = e - mean[:, None]
        form = (centred * np.linalg.solve(covariance, centred)).sum(axis=0)
        return 3 * np.exp(-form / 2) / (2 * np.pi * np.sqrt(np.linalg.det(covariance)))

    measure = levy.Density(density, 2) if as_density else levy.Merton(3, mean, (0.2, 0.15), 0.5)
    rate = 3 * (np.exp(1j * w @ mean - w @ covariance @ w / 2) - 1 - 1j * w @ mean)
    assert_first_order(wave_problem(pcpt.Jumps(measure, size), rate, w, sigma=0.3), [20, 40], 4e-3)


def test_singular_marks_in_two_dimensions():
    """The density exp(-4 r) / r^2 has the exponent -2 pi log((1 + sqrt(1 + |w|^2 / 16)) / 2)."""
    measure = levy.Density(lambda e: np.exp(-4 * np.hypot(*e)) / np.hypot(*e) ** 2, dimension=2)
    rate = -2 * np.pi * np.log((1 + np.sqrt(1 + 5 / 16)) / 2)
    assert_first_order(wave_problem(pcpt.Jumps(measure), rate, (2.0, 1.0)), [32, 64], 2e-3)


def test_planar_marks_that_move_one_coordinate():
    jumps = pcpt.Jumps(
        levy.Merton(3, (0.1, 0), (0.2, 0.1)), size=lambda x, e: e[0] - e[1] + 0 * x[0]
    )
    rate = 3 * (np.exp(0.2j - 2 * 0.05) - 1 - 0.2j)
    assert_first_order(wave_problem(jumps, rate, sigma=0.2), [100, 200], 1e-3)


def test_small_jumps_add_their_whole_covariance():
    jumps = pcpt.Jumps(levy.Merton(4, 0, 0.1), size=lambda e: [e, -e])
    problem = wave_problem(jumps, 0, (2.0, 1.0))
    diffusion = dataclasses.replace(problem, jumps=None, volatility=[[0.2], [-0.2]])
    all_small, expected = pcpt.solve(problem, h=0.1, eps=5), pcpt.solve(diffusion, h=0.1)
    assert abs(all_small.value - expected.value).max() < 1e-6


@pytest.mark.parametrize("Y", [0.5, 1.5])
def test_k_keeps_its_small_jumps_by_default(Y):
    """With the driver k and the weight |e|, the density of the jumps gains that factor."""
    measure, w = levy.CGMY(0.3, 3, 7, Y), 2.0
    gained = exponent(lambda e: abs(e) * measure._density(e), w)
    mean = 0.3 * gamma(2 - Y) * (7 ** (Y - 2) - 3 ** (Y - 2))
    problem = wave_problem(
        pcpt.Jumps(measure, weight=np.abs), cgmy_exponent(0.3, 3, 7, Y, w) + gained + 1j * w * mean
    )
    assert_first_order(dataclasses.replace(problem, driver=lambda k: k), [400, 800], 1e-3)


@pytest.mark.parametrize("d", [1, 2])
def test_a_reflecting_side_is_the_even_extension(d):
    whole = pcpt.Problem(
        horizon=0.5,
        domain=[(-1, 1)] * d,
        payoff=lambda x: np.cos(3 * x[0]) * np.cos(x[-1]),
        drift=lambda x: -x,
        volatility=0.3,
        jumps=pcpt.Jumps(
            levy.Merton(3, 0, 0.4), size=lambda x, e: [e * (1 + x[0] ** 2)] + [0] * (d - 1)
        ),
        driver=lambda z: -0.5 * np.abs(z[0]),
    )
    sides = {
        "domain": [(0, 1)] + [(-1, 1)] * (d - 1),
        "reflecting": [(True, False)] + [(False, False)] * (d - 1),
    }
    full, half = (
        pcpt.solve(p, h=1 / 16, dt=0.05).value for p in (whole, dataclasses.replace(whole, **sides))
    )
    assert np.abs(full.values[:, 16:] - half.values).max() < (5e-5 if d == 1 else 1e-3)


def test_a_short_pulse_in_the_exterior_is_not_interpolated_away():
    def problem(size):
        return pcpt.Problem(
            horizon=1,
            domain=(0, 1),
            payoff=0,
            exterior=lambda t, x: (abs(t - 0.42) < 0.006) * (x > 1.01),
            jumps=pcpt.Jumps(levy.Merton(5, 0.5, 0.1), size=size),
        )

    # Naming t rebuilds the jumps at every step, which is the plain path.
    fast, slow = (
        pcpt.solve(problem(s), h=0.05, dt=0.005) for s in (lambda x, e: e, lambda t, x, e: e)
    )
    assert fast.value.max() > 0.01
    assert abs(fast.value - slow.value).max() < 1e-9


def test_each_source_has_its_own_default_eps():
    """The second source's marks are on a scale 100 times the first's."""
    wide = pcpt.Jumps(levy.CGMY(0.1, 0.05, 0.05, 0.5), size=lambda e: e / 100)
    rate = 3 * (np.exp(0.8j - 0.02) - 1 - 0.8j) + cgmy_exponent(0.1, 0.05, 0.05, 0.5, 0.02)
    problem = wave_problem([pcpt.Jumps(levy.Merton(3, 0.4, 0.1)), wide], rate, sigma=0.2)
    assert_first_order(problem, [100, 200], 1e-3)
