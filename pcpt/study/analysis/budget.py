"""An error budget's shares, its limit, and the cheapest setting that should meet a tolerance."""

import dataclasses
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.convergence._budget import Ladder, climb, interaction
from pcpt.convergence._cheapest import cheapest
from pcpt.problem.control_sets import axes
from pcpt.study.analysis.fields import has_exact_sides
from pcpt.study.analysis.outcome import Outcome, Outcomes
from pcpt.study.reading.ladders import Ladders, refined
from pcpt.study.reading.solver_run import AnyRun, SolverRun
from pcpt.study.reading.study import Budget, Study

_SAFETY = 0.8  # of the tolerance, for what the model of the error misses
# Whole factors keep every node of the base a node, so a kink stays where it is.
_FACTORS = np.unique(np.round(2 ** np.arange(0, 24, 0.25)))


def summarise_budget(study: Study, budget: Budget, outcomes: Outcomes) -> dict[str, Any] | None:
    """None if one of its runs has failed."""
    ladders, found = budget.ladders, {}
    for key, run in {run.key: run for run in ladders.runs}.items():
        if result := outcomes.read(run, budget.observable):
            found[key] = result[0]
    if any(run.key not in found for run in ladders.runs):
        return None
    points = [_Point(ladders, found, i) for i in range(len(budget.observable.points))]
    tolerance, domain = budget.spec.tolerance, ladders.domain
    # A side that matters may be a barrier, which must stay where it is.
    unclear = domain and not domain.is_certain and any(point.domain_matters for point in points)
    effects = [point.domain_effect for point in points] if unclear else None
    for point in points if unclear else []:
        point.leave_domain_out()
    has_domain_error = ladders.given.model and not has_exact_sides(ladders.given)
    leaves_domain_out = has_domain_error and not points[0].domains
    return {
        "caption": budget.spec.caption,
        "model": ladders.given.model and ladders.given.model.reference,
        "component": budget.observable.component,
        "regime": budget.observable.regime,
        "quantity": budget.observable.name,
        "base": ladders.given.arguments,
        "parameters": ladders.given.parameters,
        "domain_parameter": " and ".join(domain.powers) if domain else None,
        "domain_effects": effects,
        "left_out": ["domain"] if leaves_domain_out else [],
        "tolerance": tolerance,
        "points": [{"at": budget.observable.at(i)} | p.summary() for i, p in enumerate(points)],
        "recommended": None
        if tolerance is None
        else _recommend(study, ladders, points, found, tolerance),
    }


class _Point:
    def __init__(self, ladders: Ladders, found: dict[str, Outcome], point: int) -> None:
        def values(runs: list[AnyRun]) -> list[float]:
            return [found[run.key].values[point] for run in runs]

        def noise(runs: list[AnyRun]) -> float:
            return max(found[run.key].attributes["noise_floor"] for run in runs)

        def erratic(runs: list[AnyRun]) -> list[float]:
            return [found[run.key].attributes.get("erratic_error", 0.0) for run in runs]

        self.given, self.base = values([ladders.given, ladders.base])
        self.has_cost = ladders.given.key != ladders.base.key
        self.sources = {
            name: climb(
                values(runs),
                noise(runs),
                ladders.base.orders.get(name),
                erratic(runs) if name == "h" else (),
            )
            for name, runs in ladders.sources.items()
        }
        self.joint = values(ladders.joint)
        self.interaction = interaction(self.sources, self.joint, noise(ladders.joint))
        # The domain's error falls faster than any power, so the widest domain stands for the limit.
        self.domains = values(ladders.domains)
        self.domain_effect = self.domain_band = 0.0
        if self.domains:
            # Its effect has an error of its own, of first or second order in the other steps.
            narrow, wide = values(ladders.finer_domains)
            coarse, fine = self.domain_error(0), narrow - wide
            self.domain_effect = fine + 2 / 3 * (fine - coarse)
            self.domain_band = 2 * abs(self.domains[-1] - self.domains[-2]) + abs(fine - coarse)

    @property
    def domain_matters(self) -> bool:
        others = sum(ladder.band for ladder in [*self.sources.values(), self.interaction])
        return abs(self.domain_effect) + self.domain_band > others

    def leave_domain_out(self) -> None:
        self.domains, self.domain_band = [], 0.0

    def domain_error(self, level: int) -> float:
        return self.domains[level] - self.domains[-1] if self.domains else 0.0

    def summary(self) -> dict[str, Any]:
        rows = [_source_row(name, ladder) for name, ladder in self.sources.items()]
        if self.has_cost:
            rows.append(
                {
                    "source": "c",
                    "error": self.given - self.base,
                    "band": 0.0,
                    "values": [self.given, self.base],
                }
            )
        if self.domains:
            rows.append(
                {
                    "source": "domain",
                    "error": self.domain_effect,
                    "band": self.domain_band,
                    "values": self.domains,
                }
            )
        rows.append(_source_row("interaction", self.interaction))
        total = sum(abs(row["error"]) for row in rows)
        return {
            "value": self.given,
            "limit": self.given - sum(row["error"] for row in rows),
            "band": sum(row["band"] for row in rows),
            "sources": [
                row | {"share": abs(row["error"]) / total if total else 0.0} for row in rows
            ],
        }


