"""A covering array of the factors, built greedily from a seed."""

import math
import random
from itertools import combinations

import pytest

from tests.pairs.factors import (
    BY_NAME,
    CORE_FACTORS,
    EXCLUDED,
    from_label,
    in_order,
    label,
    members,
)
from tests.pairs.sides import is_possible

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
FURTHER_REFINE_CASES = (
    "1d, unbounded, constrained, infinite end, pushes, no horizon",
    "1d, periodic, arrivals, inside, arrival rate(t), inside(t)",
    "1d, slope, switches, average, no horizon",
)
# These factors are dear for refine, so they get slow cases with nothing else in them.
DEAR_REFINE_CASES = (
    "1d, jumps, driver in k, jump size(t), jump weight(t), unbounded",
    "1d, jumps, driver in k, jump size(t), jump weight(t), infinite end",
    "1d, opponent, unbounded, infinite end",
    "2d, integers, unbounded, infinite end",
    "2d, periodic, infinite end",
    "2d, slope, slope(t), infinite end",
    "1d, slope, slope(t), unbounded",
    "1d, periodic, unbounded",
)
CORE = tuple(factor.name for factor in CORE_FACTORS)
# Only refine takes these, so their pairs need cases of refine, which are kept smaller.
REFINE_ONLY = frozenset({"unbounded", "infinite end"})
MAX_REFINE_FACTORS = 7
MAX_REFINE_WORK = 2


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
        if is_possible(names):
            yield names
        return
    for name in members(needs[0]):
        yield from completions(names | {name}, excluded)


def work(case):
    """Estimate how many times as long the case takes as the simplest one."""
    return math.prod(BY_NAME[name].work for name in case)


def _is_small(case):
    """Tell whether a case may grow to this size."""
    if "refine" in case:
        return len(case) <= MAX_REFINE_FACTORS and work(case) <= MAX_REFINE_WORK
    return len(case) <= MAX_FACTORS and work(case) <= MAX_WORK


def _grow(pair, uncovered, generator, names):
    """Complete the pair to a case, and keep adding the factor that covers the most new pairs."""
    options = list(completions(pair))
    assert options, f"No case can hold {label(pair)}. List the pair as refused or meaningless."
    if "refine" in pair:
        return options[0]
    solves = [option for option in options if "solve" in option]
    case = generator.choice(solves) if solves else min(options, key=work)
    while True:
        gains = {
            name: sum(frozenset((name, other)) in uncovered for other in case) + generator.random()
            for name in names
            if name not in case
        }
        useful = sorted((name for name in gains if gains[name] >= 1), key=gains.get, reverse=True)
        larger = (option for name in useful for option in completions(case | {name}))
        grown = next((option for option in larger if _is_small(option)), None)
        if grown is None:
            return case
        case = grown


def covering_array(seed, names, first_cases):
    """Add cases until each allowed pair of these factors is in one. Each is the best of a few."""
    generator = random.Random(seed)
    cases = list(first_cases)
    uncovered = pairs_in(names).difference(EXCLUDED, *map(pairs_in, cases))
    while uncovered:
        starts = generator.choices(sorted(uncovered, key=sorted), k=CANDIDATES)
        candidates = [_grow(pair, uncovered, generator, names) for pair in starts]
        best = max(candidates, key=lambda case: len(pairs_in(case) & uncovered))
        uncovered -= pairs_in(best)
        cases.append(best)
    return cases


def _refining(labels):
    """Return the cases of refine that have these names."""
    return [from_label(names) | {"refine"} for names in labels]


def _first_to_hold_each_factor(cases):
    """Return those of the cases of solve that hold a factor that no earlier one does."""
    chosen = []
    seen = set(CORE)
    for case in cases:
        if "solve" in case and not case <= seen:
            chosen.append(case)
            seen |= case
    return chosen


CORE_CASES = covering_array(0, CORE, _refining(REFINE_CASES))
COVERING_CASES = covering_array(
    0, tuple(BY_NAME), CORE_CASES + _refining(FURTHER_REFINE_CASES + DEAR_REFINE_CASES)
)
CASES = CORE_CASES + _refining(FURTHER_REFINE_CASES) + _first_to_hold_each_factor(COVERING_CASES)
SLOW_CASES = [
    case
    for case in dict.fromkeys(COVERING_CASES + covering_array(1, CORE, _refining(REFINE_CASES)))
    if case not in CASES
]


def holding(name, cases):
    """List the cases that hold this factor."""
    return [case for case in cases if name in case]


def cases_with(name, slow_above=math.inf):
    """List the cases that hold this factor as parameters of a test.

    Those of `SLOW_CASES` are marked as slow, and so are those with more work than `slow_above`.
    """
    parameters = []
    for case in holding(name, CASES + SLOW_CASES):
        is_slow = case in SLOW_CASES or work(case) > slow_above
        marks = [pytest.mark.slow] if is_slow else []
        parameters.append(pytest.param(case, id=label(case), marks=marks))
    return parameters
