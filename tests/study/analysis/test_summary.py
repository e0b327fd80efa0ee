"""What a solved study concludes."""

from pathlib import Path

import pytest

import pcpt
from pcpt.study.analysis.summary import summarise
from pcpt.study.reading.study import find_study

pytestmark = pytest.mark.slow

PAPER = """
model: recursive_utility
parameters: {b: %s}
measure: {at: 1.0}
scheme: {h: 1/50, dt: h/15, eps: h, theta: 1/40, J: 2, c: 1/640}
"""


def kinds(summary):
    return {warning["kind"] for warning in summary["warnings"]}


def test_points_between_nodes_and_norms_against_the_exact_solution(solved):
    summary = solved(
        "model: black_scholes\nmeasure: {at: [100, 93.7], window: [60, 160]}\n"
        "sweeps: {mesh: {h: [4, 2, 1, 1/2], dt: h^2/200, expect: {order: 2, within: 0.1}}}"
    )
    assert len(summary["sweeps"]["mesh"]["series"]) == 2
    for series in summary["sweeps"]["mesh"]["series"]:
        exact = pcpt.models.black_scholes().exact(1, series["at"])
        assert abs(series["limit"] - exact) < series["band"] < 2e-3
        assert (series["tied"], series["left_out"]) == (["dt"], ["domain"])
        norms = series["norms"]
        assert norms["against"] == "exact"
        assert (norms["max"]["order"], norms["l2"]["order"]) == pytest.approx((2, 2), abs=0.05)
    assert [check["met"] for check in summary["expectations"]] == [True, True]
    assert not summary["warnings"]


def test_policy_and_stopping_boundary(solved):
    summary = solved(
        "model: black_scholes\nparameters: {american: true}\nmeasure: {at: 100, "
        "window: [50, 150]}\n"
        "sweeps:\n  put: {h: [2, 1, 1/2, 1/4], dt: h^2/200}\n"
        "  shares: {model: merton_portfolio, measure: {at: 0, window: [-1, 1]}, h: "
        "1/20, J: [3, 6, 12]}"
    )
    put, shares = (sweep["series"][0]["norms"] for sweep in summary["sweeps"].values())
    assert put["against"] == "coarser"
    assert put["boundary"]["position"] == pytest.approx(74.9, abs=0.3)
    assert put["boundary"]["band"] < 2
    # The best share, 0.74, lies on the coarsest grid and midway between points of the others.
    assert shares["policy"]["values"][1:] == pytest.approx([0.15, 0.08], abs=0.02)


def test_every_axis_makes_a_series(solved):
    summary = solved(
        PAPER % 0.25
        + "sweeps:\n  cost: {c: [1/640, 1/1280, 1/2560, 0], measure: {component: first}}\n"
        + "  eps: {eps: [1/20, 1/40, 1/80], theta: null}\n  J: {J: [3, 5, 9]}\n"
        + "  k: {h: k^2, k: [1/5, 1/10, 1/20], theta: null, dt: h}\n"
        + "  domain: {parameters: {x_max: [1.2, 2, 4]}}\n  sigma: {parameters: {sigma: [0.1, 0.2]}}"
    )
    series = {name: sweep["series"] for name, sweep in summary["sweeps"].items()}
    assert series.pop("sigma") == []
    assert [found[0]["refines"] for found in series.values()] == ["c", "eps", "J", "k", "domain"]
    assert series["cost"][0]["order"] == pytest.approx(1, abs=0.05)
    assert series["eps"][0]["order"] == pytest.approx(2, abs=0.4)
    assert series["J"][0]["steps"] == [0.5, 0.25, 0.125]
    assert "domain too small" in kinds(summary)


def test_dt_refined_at_fixed_theta_diverges_and_is_warned_of(solved):
    summary = solved(PAPER % 0.1 + "sweeps: {time: {dt: [1/750, 1/1500, 1/3000]}}")
    assert summary["sweeps"]["time"]["series"][0]["verdict"] == "diverging"
    assert kinds(summary) == {"fixed theta", "not asymptotic"}
    tied = solved(PAPER % 0.1 + "sweeps: {time: {dt: [1/750, 1/1500, 1/3000], theta: 18.75*dt}}")
    assert not tied["warnings"]


def test_a_near_boundary_is_warned_of_without_a_sweep(solved):
    study = "model: black_scholes\nmeasure: {at: 100}\nscheme: {h: 5}\nparameters: {x_max: %d}"
    assert kinds(solved(study % 130)) == {"domain too small"}
    assert not kinds(solved(study % 300))


def test_the_budget_holds_the_papers_limit(solved):
    (point,) = solved(PAPER % 0.1 + "budget: {measure: {component: last}}")["budget"]["points"]
    assert abs(point["limit"] - 0.8001013) < point["band"] < 2e-5
    assert {row["source"] for row in point["sources"]} == {
        "h",
        "dt",
        "eps",
        "J",
        "c",
        "domain",
        "interaction",
    }
    assert sum(row["share"] for row in point["sources"]) == pytest.approx(1)


@pytest.fixture(scope="module")
def true_value():
    """For b = 0.25, from the default scheme on a wide domain; good to about 3e-6."""
    problem, steps = pcpt.models.recursive_utility(b=0.25, x_max=4), [1 / 100, 1 / 200, 1 / 400]
    values = [pcpt.solve(problem, h, h / 4, J=9).value[-1].interp(x=1) for h in steps]
    return pcpt.convergence.analyse(steps, values).limit


@pytest.mark.parametrize("tolerance", [1e-3, 1e-4])
def test_the_recommended_setting_reaches_the_tolerance(solved, true_value, tolerance):
    budget = solved(PAPER % 0.25 + f"budget: {{tolerance: {tolerance}}}")["budget"]
    (point,), advice = budget["points"], budget["recommended"]
    problem = pcpt.models.recursive_utility(**advice["parameters"])
    value = pcpt.solve(problem, **advice["settings"]).value[-1].interp(x=1)
    assert abs(point["limit"] - true_value) < point["band"]
    assert abs(value - true_value) < tolerance < abs(point["value"] - true_value)


def test_missed_expectations(solved):
    summary = solved(
        "model: black_scholes\nmeasure: {at: 100}\nsweeps:\n"
        "  a: {h: [4, 2, 1], dt: h^2/200, expect: [{order: 1, within: 0.1}, {value: "
        "7.4589, within: 1e-3}]}\n"
        "  one run: {h: 4, expect: {value: 9, within: 0.1}}"
    )
    assert [check["met"] for check in summary["expectations"]] == [False, True, False]


def test_a_damaged_result_is_named_and_set_aside(solved, load):
    text = "model: black_scholes\nscheme: {h: 1}"
    file = Path(solved(text)["sweeps"]["base"]["runs"][0]["file"])
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 0xFF
    file.write_bytes(content)
    assert "damaged" in summarise(load(text))["failures"][0]["cause"]
    assert not file.exists()


def test_given_series_come_out_to_their_printed_digits(solved):
    given = "series:" + find_study("validation").read_text().split("series:")[1]
    assert [check["met"] for check in solved(given)["comparisons"]] == [True] * 10
    assert not solved(given.replace("1.786170", "1.786171"))["comparisons"][0]["met"]
