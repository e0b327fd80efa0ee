"""`pcpt.distribution` against laws that are known, and against random paths."""

import doctest
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import norm, poisson

import pcpt
from benchmarks.refine import textbook
from pcpt.scheme.chain import forward

BROWNIAN = pcpt.Problem(horizon=1, domain=(-7, 7), payoff=0, drift=0.5, volatility=1)
MEAN_REVERTING = pcpt.Problem(
    horizon=np.inf,
    domain=(-5, 5),
    sides="reflecting",
    drift=lambda x: -x,
    volatility=1,
    driver=lambda x, y: x**2 - y,
)
TWO_WELLS = replace(MEAN_REVERTING, volatility=0, drift=lambda x: x - x**3, domain=(-2, 2.1))


def law_of(problem, start=None, **settings):
    return pcpt.distribution(problem, pcpt.solve(problem, **settings), start)


def mean_of(law, function):
    """Return the mean where the paths end, if no jump leaves the domain."""
    return float(((law.mass + law.stopped + law.left).isel(t=0) * function(law.x)).sum())


def test_the_example_of_the_docstring():
    runner = doctest.DocTestRunner()
    (example,) = doctest.DocTestFinder().find(pcpt.distribution, globs={"pcpt": pcpt})
    assert runner.run(example) == (0, 3)


