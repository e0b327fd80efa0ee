"""What a study reads off each solution: one field, at some points and over a window."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pcpt.basics.errors import InputError, suggestion, whole
from pcpt.basics.text import show
from pcpt.problem.control_sets import discretise, opponents
from pcpt.problem.domain import Domain
from pcpt.problem.equation import Equation
from pcpt.refinement.goal import read_goal
from pcpt.stored.summary import MEAN_OF
from pcpt.study.reading.run import Run, mean_function
from pcpt.study.reading.solver_run import AnyRun, SolverRun
from pcpt.study.reading.text.document import Document, Key
from pcpt.study.reading.text.schema import Measure

QUANTITIES = ("value", "gradient", "hessian", "time_derivative", "policy", "boundary")
_MOST_SAVED_VALUES = 5_000_000  # of a run whose norms are over all times


class Norms(NamedTuple):
    """Which norms of the error a sweep shows. None leaves the reference to each series."""

    names: tuple[str, ...] = ()
    over: str = "horizon"
    against: str | None = None


@dataclass(frozen=True)
class Observable:
    """What is measured. Without a model, points may have no coordinates.

    The window has no axes if none is given, and there is no finite domain to take one from.
    """

    points: np.ndarray  # (count, d)
    component: int | None  # None for the value
    window: np.ndarray  # (d, 2)
    has_own_window: bool
    regime: int | None  # None if the problem has none
    quantity: str = "value"
    entry: tuple[int, ...] = ()  # of a gradient, a Hessian or a vector of controls
    norms: Norms = Norms()  # noqa: RUF009 (it is immutable)
    integer_axes: tuple[int, ...] = ()
    is_average: bool = False  # then the field is the relative value
    mean: str | None = None  # a formula, if the quantity is its mean under the best policy

    @property
    def name(self) -> str:
        """Such as gradient[1]. A line has no entries to tell apart."""
        if self.mean:
            return MEAN_OF + self.mean
        is_plain = not self.entry or (self.points.shape[1] <= 1 and self.quantity != "policy")
        return self.quantity + ("" if is_plain else str(list(self.entry)))

    def at(self, index: int) -> Any:
        point = self.points[index].tolist()
        return point[0] if len(point) == 1 else point or None

    def prepared(self, run: AnyRun) -> AnyRun:
        """The run with what this needs of it: points for a solver, a mean, or all steps saved."""
        if isinstance(run, SolverRun):
            points = [self.at(index) for index in range(len(self.points))]
            return replace(run, at=points if len(points) > 1 else points[0])
        if self.mean:
            return replace(run, mean=self.mean)
        if self.norms.over == "horizon" or "save" in run.arguments:
            return run
        settings = run.settings
        save = min(settings.steps + 1, max(_MOST_SAVED_VALUES // settings.nodes, settings.save))
        return replace(run, arguments=run.arguments | {"save": save})


def observable_of(
    document: Document, base: Measure, own: Measure | None, key: Key, runs: list[AnyRun]
) -> Observable:
    """What a sweep or a budget measures: its own `measure`, over the study's."""
    equations = [run.problem._equation for run in runs if run.problem]
    controls = [
        run.settings.controls // opponents(run.problem._equation.controls, run.settings.J)
        for run in runs
        if isinstance(run, Run)
    ]
    reader = MeasureReader(document, base, own, key, equations)
    if mean := reader.mean():
        return _observable_of_a_mean(reader, mean, runs)
    has_outside_solver = len(controls) < len(runs)
    component = reader.read("component", _component, 0 if has_outside_solver else min(controls))
    # An outside solver may name its own numbers.
    quantity = (
        reader.read("quantity", _quantity, equations) if controls else reader.given("quantity")
    )
    if component is not None and quantity != "value":
        raise reader.error("quantity", "is of the value alone. Drop component.")
    if component is not None and any(equation.is_average for equation in equations):
        raise reader.error("component", "is given, but a long-run average has none. Drop it.")
    observable = replace(reader.places(), component=component, quantity=quantity)
    shape = _shape(quantity, observable.points.shape[1] or 1, equations)
    entry = reader.read("axis", _entry, shape)
    if quantity in ("gradient", "hessian") and set(entry) & set(observable.integer_axes):
        raise reader.error(
            "quantity",
            f"is {quantity!r}, but there is no derivative along an axis of Integers. Measure the "
            "value, or name another axis with axis.",
        )
    return replace(observable, entry=entry, norms=reader.norms(observable))


