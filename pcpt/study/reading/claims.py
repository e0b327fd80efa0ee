"""Refuses, before anything is solved, the sweeps and expectations that could not be judged."""

from pcpt.basics.errors import suggestion
from pcpt.basics.text import describe
from pcpt.problem import control_sets
from pcpt.study.reading.observable import Observable
from pcpt.study.reading.run import Run
from pcpt.study.reading.solver_run import AnyRun, SolverRun
from pcpt.study.reading.sweep import Sweep, step_of
from pcpt.study.reading.text import schema
from pcpt.study.reading.text.document import Document, Key
from pcpt.study.reading.variables import STEP_SETTINGS, Variable, label_among


def check_levels(sweep: Sweep) -> None:
    """Two levels that come to the same run would look like convergence."""
    for variable in sweep.swept:
        if variable.label not in (*STEP_SETTINGS, *sweep.runs[0].steps):
            continue
        for line in sweep.lines(variable.label):
            if fault := _fault_of_levels(variable, [sweep.runs[index] for index in line]):
                raise sweep.document.error(variable.key, fault)


def _fault_of_levels(variable: Variable, runs: list[AnyRun]) -> str | None:
    label, first = variable.label, runs[0]
    if isinstance(first, Run):
        equation = first.problem._equation
        if label == "dt" and equation.is_stationary:
            return "has no effect: the model's horizon is inf. Drop the list."
        if label == "h" and equation.domain.integers.all():
            remedy = "Drop the list." if equation.is_stationary else "Drop it, and sweep dt."
            return f"has no effect: an axis of Integers is never refined. {remedy}"
        if label == "J" and not control_sets.is_continuous(equation.controls):
            return (
                "has no effect: the model's controls are not an Interval or a Box. Drop the list."
            )
    steps = [step_of(run, label) for run in runs]
    for index, step in enumerate(steps):
        if step in steps[:index] and (step is not None or isinstance(first, Run)):
            level = runs[index].written.get(label)
            shown = step if label in ("h", "dt") and label not in first.steps else level
            return f"two entries come to the same level, {describe({label: shown})}. Remove one."
    if len({run.key for run in runs}) < len(runs):
        method = first.written.get("method", "pcpt")
        return (
            f"has no effect on {method!r}: two of its entries give the same run. Let the solver or "
            f"the model name {variable.name}, or tie a setting to it, or give {method!r} a sweep "
            "of its own."
        )
    return None


def check_arguments(document: Document, key: Key, runs: list[AnyRun]) -> None:
    """Each outside solver must get all that it requires."""
    for run in runs:
        if isinstance(run, SolverRun) and run.lacking:
            name = run.lacking[0]
            place = {"at": "under measure", "problem": "as model"}.get(name, "under parameters")
            place = "as a setting" if name in schema.Scheme.model_fields else place
            message = f"the solver {run.solver.name!r} needs {name!r}. Give it {place}"
            if not run.solver.spec.python:
                message += f", or write {{{{{name}}}}} for the braces themselves"
            raise document.error(key, f"{message}.")


def check_claims(
    document: Document,
    key: Key,
    spec: schema.Experiment | schema.Target,
    observable: Observable,
    axes: list[str],
) -> None:
    """Expected and known values must fit the points, and name only what is swept."""
    claims = [(("expect",), expected.value) for expected in spec.expect]
    if isinstance(spec, schema.Sweep):
        claims.append((("known", "limit"), spec.known.limit))  # type: ignore[arg-type]
        drawn = spec.pictures if isinstance(spec.pictures, dict) else {}
        for name in {label_among(name, axes) for name in drawn} - set(axes):
            message = f"{name!r} is not swept here. {suggestion(name, axes)}"
            raise document.error((*key, "pictures"), message)
    elif any(expected.norm for expected in spec.expect):
        raise document.error((*key, "expect"), "has a norm, which only a sweep measures. Drop it.")
    for place, value in claims:
        numbers = value if isinstance(value, list) else [value]
        fits = len(numbers) == len(observable.points) and all(isinstance(n, float) for n in numbers)
        if value is not None and not fits:
            message = (
                f"is {value}. Give one number for each of the {len(observable.points)} "
                "points of measure.at."
            )
            raise document.error((*key, *place), message)
    for axis in {label_among(e.axis, axes) for e in spec.expect if e.axis} - set(axes):
        message = f"{axis!r} is not swept here. {suggestion(axis, axes)}"
        raise document.error((*key, "expect"), message)


def check_expectations(sweep: Sweep) -> None:
    """An expected order or limit needs an axis that is refined, on enough levels."""
    for expected in sweep.spec.expect:
        if fault := _why_not_judged(sweep, expected):
            raise sweep.document.error((*sweep.key, "expect"), f"cannot be judged: {fault}")


def _why_not_judged(sweep: Sweep, expected: schema.Expectation) -> str | None:
    main = next(iter(sweep.axes), None)
    axis = sweep.axis_of(expected)
    if axis is None and expected.order is None:
        return None  # each run is compared
    if axis not in sweep.axes:
        parameters = [variable.name for variable in sweep.swept if variable.is_parameter]
        name = axis.removeprefix("parameters.") if axis else next(iter(parameters), None)
        if name is None:
            return "nothing is refined here. Give a list of three or more levels, such as of h."
        return (
            f"pcpt does not know which way {name} is refined. Give its step, as in "
            f"refines: {{{name}: 1/{name}}}."
        )
    assert axis is not None
    needed = 3
    if expected.norm:
        if axis != main:
            return f"norms are taken along {main} alone. Give {axis} a sweep of its own."
        if sweep.observable.quantity == "boundary":
            return "the boundary is one number, and has no norm. Drop norm."
        needed = 2 if sweep.observable.norms.against == "exact" else 3
    levels = min(
        sum(bool(step_of(sweep.runs[index], sweep.axes[axis])) for index in line)
        for line in sweep.lines(axis)
    )
    if levels < needed:
        what = "a limit" if expected.order is None else "an order"
        return f"{what} needs {needed} levels of {axis}, and there are {levels}. Add finer ones."
    return None
