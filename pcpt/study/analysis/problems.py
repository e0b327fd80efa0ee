"""What was solved, as plain data: each model's terms, sizes, parameters and source."""

import inspect
from collections.abc import Iterable
from typing import Any

import numpy as np

from pcpt.basics.text import show
from pcpt.problem import Problem, control_sets
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.control_sets import Box, Interval
from pcpt.problem.equation import Equation
from pcpt.study.reading.code.model import Model
from pcpt.study.reading.study import Study

_MOST_LISTED = 8


def describe_problems(study: Study) -> list[dict[str, Any]]:
    """One entry for each model and form of its equation. A fact lists each value that it takes."""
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
    return [_describe(own, names, list(runs.values())) for own, names, runs in groups.values()]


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

    sources = equation.sources
    return {
        "dimension": equation.dimension,
        "is_stationary": equation.is_stationary,
        "sense": None if equation.controls is None else "max" if equation.maximise else "min",
        "is_game": equation.is_game,
        "drift": named(equation.drift, False),
        "volatility": named(equation.volatility, False),
        "driver": named(equation.driver, False),
        "jumps": sorted({name for own in sources for name in own.size.parameters})
        if sources
        else None,
        "sources": len(sources),
        "has_weights": any(own.weight for own in sources),
        "obstacle": named(equation.obstacle),
        "ceiling": named(equation.ceiling),
        "admissible": named(equation.admissible),
        "regimes": named(equation.rates),
        "impulses": equation.impulses and ("max" if equation.maximise else "min"),
        "has_events": bool(equation.calendar.functions),
    }


def _describe(terms: dict[str, Any], sections: list[str], runs: list[Any]) -> dict[str, Any]:
    model: Model = runs[0].model
    facts = [_facts(run.problem) for run in runs]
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


def _facts(problem: Problem) -> dict[str, str]:
    equation, names = problem._equation, {1: "the lower side", 2: "the upper side", 3: "both sides"}
    reflecting = [
        names[lower + 2 * upper] + f" of axis {axis}" * (equation.dimension > 1)
        for axis, (lower, upper) in enumerate(equation.reflecting.tolist())
        if lower or upper
    ]
    outside = "the payoff" if problem.exterior is None else "the model's exterior"
    sides = f"reflection at {' and '.join(reflecting)}; "
    facts = {
        "horizon": "none" if equation.is_stationary else show(equation.horizon),
        "domain": " × ".join(f"[{show(lo)}, {show(hi)}]" for lo, hi in equation.bounds.tolist()),
        "sides": "all reflect"
        if equation.reflecting.all()
        else f"{sides * bool(reflecting)}on and beyond a fixed side, the value is {outside}",
        "controls": _set(problem.controls),
        "opponent": _set(problem.opponent),
        "impulses": _set(problem.impulses and problem.impulses.choices),
        "measure": "; ".join(_measure(source.measure) for source in equation.sources),
        "dates": _listed(equation.calendar.dates),
        "regimes": str(len(equation.layers)) * equation.has_regimes,
    }
    return {name: text for name, text in facts.items() if text}


def _set(given: Any) -> str:
    if isinstance(given, Interval | Box):
        sides = given.sides if isinstance(given, Box) else [given]
        return " × ".join(f"[{side.lo:.6g}, {side.hi:.6g}]" for side in sides)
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
