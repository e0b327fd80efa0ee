"""A study's `target`: for each choice of the parameters, a refinement that counts as one run."""

import json
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, SolverError
from pcpt.basics.files import digest, source_digest
from pcpt.basics.text import describe
from pcpt.problem import Problem, control_sets
from pcpt.problem.equation import Equation
from pcpt.refinement.goal import SECONDS, read_goal
from pcpt.scheme.cost import Cost
from pcpt.study.reading.bumps import bumped, check_bump
from pcpt.study.reading.code.model import Model
from pcpt.study.reading.expand import Expansion, Problems
from pcpt.study.reading.mean import mean_digest
from pcpt.study.reading.observable import MeasureReader, Observable
from pcpt.study.reading.run import job_of, mean_function, problem_key, solver_digest
from pcpt.study.reading.text import schema
from pcpt.study.reading.text.document import Document, Key

_USUAL_COST = {1: Cost(1.0, 1000), 2: Cost(10.0, 2500), 3: Cost(40.0, 5000)}
_ARGUMENTS = ("tolerance", "relative", "seconds", "widen")


@cache
def refiner_digest() -> str:
    return source_digest(["refinement/**/*.py", "convergence/*.py", "simulation/*.py"])


def refine_arguments(
    goal: dict[str, Any], model: Model, parameters: dict[str, Any], problem: Problem
) -> dict[str, Any]:
    """Return them from their plain form, in which a mean is a formula and a derivative a name."""
    names = goal.get("derivatives", [])
    return goal | {
        "mean": mean_function(goal.get("mean"), model, parameters, problem),
        "derivatives": {name: partial(bumped, model, parameters, name) for name in names},
    }


@dataclass(frozen=True, eq=False)
class Refinement:
    """Its result is the finest solution, with the answer among its attributes."""

    model: Model
    parameters: dict[str, Any]
    problem: Problem
    goal: dict[str, Any]  # arguments of `refine`, in plain form
    threads = 1
    timed = False

    @cached_property
    def key(self) -> str:
        own = problem_key(self.model, self.parameters)
        goal = json.dumps(self.goal, sort_keys=True)
        mean = [mean_digest(self.goal["mean"])] if "mean" in self.goal else []
        return digest(solver_digest(), refiner_digest(), own, goal, *mean)

    @property
    def cost(self) -> Cost:
        """Unknown until it has run. Whoever allows more time than usual expects to need it."""
        usual, seconds = _USUAL_COST[self.problem._equation.dimension], self.goal.get("seconds", 0)
        return usual._replace(seconds=seconds) if seconds > SECONDS else usual

    @property
    def label(self) -> str:
        accuracy = {name: self.goal[name] for name in _ARGUMENTS[:2] if name in self.goal}
        wanted = f" to {describe(accuracy)}" if accuracy else ""
        return f"{self.model.name}({describe(self.parameters)}) refined{wanted}"

    def as_job(self) -> dict[str, Any]:
        return job_of(self) | {
            "goal": self.goal,
            "problem": problem_key(self.model, self.parameters),
        }


@dataclass
class Target:
    spec: schema.Target
    swept: list[str]
    runs: list[Refinement]
    observable: Observable


def read_target(
    document: Document, study: schema.StudyFile, expansion: Expansion, problems: Problems
) -> Target:
    key: Key = ("target",)
    spec = study.target
    assert spec is not None
    inherits_a_quantity = study.measure.quantity != "value" and not (
        spec.measure and spec.measure.mean
    )
    if inherits_a_quantity and (spec.expect or not (study.sweeps or study.budget)):
        raise document.error(
            ("measure", "quantity"),
            f"is {study.measure.quantity!r}, but a target refines the value, and gives its "
            "derivatives too. Drop it, or move it into a sweep's measure.",
        )
    posed = expansion.problems(problems)
    equations = [problem._equation for _, problem in posed]
    for name in ("component", "quantity"):
        if spec.measure and getattr(spec.measure, name) != "value":
            message = "is not for a target, which refines the value and gives its derivatives too."
            raise document.error((*key, "measure", name), f"{message} Drop it.")
    reader = MeasureReader(document, study.measure, spec.measure, key, equations)
    observable = replace(reader.places(), mean=reader.mean())
    model = expansion.model
    assert model is not None
    goal = {name: own for name in _ARGUMENTS if (own := getattr(spec, name)) is not None}
    goal |= {"at": observable.points.tolist(), "regime": observable.regime or 0}
    for equation in equations:
        try:
            read_goal(equation, **goal)
            with model.imports():
                _check(equation)
        except InputError as error:
            culprit = str(error).split()[0]
            with document.blame((*key, culprit) if culprit in _ARGUMENTS else key):
                raise
    if observable.mean:
        goal["mean"] = observable.mean
    if spec.derivatives:
        goal["derivatives"] = list(dict.fromkeys(spec.derivatives))
    runs = [Refinement(model, parameters, problem, goal) for parameters, problem in posed]
    for run in runs:
        if observable.mean:
            reader.check_mean(observable, run)
        with document.blame((*key, "derivatives")):
            for name in spec.derivatives:
                check_bump(model, run.parameters, run.problem, name)
    return Target(spec, [variable.name for variable in expansion.swept], runs, observable)


def _check(equation: Equation) -> None:
    """Try the functions. Where a range is infinite, they may overflow on its mere stand-in."""
    try:
        equation.check()
    except SolverError:
        is_infinite = np.isinf(equation.domain.ends).any()
        if not (is_infinite or control_sets.is_unbounded(equation.controls)):
            raise
