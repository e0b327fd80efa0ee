"""Factors that are present, but have no effect, change nothing.

Here a function names t only if its own factor is in the case. So a solver that overlooks one such
function differs from itself on the problem in which the others name t too.
"""

import random
from dataclasses import replace

import numpy as np
import pytest

import pcpt
from tests.pairs import running
from tests.pairs.covering import CASES, MAX_WORK, REFINE_ONLY, cases_with, completions, work
from tests.pairs.factors import BY_NAME, DATES, FACTORS, HORIZON, label, members
from tests.pairs.posing import pose

# Both sides take the same steps, so these may be long.
SETTINGS = {"dt": HORIZON / 4, "eps": 0.0}
AGREEMENT = 1e-8
# Regimes that never meet leave the difference of their relative values to round-off.
AGREEMENT_OF_AVERAGES = 1e-4
ADDED_FEATURES = 3
# A driver that names t is dear, so it is added only to the quicker cases.
MOST_WORK_FOR_DRIVER = 4
# These cases take two more runs of refine, so those that only complete the pairs are left out.
REFINE_CASES = [
    parameter
    for parameter in cases_with("refine", slow_above=1)
    if REFINE_ONLY.isdisjoint(parameter.values[0]) or parameter.values[0] in CASES
]


def split(case):
    """Return the factors without a neutral form, and the neutral ones that those need."""
    shared = {name for name in case if not BY_NAME[name].has_neutral_form}
    needs = [need for name in shared for need in BY_NAME[name].needs]
    needed = {name for need in needs for name in members(need)} & case
    return shared, needed - shared


def with_same_dates(problem, other_case):
    """Mark the dates of the other case's events, so that both problems take the same steps."""
    if "events" in other_case and not problem.events:
        return replace(problem, events=[pcpt.Event(DATES)])
    return problem


def bare_and_neutral(case):
    """Pose the case without the factors that have a neutral form, and with those forms."""
    shared, needed = split(case)
    return with_same_dates(pose(shared, needed), case), pose(shared, case - shared)


def changes_scheme(name, case):
    """Tell whether this factor, even when neutral, changes how the case is discretised."""
    if name == "opponent":  # the roots at a constrained side are not added to a game's controls
        return "constrained" in case and not case.isdisjoint({"interval", "box"})
    if name == "inside":  # jumps of a constant size are a convolution only on a plain box
        return not case.isdisjoint({"jumps", *members("arrival source")})
    if name in members("arrival source"):  # nor beside arrivals whose rate names x
        return "jumps" in case
    # These decide whether arrivals of one size are interpolated linearly, or summed like jumps.
    return "arrivals" in case and name in ("arrival rate(t)", "arrival rate(a)", "driver in k")


def enlarged(case):
    """Add a few features, chosen by the case's name, and then the factors that name t."""
    most_work = max(work(case), MAX_WORK)
    fits = lambda names: next(completions(names), None) == names and work(names) <= most_work
    features = [f.name for f in FACTORS if f.has_neutral_form and not (f.clock or f.settings)]
    features = [name for name in features if not changes_scheme(name, case)]
    random.Random(label(case)).shuffle(features)
    larger = case
    for name in features:
        if len(larger - case) < ADDED_FEATURES and fits(larger | {name}):
            larger = larger | {name}
    clocks = [
        factor.name for factor in FACTORS if factor.clock and not changes_scheme(factor.name, case)
    ]
    if work(case) > MOST_WORK_FOR_DRIVER:
        clocks.remove("driver(t)")
    for name in clocks:
        if fits(larger | {name}):
            larger = larger | {name}
    return larger


def assert_same(values, expected, case):
    """Compare at every node. Each of two equal regimes must have the value of a single one."""
    assert set(expected.dims) <= set(values.dims)
    agreement = AGREEMENT_OF_AVERAGES if "average" in case else AGREEMENT
    np.testing.assert_allclose(values, expected.broadcast_like(values), rtol=0, atol=agreement)


@pytest.mark.parametrize("case", cases_with("solve"))
def test_neutral_factors_do_not_change_solve(case):
    bare, neutral = bare_and_neutral(case)
    assert_same(
        running.solve(neutral, case, **SETTINGS), running.solve(bare, case, **SETTINGS), case
    )


@pytest.mark.parametrize("case", cases_with("solve"))
def test_neutral_factors_and_the_order_of_controls_do_not_change_those_that_bind(case):
    larger = enlarged(case)
    binding = with_same_dates(pose(case), larger)
    padded = pose(case, neutral=larger - case)
    if "list" in case:
        padded = replace(padded, controls=padded.controls[::-1])
    assert_same(
        running.solve(padded, case, **SETTINGS), running.solve(binding, case, **SETTINGS), case
    )


# The exterior is not the solution here, so refine rightly finds that the sides matter.
@pytest.mark.filterwarnings("ignore:The side .* matters:pcpt.PcptWarning")
@pytest.mark.parametrize("case", REFINE_CASES)
def test_neutral_factors_move_refine_only_within_the_bands(case):
    bare, neutral = (running.refine(problem, case) for problem in bare_and_neutral(case))
    assert bare.met
    assert neutral.met
    np.testing.assert_array_less(np.abs(neutral.value - bare.value), neutral.band + bare.band)
