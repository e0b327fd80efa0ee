"""Gathers the settings and parameters of one sweep from a study file, and checks their names."""

import inspect
from typing import Any

from pcpt.basics.errors import suggestion
from pcpt.scheme.methods import METHODS
from pcpt.study.reading.code.model import Model
from pcpt.study.reading.code.solvers import Solver
from pcpt.study.reading.text.document import Document, Key
from pcpt.study.reading.text.ranges import expand_range, is_range
from pcpt.study.reading.variables import NUMBER_OR_TEXT, SETTINGS, Variable, label_among, nesting

_SUPPLIED = ("problem", "at")  # arguments of a solver that are neither settings nor parameters


class SweepVariables:
    """The variables of the sweep, budget or target at `key`, less its settings in `skip`.

    Attributes:
        methods: every name that `method` may have. `solvers` are the outside ones in use here.
        defaults: of the parameters that the model or one of those solvers names.
        refines: for the label of each axis under `refines`, the formula of its step.
    """

    def __init__(
        self,
        document: Document,
        model: Model | None,
        solvers: dict[str, Solver],
        key: Key,
        skip: tuple[str, ...],
    ) -> None:
        self._document = document
        self._model = model
        self._key = key
        self._all_solvers = solvers
        self.methods = [*METHODS, *solvers]
        used = [None] if key == ("target",) else self._methods_in_use()
        self.solvers = {name: solvers[name] for name in used if name in solvers}
        self._uses_pcpt = any(name not in solvers for name in used)
        self._check_model()
        self.defaults: dict[str, Any] = {}
        for solver in self.solvers.values():
            for name, default in solver.program.defaults.items():
                if name not in _SUPPLIED:
                    is_required = default is inspect.Parameter.empty
                    self.defaults[name] = NUMBER_OR_TEXT if is_required else default
        self.defaults |= model.defaults if model else {}
        self.variables: dict[str, Variable] = {}
        self._gather(skip)
        self._check_required()
        self.refines = self._read_refines()

    def section(self, key: Key) -> dict[str, Any]:
        """The file's mapping at a key; empty if it has none."""
        section = self._document.data
        for part in key:
            section = section.get(part) or {}
        return section

    def is_for_the_model(self, name: str) -> bool:
        """Whether the model gets a parameter. One with **keywords gets all that no solver names."""
        if self._model is None:
            return False
        return name in self._model.defaults or (self._model.takes_any and name not in self.defaults)

    def _methods_in_use(self) -> list[Any]:
        place = next((p for p in (self._key, ("scheme",)) if "method" in self.section(p)), None)
        given = self.section(place)["method"] if place else None
        names = given if isinstance(given, list) else [given]
        for name in names:
            if place and name is not None and name not in self.methods:
                message = f"method is {name!r}. {suggestion(name, self.methods)}"
                raise self._document.error((*place, "method"), message)
        return names

    def _check_model(self) -> None:
        if self._model is not None:
            return
        remedy = "Give a gallery name, or file.py:function."
        if self._key == ("target",) and self._all_solvers:
            remedy += " A tolerance is met by pcpt's own methods, and not by an outside solver."
        if self._uses_pcpt:
            raise self._document.error(("model",), f"is missing. {remedy}")
        for name, solver in self.solvers.items():
            if solver.program.defaults.get("problem") is inspect.Parameter.empty:
                message = f"is missing, and the solver {name!r} names problem. {remedy}"
                raise self._document.error(("model",), message)

    def _gather(self, skip: tuple[str, ...]) -> None:
        key = self._key
        # A sweep with a model of its own does not inherit the study's parameters.
        if self.section(key).get("model") in (None, self._document.data.get("model")):
            for name, raw in self.section(("parameters",)).items():
                if self._takes(name) or not self._is_for_another_solver(name):
                    self._add_parameter(name, raw, ("parameters", name))
        for place in (("scheme",), key):
            for name, raw in self.section(place).items():
                if name == "parameters":
                    for parameter, value in (raw or {}).items():
                        self._add_parameter(parameter, value, (*key, name, parameter))
                elif (
                    key != ("target",) and name in SETTINGS and not (place == key and name in skip)
                ):
                    self._add_setting(name, raw, (*place, name))

    def _check_required(self) -> None:
        key = self._key
        given = {variable.name for variable in self.variables.values() if variable.is_parameter}
        for name, default in self._model.defaults.items() if self._model else ():
            if default is inspect.Parameter.empty and name not in given:
                message = f"the model needs {name!r}. Give it under parameters."
                raise self._document.error(key, message)

    def _read_refines(self) -> dict[str, Variable]:
        refines = {}
        for name, formula in self.section((*self._key, "refines")).items():
            key = (*self._key, "refines", name)
            label = label_among(name, self.variables)
            if label not in self.variables or label in ("method", "grid", "transfer"):
                message = f"{name!r} is no number of this sweep. {suggestion(name, self.variables)}"
                raise self._document.error(key, message)
            refines[label] = Variable(name, False, [formula], key)
        return refines

    def _takes(self, name: str) -> bool:
        """Whether a parameter has a use here. An axis may serve only in the formulas of others."""
        return (
            self.is_for_the_model(name)
            or any(solver.names(name) for solver in self.solvers.values())
            or name in self.section((*self._key, "refines"))
        )

    def _is_for_another_solver(self, name: str) -> bool:
        return any(solver.names(name) for solver in self._all_solvers.values())

    def _add_setting(self, name: str, raw: Any, key: Key) -> None:
        if isinstance(raw, dict) and "from" in raw:
            with self._document.blame(key):
                raw = expand_range(raw)
        self._add(Variable(name, False, raw if isinstance(raw, list) else [raw], key))

    def _add_parameter(self, name: str, raw: Any, key: Key) -> None:
        if not self._takes(name):
            owners = [*([self._model.name] if self._model else []), *self.solvers]
            subject = (
                f"{owners[0]} has no" if len(owners) == 1 else f"{' and '.join(owners)} have no"
            )
            message = f"{subject} parameter {name!r}. {suggestion(name, self.defaults)}"
            raise self._document.error(key, message)
        default = self.defaults.get(name)
        if is_range(raw) and not isinstance(default, dict):
            with self._document.blame(key):
                self._add(Variable(name, True, expand_range(raw), key))
            return
        depth, inner = 0, raw
        while isinstance(inner, list) and depth <= nesting(default):
            depth += 1
            inner = inner[0] if inner else None
        # A list sweeps, unless the parameter's default is such a list itself.
        self._add(Variable(name, True, raw if depth > nesting(default) else [raw], key))

    def _add(self, variable: Variable) -> None:
        if not variable.choices:
            raise self._document.error(variable.key, "is an empty list. Give at least one value.")
        self.variables.pop(variable.label, None)
        self.variables[variable.label] = variable
