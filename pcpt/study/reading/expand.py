"""Multiplies a sweep's lists out, and evaluates its formulas, into runs."""

import inspect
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
from pcpt.scheme.methods import DEFAULT_METHOD, METHODS
from pcpt.scheme.settings import resolve
from pcpt.study.reading.document import Document, Key
from pcpt.study.reading.formula import evaluate
from pcpt.study.reading.model import Model
from pcpt.study.reading.run import Run
from pcpt.study.reading.variables import SETTINGS, Values, Variable, nesting, read_pairs

_GRID_KEYS = ("focus", "width", "scale")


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
    """The sweep at `key`, whose settings and parameters override those of the study."""

    def __init__(
        self, document: Document, model: Model, key: Key, skip: tuple[str, ...] = ()
    ) -> None:
        self._document, self.model, self._key = document, model, key
        has_settings = key != ("target",)
        self.variables: dict[str, Variable] = {}
        own = self._section(key)
        # A sweep with a model of its own does not inherit the study's parameters.
        inherited = (
            [] if own.get("model") not in (None, document.data.get("model")) else [("parameters",)]
        )
        for section in [*inherited, ("scheme",), key]:
            for name, raw in self._section(section).items():
                if section == ("parameters",):
                    self._add_parameter(name, raw, (*section, name))
                elif name == "parameters" and section == key:
                    for parameter, value in (raw or {}).items():
                        self._add_parameter(parameter, value, (*key, name, parameter))
                elif has_settings and name in SETTINGS and not (section == key and name in skip):
                    self._add(
                        Variable(
                            name, False, raw if isinstance(raw, list) else [raw], (*section, name)
                        )
                    )
        if has_settings and ("h" not in self.variables or None in self.variables["h"].choices):
            remedy = "Give h here or under scheme, or ask for a tolerance instead."
            raise document.error(key, f"has no mesh size. {remedy}")
        for name, default in model.defaults.items():
            if default is inspect.Parameter.empty and self._parameter(name) is None:
                raise document.error(key, f"the model needs {name!r}. Give it under parameters.")
        self.swept = [v for v in self.variables.values() if len(v.choices) > 1]
        with document.blame((*key, "pair")):
            self._follows = read_pairs(own.get("pair") or [], self.swept)
        self.paired = [v for v in self.swept if v.label in self._follows]
        self.swept = [v for v in self.swept if v.label not in self._follows]
        self.shape = tuple(len(variable.choices) for variable in self.swept)
        self.count = math.prod(self.shape)

    def runs(self, problems: Problems, timed: bool = False) -> list[Run]:
        """In the order of the file's lists, the last varying fastest."""
        return [self._run(texts, problems, timed) for texts in self._choices()]

    def problems(self, problems: Problems) -> list[tuple[dict[str, Any], Problem]]:
        """The parameters and the problem of each choice, with no settings."""
        values = (Values(self._document, self.model, self.variables, t) for t in self._choices())
        return [self._problem(own, problems) for own in values]

    def _choices(self) -> Iterator[dict[str, Any]]:
        for indices in itertools.product(*map(range, self.shape)):
            chosen = {v.label: index for v, index in zip(self.swept, indices, strict=True)}
            yield {
                label: v.choices[chosen.get(self._follows.get(label, label), 0)]
                for label, v in self.variables.items()
            }

    def _problem(self, values: Values, problems: Problems) -> tuple[dict[str, Any], Problem]:
        parameters = {
            v.name: values.evaluate(v.label) for v in self.variables.values() if v.is_parameter
        }
        context = f"with {describe(parameters)}, " if parameters else ""
        model_key = (*self._key, "model") if "model" in self._section(self._key) else ("model",)
        with self._document.blame(model_key, context):
            return parameters, problems.get(self.model, parameters)

    def last_run(self, problems: Problems) -> Run:
        return self._run(
            {label: v.choices[-1] for label, v in self.variables.items()}, problems, False
        )

    def _section(self, key: Key) -> dict[str, Any]:
        section = self._document.data
        for part in key:
            section = section.get(part) or {}
        return section

    def _add(self, variable: Variable) -> None:
        if not variable.choices:
            raise self._document.error(variable.key, "is an empty list. Give at least one value.")
        self.variables.pop(variable.label, None)
        self.variables[variable.label] = variable

    def _add_parameter(self, name: str, raw: Any, key: Key) -> None:
        defaults = self.model.defaults
        if name not in defaults and not self.model.takes_any:
            raise self._document.error(
                key, f"{self.model.name} has no parameter {name!r}. {suggestion(name, defaults)}"
            )
        depth, inner = 0, raw
        while isinstance(inner, list) and depth <= nesting(defaults.get(name)):
            depth, inner = depth + 1, inner[0] if inner else None
        # A list sweeps, unless the parameter's default is such a list itself.
        self._add(Variable(name, True, raw if depth > nesting(defaults.get(name)) else [raw], key))

    def _parameter(self, name: str) -> Variable | None:
        return next((v for v in self.variables.values() if v.is_parameter and v.name == name), None)

    def _for_its_method(self, texts: dict[str, Any]) -> dict[str, Any]:
        """A setting may map methods to values. A method that it leaves out gets the default."""
        method, own = texts.get("method") or DEFAULT_METHOD, dict(texts)
        for name in set(texts) & set(SETTINGS):
            text = texts[name]
            if not isinstance(text, dict) or (name == "grid" and not set(text) & set(METHODS)):
                continue
            for key in set(text) - set(METHODS):
                message = f"{key!r} is not a method. {suggestion(key, METHODS)}"
                raise self._document.error(self.variables[name].key, message)
            own[name] = text.get(str(method))
            if name == "h" and own[name] is None:
                raise self._document.error(self.variables[name].key, f"lacks {method!r}. Add it.")
        return own

    def _run(self, texts: dict[str, Any], problems: Problems, timed: bool) -> Run:
        document, texts = self._document, self._for_its_method(texts)
        values = Values(document, self.model, self.variables, texts)
        parameters, problem = self._problem(values, problems)
        arguments = {
            name: values.evaluate(name)
            for name in SETTINGS
            if name != "grid" and texts.get(name) is not None
        }
        threads = arguments.pop("threads", 1)
        try:
            if texts.get("grid") is not None:
                with document.blame(self.variables["grid"].key):
                    J = arguments.get("J") or resolve(problem._equation, h=arguments["h"]).J
                    arguments["grid"] = _grid(texts["grid"], values.number, problem, J)
            run = Run(self.model, parameters, problem, arguments, threads, timed)
            _ = run.settings
        except InputError as error:
            # The solver's messages start with the setting that they are about.
            culprit = self.variables.get(re.split(r"\W", str(error))[0])
            with document.blame(culprit.key if culprit else self._key):
                raise
        return run


def _grid(texts: Any, lookup: Callable[[str], float], problem: Problem, J: int) -> Any:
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

    resolve(problem._equation, h=np.ptp(problem._equation.bounds, axis=1) / 2, J=J)  # limits J
    grids = [for_control(a) for a in control_sets.discretise(problem._equation.controls, J)]
    return grids[0] if all(grid == grids[0] for grid in grids) else grids