@pytest.mark.parametrize(("method", "order", "size"), [("policy", 1, 3e-3), ("bdf2", 2, 3e-4)])
def test_the_density_converges_with_the_order_of_the_method(method, order, size):
    errors = []
    for steps in (40, 80):
        law = law_of(BROWNIAN, 0, h=2 / steps, dt=1 / steps, method=method)
        errors.append(np.abs((law.mass / law.cell_size).sel(t=0) - norm.pdf(law.x, 0.5)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)
    assert errors[1] < size


def test_the_mass_that_has_left_is_the_chance_of_a_first_passage():
    law = law_of(replace(BROWNIAN, domain=(-1, 7)), 0, h=0.02, dt=0.01, method="bdf2")
    elapsed = 1 - law.t.values[:-1]
    passed = ndtr((-1 - elapsed / 2) / elapsed**0.5) + ndtr((elapsed / 2 - 1) / elapsed**0.5) / np.e
    assert law.left.sel(x=-1).values[:-1] == pytest.approx(passed, abs=3e-3)
    assert law.ended.values[0] == pytest.approx(passed[0], abs=1e-4)


def test_arrivals_on_whole_numbers_have_poissons_law():
    counter = pcpt.Problem(
        horizon=1, domain=pcpt.Integers(0, 5), payoff=0, jumps=pcpt.Arrivals(3, 1), sides="fixed"
    )
    law = law_of(replace(counter, domain=pcpt.Integers(-1, 5)), 0, dt=2e-3, method="bdf2").sel(t=0)
    assert law.mass.sel(x=range(5)).values == pytest.approx(poisson.pmf(range(5), 3), abs=2e-5)
    assert law.left.sel(x=5) == pytest.approx(poisson.sf(4, 3), abs=2e-5)


@pytest.mark.parametrize("grid", [None, pcpt.Grid(focus=0, width=2)], ids=["by FFT", "by tiles"])
def test_jumps_add_their_cumulants(grid):
    jumps = pcpt.Jumps(pcpt.levy.Merton(2, -0.3, 0.2))
    law = law_of(replace(BROWNIAN, jumps=jumps), 0, h=0.04, dt=0.005, method="bdf2", grid=grid)
    central = [mean_of(law, lambda x, n=n: (x - 0.5) ** n) for n in (1, 2, 3)]
    assert central == pytest.approx([0, 1 + 2 * 0.13, -2 * (0.027 + 0.036)], abs=2e-3)


def test_the_long_run_law_under_a_bang_bang_control():
    problem = replace(textbook.average_bang_bang_cost().problem, domain=(-8, 9), sides="reflecting")
    law = law_of(problem, h=0.003, J=2).isel(t=0)
    away = np.abs(law.x) > 0.003  # the density has its kink between two nodes
    errors = (law.mass / law.cell_size - np.exp(-2 * np.abs(law.x)))[away]
    assert np.abs(errors).max() < 2e-5


def test_a_put_far_out_of_the_money_is_not_exercised():
    put = pcpt.models.black_scholes(american=True)
    law = law_of(put, 100, h=1, method="bdf2").sel(t=0)
    assert law.stopped.where(law.x >= 100).sum() == 0
    assert 0.2 < law.stopped.sum() < 0.5


def waves(x):
    return np.sin(2 * x) + x / 2


# Without a driver or costs, the value is the mean of the payoff where the path ends.
FOR_PATHS = {
    "stopping": {"obstacle": waves},
    "a control": {"controls": [-1, 1], "drift": lambda a: a},
    "jumps and regimes": {
        "jumps": pcpt.Jumps(pcpt.levy.Merton(2, -0.2, 0.2)),
        "regimes": [[-2, 2], [1, -1]],
        "drift": lambda regime: 2 * regime - 1,
    },
    "a region": {"inside": lambda t, x: x + 0.3 + t / 2},
    "an event": {"events": pcpt.Event(0.5, lambda x, u: np.maximum(u(x - 0.4), waves(x)))},
}


@pytest.mark.parametrize("name", FOR_PATHS)
def test_the_mean_agrees_with_random_paths(name):
    problem = replace(BROWNIAN, payoff=waves, volatility=0.6, **FOR_PATHS[name])
    solution = pcpt.solve(problem, h=0.01, dt=0.01, method="bdf2")
    paths = pcpt.simulate(problem, solution, 0.2, paths=1000)
    mean = mean_of(pcpt.distribution(problem, solution, 0.2), waves)
    assert mean == pytest.approx(paths.value, abs=4 * paths.error + 0.01)
    assert paths.error < 0.01


def test_steps_that_do_not_fit_into_the_memory_are_solved_again(monkeypatch):
    problem = replace(BROWNIAN, payoff=waves, **FOR_PATHS["a control"])
    whole = law_of(problem, 0, h=0.1, dt=0.05, method="bdf2")
    monkeypatch.setattr(forward, "_KEPT_BYTES", 7e4)
    assert law_of(problem, 0, h=0.1, dt=0.05, method="bdf2").equals(whole)


def test_a_driver_in_z_does_not_change_the_measure_and_the_result_says_so():
    law = law_of(replace(BROWNIAN, driver=lambda z: -2 * z), 0, h=0.1)
    assert mean_of(law, lambda x: x) == pytest.approx(0.5, abs=1e-4)
    assert "without the change of measure" in law.attrs["note"]


@pytest.mark.parametrize(
    "start",
    [
        lambda x: np.exp(-((x - 1) ** 2)),
        np.exp(-((np.linspace(-7, 7, 141) - 1) ** 2)),
        1.0,
        [1.0],
    ],
)
def test_a_start_is_a_density_or_masses_or_a_point(start):
    assert mean_of(law_of(BROWNIAN, start, h=0.1), lambda x: x) == pytest.approx(1.5, abs=1e-3)


def test_a_long_run_law_on_another_grid_starts_a_transition():
    steady = law_of(MEAN_REVERTING, h=0.03)
    law = law_of(BROWNIAN, steady.mass, h=0.05)
    assert mean_of(law, lambda x: (x - 0.5) ** 2) == pytest.approx(1.5, abs=5e-3)


@pytest.mark.filterwarnings("ignore::pcpt.PcptWarning")
def test_several_long_run_laws_need_a_start():
    with pytest.raises(pcpt.InputError, match=r"several long-run laws.*Give a start"):
        law_of(TWO_WELLS, h=0.1)
    assert mean_of(law_of(TWO_WELLS, 0.3, h=0.1), lambda x: x) == pytest.approx(1)
    with pytest.raises(pcpt.InputError, match="paths end"):
        law_of(replace(MEAN_REVERTING, sides="fixed", domain=(-1, 1)), h=0.1)


def test_a_state_that_drifts_off_to_a_cut_gets_a_warning():
    problem = replace(MEAN_REVERTING, domain=(-np.inf, np.inf), sides=None, drift=0.3)
    answer = pcpt.refine(problem, 0, relative=1e-2)
    with pytest.warns(pcpt.PcptWarning, match="where the domain was cut off"):
        pcpt.distribution(problem, answer.solution)


@pytest.mark.parametrize(
    ("changes", "start", "message"),
    [
        ({}, None, "start is missing"),
        ({}, 9, "outside the solution's domain"),
        ({}, np.ones(7), r"masses in the grid's shape \(29,\)"),
        ({}, lambda x: x, "negative"),
        ({"domain": (-7, 8)}, 0, "not of this problem: it lies on"),
        ({"drift": -1}, 0, "not of this problem: on that grid"),
        ({"horizon": np.inf}, 0, "only one of them has a horizon"),
    ],
)
def test_bad_input_is_refused(changes, start, message):
    problem = replace(BROWNIAN, payoff=lambda x: x)
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.distribution(replace(problem, **changes), pcpt.solve(problem, h=0.5), start)


@pytest.mark.parametrize(
    "event", [lambda x, u: 0.9 * u(x), lambda x, u: u(x) + u(x - 1), lambda x, u: u(x) ** 2]
)
def test_an_event_that_scales_the_value_is_refused(event):
    problem = replace(BROWNIAN, payoff=lambda x: x, events=pcpt.Event(0.5, event))
    with pytest.raises(pcpt.InputError, match="does not tell where the state goes"):
        law_of(problem, 0, h=0.5)


def test_an_event_may_mix_moves():
    event = pcpt.Event(0.5, lambda x, u: 1 + 0.25 * u(x + 1) + 0.75 * u(x - 1))
    law = law_of(replace(BROWNIAN, payoff=lambda x: x, events=event), 0, h=0.1)
    assert mean_of(law, lambda x: x) == pytest.approx(0, abs=1e-4)


def test_the_two_ends_of_a_graded_circle_have_one_density():
    circle = replace(MEAN_REVERTING, sides="periodic", drift=1, driver=lambda y: -y)
    law = law_of(circle, h=0.05, grid=pcpt.Grid(focus=-4, width=2))
    assert (law.mass / law.cell_size).values == pytest.approx(0.1, rel=0.02)
