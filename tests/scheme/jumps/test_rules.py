"""The jump rule must be the measure, wherever its mass lies and whenever it acts."""

import numpy as np
import pytest
from scipy.interpolate import interp1d

import pcpt
from pcpt import levy
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.measure import cells
from pcpt.scheme.jumps.measure.quadrature import make_rules
from tests.scheme.helpers import doubts, value_at


def moments(measure, unit=1.0):
    """Mass, mean and second moment of the rule, in the unit."""
    jumps = pcpt.Jumps(measure, size=lambda e: e if measure._dimension == 1 else e[0])
    equation = pcpt.Problem(horizon=1, domain=(-unit, unit), payoff=0, jumps=jumps)._equation
    (rule,) = make_rules(equation, Mesh(equation.bounds, equation.sides, (100,), pcpt.Grid()), None)
    return [
        sum(cloud.masses @ (cloud.marks[0] / unit) ** power for cloud in (rule.small, rule.large))
        for power in range(3)
    ]


def bell(mean, std):
    return levy.Merton(1, mean, std)._density


def box(lo, hi):
    return lambda e: ((lo < e) & (e < hi)) / (hi - lo)


DENSITIES = {
    "narrow box": (box(0.31, 0.32), (1, 0.315, 0.315**2 + 1e-4 / 12)),
    "narrow bell": (bell(-0.7, 1e-4), (1, -0.7, 0.49)),
    "peak beside mass": (lambda e: bell(0.2, 2e-5)(e) + bell(0, 0.3)(e), (2, 0.2, 0.13)),
    "stairs": (lambda e: box(0, 1)(e) * np.ceil(20 * e) / 10.5, (1, 0.658333, 0.491667)),
    "singular end": (lambda e: box(0.5, 1.5)(e) / np.sqrt(np.abs(e - 0.5)), (2, 5 / 3, 47 / 30)),
}


@pytest.mark.parametrize("unit", [1e-7, 1, 3e5])
@pytest.mark.parametrize("name", DENSITIES)
def test_mass_and_moments_in_any_unit(name, unit):
    density, expected = DENSITIES[name]
    found = moments(levy.Density(lambda e: density(e / unit) / unit), unit)
    assert found == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("unit", [1e-7, 3e5])
def test_named_measures_in_any_unit(unit):
    assert moments(levy.Merton(2, 0.3 * unit, 1e-7 * unit), unit) == pytest.approx([2, 0.6, 0.18])
    variance = moments(levy.CGMY(unit**1.5, 4 / unit, 4 / unit, 1.5), unit)[2]
    assert variance == pytest.approx(np.sqrt(np.pi), rel=1e-5)


def test_a_support_finds_what_no_scan_could():
    def density(e):
        return bell(0.2, 1e-9)(e) + bell(0, 0.3)(e)

    support = [(-np.inf, np.inf), (0.2 - 1e-7, 0.2 + 1e-7)]
    assert moments(levy.Density(density, support=support)) == pytest.approx([2, 0.2, 0.13], 1e-5)
    with pytest.raises(pcpt.InputError, match=r"0 at every mark tried.*support="):
        moments(levy.Density(bell(0.2, 1e-9)))


def test_a_density_is_not_called_outside_its_support():
    table = interp1d([0.1, 0.3], [5, 5])
    assert moments(levy.Density(table, support=(0.1, 0.3)))[:2] == pytest.approx([1, 0.2])
    with pytest.raises(pcpt.InputError, match="give support="):
        moments(levy.Density(table))


def test_a_box_in_the_plane():
    def density(e):
        return box(0.3, 0.4)(e[0]) * box(-0.1, 0.2)(e[1])

    boxed = levy.Density(density, 2, support=[(0.3, 0.4), (-0.1, 0.2)])
    assert moments(boxed)[:2] == pytest.approx([1, 0.35])
    with pytest.raises(pcpt.InputError, match="cannot be integrated"):
        moments(levy.Density(density, 2))


def test_a_planar_density_that_is_integrated_loosely_is_warned_of():
    square = levy.Density(lambda e: box(-0.5, 0.45)(e[0]) * box(-0.4, 0.5)(e[1]), 2)
    jumps = pcpt.Jumps(square, size=lambda e: e[0])
    problem = pcpt.Problem(horizon=1, domain=(-1, 1), payoff=0, jumps=jumps)
    assert "as its support" in doubts(problem, 0.5)["jump measure"]


