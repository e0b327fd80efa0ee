"""Whether the three methods have one limit on the random problems, and paths agree with it."""

import warnings
from collections.abc import Iterator
from itertools import combinations

import numpy as np

import pcpt
from benchmarks.trust.problems import Case, random_case
from benchmarks.trust.score import climb, judge, score
from pcpt.convergence import analyse
from pcpt.scheme.methods import METHODS

CASES = 175


def one_limit() -> Iterator[str]:
    results, gaps, agreeing = {method: [] for method in METHODS}, [], []  # type: ignore[var-annotated]
    for case in map(random_case, range(CASES)):
        limits = []
        for method in METHODS:
            ladder = climb(case._replace(ladder=[own | {"method": method} for own in case.ladder]))
            results[method].append(result := judge(ladder))
            if result.bands_off is not None and not result.warned:
                steps = 0.5 ** np.arange(len(ladder.values))
                limits.append(analyse(steps, ladder.values, ladder.noise, orders=ladder.orders))
        gaps += [abs(a.limit - b.limit) / (a.band + b.band) for a, b in combinations(limits, 2)]
        if not (result.warned or result.refused):
            agreeing.append(_paths_agree(case))
    for method, own in results.items():
        yield f"{method}: {score(own)}"
    yield (
        f"of {len(gaps)} pairs of limits without a warning, {sum(gap <= 1 for gap in gaps)} have "
        f"bands that meet; the widest gap is {max(gaps):.1f} times the two bands"
    )
    yield f"paths agree with {sum(agreeing)} of the {len(agreeing)} unwarned BDF2 solutions"


def _paths_agree(case: Case) -> bool:
    with warnings.catch_warnings(action="ignore", category=pcpt.PcptWarning):
        solution = pcpt.solve(case.problem, **case.ladder[-1], method="bdf2", save=51)
        return pcpt.simulate(case.problem, solution, case.at, paths=1000).agrees
