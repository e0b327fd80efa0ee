"""The gallery's known values, with no setting but the tolerance."""

import time
import warnings
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

import numpy as np

import pcpt
from pcpt.basics.files import SHIPPED
from pcpt.study.reading.study import load_study


class Reference(NamedTuple):
    problem: pcpt.Problem
    points: np.ndarray
    regime: int
    values: np.ndarray
    good_to: float


def known_values() -> dict[str, Reference]:
    """Collect the known limits of the gallery's sweeps, and the expected values of its targets."""
    found = {}
    for file in sorted((SHIPPED / "config/studies/gallery").glob("*.yaml")):
        study = load_study(file)
        if target := study.target:
            at = target.observable
            for expected in target.spec.expect:
                found[f"{file.stem}: target"] = Reference(
                    target.runs[0].problem,
                    at.points,
                    at.regime or 0,
                    np.atleast_1d(np.array(expected.value, dtype=float)),
                    0.0,
                )
        for name, sweep in study.sweeps.items():
            known, at = sweep.spec.known, sweep.observable
            if known.limit is not None:
                found[f"{file.stem}: {name}"] = Reference(
                    sweep.runs[0].problem,
                    at.points,
                    at.regime or 0,
                    np.atleast_1d(known.limit),
                    known.good_to,
                )
    return found


def merton_consumption() -> Reference:
    """Power utility in log-wealth. The controls are the risky share and the rate of consumption."""
    rate, excess, sigma, discount, horizon = 0.03, 0.05, 0.2, 0.05, 10.0
    nu = 2 * discount - rate - excess**2 / sigma**2

    def exact(t: float, x: np.ndarray) -> np.ndarray:
        return 2 * np.sqrt((1 + (nu - 1) * np.exp(-nu * t)) / nu * np.exp(x))

    problem = pcpt.Problem(
        horizon=horizon,
        domain=(-4, 4),
        payoff=exact,
        exterior=exact,
        controls=pcpt.Box((0, 4), (0.01, 1.2)),
        drift=lambda a: rate + a[0] * excess - a[1] - (a[0] * sigma) ** 2 / 2,
        volatility=lambda a: a[0] * sigma,
        driver=lambda x, a, y: 2 * np.sqrt(a[1] * np.exp(x)) - discount * y,
    )
    return Reference(problem, np.zeros((1, 1)), 0, exact(horizon, np.zeros(1)), 0.0)


def references() -> Iterator[str]:
    seconds: dict[int, list[float]] = {1: [], 2: []}
    paper = Reference(pcpt.models.recursive_utility(), np.ones((1, 1)), 0, np.array([0.8001013]), 0)
    more = {"the paper": (paper, 1e-6), "Merton's consumption": (merton_consumption(), 1e-4)}
    cases = {
        n: (own, 1e-5 if own.points.shape[1] == 1 else 1e-3) for n, own in known_values().items()
    }
    for name, (case, relative) in (cases | more).items():
        with warnings.catch_warnings(action="ignore", category=pcpt.PcptWarning):
            pcpt.refine(
                case.problem, case.points, relative=0.5, seconds=1, regime=case.regime
            )  # loads
            started = time.perf_counter()
            answer = pcpt.refine(case.problem, case.points, relative=relative, regime=case.regime)
        took, errors = time.perf_counter() - started, np.abs(answer.value - case.values)
        if name in cases:
            seconds[case.points.shape[1]].append(took)
        is_near = (errors <= relative * np.abs(case.values) + case.good_to).all()
        holds = (errors <= answer.band + case.good_to).all()
        yield (
            f"{name}: {took:.2f} s, error {(errors / np.abs(case.values)).max():.1e}"
            f"{', NOT MET' * (not (answer.met and is_near))}{', OUTSIDE ITS BAND' * (not holds)}"
            f"{', warned' * bool(answer.warnings)}"
        )
    for d, own in seconds.items():
        yield f"{len(own)} in {d}D: median {median(own):.2f} s, longest {max(own):.1f} s"
