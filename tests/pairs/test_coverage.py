"""Every pair of factors is in a case, or is refused, or means nothing."""

import pytest

import pcpt
from tests.pairs.covering import CASES, completions, pairs_in, unmet_needs
from tests.pairs.factors import BY_NAME, EXCLUDED, MEANINGLESS, REFUSED, label
from tests.pairs.posing import pose
from tests.pairs.running import solve


def test_the_default_cases_hold_exactly_the_pairs_that_are_not_excluded():
    covered = set().union(*map(pairs_in, CASES))
    assert covered == pairs_in(BY_NAME) - EXCLUDED


def test_each_case_holds_what_its_factors_need():
    assert [label(case) for case in CASES if unmet_needs(case)] == []


@pytest.mark.parametrize("pair", sorted(REFUSED, key=label), ids=label)
def test_a_refused_pair_is_refused_however_it_is_completed(pair):
    cases = list(completions(pair | {"solve", "1d"}, excluded=MEANINGLESS))
    assert cases
    for case in cases:
        with pytest.raises(pcpt.InputError):
            solve(pose(case), case)
