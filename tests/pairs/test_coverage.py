"""Every pair of factors is in a case, or is refused, or means nothing."""

import pytest

import pcpt
from tests.pairs.covering import (
    CASES,
    CORE,
    COVERING_CASES,
    REFINE_ONLY,
    completions,
    pairs_in,
    unmet_needs,
)
from tests.pairs.factors import BY_NAME, EXCLUDED, MEANINGLESS, REFUSED, from_label, label
from tests.pairs.posing import pose
from tests.pairs.running import solve


def test_the_cases_hold_exactly_the_pairs_that_are_not_excluded():
    covered = set().union(*map(pairs_in, COVERING_CASES))
    assert covered == pairs_in(BY_NAME) - EXCLUDED


def test_the_default_cases_hold_every_factor_and_every_allowed_pair_of_the_core():
    assert set().union(*CASES) == set(BY_NAME)
    assert set().union(*map(pairs_in, CASES)) >= pairs_in(CORE) - EXCLUDED


def test_each_case_holds_what_its_factors_need():
    assert [label(case) for case in COVERING_CASES if unmet_needs(case)] == []


@pytest.mark.parametrize("pair", sorted(REFUSED, key=label), ids=label)
def test_a_refused_pair_is_refused_however_it_is_completed(pair):
    cases = list(completions(pair | {"solve", "1d"}, excluded=MEANINGLESS))
    assert cases
    for case in cases:
        with pytest.raises(pcpt.InputError):
            solve(pose(case), case)


@pytest.mark.parametrize(
    "names",
    [
        "admissible, list",
        "no horizon",
        "no horizon, average",
        "pushes",
        *(
            f"constrained, {name}"
            for name in ("list", "obstacle", "ceiling", "impulses", "switches")
        ),
    ],
)
def test_a_refusal_of_pcpt_names_the_method_to_use(names):
    case = from_label(names) | {"solve", "pcpt", "1d"}
    with pytest.raises(pcpt.InputError, match="Use the method 'policy'"):
        solve(pose(case), case)


@pytest.mark.parametrize("name", sorted(REFINE_ONLY))
def test_solve_refuses_what_is_infinite_and_names_refine(name):
    case = {name, "solve", "policy", "1d"}
    with pytest.raises(pcpt.InputError, match=r"use pcpt\.refine"):
        solve(pose(case), case)
