"""Inputs that tempt a solver into a wrong number."""

import dataclasses

import numpy as np
import pytest
from scipy.special import ndtr

import pcpt
from pcpt import levy

PUT = pcpt.models.black_scholes()


def changed(**fields):
    return dataclasses.replace(PUT, **fields)


@pytest.mark.parametrize("sigma", [0, 0.001])
def test_strong_drift_with_hardly_any_volatility(sigma):
    problem = pcpt.Problem(horizon=0.2, domain=(-3, 3), payoff=np.tanh, drift=5, volatility=sigma)
    errors = []
    for h in (0.004, 0.002):
        value = pcpt.solve(problem, h=h, dt=h / 5).value[-1].sel(x=slice(-2, 1))
        assert (np.diff(value) >= 0).all()
        errors.append(abs(value - np.tanh(value.x + 1)).max().item())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(1, abs=0.05)
    assert errors[1] < 2e-3


@pytest.mark.parametrize("strike", [0.0, 0.0123])
def test_a_discontinuous_payoff_keeps_second_order(strike):
    problem = pcpt.Problem(horizon=1, domain=(-2, 2), payoff=lambda x: x > strike, volatility=0.3)
    solutions = [pcpt.solve(problem, h=h, dt=4 * h * h) for h in (0.02, 0.01)]
    errors = [abs(s.value[-1] - ndtr((s.x - strike) / 0.3)).max().item() for s in solutions]
    assert np.log2(errors[0] / errors[1]) > 1.7
    assert errors[1] < 1e-4
    assert set(solutions[0].value[0].values) == {0, 1}


def test_steps_that_do_not_divide_are_lowered_and_recorded():
    solution = pcpt.solve(PUT, h=0.7, dt=0.003)
    assert (solution.h, solution.dt) == (400 / 572, 1 / 334)
    assert (solution.x[-1], solution.t[-1]) == (400, 1)
    assert solution.value[-1].interp(x=100) == pytest.approx(PUT.exact(1, 100), abs=5e-3)


REFUSED = [
    ({"drift": lambda x: np.zeros(3)}, r"drift .* gave a .* shape \(3,\)|drift .* one real number"),
    ({"drift": lambda x: [x, x]}, "drift .* a list of 2 entries"),
    ({"volatility": lambda x: x[:, None]}, "volatility .* shape"),
    ({"payoff": lambda x: None}, "payoff .* gave None"),
    ({"payoff": lambda x: max(100 - x, 0)}, r"payoff .* line \d+.*np.maximum"),
    ({"payoff": lambda x: np.max(100 - x, 0)}, "payoff at one point changes"),
    ({"payoff": lambda s: s}, "payoff names the argument 's'. It may name t, x"),
    ({"drift": lambda x, a: a * x}, "give the problem controls="),
    ({"domain": (1, 0)}, "with lo < hi"),
    ({"horizon": -1}, "horizon must be above 0, but is -1"),
    ({"sense": "sup"}, "Give 'max' or 'min'"),
    ({"controls": []}, "controls is"),
    ({"jumps": levy.Merton(1, 0, 1)}, "Give pcpt.Jumps"),
    ({"reflecting": "lower"}, "pair of booleans"),
    ({"driver": lambda y: 20 * y}, r"Give dt < 0.05"),
    (
        {"driver": lambda k: k, "jumps": pcpt.Jumps(levy.Merton(1, 0, 1))},
        "no source of jumps has a weight",
    ),
    (
        {"driver": lambda k: -0.5 * k, "jumps": pcpt.Jumps(levy.Merton(1, 0, 1), weight=1)},
        "decreases in k",
    ),
    (
        {"driver": lambda k: abs(k), "jumps": pcpt.Jumps(levy.Merton(1, 0, 1), weight=1)},
        "decreases in k",
    ),
    (
        {"driver": lambda k: k**2, "jumps": pcpt.Jumps(levy.Merton(1, 1, 1), weight=1)},
        "decreases in k",
    ),
    (
        {"driver": lambda k: k, "jumps": pcpt.Jumps(levy.Merton(1, 0, 1), weight=lambda e: e)},
        "negative weight",
    ),
    ({"jumps": pcpt.Jumps(levy.Density(lambda e: np.abs(e) ** -3.2))}, "not a Lévy measure"),
    (
        {"jumps": pcpt.Jumps(levy.Density(lambda e: np.exp(-abs(e)) / abs(e) ** 3))},
        "not a Lévy measure",
    ),
    ({"jumps": pcpt.Jumps(levy.Density(lambda e: 1 / (1 + np.abs(e))))}, "infinite mass"),
    ({"jumps": pcpt.Jumps(levy.Density(lambda e: np.exp(np.abs(e))))}, "infinite mass"),
    ({"jumps": pcpt.Jumps(levy.Density(lambda e: e * np.exp(-e * e)))}, "non-negative"),
    ({"jumps": pcpt.Jumps(levy.Density(lambda e: np.exp(-e * e) / np.sqrt(e)))}, "density is nan"),
    (
        {"jumps": pcpt.Jumps(levy.Kou(1, 0.5, 0.9, 3), size=lambda x, e: x * np.expm1(e))},
        "no finite mean",
    ),
    (
        {"jumps": pcpt.Jumps(levy.CGMY(1, 5, 5, 0.5), size=lambda x, e: x * np.exp(e))},
        "does not vanish",
    ),
]


