"""One solve of a study, named by all that determines its result."""

import json
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from pcpt.basics.files import digest, source_digest
from pcpt.basics.text import describe
from pcpt.problem import Problem, control_sets
from pcpt.scheme.cost import Cost, estimate
from pcpt.scheme.grid.mesh import Grid
from pcpt.scheme.settings import Settings, resolve
from pcpt.stored.results import checksum
from pcpt.study.reading.code.model import Model
from pcpt.study.reading.mean import MeanFormula, mean_digest

RESULTS = Path("results")
RUN_LOGS = Path("logs/runs")
ALL_CORES = 0  # as a number of threads
# Seconds that the linear solve for a mean adds to each step, and to each node in a step.
_MEAN_STEP = 5e-4
_MEAN_NODE_STEP = 3e-7


@cache
def solver_digest() -> str:
    return source_digest(["scheme/**/*.py", "problem/**/*.py", "levy.py"])


def result_path(key: str) -> Path:
    return RESULTS / f"{key}.nc"


def result_checksum(key: str, root: Path = Path()) -> str | None:
    """None unless the run's result exists, whole, and was stored under this key."""
    return checksum(root / result_path(key), key)


def failure_path(key: str) -> Path:
    return RESULTS / f"{key}.failed.txt"


def log_path(key: str) -> Path:
    """Where an outside solver's output goes."""
    return RUN_LOGS / f"{key}.log"


def solve_arguments(arguments: dict[str, Any]) -> dict[str, Any]:
    """From their plain form, in which a grid is a mapping, or a list with one for each control."""
    grid = arguments.get("grid")
    if grid is None:
        return arguments
    return arguments | {
        "grid": Grid(**grid) if isinstance(grid, dict) else [Grid(**g) for g in grid]
    }


def mean_function(
    formula: str | None, model: Model, parameters: dict[str, Any], problem: Problem
) -> MeanFormula | None:
    """Return the solver's argument `mean`, for the problem that has these parameters."""
    if formula is None:
        return None
    return MeanFormula(formula, problem._equation, model.defaults | parameters)


@dataclass(frozen=True, eq=False)
class Run:
    """One solve by a method of pcpt's.

    Attributes:
        timed: whether it must have the machine to itself.
        is_raced: whether its time is compared with others', so that a short run is repeated.
        written: the value of each setting and parameter of its sweep, by its label.
        steps: the step of each axis under the sweep's `refines`.
        mean: a formula whose mean under the best policy the result must hold too.
    """

    model: Model
    parameters: dict[str, Any]
    problem: Problem
    arguments: dict[str, Any]  # of `solve`, in plain form
    threads: int = 1
    timed: bool = False
    is_raced: bool = False
    written: dict[str, Any] = field(default_factory=dict)
    steps: dict[str, float] = field(default_factory=dict)
    mean: str | None = None

    @cached_property
    def settings(self) -> Settings:
        with self.model.imports():
            return resolve(self.problem._equation, **solve_arguments(self.arguments))

    @cached_property
    def cost(self) -> Cost:
        cost = estimate(self.problem._equation, self.settings)
        if self.mean is None:
            return cost
        following = self.settings.steps * (_MEAN_STEP + _MEAN_NODE_STEP * self.settings.nodes)
        return cost._replace(seconds=cost.seconds + following)

    @cached_property
    def problem_key(self) -> str:
        return problem_key(self.model, self.parameters)

    @cached_property
    def key(self) -> str:
        """Threads change no digit, so they count only where time is what is measured."""
        timing = f"timed on {self.threads}" if self.timed else ""
        mean = [mean_digest(self.mean)] if self.mean else []
        return digest(solver_digest(), self.problem_key, repr(self.settings), timing, *mean)

    @property
    def label(self) -> str:
        shown = {name: value for name, value in self.arguments.items() if name != "grid"}
        mean = f", for the mean of {self.mean}" if self.mean else ""
        return f"{self.model.name}({describe(self.parameters)}) with {describe(shown)}{mean}"

    @property
    def orders(self) -> dict[str, tuple[int, int]]:
        """The powers of each setting that the error may hold."""
        return self.settings.orders

    @property
    def mesh_sizes(self) -> list[float]:
        """The spacing on each axis that can be refined, which one of Integers cannot."""
        axes = zip(self.settings.h, self.problem._equation.domain.integers, strict=True)
        return [size for size, is_integer in axes if not is_integer]

    def step(self, setting: str) -> float | None:
        """What goes to 0 as this setting is refined."""
        settings = self.settings
        if setting == "J":
            is_sampled = control_sets.is_continuous(self.problem._equation.controls)
            return 1 / (settings.J - 1) if is_sampled else None
        if setting == "h":
            return max(self.mesh_sizes, default=None)
        return getattr(settings, setting)

    def as_job(self) -> dict[str, Any]:
        more = {"arguments": self.arguments, "is_raced": self.is_raced, "mean": self.mean}
        return job_of(self) | more


def problem_key(model: Model, parameters: dict[str, Any]) -> str:
    changed = {n: v for n, v in parameters.items() if not _same(v, model.defaults.get(n))}
    return digest(model.digest, json.dumps(changed, sort_keys=True))


def job_of(run: Any) -> dict[str, Any]:
    """What a run and a refinement both tell the process that solves them."""
    model = run.model
    return {
        "key": run.key,
        "label": run.label,
        "model": model.as_job(),
        "digests": {"model": model.digest, "pcpt": solver_digest()},
        "parameters": run.parameters,
        "threads": run.threads,
        "timed": run.timed,
    }


def _same(given: Any, default: Any) -> bool:
    plain = list(default) if isinstance(default, tuple) else default
    return isinstance(plain, int | float | str | list) and bool(given == plain)
