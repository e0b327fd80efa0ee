"""What was solved, as plain data: each model's terms, sizes, parameters and source."""

import inspect
import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from pcpt.basics.text import show
from pcpt.problem import Problem, control_sets
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.control_sets import Box, Interval
from pcpt.problem.equation import Equation
from pcpt.problem.jumps import Arrivals, list_sources
from pcpt.problem.sides import Kind
from pcpt.study.reading.code.model import Model
from pcpt.study.reading.solver_run import AnyRun
from pcpt.study.reading.study import Study
from pcpt.study.reading.target import Refinement

_MOST_LISTED = 8
_SIDES = {
    Kind.REFLECTING: "reflection",
    Kind.CONSTRAINED: "a state constraint",
    Kind.PERIODIC: "a periodic condition",
    Kind.CUT: "a cut-off whose effect is in the band",
}
_ENDS = {(0,): "the lower side", (1,): "the upper side", (0, 1): "both sides"}


def describe_problems(study: Study, attributes: dict[str, dict[str, Any]]) -> list[dict[str, Any]]:
    """One entry for each model and form of its equation. A fact lists each value that it takes.

    `attributes` has those of each solved run, by its key.
    """
    sections: list[tuple[str, list[Any]]] = [("target", study.target.runs)] if study.target else []
    sections += [("budget", [study.budget.ladders.given])] if study.budget else []
    sections += [(name, sweep.runs) for name, sweep in study.sweeps.items()]
    groups: dict[str, tuple[dict[str, Any], list[str], dict[int, Any]]] = {}
    terms: dict[int, dict[str, Any]] = {}
    for name, runs in sections:
        for run in (run for run in runs if run.model):
            if id(run.problem) not in terms:
                terms[id(run.problem)] = equation_terms(run.problem._equation)
            own = terms[id(run.problem)]
            _, names, members = groups.setdefault(f"{run.model.digest}{own}", (own, [], {}))
            names.append(name)
            members[id(run.problem)] = run
    return [
        _describe(own, names, list(runs.values()), attributes)
        for own, names, runs in groups.values()
    ]


def describe_solvers(study: Study) -> dict[str, dict[str, str]]:
    """What defines each outside solver that the study uses."""
    return {
        solver.name: {
            "reference": solver.program.reference,
            "hash": solver.program.digest,
            "source": solver.program.source_text(),
        }
        for solver in study.solvers
    }


def equation_terms(equation: Equation) -> dict[str, Any]:
    """For each function that is there and is not the number 0, the arguments that it names."""

    def named(coefficient: Coefficient | None, may_be_zero: bool = True) -> list[str] | None:
        if coefficient is None:
            return None
        is_zero = not callable(given := coefficient.given) and not np.any(given)
        return None if is_zero and not may_be_zero else list(coefficient.parameters)

    def named_by_any(coefficients: Iterable[Coefficient | None]) -> list[str]:
        return sorted({name for one in coefficients if one for name in one.parameters})

    compensated = [source for source in equation.sources if source.rate is None]
    arrivals = [source for source in equation.sources if source.rate is not None]
    sense = "max" if equation.maximise else "min"
    return {
        "dimension": equation.dimension,
        "is_stationary": equation.is_stationary,
        "sense": None if equation.controls is None else sense,
        "is_game": equation.is_game,
        "drift": named(equation.drift, False),
        "volatility": named(equation.volatility, False),
        "driver": named(equation.driver, False),
        "jumps": named_by_any(source.size for source in compensated) if compensated else None,
        "sources": len(compensated),
        "has_weights": any(source.weight for source in compensated),
        "arrivals": {
            "count": len(arrivals),
            "rate": named_by_any(source.rate for source in arrivals),
            "size": named_by_any(source.size for source in arrivals),
            "has_weights": any(source.weight for source in arrivals),
        }
        if arrivals
        else None,
        "obstacle": named(equation.obstacle),
        "ceiling": named(equation.ceiling),
        "admissible": named(equation.admissible),
        "regimes": named(equation.rates),
        "impulses": sense if equation.impulses else None,
        "pushes": {
            "sense": sense,
            "count": len(equation.pushes),
            "direction": named_by_any(push.direction for push in equation.pushes),
            "reward": named_by_any(push.reward for push in equation.pushes),
        }
        if equation.pushes
        else None,
        "switching": sense if equation.switching else None,
        "inside": named(equation.inside),
        "is_average": equation.is_average,
        "has_events": bool(equation.calendar.functions),
    }


def _describe(
    terms: dict[str, Any],
    sections: list[str],
    runs: list[Any],
    attributes: dict[str, dict[str, Any]],
) -> dict[str, Any]:
    model: Model = runs[0].model
    facts = [_facts(run.problem, _kinds(run, attributes.get(run.key, {}))) for run in runs]
    given = [model.defaults | run.parameters for run in runs]
    names = dict.fromkeys(name for own in given for name in own)
    return {
        "model": model.reference,
        "summary": (inspect.getdoc(model.function) or "").split("\n\n")[0].replace("\n", " "),
        "sections": list(dict.fromkeys(sections)),
        "terms": terms,
        "facts": {name: _distinct(own.get(name) for own in facts) for name in facts[0]},
        "parameters": {n: _distinct(_text(own[n]) for own in given if n in own) for n in names},
        "defaults": {name: _text(value) for name, value in model.defaults.items()},
        "source": model.source_text(),
    }


