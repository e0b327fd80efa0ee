"""The settings and parameters of a sweep, and their values in one of its runs."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, suggestion, whole
from pcpt.study.reading.run import ALL_CORES
from pcpt.study.reading.text.document import Document, Key
from pcpt.study.reading.text.formula import evaluate
from pcpt.study.reading.text.schema import Scheme

SETTINGS = tuple(Scheme.model_fields)
STEP_SETTINGS = ("h", "dt", "k", "eps", "J", "c")  # in order of preference as a table's axis
_WHOLE = ("J", "max_sweeps", "save", "threads")
_COLUMNS = frozenset(
    {"value", "increment", "ratio", "order", "distance", "error", "limit", "band", "boundary"}
    | {"at", "point", "nodes", "steps", "controls", "seconds", "policy", "exact", "known"}
    | {"run", "file", "parameters", "numbers", "published", "difference", "against"}
)
NUMBER_OR_TEXT = object()  # stands for the default of a solver's argument that has none
_UNKNOWN = object()
_LONGEST_CHAIN = 60  # of formulas that wait for each other: well within Python's stack


class _LongChain(Exception):
    """It is no InputError, so that each formula on the way does not add its name to it."""


@dataclass(frozen=True)
class Variable:
    """A setting or a model parameter, with its choices still as text."""

    name: str
    is_parameter: bool
    choices: list[Any]
    key: Key

    @property
    def label(self) -> str:
        """Its name in tables and summaries, which no setting or column has."""
        is_taken = self.name in SETTINGS or self.name in _COLUMNS
        return f"parameters.{self.name}" if self.is_parameter and is_taken else self.name


def label_among(name: str, labels: Collection[str]) -> str:
    """The label of the variable that a study means by a name. A setting comes first."""
    return f"parameters.{name}" if name not in labels and f"parameters.{name}" in labels else name


class Values:
    """One choice of every variable, evaluated on demand so that formulas may come in any order."""

    def __init__(
        self,
        document: Document,
        defaults: dict[str, Any],
        variables: dict[str, Variable],
        texts: dict[str, Any],
    ) -> None:
        self._document = document
        self._defaults = defaults
        self._variables = variables
        self._texts = texts
        self._done: dict[str, Any] = {}
        self._open: list[str] = []

    def parameters(self) -> dict[str, Any]:
        """The value of each parameter that the study gives, by its name."""
        return {v.name: self.evaluate(v.label) for v in self._variables.values() if v.is_parameter}

    def evaluate(self, label: str) -> Any:
        """The value of a variable, after those of the others that its formula names."""
        try:
            return self._get(label)
        except (_LongChain, RecursionError):
            raise self._document.error(
                self._variables[label].key,
                f"{self._texts[label]!r} starts too long a chain of formulas that name each other. "
                "Write each parameter after those that it names.",
            ) from None

    def _get(self, label: str) -> Any:
        if label in self._open:
            circle = " -> ".join([*self._open[self._open.index(label) :], label])
            raise InputError(f"the formulas are circular: {circle}. Give one of them a number.")
        if len(self._open) > _LONGEST_CHAIN:
            raise _LongChain
        if label not in self._done:
            variable, text = self._variables[label], self._texts[label]
            self._open.append(label)
            with self._document.blame(variable.key):
                if variable.is_parameter:
                    self._done[label] = self._parameter(text, self._defaults.get(variable.name))
                else:
                    self._done[label] = self._setting(label, text)
            self._open.pop()
        return self._done[label]

    def number(self, name: str) -> float:
        label = next(filter(self._is_given, (name, f"parameters.{name}")), None)
        value = self._get(label) if label else self._defaults.get(name, _UNKNOWN)
        if name == "h" and isinstance(value, list):
            return float(max(value))
        if value is _UNKNOWN or value is NUMBER_OR_TEXT:
            names = dict.fromkeys([*filter(self._is_given, self._texts), *self._defaults])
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
            example = default[0] if nesting(default) and len(default) else None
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
        is_name = text in self._texts or text in self._defaults
        is_word = not is_name and re.fullmatch(r"[^\W\d][\w .]*", text)
        if is_word and not isinstance(default, int | float) and text != "pi":
            return text
        try:
            value = evaluate(text, self.number)
        except InputError:
            if default is NUMBER_OR_TEXT and not re.fullmatch(r"[\d\W]+", text):
                return text  # such as a file's name
            raise
        return int(value) if value.is_integer() and not isinstance(default, float) else value


def nesting(default: Any) -> int:
    if isinstance(default, list | tuple) or (isinstance(default, np.ndarray) and default.ndim):
        return 1 + (nesting(default[0]) if len(default) else 0)
    return 0


def read_pairs(given: list[Any], swept: list[Variable], refined: list[str]) -> dict[str, str]:
    """For each list that goes in step with another, that other. A step size leads, if any."""
    lengths = {v.label: len(v.choices) for v in swept}
    follows: dict[str, str] = {}
    groups = given if all(isinstance(group, list) for group in given) else [given]
    groups = [[label_among(str(name), lengths) for name in group] for group in groups]
    for name in (names := [name for group in groups for name in group]):
        if name not in lengths:
            raise InputError(f"names {name!r}, which is no list here. {suggestion(name, lengths)}")
        if names.count(name) > 1:
            raise InputError(f"names {name!r} twice. Put all that go together into one group.")
    for group in filter(None, groups):
        if len({lengths[name] for name in group}) > 1:
            sizes = " and ".join(f"{name} has {lengths[name]}" for name in group)
            raise InputError(f"needs lists of one length, but {sizes} entries. Even them out.")
        leader = next((name for name in (*STEP_SETTINGS, *refined) if name in group), group[0])
        follows |= {name: leader for name in group if name != leader}
    return follows