@pytest.mark.parametrize(("fields", "message"), REFUSED)
def test_a_wrong_problem_is_refused(fields, message):
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.solve(changed(**fields), h=10, dt=0.1)


@pytest.mark.parametrize(
    "fields",
    [
        {"drift": lambda x: x[0]},
        {"volatility": lambda x: x},
        {"volatility": [0.2, 0.3]},
        {"payoff": lambda x: x},
    ],
)
def test_wrong_shapes_in_two_dimensions(fields):
    with pytest.raises(pcpt.InputError, match=f"{next(iter(fields))} .*It must give"):
        pcpt.solve(dataclasses.replace(pcpt.models.two_asset_option(), **fields), h=0.25)


@pytest.mark.parametrize(
    "make",
    [
        lambda: levy.CGMY(1, 5, 5, 2),
        lambda: levy.Merton(-1, 0, 1),
        lambda: levy.Kou(1, 1.5, 3, 3),
        lambda: pcpt.Box(0, 1),
        lambda: pcpt.Box((-1, -1), (1, 1)),
    ],
)
def test_wrong_parameters_are_refused_at_once(make):
    with pytest.raises(pcpt.InputError):
        make()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"h": 1e-12}, r"4e\+14 nodes.*PCPT_MAX_NODES"),
        ({"h": 1, "dt": 1e-12}, r"1e\+12 steps"),
        ({"h": 1e-4, "dt": 1e-7}, "node steps"),
        ({"h": 1e-5, "dt": 1e-3, "save": 1000}, "MB"),
        ({"h": 300}, "Give h <= 200"),
        ({"h": float("nan")}, "h must be a finite number"),
        ({"h": [1, 1]}, "1 axes"),
        ({"h": 1, "c": -1}, "c must be 0 or more"),
        ({"h": 1, "grid": pcpt.Grid(focus=500)}, "in the domain"),
    ],
)
def test_wrong_settings_are_refused(settings, message):
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.solve(PUT, **settings)


def test_a_limit_can_be_changed(monkeypatch):
    monkeypatch.setenv("PCPT_MAX_NODES", "50")
    with pytest.raises(pcpt.InputError, match="above the limit of 50"):
        pcpt.solve(PUT, h=4)


def test_too_small_a_theta_is_refused_with_one_that_does():
    settings = {"problem": pcpt.models.recursive_utility(), "h": 0.04, "dt": 0.04, "J": 2}
    with pytest.raises(pcpt.InputError, match="theta >= ") as refusal:
        pcpt.solve(**settings, theta=1e-4)
    enough = float(str(refusal.value).split("theta >= ")[1].split(",")[0])
    assert pcpt.solve(**settings, theta=enough).theta == enough
    with pytest.raises(pcpt.InputError):
        pcpt.solve(**settings, theta=0.98 * enough)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"drift": lambda x: np.where(x == 120, np.nan, 0)}, "drift is nan at x = 120"),
        (
            {"driver": lambda t, x: np.where((t > 0.45) & (x == 120), np.nan, 0)},
            "driver is nan at t = 0.5, x = 120",
        ),
        ({"driver": lambda y: -np.log(y + 1) - 90}, r"driver is nan at y = -"),
        ({"exterior": lambda t, x: np.log(0.55 - t) + 0 * x}, "exterior is nan at t = "),
        (
            {"driver": lambda y: -90 * np.sign(y - 20.05)},
            r"did not converge .* at x = \d+, t = 0.1, a = .*Lower dt",
        ),
    ],
)
def test_a_doubtful_number_stops_the_solve_with_its_place(fields, message, threads):
    with pytest.raises(pcpt.SolverError, match=message):
        pcpt.solve(changed(controls=[0, 1], **fields), h=10, dt=0.1, threads=threads)


def test_too_few_sweeps_are_an_error():
    with pytest.raises(pcpt.SolverError, match="did not converge in 1 sweeps"):
        pcpt.solve(pcpt.models.merton(), h=4, max_sweeps=1)


@pytest.mark.parametrize("threads", [1, 2])
def test_an_exception_in_a_callback_comes_through(threads):
    def driver(t, y):
        if 0.45 < t < 0.55:
            raise KeyError("no data")
        return -np.asarray(y)

    with pytest.raises(pcpt.InputError, match=r"driver .* raised KeyError"):
        pcpt.solve(changed(controls=[0, 1], driver=driver), h=10, dt=0.1, threads=threads)


@pytest.mark.filterwarnings("ignore:obstacle is absent")
def test_an_obstacle_of_minus_infinity_makes_a_bermudan_option():
    def on_one_date(t, x):
        return np.where(np.abs(t - 0.5) < 1e-9, PUT.payoff(x), -np.inf)

    problems = [PUT, changed(obstacle=on_one_date), changed(obstacle=PUT.payoff)]
    values = [pcpt.solve(problem, h=2, dt=0.01).value[-1].sel(x=100) for problem in problems]
    assert (np.diff(values) > 0.1).all()