def _kinds(run: AnyRun | Refinement, attributes: dict[str, Any]) -> np.ndarray:
    """Return the kinds of the sides. A refinement may have found that one needs no data."""
    assert run.problem is not None
    equation = run.problem._equation
    kinds = equation.sides.kinds
    if "answer" in attributes:
        solved = json.loads(attributes["answer"])["kinds"]
        kinds = np.where(np.isinf(equation.domain.ends), kinds, solved)
    return kinds


def _facts(problem: Problem, kinds: np.ndarray) -> dict[str, str]:
    equation = problem._equation
    domain, sources = equation.domain, list_sources(problem.jumps)
    axes = [
        _whole_numbers(*ends) if is_integer else _interval(*ends)
        for ends, is_integer in zip(domain.ends.tolist(), domain.integers, strict=True)
    ]
    outside = "the model's exterior"
    if problem.exterior is None:
        outside = "0" if problem.payoff is None else "the payoff"
    region = f"where the model's inside is positive; elsewhere the value is {outside}"
    facts = {
        "horizon": "none" if equation.is_stationary else show(equation.horizon),
        "criterion": "the long-run average for each unit of time" if equation.is_average else "",
        "domain": " × ".join(axes),
        "region": region if equation.inside else "",
        "sides": _sides(equation, kinds, outside),
        "controls": _set(problem.controls),
        "opponent": _set(problem.opponent),
        "impulses": _set(problem.impulses and problem.impulses.choices),
        "pushes": "; ".join(
            f"direction {_given(push.direction.given)}, "
            f"{'reward' if equation.maximise else 'cost'} {_given(push.reward.given)}"
            for push in equation.pushes
        ),
        "switching": _given(problem.switching) if equation.switching else "",
        "measure": "; ".join(_measure(s.measure) for s in sources if not isinstance(s, Arrivals)),
        "arrivals": "; ".join(_arrivals(s) for s in sources if isinstance(s, Arrivals)),
        "dates": _listed(equation.calendar.dates),
        "regimes": str(len(equation.layers)) * equation.has_regimes,
    }
    return {name: text for name, text in facts.items() if text}


def _sides(equation: Equation, kinds: np.ndarray, outside: str) -> str:
    """Say which condition holds on which sides."""
    places: dict[str, list[str]] = {}
    for axis, pair in enumerate(kinds.tolist()):
        conditions = [_SIDES.get(kind) for kind in pair]
        for end, kind in enumerate(pair):
            if slope := equation.slopes.get((axis, end)):
                conditions[end] = f"the slope {_given(slope.given)}"
            elif kind == Kind.CONSTRAINED and equation.domain.integers[axis]:
                conditions[end] = "the equation itself"
        for condition in dict.fromkeys(filter(None, conditions)):
            ends = tuple(end for end in (0, 1) if conditions[end] == condition)
            of_axis = f" of axis {axis}" if equation.dimension > 1 else ""
            places.setdefault(condition, []).append(_ENDS[ends] + of_axis)
    parts = [f"{condition} at {' and '.join(sides)}" for condition, sides in places.items()]
    if (kinds == Kind.FIXED).any():
        parts.append(f"on and beyond a fixed side, the value is {outside}")
    return "; ".join(parts)


def _arrivals(source: Arrivals) -> str:
    parts = [f"rate {_given(source.rate)}"]
    if source.size is not None:
        parts.append(f"size {_given(source.size)}")
    if source.marks is not None:
        parts.append(f"marks from {getattr(source.measure, 'name', 'multivariate_normal')}")
    return ", ".join(parts)


def _given(coefficient: Any) -> str:
    """Show a constant, and refer to the source for a function."""
    return "as in the source" if callable(coefficient) else _text(coefficient)


def _interval(lo: float, hi: float) -> str:
    lower = "(-∞" if np.isinf(lo) else f"[{show(lo)}"
    upper = "∞)" if np.isinf(hi) else f"{show(hi)}]"
    return f"{lower}, {upper}"


def _whole_numbers(lo: float, hi: float) -> str:
    return f"the whole numbers in {_interval(lo, hi)}"


def _set(given: Any) -> str:
    if isinstance(given, Interval | Box):
        sides = given.sides if isinstance(given, Box) else [given]
        return " × ".join(_interval(side.lo, side.hi) for side in sides)
    return "" if given is None else f"{{{_listed(control_sets.discretise(given, 2).tolist())}}}"


def _listed(values: Any) -> str:
    texts = [show(value) for value in values]
    if len(texts) > _MOST_LISTED:
        return f"{texts[0]}, {texts[1]}, …, {texts[-1]} ({len(texts)} in all)"
    return ", ".join(texts)


def _measure(measure: Any) -> str:
    own = {n: v for n, v in vars(measure).items() if not n.startswith("_") and not callable(v)}
    if type(measure).__name__ == "Density":
        return "the model's density"
    own = {n: v for n, v in own.items() if n != "correlation" or v}
    return f"{type(measure).__name__}({', '.join(f'{n} = {_text(v)}' for n, v in own.items())})"


def _text(value: Any) -> str:
    """The repr of an object could hold its address, which differs from run to run."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if value is None or isinstance(value, list | tuple | dict | str | int | float):
        return "none" if value is None else show(value)[:200]
    return getattr(value, "__name__", type(value).__name__)


def _distinct(texts: Iterable[str | None]) -> list[str]:
    return [text for text in dict.fromkeys(texts) if text is not None]
