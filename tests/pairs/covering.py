"""A covering array of the factors, built greedily from a seed."""

import math
import random
from itertools import combinations

import pytest

from tests.pairs.factors import BY_NAME, EXCLUDED, from_label, in_order, label, members

# A case with everything on would never reach the solver's short cuts for simple problems.
MAX_FACTORS = 14
MAX_WORK = 8
CANDIDATES = 8
REQUIRED = ("entry", "dimension")
# The time that refine takes multiplies with each dear factor, so these cases keep them apart. A
# factor that none of them holds gets a small case of its own.
REFINE_CASES = (
    "2d, obstacle, driver in y, untraced, reflecting, no horizon",
    "1d, ceiling, box, min, chain, jumps(x), no horizon",
    "1d, interval, driver in z, driver(t), exterior(t)",
    "1d, obstacle, ceiling, impulses, events, drift(t), volatility(t), obstacle(t), ceiling(t), "
    "impulse reward(t), impulse target(t), event(t)",
    "1d, list, opponent, admissible, chain(a), admissible(t), regimes(t)",
    "1d, jumps, driver in k, jump size(t), jump weight(t)",
)


def pairs_in(names):
    """Return every pair of these factors."""
    return {frozenset(pair) for pair in combinations(names, 2)}


def unmet_needs(names):
    """List the factors and groups that these factors need, but do not include."""
    needs = [*REQUIRED, *(need for name in in_order(names) for need in BY_NAME[name].needs)]
    return [need for need in needs if names.isdisjoint(members(need))]


def completions(names, excluded=EXCLUDED):
    """Yield each way to add what these factors need, without making an excluded pair."""
    names = frozenset(names)
    if not excluded.isdisjoint(pairs_in(names)):
        return
    needs = unmet_needs(names)
    if not needs:
        yield names
        return
    for name in members(needs[0]):
        yield from completions(names | {name}, excluded)


def work(case):
    """Estimate how many times as long the case takes as the simplest one."""
    return math.prod(BY_NAME[name].work for name in case)


def _is_small(case):
    """Tell whether a case may grow to this size."""
    return len(case) <= MAX_FACTORS and work(case) <= MAX_WORK


def _grow(pair, uncovered, generator):
    """Complete the pair to a case, and keep adding the factor that covers the most new pairs."""
    options = list(completions(pair))
    assert options, f"No case can hold {label(pair)}. List the pair as refused or meaningless."
    if "refine" in pair:
        return options[0]
    case = generator.choice([option for option in options if "solve" in option])
    while True:
        gains = {
            name: sum(frozenset((name, other)) in uncovered for other in case) + generator.random()
            for name in BY_NAME
            if name not in case
        }
        useful = sorted((name for name in gains if gains[name] >= 1), key=gains.get, reverse=True)
        larger = (option for name in useful for option in completions(case | {name}))
        grown = next((option for option in larger if _is_small(option)), None)
        if grown is None:
            return case
        case = grown


def covering_array(seed):
    """Return cases that hold every pair that is not excluded. Each is the best of a few tries."""
    generator = random.Random(seed)
    cases = [from_label(names) | {"refine"} for names in REFINE_CASES]
    uncovered = pairs_in(BY_NAME).difference(EXCLUDED, *map(pairs_in, cases))
    while uncovered:
        starts = generator.choices(sorted(uncovered, key=sorted), k=CANDIDATES)
        candidates = [_grow(pair, uncovered, generator) for pair in starts]
        best = max(candidates, key=lambda case: len(pairs_in(case) & uncovered))
        uncovered -= pairs_in(best)
        cases.append(best)
    return cases


CASES = covering_array(seed=0)
SLOW_CASES = [case for case in covering_array(seed=1) if case not in CASES]


def holding(name, cases):
    """List the cases that hold this factor."""
    return [case for case in cases if name in case]


def cases_with(name, slow_above=math.inf):
    """List the cases that hold this factor as parameters of a test.

    Those of the second seed are marked as slow, and so are those with more work than `slow_above`.
    """
    parameters = []
    for case in holding(name, CASES + SLOW_CASES):
        is_slow = case in SLOW_CASES or work(case) > slow_above
        marks = [pytest.mark.slow] if is_slow else []
        parameters.append(pytest.param(case, id=label(case), marks=marks))
    return parameters
