"""The gallery on coarse grids. The study `validation` meets the references far more closely."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import i0

import pcpt
from pcpt import models
from pcpt.convergence import analyse

pytestmark = pytest.mark.slow

HAUG = {"on": "max", "american": False, "strike": 98, "rate": 0.05}
HAUG |= {"dividend": (0.06, 0.09), "sigma": (0.11, 0.16), "rho": 0.63, "horizon": 0.5, "width": 0.5}

# The references and their sources are those of config/studies/gallery.
CASES = {
    "american put": (
        models.black_scholes(american=True, dividend=0.05),
        100,
        1,
        2,
        5e-3,
        9.5694453,
    ),
    "merton": (models.merton(x_max=400), 100, 1, 2, 2.5e-3, 3.149026),
    "merton american": (models.merton(american=True, x_max=400), 100, 1, 2, 2.5e-3, 3.2412435),
    "kou": (models.kou(x_max=400), 100, 1, 2, 2.5e-3, 3.973479),
    "variance gamma": (models.variance_gamma(), np.log(10 / 9), 1 / 400, 1, 1, 19.099354724),
    "cgmy 0.5": (models.cgmy(), 0, 0.01, 1, 0.25, 19.812948843),
    "cgmy 1.5": (models.cgmy(Y=1.5, width=7), 0, 0.02, 1, 0.25, 49.790905469),
    "cgmy american": (models.cgmy("put", True, strike=1), 0, 0.01, 1, 0.25, 0.112152),
    "uncertain volatility": (models.uncertain_volatility(), 100, 0.5, 2, 2.5e-3, 2.29769),
    "borrowing": (models.unequal_rates([100], [1]), 100, 1, 2, 2.5e-3, 4.7468862),
}


@pytest.mark.parametrize("name", CASES)
def test_extrapolation_meets_the_reference(name):
    problem, at, coarsest, order, factor, reference = CASES[name]
    steps = coarsest / np.array([1, 2, 4])
    solutions = [pcpt.solve(problem, h, factor * h**order, save=2) for h in steps]
    result = analyse(steps, [s.value[-1].interp(x=at, method="cubic") for s in solutions])
    assert result.order == pytest.approx(order, abs=0.2)
    assert result.limit == pytest.approx(reference, rel=1e-4)


@pytest.mark.parametrize(
    ("problem", "at", "h", "dt", "reference"),
    [
        (models.two_asset_option(**HAUG), np.log([100 / 98, 105 / 98]), 1 / 160, 1 / 640, 1.2181),
        (models.two_asset_option(), (0, 0), 1 / 80, 1 / 1000, 10.3080),
        (models.uncertain_volatility_2d(), (40, 40), 2 / 3, 1 / 2000, 2.6833),
    ],
)
def test_two_assets(problem, at, h, dt, reference):
    value = pcpt.solve(problem, h, dt, save=2).value[-1].interp(x0=at[0], x1=at[1], method="cubic")
    assert value == pytest.approx(reference, rel=2e-3)


def test_mertons_portfolio_and_its_policy():
    problem = models.merton_portfolio()
    today = pcpt.solve(problem, h=0.02, dt=0.002, J=31).isel(t=-1).sel(x=0, method="nearest")
    assert today.value == pytest.approx(problem.exact(2, 0), rel=1e-4)
    assert today.policy == pytest.approx(0.02 / (0.09 * 0.3), abs=0.05)


def test_ambiguity_about_jumps_that_only_raise_a_put():
    """Then k > 0, and the driver adds jumps but not their compensator."""
    values = [pcpt.solve(models.jump_ambiguity(a), h=2).value[-1].sel(x=100) for a in (0, 1, 2)]
    assert values[0] == pytest.approx(
        pcpt.solve(models.merton(american=True), h=2).value[-1].sel(x=100)
    )
    assert values[0] + 1 < values[1] < values[2] - 1


def test_mertons_consumption_and_its_policy():
    problem = models.merton_consumption(gamma=3, sigma=0.25)
    answer = pcpt.refine(problem, at=2, relative=1e-3)
    assert abs(answer.value - problem.exact(2)) <= answer.band
    assert answer.policy[1] == pytest.approx(0.04 / (3 * 0.25**2), rel=1e-2)


def test_ramseys_steady_state_consumes_its_net_output():
    capital = (0.4 / (0.05 + 0.03)) ** (1 / 0.6)
    output = capital**0.4 - 0.05 * capital
    answer = pcpt.refine(models.ramsey(alpha=0.4, discount=0.03), at=capital, relative=1e-3)
    assert answer.value == pytest.approx(-1 / output / 0.03, rel=1e-3)
    assert answer.policy == pytest.approx(output, rel=1e-2)


def test_market_making_is_linear_after_a_change_of_variable():
    inventory = np.arange(-3, 4)
    trades = 50 / np.e * (np.eye(7, k=1) + np.eye(7, k=-1))
    matrix = trades - np.diag(1.5 * 2 * inventory**2)
    exact = np.log(expm(matrix) @ np.exp(-1.5 * 0.1 * inventory**2)) / 1.5
    answer = pcpt.refine(models.market_making(intensity=50, limit=3), at=inventory)
    assert answer.value == pytest.approx(exact, rel=1e-4)


def test_the_exit_from_a_disc_is_a_bessel_function():
    answer = pcpt.refine(models.exit_from_disc(radius=2, discount=0.5), at=[0, 0], relative=1e-3)
    assert abs(answer.value - 2 * (1 - 1 / i0(2))) <= answer.band


def test_de_finettis_barrier():
    low, high = np.sort(np.roots([0.5, 2, -0.1]))
    barrier = 2 * np.log(-low / high) / (high - low)
    answer = pcpt.refine(models.de_finetti(income=2), at=barrier + 1, relative=1e-5)
    assert answer.boundary == pytest.approx(barrier, rel=1e-3)
    assert answer.value == pytest.approx(2 / 0.1 + 1, rel=1e-5)


@pytest.mark.parametrize(
    ("regime", "value", "threshold"), [(0, 4.0895852, 1.900796), (1, 4.9266270, 0.645361)]
)
def test_the_thresholds_of_entry_and_exit(regime, value, threshold):
    answer = pcpt.refine(models.entry_and_exit(), at=1, relative=1e-5, regime=regime)
    assert answer.value == pytest.approx(value, rel=1e-5)
    assert answer.boundary == pytest.approx(threshold, rel=1e-3)


def test_the_least_long_run_cost_is_an_eigenvalue_of_the_quartic_oscillator():
    answer = pcpt.refine(models.ergodic_control(sigma=1.5), at=0)
    assert abs(answer.value - 1.5 ** (8 / 3) * 0.66798626) <= answer.band
