import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

import pcpt
from pcpt.refinement import runs
from pcpt.refinement.evidence import checks
from pcpt.refinement.sources import grids
from pcpt.scheme.solve import solve_keeping_checkpoint
from tests.refinement.problems import (
    RATE,
    american_put,
    assert_holds,
    black_scholes_call,
    call,
    option,
)


@pytest.fixture(scope="module")
def put():
    return pcpt.refine(american_put(), at=100, tolerance=1e-5)


def test_the_put_with_its_greeks_and_its_boundary(put):
    assert put.band <= 1e-5
    assert_holds(put, 6.0903706)
    # The published figures are rounded to half a digit.
    assert abs(put.gradient + 0.411059) <= put.gradient_band + 5e-7 < 1e-5
    assert abs(put.hessian - 0.022989) <= put.hessian_band + 5e-7 < 1e-5
    assert abs(put.boundary - 80.874) <= put.boundary_band < 0.03
    by_the_equation = 200 * put.hessian + 5 * put.gradient - RATE * put.value
    assert abs(put.time_derivative - by_the_equation) < 2e-4
    assert put.policy is None
    assert [check["agrees"] for check in put.checks] == [True, True]


def test_it_is_deterministic(put):
    again = pcpt.refine(american_put(), at=100, tolerance=1e-5)
    assert (again.value, again.band, again.checks) == (put.value, put.band, put.checks)


def test_it_prints_and_draws_itself(put):
    assert str(put).startswith("6.09037")
    assert " ± 0.00000" in str(put)
    assert put._repr_html_().count("<tr>") == 1 + len(put.runs)
    value, decisions, errors = put.plot().axes
    assert value.get_xlim()[0] < put.boundary < 100 < value.get_xlim()[1] < 200
    assert decisions.lines[0].get_xdata()[-1] == pytest.approx(put.boundary)
    assert errors.lines[1].get_ydata()[-1] == put.band


@pytest.mark.parametrize(
    ("strike", "sigma", "horizon", "top"),
    [(97.3, 0.2, 1, 1e6), (100.2, 0.1, 1 / 365, 1e4), (100, 1.2, 5, 1e9), (140, 0.2, 0.25, 1e3)],
)
def test_generous_domains_in_plain_prices(strike, sigma, horizon, top):
    answer = pcpt.refine(
        call(strike, sigma=sigma, horizon=horizon, domain=(0, top)), 100, relative=1e-5
    )
    assert_holds(answer, black_scholes_call(100, strike, sigma**2 * horizon, horizon))
    assert answer.solution.sizes["x"] < 4000


def test_several_points_and_their_derivatives():
    points = np.linspace(70, 140, 11)
    answer = pcpt.refine(call(), points, 1e-5)
    assert_holds(answer, black_scholes_call(points, 100, 0.04, 1))
    d = (np.log(points / 100) + RATE) / 0.2 + 0.1
    assert np.all(np.abs(answer.gradient - ndtr(d)) <= answer.gradient_band)
    gamma = np.exp(-(d**2) / 2) / (0.2 * points * np.sqrt(2 * np.pi))
    assert np.all(np.abs(answer.hessian - gamma) <= answer.hessian_band)
    assert answer.hessian_band.max() < 1e-4


def test_a_point_that_coarse_grids_put_into_the_stopping_region():
    answer = pcpt.refine(american_put(), 80.95, 1e-5)
    assert answer.met
    # The boundary's place, and so this value, is known only roughly.
    assert answer.value == pytest.approx(19.05 + 0.0382 * 0.075**2 / 2, abs=answer.band + 2e-6)
    assert answer.value > 19.05 + 5e-5


@pytest.mark.parametrize(("width", "tolerance"), [(0.5, 1e-4), (0.03, 1.0)])
def test_a_payoff_that_is_narrower_than_a_cell(width, tolerance):
    answer = pcpt.refine(
        option(lambda x: 1000 * (x > 120) * (x < 120 + width), domain=(0, 400)), 100, tolerance
    )
    above = ndtr((np.log(100 / np.array([120, 120 + width])) + 0.03) / 0.2)
    assert_holds(answer, 1000 * np.exp(-RATE) * (above[0] - above[1]))


