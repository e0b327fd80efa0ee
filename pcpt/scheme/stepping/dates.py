"""What the time loop does on a date: it applies the events, and starts afresh."""

from functools import partial

import numpy as np

from pcpt.problem.events import Values
from pcpt.scheme.grid import interpolation
from pcpt.scheme.grid.dated_times import MARGIN
from pcpt.scheme.grid.initial_values import Kinks
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.output.layer import Layer
from pcpt.scheme.output.slices import decide, within
from pcpt.scheme.system import System


def pass_date(layer: Layer) -> None:
    """If the steps so far end on one."""
    system, state, slices = layer
    equation, settings, times, mesh = system.equation, system.settings, system.times, system.mesh
    if (date := float(times.at(state.step))) not in equation.calendar.dates:
        return
    solution = state.solution(0, mesh.size) if len(state.past) else None
    components = system.on_mesh(state.values, mesh)[None]
    ends = np.array([times.end(state.step - 1)])
    before = decide(system, components, ends, solution).value[0] if state.step else slices.value[0]
    slices.before_event[equation.calendar.dates.index(date)] = before
    t = min(date + MARGIN * times.horizon, times.horizon)
    # The means at kinks are for the steps that follow. What is shown is the event itself.
    shown = _after(system, mesh, before, date, t)(mesh.points)
    if settings.c == 0 and system.shares_grid:
        start = shown if state.step == times.steps else _start(system, mesh, before, date, t)
        state.values += start - system.chooser.best(state.values)[1]
        state.past[:] = start
    else:
        tables = {own: system.on_mesh(state.values, own).copy() for own in system.meshes}
        for j, operator in enumerate(system.operators):
            own, table = operator.mesh, tables[operator.mesh]
            switched = system.sign * np.maximum(
                system.sign * table[j], (system.sign * table).max(axis=0) - settings.c
            )
            u = within(switched, *system.limits_at(ends, own)).ravel()
            state.values[j, : own.size] = _start(system, own, u, date, t)
    state.age = 0
    for index in slices.indices_in(range(state.step - 1, state.step)):
        floor, ceiling = system.limits_at(np.array([t]), mesh)
        slices.value[index] = shown
        if floor is not None:
            slices.stop[index] = shown <= floor[0]
        if ceiling is not None:
            slices.at_ceiling[index] = shown >= ceiling[0]


def _start(system: System, mesh: Mesh, before: np.ndarray, date: float, t: float) -> np.ndarray:
    """A mean at a kink could break the order of two solutions, so monotone methods take none."""
    kinks = Kinks.ALL if system.settings.method == "bdf2" else Kinks.NONE
    values = system.start_from(_after(system, mesh, before, date, t), mesh, kinks)
    return within(values, *system.limits_at(np.array([t]), mesh)).ravel()


def _after(system: System, mesh: Mesh, before: np.ndarray, date: float, t: float) -> Values:
    equation = system.equation
    after = equation.calendar.after(
        date, partial(_anywhere, system, mesh, before, date), mesh.dimension
    )

    def limited(x: np.ndarray) -> np.ndarray:
        floor, ceiling = (
            None if own is None else own(x.shape[1:], t=t, x=x)
            for own in (equation.obstacle, equation.ceiling)
        )
        return within(after(x), floor, ceiling)

    return limited


def _anywhere(
    system: System, mesh: Mesh, values: np.ndarray, date: float, x: np.ndarray
) -> np.ndarray:
    """The solution just before a date, with the exterior outside."""
    equation, x = system.equation, mesh.fold(x)
    inside, found = mesh.contains(x), np.empty(x.shape[1])
    if not inside.all():
        t = max(date - MARGIN * system.times.horizon, MARGIN * system.times.horizon)
        found[~inside] = equation.exterior(found[~inside].shape, t=t, x=x[:, ~inside])
    if date == 0 and inside.any():
        found[inside] = equation.payoff(found[inside].shape, t=0.0, x=x[:, inside])
    elif inside.any():
        interpolate = (
            interpolation.cubic if system.settings.method == "bdf2" else interpolation.linear
        )
        found[inside] = interpolate(mesh, values, x[:, inside])
    return found
