"""Multiplies a sweep's lists out, and evaluates its formulas, into runs."""

import itertools
import json
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, suggestion
from pcpt.basics.text import describe
from pcpt.problem import Problem, control_sets
from pcpt.problem.equation import Equation
from pcpt.scheme.methods import DEFAULT_METHOD
from pcpt.scheme.settings import resolve
from pcpt.study.reading.code.model import Model
from pcpt.study.reading.code.solvers import Solver
from pcpt.study.reading.gather import SweepVariables
from pcpt.study.reading.run import Run
from pcpt.study.reading.solver_run import AnyRun, SolverRun
from pcpt.study.reading.text.document import Document, Key
from pcpt.study.reading.text.formula import evaluate
from pcpt.study.reading.variables import SETTINGS, Values, read_pairs

_GRID_KEYS = ("focus", "width", "scale")
Texts = dict[str, Any]  # one choice of each variable, by its label


class Problems:
    """Builds each problem once."""

    def __init__(self) -> None:
        self._built: dict[tuple[Model, str], Problem] = {}

    def get(self, model: Model, parameters: dict[str, Any]) -> Problem:
        key = (model, json.dumps(parameters, sort_keys=True))
        if key not in self._built:
            self._built[key] = model.build(parameters)
        return self._built[key]


class Expansion:
    """The sweep at `key`, whose settings and parameters override those of the study.

    Attributes:
        swept: the variables with several choices, each of which is a dimension of `shape`.
        paired: those whose lists go in step with a swept one.
    """

    def __init__(
        self,
        document: Document,
        model: Model | None,
        solvers: dict[str, Solver],
        key: Key,
        skip: tuple[str, ...] = (),
    ) -> None:
        self._document = document
        self._key = key
        self.model = model
        self._given = SweepVariables(document, model, solvers, key, skip)
        self.variables = self._given.variables
        self.refines = self._given.refines
        lists = [variable for variable in self.variables.values() if len(variable.choices) > 1]
        with document.blame((*key, "pair")):
            pairs = self._given.section(key).get("pair") or []
            self.leaders = read_pairs(pairs, lists, list(self.refines))
        self.paired = [variable for variable in lists if variable.label in self.leaders]
        self.swept = [variable for variable in lists if variable.label not in self.leaders]
        self.shape = tuple(len(variable.choices) for variable in self.swept)
        self.count = math.prod(self.shape)

    def runs(self, problems: Problems, timed: bool = False) -> list[AnyRun]:
        """In the order of the file's lists, the last varying fastest."""
        return [self._run(texts, problems, timed) for texts in self._choices()]

    def problems(self, problems: Problems) -> list[tuple[dict[str, Any], Problem]]:
        """The parameters and the problem of each choice, with no settings."""
        chosen = [self._values(texts).parameters() for texts in self._choices()]
        return [(parameters, self._problem(parameters, problems)) for parameters in chosen]

    def last_run(self, problems: Problems) -> AnyRun:
        texts = {label: variable.choices[-1] for label, variable in self.variables.items()}
        return self._run(texts, problems, False)

    def _choices(self) -> Iterator[Texts]:
        for indices in itertools.product(*map(range, self.shape)):
            chosen = {v.label: index for v, index in zip(self.swept, indices, strict=True)}
            yield {
                label: v.choices[chosen.get(self.leaders.get(label, label), 0)]
                for label, v in self.variables.items()
            }

    def _values(self, texts: Texts) -> Values:
        return Values(self._document, self._given.defaults, self.variables, texts)

    def _problem(self, parameters: dict[str, Any], problems: Problems) -> Problem:
        assert self.model is not None
        context = f"with {describe(parameters)}, " if parameters else ""
        has_own_model = "model" in self._given.section(self._key)
        with self._document.blame((*self._key, "model") if has_own_model else ("model",), context):
            return problems.get(self.model, parameters)

    def _for_its_method(self, texts: Texts) -> Texts:
        """A setting may map methods to values. A method that it leaves out gets the default."""
        method = str(texts.get("method") or DEFAULT_METHOD)
        methods = self._given.methods
        chosen = dict(texts)
        for name in set(texts) & set(SETTINGS):
            text = texts[name]
            if not isinstance(text, dict) or (name == "grid" and not set(text) & set(methods)):
                continue
            for key in set(text) - set(methods):
                message = f"{key!r} is not a method. {suggestion(key, methods)}"
                raise self._document.error(self.variables[name].key, message)
            chosen[name] = text.get(method)
            if name == "h" and chosen[name] is None and method not in self._given.solvers:
                raise self._document.error(self.variables[name].key, f"lacks {method!r}. Add it.")
        return chosen

    def _run(self, texts: Texts, problems: Problems, timed: bool) -> AnyRun:
        texts = self._for_its_method(texts)
        values = self._values(texts)
        given = values.parameters()
        parameters = {n: value for n, value in given.items() if self._given.is_for_the_model(n)}
        problem = self._problem(parameters, problems) if self.model else None
        if problem and texts.get("method") not in self._given.solvers:
            with self._document.blame(self._key):
                _check_has_grid(problem._equation, texts)
        arguments = {
            name: values.evaluate(name)
            for name in SETTINGS
            if name != "grid" and texts.get(name) is not None
        }
        threads = arguments.pop("threads", 1)
        written = arguments | {"threads": threads or "all"}
        written |= {v.label: given[v.name] for v in self.variables.values() if v.is_parameter}
        common: dict[str, Any] = {
            "threads": threads,
            "timed": timed,
            "is_raced": timed or any(variable.label == "method" for variable in self.swept),
            "written": written,
            "steps": self._steps(values),
        }
        solver = self._given.solvers.get(arguments.get("method", ""))
        try:
            if texts.get("grid") is not None:
                with self._document.blame(self.variables["grid"].key):
                    grid = _grid(
                        texts["grid"], values.number, None if solver else problem, arguments
                    )
                arguments["grid"] = written["grid"] = grid
            if solver:
                options = {n: value for n, value in given.items() if n not in parameters}
                return SolverRun(
                    solver, self.model, parameters, problem, arguments, options, **common
                )
            assert self.model is not None
            assert problem is not None
            run = Run(self.model, parameters, problem, arguments, **common)
            _ = run.settings
        except InputError as error:
            # The solver's messages start with the setting that they are about.
            culprit = self.variables.get(re.split(r"\W", str(error))[0])
            with self._document.blame(culprit.key if culprit else self._key):
                raise
        return run

    def _steps(self, values: Values) -> dict[str, float]:
        """The step of each axis under `refines`."""
        steps = {}
        for label, formula in self.refines.items():
            with self._document.blame(formula.key):
                steps[label] = step = evaluate(formula.choices[0], values.number)
                if step <= 0:
                    raise InputError(
                        f"{formula.choices[0]!r} is {step:g} at "
                        f"{describe({label: values.evaluate(label)})}. A step must be above 0, "
                        "and fall to 0 as the axis is refined."
                    )
        return steps