def _observable_of_a_mean(reader: "MeasureReader", mean: str, runs: list[AnyRun]) -> Observable:
    for run in runs:
        if isinstance(run, SolverRun):
            raise reader.error(
                "mean",
                f"is {mean!r}, but the outside solver {run.solver.name!r} cannot be asked for a "
                "mean. Let it return that number under a name, and measure it with quantity in a "
                "sweep of its own.",
            )
        if len(run.settings.grids) > 1:
            message = f"is {mean!r}, but each control has a grid of its own. Give all one grid."
            raise reader.error("mean", message)
    observable = replace(reader.places(), quantity="mean", mean=mean, is_average=False)
    for run in {id(run.problem): run for run in runs}.values():
        reader.check_mean(observable, run)
    return replace(observable, norms=reader.norms(observable))


class MeasureReader:
    """Reads the keys of `measure` for some problems, and blames a slip on its line."""

    def __init__(
        self,
        document: Document,
        base: Measure,
        own: Measure | None,
        key: Key,
        equations: list[Equation],
    ) -> None:
        self._document = document
        self._base = base
        self._own = own
        self._key = key
        self._equations = equations

    def given(self, name: str) -> Any:
        return getattr(self._own if self._is_own(name) else self._base, name)

    def read(self, name: str, reader: Callable[[Any, Any], Any], allowed: Any) -> Any:
        with self._document.blame(self._place(name)):
            return reader(self.given(name), allowed)

    def error(self, name: str, message: str) -> InputError:
        return self._document.error(self._place(name), message)

    def mean(self) -> str | None:
        """Return the formula whose mean is measured. A section's own quantity overrides it."""
        formula = self.given("mean")
        if formula is None:
            return None
        for name in ("quantity", "component"):
            if self._is_own(name) and not self._is_own("mean"):
                return None
            if self._is_own(name) == self._is_own("mean") and self.given(name) != "value":
                message = f"is {self.given(name)!r}, but a mean is measured too. Drop one of them."
                raise self.error(name, message)
        if not formula.strip() or ".py:" in formula:
            message = f"is {formula!r}. Give a formula of the state, such as x^2 or x < 80."
            raise self.error("mean", message)
        return " ".join(formula.split())

    def check_mean(self, observable: Observable, run: Any) -> None:
        """Try the mean's formula on the problem of a run or of a refinement."""
        with self._document.blame(self._place("mean"), f"is {observable.mean!r}: "):
            function = mean_function(observable.mean, run.model, run.parameters, run.problem)
            with run.model.imports():
                read_goal(run.problem._equation, observable.points, mean=function)

    def places(self) -> Observable:
        """The value, at the points, over the window and in the regime that are asked for."""
        has_window = self.given("window") is not None
        domain = self._shared_domain()
        if not self._equations and self.given("at") is None:
            points = np.empty((1, 0))
        else:
            points = self.read("at", _points, domain)
        if has_window:
            window = self.read("window", _window, domain)
        elif np.isfinite(domain.ends).all():
            window = _around(points, domain)
        else:
            window = np.empty((0, 2))
        regime = self.read("regime", _regime, self._equations)
        if self.given("at") is None and any(
            _is_outside(points, regime, e) for e in self._equations
        ):
            message = "is missing, and the domain's centre lies outside the region. Give a point."
            raise self.error("at", message)
        return Observable(
            points,
            None,
            window,
            has_window,
            regime,
            integer_axes=tuple(np.flatnonzero(domain.integers).tolist()),
            is_average=any(equation.is_average for equation in self._equations),
        )

    def norms(self, observable: Observable) -> Norms:
        norms = Norms(
            tuple(dict.fromkeys(self.given("norms"))), *map(self.given, ("over", "against"))
        )
        quantity, equations = observable.quantity, self._equations
        is_field = observable.mean or (quantity in QUANTITIES and quantity != "boundary")
        if norms.names and not is_field:
            raise self.error("norms", f"are of a field, and {quantity} is one number. Drop them.")
        if norms.against == "exact" and (quantity == "policy" or observable.mean):
            message = f"is 'exact', but no exact {quantity} is known. Give coarser."
            raise self.error("against", message)
        if norms.against == "exact" and observable.is_average:
            message = "is 'exact', but no exact relative value is known. Give coarser."
            raise self.error("against", message)
        if norms.against == "exact" and not (equations and all(e.exact for e in equations)):
            raise self.error(
                "against",
                "is 'exact', but the problem has no exact solution. Give it exact=, make one with "
                "pcpt.manufacture, or measure against coarser or finest.",
            )
        if norms.over == "all_times" and any(equation.is_stationary for equation in equations):
            raise self.error("over", "is 'all_times', but the horizon is inf. Drop it.")
        is_kept = observable.component is None and quantity != "time_derivative"
        if norms.over == "all_times" and (observable.mean or not is_kept):
            message = "is 'all_times', but what is measured is kept only at the horizon. Drop it."
            raise self.error("over", message)
        return norms

    def _is_own(self, name: str) -> bool:
        return self._own is not None and name in self._own.model_fields_set

    def _place(self, name: str) -> Key:
        return (*self._key, "measure", name) if self._is_own(name) else ("measure", name)

    def _shared_domain(self) -> Domain:
        """What all the problems' domains hold. Without any, it is the whole space."""
        domains = [equation.domain.ends for equation in self._equations]
        if len({len(bounds) for bounds in domains}) > 1:
            message = "has runs of different dimensions. Give each a sweep of its own."
            raise self._document.error(self._key, message)
        if domains:
            ends = np.stack([np.max(domains, axis=0)[:, 0], np.min(domains, axis=0)[:, 1]], axis=1)
            integers = np.any([equation.domain.integers for equation in self._equations], axis=0)
            return Domain(ends, integers, is_flat=False)
        points, window = (_as_array(self.given(name)) for name in ("at", "window"))
        dimension = points.shape[1] if points.ndim == 2 else max(window.size // 2, 1)
        ends = np.array([[-np.inf, np.inf]] * dimension)
        return Domain(ends, np.zeros(dimension, dtype=bool), is_flat=False)


def _is_outside(points: np.ndarray, regime: int | None, equation: Equation) -> bool:
    """Return whether a point lies outside the region at the horizon."""
    layer = equation.layers[regime or 0]
    if layer.inside is None:
        return False
    t = 0.0 if layer.is_stationary else layer.horizon
    levels = layer.inside.attempt((len(points),), t=t, x=points.T)
    return levels is not None and bool((levels <= 0).any())


def _regime(given: float | None, equations: list[Equation]) -> int | None:
    if not equations:
        return None if given is None else whole("regime", given, 0)
    regime = min(equation.read_regime(given or 0) for equation in equations)
    return regime if any(equation.has_regimes for equation in equations) else None


def _quantity(given: str, equations: list[Equation]) -> str:
    if given == "mean":
        raise InputError("is 'mean'. Say of what instead, as in measure: {mean: x^2}.")
    if given not in QUANTITIES:
        raise InputError(f"is {given!r}. {suggestion(given, QUANTITIES)}")
    for own in equations:
        if given == "policy" and own.controls is None:
            raise InputError("is 'policy', but the model has no controls. Measure the value.")
        if given == "boundary" and not (own.has_free_boundary and own.dimension == 1):
            raise InputError(
                "is 'boundary', which needs one dimension, and an obstacle, a ceiling, impulses, "
                "pushes or switching."
            )
    return given


def _shape(quantity: str, d: int, equations: list[Equation]) -> tuple[int, ...]:
    if quantity == "policy" and equations:
        controls = getattr(equations[0].controls, "own", equations[0].controls)
        return discretise(controls, 2).shape[1:]
    return {"gradient": (d,), "hessian": (d, d)}.get(quantity, ())


def _entry(given: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    """One axis serves for both of a Hessian's."""
    entry = np.ravel(0 if given is None else given).tolist()
    entry *= len(shape) if len(entry) == 1 else 1
    if len(entry) != len(shape) or any(
        i not in range(n) for i, n in zip(entry, shape, strict=True)
    ):
        raise InputError(
            f"is {given}. Give {len(shape)} whole numbers from 0, below {list(shape)}."
        )
    return tuple(map(int, entry))


def _as_array(given: Any) -> np.ndarray:
    try:
        return np.array(given, dtype=float)
    except ValueError:
        return np.empty(0)


def _centre(domain: Domain) -> np.ndarray:
    if np.isinf(domain.ends).any():
        raise InputError(
            "is missing, and an infinite domain has no centre. Say where to measure, as in "
            f"measure: {{at: {1 if len(domain.ends) == 1 else [[1] * len(domain.ends)]}}}, or with "
            "--at."
        )
    centre = domain.ends.mean(axis=1)
    return np.where(domain.integers, np.floor(centre), centre)


def _points(given: Any, domain: Domain) -> np.ndarray:
    ends = domain.ends
    d = len(ends)
    points = np.atleast_1d(_centre(domain) if given is None else _as_array(given))
    if points.ndim == 1:
        points = points[:, None] if d == 1 else points[None]
    if points.shape[1:] != (d,) or not len(points):
        example = "1.0 or [0.5, 1.0]" if d == 1 else str([[100] * d])
        raise InputError(
            f"is {given}, but the domain has {d} dimensions. Give points such as {example}."
        )
    for point in points:
        if not ((ends[:, 0] <= point) & (point <= ends[:, 1])).all():
            raise InputError(
                f"{show(point.tolist()) if d > 1 else show(point[0])} is outside the domain "
                f"{' x '.join(map(show, ends.tolist()))}. Give a point inside, or "
                "widen the domain."
            )
    _refuse_fractions(given, points, domain)
    return points


def _component(given: str, controls: int) -> int | None:
    named = {"value": None, "first": 0, "last": -1}
    if given != "value" and not controls:
        raise InputError(f"is {given!r}, but an outside solver has no components. Drop it.")
    if given in named:
        return named[given]
    if not (given.removeprefix("-").isdecimal() and -controls <= int(given) < controls):
        raise InputError(f"is {given!r}. Give value, first, last, or an index below {controls}.")
    return int(given)


def _around(points: np.ndarray, domain: Domain) -> np.ndarray:
    """Return the middle half, stretched to hold the points, with whole ends along Integers."""
    lo, hi = (domain.ends + np.diff(domain.ends) * [0.25, -0.25]).T
    lo = np.where(domain.integers, np.floor(lo), lo)
    hi = np.where(domain.integers, np.ceil(hi), hi)
    return np.transpose([np.minimum(lo, points.min(axis=0)), np.maximum(hi, points.max(axis=0))])


def _window(given: Any, domain: Domain) -> np.ndarray:
    window, ends = np.atleast_2d(_as_array(given)), domain.ends
    if (
        window.shape != ends.shape
        or not np.isfinite(window).all()
        or not (
            (ends[:, 0] <= window[:, 0])
            & (window[:, 0] < window[:, 1])
            & (window[:, 1] <= ends[:, 1])
        ).all()
    ):
        raise InputError(f"is {given}. Give [lo, hi] for each axis, within {ends.tolist()}.")
    _refuse_fractions(given, window.T, domain)
    return window


def _refuse_fractions(given: Any, points: np.ndarray, domain: Domain) -> None:
    if (points != np.rint(points))[:, domain.integers].any():
        raise InputError(
            f"is {show(given)}, but an axis of Integers has only whole numbers. Give those."
        )
