"""Where every factor of a case binds, the solver finds the manufactured solution."""

import numpy as np
import pytest

import pcpt
from tests.pairs import running
from tests.pairs.covering import (
    CASES,
    CORE,
    CORE_CASES,
    REFINE_ONLY,
    cases_with,
    completions,
    holding,
    work,
)
from tests.pairs.exact import AVERAGE
from tests.pairs.factors import FACTORS, label
from tests.pairs.posing import manufactured, pose

# These factors are part of the equation. The others only choose how it is solved.
EQUATION_FACTORS = [
    f.name for f in FACTORS if (f.terms or f.clock or f.when_lost) and f.name not in REFINE_ONLY
]


def may_lose(name, case):
    """Tell whether the case is still well posed without this factor."""
    if name in ("arrivals", "marked arrivals"):  # what is left of the rate must not be negative
        return "arrival rate(a)" not in case
    return name != "integers" or "average" not in case


def losses():
    """Pair each factor with the least case that holds it and, as slow tests, with two full ones."""
    for name in EQUATION_FACTORS:
        least = next(completions({name, "solve", "policy"}))
        yield pytest.param(name, least, id=f"{name} from {label(least)}")
        cases = holding("solve", CORE_CASES if name in CORE else CASES)
        cases = [case for case in holding(name, cases) if may_lose(name, case)]
        for case in sorted(cases, key=work)[:2]:
            yield pytest.param(name, case, id=f"{name} from {label(case)}", marks=pytest.mark.slow)


@pytest.mark.parametrize("case", cases_with("solve"))
def test_solve_is_within_the_bound(case):
    assert running.max_error(running.solve_manufactured(case), case) < running.error_bound(case)


@pytest.mark.parametrize("case", cases_with("refine"))
def test_refine_is_within_the_tolerance(case):
    answer = running.refine(manufactured(case), case)
    exact = running.exact_today(case, x=np.array(running.POINTS))
    if "average" in case:
        exact = AVERAGE
    assert answer.met
    assert answer.value == pytest.approx(exact, abs=running.REFINE_TOLERANCE)


@pytest.mark.filterwarnings("ignore::pcpt.PcptWarning")  # the problem is wrong on purpose
@pytest.mark.parametrize(("name", "case"), list(losses()))
def test_losing_or_freezing_a_factor_passes_the_bound(name, case):
    bound = running.error_bound(case)
    assert running.max_error(running.solve_manufactured(case), case) < bound
    problem = manufactured(case, lost=name)
    if name == "min" and "impulses" in case:
        # The costs have become rewards, so a round trip earns something.
        with pytest.raises(pcpt.InputError):
            running.solve(problem, case)
    else:
        assert running.max_error(running.solve_closely(problem, case), case) > bound


@pytest.mark.parametrize("name", ["graded", "switching cost", "control grids"])
def test_a_setting_that_leaves_the_equation_alone_still_changes_the_values(name):
    case = next(completions({name, "solve"}))
    values = running.at_points(running.solve(pose(case), case))
    without = running.at_points(running.solve(pose(case), case - {name}))
    assert np.abs(values - without).max() > 1e-5
