import numpy as np
import pytest

import pcpt
from benchmarks.refine.references import known_values
from pcpt.refinement.runs import Exhausted, Runs
from tests.refinement.problems import RATE, american_put, assert_holds, black_scholes_call, call


def test_a_side_that_matters_is_named_with_its_effect():
    with pytest.warns(pcpt.PcptWarning, match="The side x = 150 matters"):
        answer = pcpt.refine(call(domain=(0, 150)), 100, 1e-4)
    natural, cut = answer.sides
    assert natural["moved_to"] is None
    lost = black_scholes_call(100, 100, 0.04, 1) - answer.value
    assert cut["effect"] == pytest.approx(lost, rel=0.1)
    assert answer.met


@pytest.mark.parametrize(("side", "tolerance"), [(180, 1e-3), (230, 1e-6)])
def test_a_small_effect_is_told_from_the_error_of_the_added_cells(side, tolerance):
    with pytest.warns(pcpt.PcptWarning, match=f"The side x = {side} matters"):
        answer = pcpt.refine(call(domain=(0, side)), 100, tolerance)
    lost = black_scholes_call(100, 100, 0.04, 1) - answer.value
    assert answer.sides[1]["effect"] == pytest.approx(lost, rel=0.3)


def test_widen_moves_a_cut_and_leaves_a_barrier():
    assert_holds(
        pcpt.refine(call(domain=(60, 130)), 100, 1e-5, widen=True),
        black_scholes_call(100, 100, 0.04, 1),
    )
    answer = pcpt.refine(call(domain=(90, 130)), 100, 1e-5, widen=(False, True))
    assert (answer.sides[0]["matters"], answer.sides[0]["is_barrier"]) == (True, True)
    image = 0.9 ** (2 * RATE / 0.04 - 1) * black_scholes_call(81, 100, 0.04, 1)
    assert_holds(answer, black_scholes_call(100, 100, 0.04, 1) - image)
    assert answer.problem.domain[0] == 90


def test_a_tail_that_falls_like_a_power():
    answer = pcpt.refine(
        american_put(horizon=np.inf, sigma=0.3, domain=(0, 200)), 100, 1e-4, widen=True
    )
    assert answer.met
    assert answer.value == pytest.approx(23.2146791, abs=answer.band + 1e-7)
    assert abs(answer.boundary - 1000 / 19) <= answer.boundary_band < 0.05


def test_exact_values_on_a_near_side_raise_no_alarm():
    exact = lambda t, x: black_scholes_call(x, 100, 0.04 * t + 1e-300, t)
    answer = pcpt.refine(call(domain=(80, 125), exterior=exact), 100, 1e-6)
    assert_holds(answer, exact(1, 100))
    assert all(side["moved_to"] for side in answer.sides)


def test_the_truncation_of_small_jumps_is_not_taken_for_a_side():
    assert not any(side["matters"] for side in pcpt.refine(pcpt.models.cgmy(), 0, 3e-4).sides)


def test_widening_ends_although_more_cells_would_change_the_wide_stencils():
    case = known_values()["heston: european put, Feller violated"]
    answer = pcpt.refine(case.problem, case.points[0], relative=3e-3, widen=True)
    assert np.abs(answer.problem.domain).max() < 50
    assert abs(answer.value - case.values[0]) <= answer.band < 0.02


def test_a_reflecting_side_that_cuts_a_price_off_is_tried_too():
    with pytest.warns(pcpt.PcptWarning, match="The side x = 140 matters"):
        answer = pcpt.refine(call(domain=(0, 140), reflecting=(False, True)), 100, 1e-3)
    lost = black_scholes_call(100, 100, 0.04, 1) - answer.value
    assert answer.sides[1]["effect"] == pytest.approx(lost, rel=0.1)


def test_an_effect_that_cannot_be_measured_is_not_taken_for_zero(monkeypatch):
    get = Runs.get

    def only_the_coarsest_trial(self, recipe, purpose):
        if purpose == "sides" and recipe.level:
            raise Exhausted("no time")
        return get(self, recipe, purpose)

    monkeypatch.setattr(Runs, "get", only_the_coarsest_trial)
    with pytest.warns(pcpt.PcptWarning, match="x = 150 may matter: its effect could not be"):
        pcpt.refine(call(domain=(0, 150)), 100, 1e-4)


def test_an_effect_that_is_too_small_for_a_warning_is_in_the_band():
    truth = black_scholes_call(100, 100, 0.04, 1)
    problem = call(domain=(0, 180))
    with pytest.warns(pcpt.PcptWarning):
        lost = truth - pcpt.refine(problem, 100, 1e-5).value
    answer = pcpt.refine(problem, 100, 4 * lost)
    assert not answer.warnings
    assert_holds(answer, truth)


def test_noise_that_a_control_buys_on_a_reflecting_side():
    """The side refunds the losses of a gamble, so the best control gambles all that it may."""
    problem = pcpt.Problem(
        horizon=1,
        domain=(0, 20),
        reflecting=(True, False),
        payoff=lambda x: -np.exp(-x),
        controls=[0, 2],
        volatility=lambda a: a,
    )
    with pytest.warns(pcpt.PcptWarning, match="Reflection turns that noise into a gain"):
        pcpt.refine(problem, 0.2, 1e-2)


def test_a_point_on_a_fixed_side_that_the_solution_does_not_approach():
    def transport(drift):
        return pcpt.Problem(
            horizon=np.inf, domain=(0, 1), exterior=0, drift=drift, driver=lambda y: 1 - y
        )

    with pytest.warns(pcpt.PcptWarning, match="only `exterior`.*differs by 0.6.*'constrained'"):
        pcpt.refine(transport(1), 0, 1e-3)
    assert not pcpt.refine(transport(-1), 0, 1e-3).warnings
