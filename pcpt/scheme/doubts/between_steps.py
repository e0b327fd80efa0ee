"""Warns of what happens between two time steps, where no step sees it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.time_column import TimeUse
from pcpt.scheme.grid.dated_times import steps_between
from pcpt.scheme.output.result import RegimeResult
from pcpt.scheme.probing.course import TIMES, Course
from pcpt.scheme.probing.sections import sections
from pcpt.stored.doubts import Doubt

_POINTS = 48
_MOSTLY = 0.9


def between_steps(result: RegimeResult) -> Iterator[Doubt]:
    regime = result.regime
    equation, settings = regime.equation, regime.settings
    if len(settings.counts) > 1 and not steps_between(np.array(settings.knots), settings.dt)[1]:
        yield Doubt(
            "steps longer than dates",
            f"dt = {settings.dt:g} is longer than the time between some of the "
            f"{len(equation.calendar.dates)} dates. Those stretches take one step, and halving dt "
            "does not refine them, so a series may look converged too early. Lower dt.",
        )
    first_doubts: dict[tuple[str, Coefficient], Doubt] = {}
    for coefficient, place in _calls(result) if settings.scans_time else ():
        for doubt in _of_one_call(result, coefficient, place):
            first_doubts.setdefault((doubt.kind, coefficient), doubt)
    yield from first_doubts.values()


def _of_one_call(
    result: RegimeResult, coefficient: Coefficient, place: dict[str, Any]
) -> Iterator[Doubt]:
    """Follow one function over time, with its other arguments held."""
    regime = result.regime
    equation = regime.equation
    use = TimeUse()
    coefficient.at_once(np.full(2, equation.horizon), use, **place)
    # A continuous function hides little from many steps, or if it is a value and not a rate.
    is_value = coefficient in (equation.obstacle, equation.ceiling, equation.exterior)
    if use.continuous and (is_value or regime.settings.times.steps > TIMES / 4):
        return
    try:
        course = Course(regime.settings.times, coefficient, place, use)
        if coefficient is equation.obstacle and _is_mostly_absent(result, course):
            yield Doubt(
                "absent obstacle",
                "obstacle is absent at almost every step. It is read only at the steps' ends, "
                "so an exercise date between two of them is lost. Give the dates as "
                "events=pcpt.Event(dates, lambda x, u: np.maximum(u(x), payoff(x))) instead.",
            )
        elif not use.continuous and (dates := list(course.jumps_off_the_steps())):
            first = dates[0]
            result.jump_times.extend(dates)
            yield Doubt(
                "jump between steps",
                f"{coefficient.name} jumps at t = {first:.6g}, where no step is sure to end. "
                "That makes the error erratic, and what happens within a step is missed. Give "
                f"the problem events=pcpt.Event([{first:.8g}, ...]) with every such time, so "
                "that steps land on them.",
            )
        elif (t := course.peak_off_the_steps()) is not None:
            yield Doubt(
                "peak between steps",
                f"{coefficient.name} has a peak near t = {t:.4g} that lies between two time "
                "steps, so the solution lacks it. Lower dt until several steps lie on it.",
            )
    except PcptError:  # it is needed only at the steps' ends
        return


def _calls(result: RegimeResult) -> Iterator[tuple[Coefficient, dict[str, Any]]]:
    """Yield each function that names t, with its other arguments at some nodes."""
    equation = result.regime.equation
    mesh = result.regime.operators[-1].mesh
    for section in sections(equation, "t", result.operands()[:1]):
        is_exterior = section.coefficient is equation.exterior
        nodes = mesh.fixed if is_exterior else np.flatnonzero(mesh.free)
        if len(nodes):
            nodes = nodes[np.linspace(0, len(nodes) - 1, min(_POINTS, len(nodes))).astype(int)]
            place = section.arguments(mesh.points[:, nodes])
            del place["t"]
            yield section.coefficient, place


def _is_mostly_absent(result: RegimeResult, course: Course) -> bool:
    """It is -inf, or else one number for all nodes that is no more than any value."""
    regime = result.regime
    steps = np.unique(np.linspace(1, regime.settings.times.steps, 101).round())
    table = course.at(regime.settings.times.at(steps))[:, 0]
    highest = table.max(axis=1)
    absent = (highest == table.min(axis=1)) & (highest <= result.value.min())
    return bool(absent.mean() >= _MOSTLY and (highest[absent] <= result.value[0].min()).all())
