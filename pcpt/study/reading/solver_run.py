"""One run of an outside solver, named by all that determines its result."""

import inspect
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

from pcpt.basics.files import digest
from pcpt.basics.text import describe
from pcpt.problem import Problem
from pcpt.scheme.cost import Cost
from pcpt.study.reading.code.model import Model
from pcpt.study.reading.code.solvers import PythonSolver, Solver
from pcpt.study.reading.run import Run, problem_key, solver_digest


@dataclass(frozen=True, eq=False)
class SolverRun:
    """It has the attributes of a `Run` that need no knowledge of the scheme.

    Attributes:
        parameters: the model's. `options` are the parameters that only the solver names.
        arguments: the settings as they were written, whether or not the solver names them.
        at: the point that is measured, or a list of several.
    """

    solver: Solver
    model: Model | None
    parameters: dict[str, Any]
    problem: Problem | None
    arguments: dict[str, Any]
    options: dict[str, Any]
    at: Any = None
    threads: int = 1
    timed: bool = False
    is_raced: bool = False
    written: dict[str, Any] = field(default_factory=dict)
    steps: dict[str, float] = field(default_factory=dict)
    orders: ClassVar[dict[str, tuple[int, int]]] = {}  # nothing is assumed of the scheme

    @property
    def takes_problem(self) -> bool:
        return self.model is not None and self.solver.names("problem")

    @cached_property
    def passed(self) -> dict[str, Any]:
        """The values that the solver gets, apart from the problem."""
        declared = self.solver.program.defaults
        defaults = self.model.defaults if self.model else {}
        offered = {name: value for name, value in defaults.items() if _is_plain(value)}
        offered |= self.parameters | self.options | self.arguments
        offered |= {} if self.at is None else {"at": self.at}
        offered |= {"threads": self.threads} if "threads" in declared else {}
        return {name: value for name, value in offered.items() if self.solver.names(name)}

    @property
    def lacking(self) -> list[str]:
        """The arguments that the solver requires and does not get."""
        given = {*self.passed, *(["problem"] if self.takes_problem else [])}
        defaults = self.solver.program.defaults
        return [n for n, v in defaults.items() if v is inspect.Parameter.empty and n not in given]

    @property
    def cost(self) -> Cost:
        return Cost(self.solver.spec.cost.seconds, self.solver.spec.cost.megabytes)

    @cached_property
    def key(self) -> str:
        program = self.solver.program
        parts = [program.digest, json.dumps(self.passed, sort_keys=True)]
        if isinstance(program, PythonSolver):  # it may call pcpt
            parts.append(solver_digest())
        if self.model and self.takes_problem:
            parts.append(problem_key(self.model, self.parameters))
        return digest(*parts, f"timed on {self.threads}" if self.timed else "")

    @property
    def label(self) -> str:
        hidden = {"method", "grid", "at", *self.parameters}
        shown = describe({n: v for n, v in self.passed.items() if n not in hidden})
        solved = f" on {self.model.name}({describe(self.parameters)})" if self.model else ""
        return f"{self.solver.name}{solved}" + (f" with {shown}" if shown else "")

    def step(self, setting: str) -> float | None:
        """What goes to 0 as this setting is refined."""
        value = self.arguments.get(setting)
        if setting == "J" and value is not None:
            return 1 / (value - 1) if value > 1 else None
        return max(value) if isinstance(value, list) else value

    def as_job(self) -> dict[str, Any]:
        program = self.solver.program
        model = self.model if self.takes_problem else None
        return {
            "key": self.key,
            "label": self.label,
            "model": model and model.as_job(),
            "solver": program.as_job(),
            "digests": {
                "model": model and model.digest,
                "solver": program.digest,
                "pcpt": solver_digest(),
            },
            "method": self.solver.name,
            "parameters": self.parameters,
            "arguments": self.passed,
            "timeout": self.solver.spec.timeout,
            "threads": self.threads,
            "timed": self.timed,
            "is_raced": self.is_raced,
        }


AnyRun = Run | SolverRun


def _is_plain(value: Any) -> bool:
    """Whether a model's default can be written into a job's file."""
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, bool | int | float | str)