def _check_has_grid(equation: Equation, texts: Texts) -> None:
    """Raise unless the problem and the settings determine a grid of states and controls."""
    faults = []
    if np.isinf(equation.domain.ends).any():
        faults.append(f"the model's domain is {equation.domain.written(equation.domain.ends)}")
    if control_sets.is_unbounded(equation.controls):
        faults.append("the model's controls have an infinite bound")
    if faults:
        raise InputError(
            f"{', and '.join(faults)}, but a sweep, a budget or a single run needs finite bounds. "
            "Give the model such bounds, or ask for a tolerance, which finds the range itself: "
            "write target: {relative: 1e-4} in place of the sweeps and the budget, or use "
            "pcpt solve --relative 1e-4."
        )
    if texts.get("h") is None and not equation.domain.integers.all():
        raise InputError(
            "has no mesh size. Give h here or under scheme, or ask for a tolerance instead."
        )


def _grid(
    texts: Any, lookup: Callable[[str], float], problem: Problem | None, arguments: dict[str, Any]
) -> Any:
    """One mapping, or one for each control if the formulas in a make them differ."""
    if not isinstance(texts, dict):
        raise InputError(f"is {texts!r}. Give keys, such as {{focus: 100, width: 10}}.")
    for name in set(texts) - set(_GRID_KEYS):
        raise InputError(f"unknown key {name!r}. {suggestion(name, _GRID_KEYS)}")

    def for_control(a: np.ndarray) -> dict[str, Any]:
        own = {"a": float(a)} if a.ndim == 0 else {f"a{i}": float(v) for i, v in enumerate(a)}

        def read(text: Any) -> Any:
            if text is None:
                return None
            return evaluate(text, lambda name: own[name] if name in own else lookup(name))

        return {k: list(map(read, t)) if isinstance(t, list) else read(t) for k, t in texts.items()}

    if problem is None:
        return for_control(np.empty(0))
    equation = problem._equation
    J = arguments.get("J") or resolve(equation, h=arguments.get("h")).J
    resolve(equation, h=np.ptp(equation.bounds, axis=1) / 2, J=J)  # limits J
    grids = [for_control(a) for a in control_sets.discretise(equation.controls, J)]
    return grids[0] if all(grid == grids[0] for grid in grids) else grids