@pytest.mark.parametrize("support", [(1, 0), [(0, 1, 2)], "wide"])
def test_a_wrong_support_is_refused(support):
    with pytest.raises(pcpt.InputError, match="support is"):
        levy.Density(np.exp, support=support)


def test_a_rule_that_misses_a_moment_is_refused(monkeypatch):
    monkeypatch.setattr(cells, "_MOST_CELLS", 1)
    with pytest.raises(pcpt.InputError, match="miss the mean"):
        moments(levy.Density(box(0.31, 0.32)))


def wave_problem(exponent, **fields):
    def exact(t, x):
        return np.exp(exponent(t) - 0.08 * t + 2j * x).real

    return pcpt.Problem(
        horizon=1, domain=(-1, 1), payoff=exact, exterior=exact, volatility=0.2, **fields
    )


def test_jumps_that_act_only_between_the_sampled_times():
    """Their size is a step in the mark, which only a rule made for it resolves."""
    rate = 4 * 0.37 * (np.exp(0.6j) - 1 - 0.6j)
    jumps = pcpt.Jumps(
        levy.Density(lambda e: 4 * box(0, 1)(e)),
        size=lambda t, e: 0.3 * (e < 0.37) * (0.2 + 1e-9 < t < 0.5 + 1e-9),
    )
    problem = wave_problem(lambda t: rate * np.clip(t - 0.2, 0, 0.3), jumps=jumps)
    assert value_at(pcpt.solve(problem, 0.02, 0.01), 0) == pytest.approx(problem.payoff(1, 0), 1e-3)


@pytest.mark.parametrize("elsewhere", [0, 1], ids=["stronger", "rougher"])
def test_jumps_that_differ_only_between_the_sampled_nodes(elsewhere):
    """With no other motion, x^2 gains the jumps' variance in one short step."""

    def size(x, e):
        return np.where(np.abs(x - 0.22) < 0.04, 0.3 * (e < 0.37), elsewhere * 0.3 * e)

    jumps = pcpt.Jumps(levy.Density(box(0, 1)), size=size)
    problem = pcpt.Problem(horizon=1e-4, domain=(0, 1), payoff=np.square, jumps=jumps, drift=0.111)
    gain = (value_at(pcpt.solve(problem, 0.002, 1e-4), 0.22) - 0.22**2) / 1e-4 - 0.111 * 0.44
    assert gain == pytest.approx(0.37 * 0.09, rel=5e-3)


@pytest.mark.parametrize("size", [None, lambda x, e: e + 0 * x], ids=["fft", "rows"])
def test_a_step_in_the_exterior_where_jumps_land(size):
    """The state rests until it jumps out by 2 to 3, and is paid 1 beyond 2.63."""
    jumps = pcpt.Jumps(levy.Density(box(2, 3)), size)
    problem = pcpt.Problem(
        horizon=1, domain=(0, 1), payoff=0, exterior=lambda x: x > 2.63, drift=2.5, jumps=jumps
    )
    today = pcpt.solve(problem, 0.01, 1).value[-1].sel(x=slice(0.1, 0.6))
    assert abs(today - (0.37 + today.x) / 2).max() < 1e-3


def test_a_pulse_in_a_small_part_of_the_exterior():
    def problem(size):
        return pcpt.Problem(
            horizon=1,
            domain=(0, 1),
            payoff=0,
            exterior=lambda t, x: (abs(t - 0.42) < 0.006) * (abs(x - 1.23) < 0.012),
            jumps=pcpt.Jumps(levy.Merton(5, 0.5, 0.1), size=size),
        )

    fast, plain = (pcpt.solve(problem(s), 0.01, 0.005) for s in (None, lambda t, e: e))
    assert plain.value.max() > 1e-3
    assert abs(fast.value - plain.value).max() < 1e-9


def test_functions_that_exist_only_where_jumps_go():
    line = np.linspace(-4, 4, 9)
    jumps = pcpt.Jumps(levy.Merton(2, 0, 0.1), size=lambda e: interp1d(line / 4, line / 4)(e))
    problem = pcpt.Problem(
        horizon=1, domain=(-1, 1), payoff=lambda x: interp1d(line, line)(x), jumps=jumps
    )
    assert value_at(pcpt.solve(problem, 0.05), 0.5) == pytest.approx(0.5)
