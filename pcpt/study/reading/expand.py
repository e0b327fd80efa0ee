"""Multiplies a sweep's lists out, and evaluates its formulas, into runs."""

import inspect
import itertools
import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, suggestion, whole
from pcpt.basics.text import describe
from pcpt.problem import Problem, control_sets
from pcpt.scheme.methods import METHODS
from pcpt.scheme.settings import resolve
from pcpt.study.reading.document import Document, Key
from pcpt.study.reading.formula import evaluate
from pcpt.study.reading.model import Model
from pcpt.study.reading.run import ALL_CORES, Run
from pcpt.study.reading.schema import Scheme

SETTINGS = tuple(Scheme.model_fields)
_GRID_KEYS = ("focus", "width", "scale")
_WHOLE = ("J", "max_sweeps", "save", "threads")


@dataclass(frozen=True)
class Variable:
    """A setting or a model parameter, with its choices still as text."""

    name: str
    is_parameter: bool
    choices: list[Any]
    key: Key

    @property
    def label(self) -> str:
        return (
            f"parameters.{self.name}" if self.is_parameter and self.name in SETTINGS else self.name
        )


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
        self._document, self._model, self._key = document, model, key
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
                elif name in SETTINGS and not (section == key and name in skip):
                    self._add(
                        Variable(
                            name, False, raw if isinstance(raw, list) else [raw], (*section, name)
                        )
                    )
        if "h" not in self.variables or None in self.variables["h"].choices:
            raise document.error(key, "has no mesh size. Give h here or under scheme.")
        for name, default in model.defaults.items():
            if default is inspect.Parameter.empty and self._parameter(name) is None:
                raise document.error(key, f"the model needs {name!r}. Give it under parameters.")
        self.swept = [v for v in self.variables.values() if len(v.choices) > 1]
        self.shape = tuple(len(variable.choices) for variable in self.swept)
        self.count = math.prod(self.shape)

    def runs(self, problems: Problems, timed: bool = False) -> list[Run]:
        """In the order of the file's lists, the last varying fastest."""
        choices = itertools.product(*(variable.choices for variable in self.variables.values()))
        return [
            self._run(dict(zip(self.variables, c, strict=True)), problems, timed) for c in choices
        ]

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
        defaults = self._model.defaults
        if name not in defaults and not self._model.takes_any:
            raise self._document.error(
                key, f"{self._model.name} has no parameter {name!r}. {suggestion(name, defaults)}"
            )
        depth, inner = 0, raw
        while isinstance(inner, list) and depth <= _nesting(defaults.get(name)):
            depth, inner = depth + 1, inner[0] if inner else None
        # A list sweeps, unless the parameter's default is such a list itself.
        self._add(Variable(name, True, raw if depth > _nesting(defaults.get(name)) else [raw], key))

    def _parameter(self, name: str) -> Variable | None:
        return next((v for v in self.variables.values() if v.is_parameter and v.name == name), None)

    def _for_its_method(self, texts: dict[str, Any]) -> dict[str, Any]:
        """A setting may map methods to values. A method that it leaves out gets the default."""
        method, own = texts.get("method") or METHODS[0], dict(texts)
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
        values = _Values(document, self._model, self.variables, texts)
        parameters = {
            v.name: values.evaluate(v.label) for v in self.variables.values() if v.is_parameter
        }
        arguments = {
            name: values.evaluate(name)
            for name in SETTINGS
            if name != "grid" and texts.get(name) is not None
        }
        context = f"with {describe(parameters)}, " if parameters else ""
        model_key = (*self._key, "model") if "model" in self._section(self._key) else ("model",)
        with document.blame(model_key, context):
            problem = problems.get(self._model, parameters)
        threads = arguments.pop("threads", 1)
        try:
            if texts.get("grid") is not None:
                with document.blame(self.variables["grid"].key):
                    J = arguments.get("J") or resolve(problem._equation, h=arguments["h"]).J
                    arguments["grid"] = _grid(texts["grid"], values.number, problem, J)
            run = Run(self._model, parameters, problem, arguments, threads, timed)
            _ = run.settings
        except InputError as error:
            # The solver's messages start with the setting that they are about.
            culprit = self.variables.get(re.split(r"\W", str(error))[0])
            with document.blame(culprit.key if culprit else self._key):
                raise
        return run


