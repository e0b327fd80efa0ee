"""Each function of a problem as a function of the state alone, with its other arguments held."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from typing import Any

import numpy as np

from pcpt.problem import control_sets
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.equation import Equation
from pcpt.scheme.jumps.measure.quadrature import surveys_of

Arguments = dict[str, Any]  # y, z, k and e are given for one point
_AT_EACH_POINT = "yzke"
# An event reads one of these for the solution. The first shows a coupon, the second any knock-out.
_STAND_INS_FOR_U = (0.0, 1e30)
_NUDGE = 0.01  # of the way into the control set


class Role(Enum):
    """What a function is to the equation. It decides what a step in it does."""

    VALUE = auto()  # the payoff and the events: the solution starts from their cell means
    LIMIT = auto()  # the obstacles and the exterior: the solution touches them
    RATE = auto()  # the coefficients: the solution integrates them
    ACTION = auto()  # the impulses: the solution takes the best of them


@dataclass(frozen=True)
class Section:
    """A function, with all its arguments but x held at fixed values."""

    coefficient: Coefficient
    role: Role
    held: Arguments

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Return one number for each point, which has the kinks and steps of all the entries."""
        count = x.shape[1]
        entries = self.coefficient.unchecked((count,), **self.arguments(x)).reshape(-1, count)
        if len(entries) == 1:
            return entries[0]
        # With irrational weights the steps of two entries cannot cancel.
        return np.sqrt(np.arange(1, len(entries) + 1)) @ entries

    def holding(self, **arguments: Any) -> "Section":
        return replace(self, held=self.held | arguments)

    def arguments(self, x: np.ndarray) -> Arguments:
        """Return those of a call at these points."""
        arguments = self.held | {"x": x}
        for name in self.coefficient.arguments:
            if name in _AT_EACH_POINT:
                arguments[name] = arguments[name].repeat(x.shape[1], axis=-1)
        return arguments

    def is_read(self, x: np.ndarray) -> np.ndarray:
        """Return for each point whether the control is admissible, so that the function counts."""
        admissible = self.coefficient.admissible
        if admissible is None:
            return np.ones(x.shape[1], dtype=bool)
        return admissible.unchecked(x.shape[1:], **self.held, x=x) != 0

    def is_step_between(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Return whether a step that was found between two close points is one of the equation."""
        return self.is_read(before) & self.is_read(after)


@dataclass(frozen=True)
class Constraint(Section):
    """`admissible` at one control of a continuous set.

    A bound that moves with x passes each control at another place, and makes no step. So a step
    counts only if a `neighbour` of the control has it too.
    """

    neighbour: Any

    def is_step_between(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        nudged = self.holding(a=self.neighbour)
        return nudged(before) != nudged(after)


def constraints(equation: Equation) -> Iterator[Section]:
    """Yield `admissible` for each control. Where a control is lost, the Hamiltonian has a step."""
    admissible, controls = equation.admissible, equation.probed_controls
    if admissible is None or not admissible.uses("x"):
        return
    for a in controls:
        held = {"t": equation.horizon, "a": a}
        if not control_sets.is_continuous(equation.controls):
            yield Section(admissible, Role.RATE, held)
        elif control_sets.is_box(equation.controls):
            inner = controls[0] + 0.4 * (controls[-1] - controls[0])  # it is none of the samples
            yield Constraint(admissible, Role.RATE, held, a + _NUDGE * (inner - a))


def sections(equation: Equation, naming: str, operands: Sequence[Arguments]) -> Iterator[Section]:
    """Yield every function that names x or t, once for each control and choice that it names.

    Args:
        naming: "x" or "t".
        operands: values of y, z and k at which to hold the driver.
    """
    today = [{"t": equation.horizon}]
    controls = [{"a": a} for a in equation.probed_controls]
    of = partial(_combinations, naming)
    if naming == "x":
        if not equation.is_stationary:
            yield from of(equation.payoff, Role.VALUE, [{"t": 0.0}])
        dates = [{"t": t} for t in _some(equation.calendar.dates)]
        is_flat = "x" in equation.payoff.flat
        solutions = [{"u": partial(_constant, value, is_flat)} for value in _STAND_INS_FOR_U]
        for event in equation.calendar.functions:
            yield from of(event, Role.VALUE, dates, solutions)
    else:  # it is read only on the sides and beyond them
        yield from of(equation.exterior, Role.LIMIT, today)
    for limit in (equation.obstacle, equation.ceiling):
        yield from of(limit, Role.LIMIT, today)
    for coefficient in (equation.drift, equation.volatility, equation.rates):
        yield from of(coefficient, Role.RATE, today, controls)
    yield from of(equation.driver, Role.RATE, today, controls, operands)
    for source in equation.sources:
        yield from of(source.rate, Role.RATE, today, controls)
    if naming == "t":
        for boundary in (equation.inside, *equation.slopes.values()):
            yield from of(boundary, Role.RATE, today)
    for coefficient in (equation.switching, *(part for ray in equation.pushes for part in ray)):
        yield from of(coefficient, Role.ACTION, today)
    if any(source.uses(naming) for source in equation.sources):
        for source, survey in zip(equation.sources, surveys_of(equation), strict=True):
            marks = [{"e": mark[:, None]} for mark in _some(survey.cloud.marks.T)]
            for coefficient in (source.size, source.weight):
                yield from of(coefficient, Role.RATE, today, controls, marks)
    if moves := equation.impulses:
        choices = [{"a": a} for a in control_sets.representatives(moves.choices)]
        for coefficient in (moves.target, moves.reward):
            yield from of(coefficient, Role.ACTION, today, choices)


def plain_operands(equation: Equation) -> list[Arguments]:
    """Return stand-ins for y, z and k, for a probe that comes before any solve."""
    return [
        {"y": np.full(1, value), "k": np.full(1, value), "z": np.full((equation.noises, 1), value)}
        for value in (0.0, 1.0)
    ]


def _combinations(
    naming: str, coefficient: Coefficient | None, role: Role, *groups: Sequence[Arguments]
) -> Iterator[Section]:
    """Of a group of arguments that the function does not name, one member will do."""
    if coefficient is None or not coefficient.uses(naming):
        return
    named = [group if any(map(coefficient.uses, group[0])) else group[:1] for group in groups]
    for parts in itertools.product(*named):
        held = {name: value for part in parts for name, value in part.items()}
        yield Section(coefficient, role, held)


def _some(items: Any) -> list[Any]:
    """Return up to three items, from near the start, the middle and near the end."""
    indices = {len(items) * sixths // 6 for sixths in (1, 3, 5)} if len(items) else set()
    return [items[index] for index in sorted(indices)]


def _constant(value: float, is_flat: bool, x: Any) -> np.ndarray:
    return np.full(np.shape(x) if is_flat else np.broadcast(*x).shape, value)
