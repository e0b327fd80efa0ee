"""A stored solution, reduced to what a study measures."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.refinement.readings import Readings
from pcpt.stored.results import in_regime, load
from pcpt.study.analysis.fields import Field, interpolate, measured_field
from pcpt.study.analysis.outside import measure_outside, named_numbers
from pcpt.study.reading.observable import Observable
from pcpt.study.reading.run import Run, failure_path, log_path, result_checksum, result_path
from pcpt.study.reading.solver_run import AnyRun, SolverRun
from pcpt.study.reading.target import Refinement

_LEAST_NOISE_OF_A_MEAN = 1e-12  # of its size: the round-off of its own linear solves


@dataclass(frozen=True)
class Final:
    """Fields at the horizon, in the grid's shape."""

    axes: list[np.ndarray]
    measured: np.ndarray
    policy: np.ndarray  # with a last axis for the control's components
    stop: np.ndarray
    inside: np.ndarray

    def interpolate(self, targets: list[np.ndarray]) -> np.ndarray:
        """The measured field on a tensor grid."""
        values = self.measured
        for axis, target in zip(self.axes, targets, strict=True):
            values = interpolate(axis, np.moveaxis(values, 0, -1), target)
        return values

    def value_at(self, point: np.ndarray) -> float:
        return float(self.interpolate(list(point[:, None])).item())

    def policy_at(self, point: np.ndarray) -> Any:
        policy = self.policy[self.nearest(list(point[:, None]))].ravel().tolist()
        return policy[0] if len(policy) == 1 else policy

    def nearest(self, targets: list[np.ndarray]) -> tuple[np.ndarray, ...]:
        pairs = zip(self.axes, targets, strict=True)
        return np.ix_(
            *(np.searchsorted((axis[1:] + axis[:-1]) / 2, target) for axis, target in pairs)
        )


class Fields(NamedTuple):
    """What is large of a result. An outside solver's has no decisions."""

    field: Field
    final: Final | None


@dataclass(frozen=True)
class Outcome:
    """What is small of a result."""

    values: list[float]  # one for each point
    policies: list[Any]
    attributes: dict[str, Any]
    numbers: dict[str, np.ndarray] = field(default_factory=dict)  # that an outside solver named


class Outcomes:
    """Reads results, and keeps what is small of each: the attributes, or the cause of failure."""

    def __init__(self) -> None:
        self.failures: dict[str, dict[str, str]] = {}
        self.attributes: dict[str, dict[str, Any]] = {}

    def load(self, run: AnyRun | Refinement) -> Any:
        """None if it has no result."""
        solution = None
        if result_checksum(run.key):
            with suppress(InputError):  # deleted this very moment
                solution = load(result_path(run.key))
        if solution is None:
            self.failures.setdefault(run.key, {"run": run.label, "cause": _cause(run)})
        else:
            self.attributes[run.key] = {
                n: np.asarray(v).tolist() for n, v in solution.attrs.items()
            }
        return solution

    def read(self, run: AnyRun, observable: Observable) -> tuple[Outcome, Fields | None] | None:
        """Measure a run. None if it has no result, or none that holds what is measured."""
        if (solution := self.load(run)) is None:
            return None
        if isinstance(run, SolverRun):
            return self._read_outside(run, solution, observable)
        final = final_fields(solution, observable.component, observable.regime)
        attributes = self.attributes[run.key]
        if observable.quantity != "value":  # the solver's bounds are those of the value
            attributes = attributes | _errors_of_reading(run, solution, final, observable)
        policies = [final.policy_at(point) for point in observable.points]
        outcome = Outcome(measured(run, solution, observable), policies, attributes)
        return outcome, Fields(measured_field(solution, observable), final)

    def _read_outside(
        self, run: SolverRun, result: Any, observable: Observable
    ) -> tuple[Outcome, Fields | None] | None:
        try:
            values, field = measure_outside(result, observable)
        except InputError as error:
            cause = f"{error} Its log is {log_path(run.key)}."
            self.failures.setdefault(run.key, {"run": run.label, "cause": cause})
            return None
        attributes = self.attributes[run.key]
        if field and observable.quantity in ("gradient", "hessian"):
            noise = _noise_of_differences(attributes["noise_floor"], field.axes, observable)
            attributes = attributes | {"noise_floor": noise}
        outcome = Outcome(values, [], attributes, named_numbers(result))
        return outcome, field and Fields(field, None)


def _noise_of_differences(noise: float, axes: list[np.ndarray], observable: Observable) -> float:
    return float(noise / np.prod([np.diff(axes[axis]).min() for axis in observable.entry]))


def _errors_of_reading(
    run: Run, solution: Any, final: Final, observable: Observable
) -> dict[str, float]:
    """A difference magnifies the noise, and a free boundary lies somewhere within a cell."""
    noise, erratic = solution.attrs["noise_floor"], 0.0
    if observable.quantity in ("gradient", "hessian"):
        noise = _noise_of_differences(noise, final.axes, observable)
    if observable.mean:  # it has the value's relative noise
        size = np.abs(solution["value"].values).max()
        share = max(noise / size if size else 0.0, _LEAST_NOISE_OF_A_MEAN)
        noise = share * np.abs(solution["mean"].values).max()
    if observable.quantity == "boundary":
        erratic = np.nan_to_num(_boundaries(run, solution, observable)[:, 1]).max()
    return {"noise_floor": float(noise), "erratic_error": float(erratic)}


def _boundaries(run: Run, solution: Any, observable: Observable) -> np.ndarray:
    regime = observable.regime or 0
    readings = Readings(solution, regime, counters=observable.integer_axes)
    layer = run.problem._equation.layers[regime]
    with run.model.imports():
        return np.array([readings.boundary(point, layer) for point in observable.points])


def measured(run: Run, solution: Any, observable: Observable) -> list[float]:
    """At each point."""
    final = final_fields(solution, observable.component, observable.regime)
    regime, name = observable.regime or 0, observable.quantity
    if name in ("value", "policy"):
        read = final.value_at if name == "value" else final.policy_at
    elif observable.mean:
        read = replace(final, measured=in_regime(solution, regime)["mean"].values).value_at
    elif name == "boundary":
        return _boundaries(run, solution, observable)[:, 0].tolist()
    else:
        read = getattr(Readings(solution, regime, counters=observable.integer_axes), name)
    return [float(np.asarray(read(point))[observable.entry]) for point in observable.points]


def final_fields(solution: Any, component: int | None, regime: int | None = None) -> Final:
    solution = in_regime(solution, regime or 0)
    axes = [solution[name].values for name in solution["value"].dims[1:]]
    name, index = ("value", -1) if component is None else ("components", component)
    measured = solution[name].values[index].copy()
    policy = solution["policy"].values[-1].reshape(*measured.shape, -1).copy()
    stop = solution["stop"].values[-1].copy()
    inside = solution["inside"].values[-1].copy() if "inside" in solution else np.ones_like(stop)
    return Final(axes, measured, policy, stop, inside)


def _cause(run: AnyRun | Refinement) -> str:
    path = result_path(run.key)
    if failure_path(run.key).exists():
        return failure_path(run.key).read_text(encoding="utf-8", errors="replace")
    if path.exists():
        path.replace(path.with_suffix(".damaged"))
        return "Its result file was damaged, and has been set aside. Run again to solve it anew."
    return "It has not been solved yet. Run again to finish the study."