def test_derivatives_on_a_side_without_noise():
    problem = pcpt.Problem(
        horizon=2,
        domain=(0, 3),
        reflecting=(True, True),
        payoff=1,
        drift=lambda x: 0.3 * (0.05 - x),
        volatility=lambda x: 0.1 * np.sqrt(x),
        driver=lambda x, y: -x * y,
    )
    root = np.sqrt(0.11)
    duration = 2 / (root / np.tanh(root) + 0.3)
    answer = pcpt.refine(problem, 0, 1e-6)
    assert abs(answer.gradient + duration * answer.value) <= answer.gradient_band < 1e-2
    assert abs(answer.hessian - duration**2 * answer.value) <= answer.hessian_band


def test_steps_land_on_a_jump_in_time():
    problem = call(volatility=lambda t, x: np.where(t < 0.3137, 0.1, 0.4) * x)
    answer = pcpt.refine(problem, 100, 1e-5)
    assert_holds(answer, black_scholes_call(100, 100, 0.01 * 0.3137 + 0.16 * 0.6863, 1))
    assert answer.solution["date"].item() == pytest.approx(0.3137)


def test_a_regime():
    answer = pcpt.refine(pcpt.models.regime_switching(), 9, 1e-4, regime=1)
    assert answer.value == pytest.approx(1.882453, abs=answer.band + 3e-6)


def test_two_dimensions():
    wave = lambda t, x: np.exp(-0.5 * t) * np.sin(x[0] + 2 * x[1])
    problem = pcpt.Problem(
        horizon=1, domain=[(-2, 2)] * 2, payoff=wave, exterior=wave, volatility=[[0.6, 0], [0, 0.4]]
    )
    answer = pcpt.refine(problem, [0.3, 0.2], 1e-4)
    assert_holds(answer, value := wave(1, [0.3, 0.2]))
    assert np.all(
        np.abs(answer.hessian + value * np.array([[1, 2], [2, 4]])) <= answer.hessian_band
    )
    assert answer.hessian_band.max() < 1e-2


def drifting_wave(**fields):
    wave = lambda t, x: np.exp(-4.5e-4 * t) * np.sin(3 * (x + t))
    problem = pcpt.Problem(
        horizon=1, domain=(-2, 2), payoff=wave, exterior=wave, drift=1, volatility=0.01
    )
    return replace(problem, **fields), wave(1, 0.1)


def test_central_differences_serve_where_nothing_is_decided():
    problem, truth = drifting_wave()
    answer = pcpt.refine(problem, 0.1, 1e-6)
    assert_holds(answer, truth)
    assert {run["method"] for run in answer.runs if run["purpose"] == "ladder"} == {"bdf2, centred"}
    assert {run["method"] for run in answer.runs if run["purpose"] == "monotone check"} == {
        "policy"
    }


def test_central_differences_are_of_second_order_where_a_variance_reaches_zero():
    speed, mean, noise = 0.5, 0.1, 1.0

    def exact(t, x):
        fading = np.exp(-speed * t)
        scale = 1 + noise**2 * (1 - fading) / (2 * speed)
        return np.exp(-x[1] * fading / scale) * scale ** (-2 * speed * mean / noise**2)

    problem = pcpt.Problem(
        horizon=1,
        domain=[(0, 1), (0, 2)],
        reflecting=[(True, True), (True, False)],
        payoff=exact,
        exterior=exact,
        drift=lambda x: [0, speed * (mean - x[1])],
        volatility=lambda x: [[0.1, 0], [0, noise * np.sqrt(x[1])]],
    )
    errors = [
        solve_keeping_checkpoint(problem, h=[0.25, h], dt=h / 8, method="bdf2", is_centred=True)
        .value[-1]
        .sel(x0=0, x1=0)
        - exact(1, [0, 0])
        for h in (1 / 20, 1 / 40)
    ]
    assert errors[0] / errors[1] == pytest.approx(4, abs=0.4)
    assert abs(errors[1]) < 1e-5