class _Values:
    """One choice of every variable, evaluated on demand so that formulas may come in any order."""

    def __init__(
        self,
        document: Document,
        model: Model,
        variables: dict[str, Variable],
        texts: dict[str, Any],
    ) -> None:
        self._document, self._model, self._variables, self._texts = (
            document,
            model,
            variables,
            texts,
        )
        self._done: dict[str, Any] = {}
        self._open: list[str] = []

    def evaluate(self, label: str) -> Any:
        try:
            return self._get(label)
        except RecursionError:
            raise self._document.error(
                self._variables[label].key,
                f"{self._texts[label]!r} starts too long a chain of formulas that name each other. "
                "Write each parameter after those that it names.",
            ) from None

    def _get(self, label: str) -> Any:
        if label in self._open:
            circle = " -> ".join([*self._open[self._open.index(label) :], label])
            raise InputError(f"the formulas are circular: {circle}. Give one of them a number.")
        if label not in self._done:
            variable, text = self._variables[label], self._texts[label]
            self._open.append(label)
            with self._document.blame(variable.key):
                if variable.is_parameter:
                    self._done[label] = self._parameter(
                        text, self._model.defaults.get(variable.name)
                    )
                else:
                    self._done[label] = self._setting(label, text)
            self._open.pop()
        return self._done[label]

    def number(self, name: str) -> float:
        label = next(filter(self._is_given, (name, f"parameters.{name}")), None)
        value = self._get(label) if label else self._model.defaults.get(name, _UNKNOWN)
        if name == "h" and isinstance(value, list):
            return float(max(value))
        if value is _UNKNOWN:
            names = dict.fromkeys([*filter(self._is_given, self._texts), *self._model.defaults])
            raise InputError(
                f"{name!r} is not a setting or parameter of this run. {suggestion(name, names)}"
            )
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"{name} is {value!r}, not a number. Leave it out of the formula.")
        return float(value)

    def _is_given(self, label: str) -> bool:
        return label != "grid" and self._texts.get(label) is not None

    def _setting(self, name: str, text: Any) -> Any:
        if name in ("method", "transfer"):
            return text
        if name == "threads" and text == "all":
            return ALL_CORES
        if name == "h" and isinstance(text, list):
            return [evaluate(item, self.number) for item in text]
        value = evaluate(text, self.number)
        return whole(name, value, 1) if name in _WHOLE else value

    def _parameter(self, text: Any, default: Any) -> Any:
        """Read as the kind of value that the default is."""
        if isinstance(text, list):
            example = default[0] if _nesting(default) and len(default) else None
            return [self._parameter(item, example) for item in text]
        if isinstance(text, dict):
            return {name: self._parameter(item, None) for name, item in text.items()}
        if isinstance(default, bool) and isinstance(text, str):
            words = {
                "true": True,
                "yes": True,
                "on": True,
                "false": False,
                "no": False,
                "off": False,
            }
            if text.lower() not in words:
                raise InputError(f"{text!r} is not a truth value. Give true or false.")
            return words[text.lower()]
        if not isinstance(text, str) or isinstance(default, str):
            return text
        is_name = text in self._texts or text in self._model.defaults
        is_word = not is_name and re.fullmatch(r"[^\W\d][\w .]*", text)
        if is_word and not isinstance(default, int | float) and text != "pi":
            return text
        value = evaluate(text, self.number)
        return int(value) if value.is_integer() and not isinstance(default, float) else value


_UNKNOWN = object()


def _nesting(default: Any) -> int:
    if isinstance(default, list | tuple) or (isinstance(default, np.ndarray) and default.ndim):
        return 1 + (_nesting(default[0]) if len(default) else 0)
    return 0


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
