"""Asks `refine` for each case of some families, and counts how its bands and warnings fare."""

import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import pcpt
from benchmarks.families.case import Family, draw
from pcpt.refinement.answer import Answer
from pcpt.scheme.compiled.jit import compile_clock

TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6)
SECONDS = 10
_TRUTH_GOOD_TO = 1e-8  # relative; an error below this is not known


class Outcome(NamedTuple):
    """One answer. Its error and its band are shares of the true value."""

    family: str
    seed: int
    relative: float
    seconds: float
    met: bool = False
    error: float = np.nan
    band: float = np.nan
    warnings: tuple[str, ...] = ()
    crash: str = ""

    @property
    def holds(self) -> bool:
        return self.error <= self.band + _TRUTH_GOOD_TO


def ask(family: Family, seed: int) -> Outcome:
    """Refine one case. The seed also picks the tolerance."""
    case = draw(family, seed)
    relative = TOLERANCES[seed % len(TOLERANCES)]
    started = time.perf_counter()
    try:
        with compile_clock() as compiling, warnings.catch_warnings(action="ignore"):
            answer = pcpt.refine(
                case.problem, case.at, relative=relative, seconds=SECONDS, **case.arguments
            )
    except Exception as error:
        return Outcome(family.__name__, seed, relative, 0.0, crash=repr(error))
    estimate, band = _asked_for(answer)
    return Outcome(
        family.__name__,
        seed,
        relative,
        time.perf_counter() - started - compiling(),
        answer.met,
        abs(estimate / case.truth - 1),
        band / abs(case.truth),
        tuple(answer.warnings),
    )


def _asked_for(answer: Answer) -> tuple[float, float]:
    """Return the case's derivative or mean if it has one, and else its value; with the band."""
    for name, derivative in answer.derivatives.items():
        return derivative, answer.derivative_bands[name]
    return (answer.value, answer.band) if answer.mean is None else (answer.mean, answer.mean_band)


def ask_all(families: Sequence[Family], seeds: Sequence[int], processes: int = 2) -> list[Outcome]:
    cases = [(family, seed) for seed in seeds for family in families]
    with ProcessPoolExecutor(processes) as pool:
        return list(pool.map(ask, *zip(*cases, strict=True)))


def score(outcomes: Sequence[Outcome]) -> str:
    answers = [one for one in outcomes if not one.crash]
    met = [one for one in answers if one.met]
    silent = [one for one in met if not one.warnings]
    right = [one for one in met if one.error <= one.relative]
    ratios = [one.band / max(one.error, 1e-16) for one in answers]
    return (
        f"{len(outcomes)} cases, {len(outcomes) - len(answers)} crash, {len(met)} are met; "
        f"{sum(one.holds for one in answers)} bands hold, "
        f"and the median is {np.median(ratios):.1f} errors; "
        f"of {len(silent)} met without a warning, "
        f"{sum(one.error > one.relative for one in silent)} miss the tolerance, and the worst is "
        f"{max((one.error / one.band for one in silent), default=0):.1f} bands off; "
        f"{sum(bool(one.warnings) for one in right)} of {len(right)} right ones warn; "
        f"the longest takes {max(one.seconds for one in outcomes):.1f} s"
    )


def report(outcomes: Sequence[Outcome]) -> Iterator[str]:
    for name in dict.fromkeys(one.family for one in outcomes):
        yield f"{name}: {score([one for one in outcomes if one.family == name])}"
    yield f"together: {score(outcomes)}"
    for one in outcomes:
        if one.crash or not one.holds or (one.met and one.warnings):
            yield str(one)