def test_the_band_holds_the_jumps_that_every_grid_takes_for_diffusion():
    of_jumps = -100 * (np.log((1 + 1j / 120) * (1 - 1j / 600)) + 1j * (1 / 600 - 1 / 120))
    wave = lambda t, x: np.exp((of_jumps - 0.125) * t + 1j * x).real
    jumps = pcpt.Jumps(pcpt.levy.CGMY(C=100, G=120, M=600, Y=0))
    problem = pcpt.Problem(
        horizon=1, domain=(-6, 6), payoff=wave, exterior=wave, volatility=0.5, jumps=jumps
    )
    assert_holds(pcpt.refine(problem, 0.5, 1e-3), wave(1, 0.5))


def test_time_that_is_too_short_for_a_level_buys_half_as_many_cells_again(monkeypatch):
    def afford(self, recipe):
        if recipe.cells[0] > 600:
            raise runs.Exhausted("of the test")
        return 0.0

    monkeypatch.setattr(runs.Runs, "afford", afford)
    with pytest.warns(pcpt.PcptWarning, match="not met"):
        answer = pcpt.refine(american_put(), 100, 1e-8)
    *_, before, last = (run for run in answer.runs if "bands" in run)
    assert last["cells"][0] == 1.5 * before["cells"][0] == len(answer.solution.x) - 1
    assert abs(answer.value - 6.0903706) < answer.band < before["bands"][0]


def test_the_band_holds_the_diffusion_that_viscosity_hides():
    problem, truth = drifting_wave(obstacle=-2.0)
    answer = pcpt.refine(problem, 0.1, 3e-3)
    assert_holds(answer, truth)
    assert answer.band > answer.solution.masked_diffusion > 1e-4
    assert not any("centred" in run["method"] for run in answer.runs)


def test_only_the_source_that_matters_is_refined(monkeypatch):
    monkeypatch.setattr(grids, "_WORTH_PROBING", 0)
    exact = lambda t, x: np.sin(4 * t) + x
    problem = pcpt.Problem(
        horizon=1,
        domain=(0, 1),
        payoff=exact,
        exterior=exact,
        volatility=0.3,
        driver=lambda t: 4 * np.cos(4 * t),
    )
    answer = pcpt.refine(problem, 0.5, 1e-6)
    assert_holds(answer, exact(1, 0.5))
    assert answer.solution.steps > answer.solution.sizes["x"]  # at first it is a quarter


def test_a_first_step_that_is_too_long_is_shortened():
    problem = pcpt.Problem(
        horizon=1, domain=(0, 1), reflecting=(True, True), payoff=1, driver=lambda y: 9 * y
    )
    assert_holds(pcpt.refine(problem, 0.5, relative=1e-3), np.exp(9))


def test_out_of_time_it_gives_its_best_and_says_so(monkeypatch):
    solve = runs.solve_keeping_checkpoint

    def taking_a_second_for_each_node_and_step(problem, **settings):
        solution = solve(problem, **settings)
        return solution.assign_attrs(seconds=float(solution.sizes["x"] * solution.attrs["steps"]))

    monkeypatch.setattr(runs, "solve_keeping_checkpoint", taking_a_second_for_each_node_and_step)
    with pytest.warns(pcpt.PcptWarning, match="Raise seconds"):
        answer = pcpt.refine(american_put(), 100, 1e-8, seconds=200_000)
    assert not answer.met
    assert abs(answer.value - 6.0903706) <= answer.band + 1e-7 < 1e-2
    assert "seconds = 200000" in answer.reason
    assert "Warning: The tolerance" in str(answer)


def test_with_time_for_one_run_there_is_no_band():
    with pytest.warns(pcpt.PcptWarning, match="the band is still unknown"):
        answer = pcpt.refine(american_put(), 100, seconds=1e-9)
    assert (answer.band, answer.boundary_band, answer.met) == (np.inf, np.inf, False)
    assert answer.value == pytest.approx(6.09, abs=0.1)