def _source_row(name: str, ladder: Ladder) -> dict[str, Any]:
    analysis = dataclasses.asdict(ladder.analysis)
    judged = {key: analysis[key] for key in ("verdict", "order", "asymptotic", "doubt")}
    return {
        "source": name,
        "error": ladder.error,
        "band": ladder.band,
        "values": list(ladder.values),
        **judged,
    }


def _recommend(
    study: Study,
    ladders: Ladders,
    points: list[_Point],
    found: dict[str, Outcome],
    tolerance: float,
) -> dict[str, Any]:
    """Errors are added in size, so the advice never relies on their cancelling."""
    domain_errors = [
        max(abs(point.domain_error(level)) + point.domain_band for point in points)
        for level in range(max(len(points[0].domains), 1))
    ]
    level = next(
        (i for i, error in enumerate(domain_errors) if error <= tolerance / 4),
        len(domain_errors) - 1,
    )
    choice = _cheapest(ladders, points, _SAFETY * tolerance - domain_errors[level])
    if choice is None:
        cause = (
            "the domain is too small"
            if domain_errors[level] > tolerance / 2
            else "it is too far below the base's error"
        )
        return {
            "settings": None,
            "reason": f"no setting can be predicted to reach the tolerance: {cause}",
        }
    factors, error = choice
    run = ladders.base
    if level and ladders.domain:
        run = ladders.domain.widened(run, level + 1, study.problems)
    run = refined(run, factors)
    advice = {
        "settings": run.arguments,
        "parameters": run.parameters,
        "error": error + domain_errors[level],
    }
    finest = ladders.joint[-1]
    if isinstance(finest, SolverRun):
        return advice | {"seconds": None, "reason": "pcpt cannot predict that solver's time."}
    try:
        seconds = run.cost.seconds * found[finest.key].attributes["seconds"] / finest.cost.seconds
    except InputError as refusal:
        return advice | {"seconds": None, "reason": str(refusal)}
    return advice | {"seconds": seconds}


def _cheapest(
    ladders: Ladders, points: list[_Point], allowed: float
) -> tuple[dict[str, float], float] | None:
    names, base = list(ladders.sources), ladders.base
    dimension = control_axes = 1
    if base.problem:
        dimension = int(np.count_nonzero(~base.problem._equation.domain.integers))
        control_axes = sum(is_sampled for _, is_sampled in axes(base.problem._equation.controls, 2))
    bounds: list[np.ndarray] = []
    prices: list[Any] = []
    for name in names:
        bounds.append(
            np.max([point.sources[name].error_bound(_FACTORS) for point in points], axis=0)
        )
        prices.append(
            {
                "h": _FACTORS**dimension,
                "dt": _FACTORS,
                "eps": 1 + 0.05 * np.log2(_FACTORS),
                "J": (_FACTORS / (base.step("J") or 1) + 1) ** control_axes,
            }[name]
        )

    def interaction_error(picks: np.ndarray) -> np.ndarray:
        """It is a product of two sources' errors, so it falls at least as the second finest."""
        second = np.sort(_FACTORS[picks], axis=0)[-min(2, len(names))]
        return np.max([point.interaction.error_bound(second) for point in points], axis=0)

    if (found := cheapest(bounds, prices, allowed, interaction_error)) is None:
        return None
    return dict(zip(names, _FACTORS[found[0]].tolist(), strict=True)), found[1]