def test_at_round_off_it_stops():
    with pytest.warns(pcpt.PcptWarning, match="round-off"):
        answer = pcpt.refine(call(), 100, 1e-15)
    assert not answer.met
    assert abs(answer.value - black_scholes_call(100, 100, 0.04, 1)) <= answer.band < 1e-6


def test_a_finer_run_that_fails_or_is_too_large_loses_nothing(monkeypatch):
    solve = runs.solve_keeping_checkpoint

    def fragile(problem, **settings):
        if settings["dt"] < 1 / 60 and settings["method"] == "bdf2":
            raise pcpt.SolverError("It blew up.")
        return solve(problem, **settings)

    with monkeypatch.context() as patch:
        patch.setattr(runs, "solve_keeping_checkpoint", fragile)
        with pytest.warns(pcpt.PcptWarning, match="a finer run failed: It blew up"):
            assert pcpt.refine(call(), 100, 1e-7).band < 1e-2
    monkeypatch.setenv("PCPT_MAX_NODES", "300")
    with pytest.warns(pcpt.PcptWarning, match="too large"):
        answer = pcpt.refine(call(), 100, 1e-7)
    assert abs(answer.value - black_scholes_call(100, 100, 0.04, 1)) <= answer.band < 1e-2


@pytest.mark.parametrize("fault", ["A monotone scheme gives", "A simulation gives"])
def test_a_solver_that_is_consistently_wrong_is_caught(monkeypatch, fault):
    solve, wrong = runs.solve_keeping_checkpoint, american_put(sigma=0.27)

    def biased(problem, **settings):
        is_spared = settings["method"] == "policy" and "monotone" in fault
        return solve(
            problem if is_spared else replace(problem, volatility=wrong.volatility), **settings
        )

    monkeypatch.setattr(runs, "solve_keeping_checkpoint", biased)
    monkeypatch.setattr(checks, "_ALL_PATHS", 1000)
    with pytest.warns(pcpt.PcptWarning) as caught:
        answer = pcpt.refine(american_put(), 100, 1e-4)
    assert fault in answer.warnings[0]
    assert len(caught) == len(answer.warnings)


def test_long_work_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr("pcpt.refinement.refine._QUIET_SECONDS", np.inf)
    monkeypatch.setattr("pcpt.refinement.refine._LOG_SECONDS", np.inf)
    pcpt.refine(call(), 100)
    assert "Refining" not in capsys.readouterr().err
    monkeypatch.setattr("pcpt.refinement.refine._QUIET_SECONDS", -1)
    pcpt.refine(call(), 100)
    assert re.fullmatch(r"Refining: \d+ cells\n", capsys.readouterr().err)  # a log gets few lines
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    pcpt.refine(call(), 100)
    assert re.fullmatch(r"(\rRefining: [^\n\r]*)+\r +\r", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at": -1}, "outside the domain"),
        ({"at": [[1, 2]]}, "Give a number"),
        ({"tolerance": 0}, "tolerance must be above 0"),
        ({"relative": 5}, "share of the value"),
        ({"regime": 1}, "no regimes"),
        ({"widen": "upper"}, "pair of booleans"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.refine(option(1.0), **{"at": 100} | arguments)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pcpt.PcptWarning")
def test_an_iteration_that_round_off_holds_up():
    """SABR, whose variance spans twelve orders of magnitude. The value is BENCHOP-SLV's, set II."""
    nu, rho, start = 0.8, -0.6, np.log(0.4)
    reach = 4.5 * nu * 10**0.5
    sabr = pcpt.Problem(
        horizon=10,
        domain=[(0, 20), (start - reach - 5 * nu**2, start + reach)],
        reflecting=[(False, False), (True, True)],
        payoff=lambda x: np.maximum(x[0] - 0.07, 0),
        drift=[0, -(nu**2) / 2],
        volatility=lambda x: [[np.exp(x[1]) * x[0] ** 0.5, 0], [nu * rho, nu * 0.8]],
    )
    answer = pcpt.refine(sabr, at=[0.07, start], relative=1e-3, seconds=1e6)
    assert answer.met
    assert answer.value == pytest.approx(0.0465858, rel=1e-3)
