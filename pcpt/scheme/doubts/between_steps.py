"""Warns of what happens between two time steps, where no step sees it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.time_column import TimeUse
from pcpt.scheme.grid.discontinuities import find_jumps
from pcpt.scheme.output.slices import Slices
from pcpt.scheme.state import State
from pcpt.scheme.system import System
from pcpt.stored.doubts import Doubt

_POINTS = 48
_TIMES, _TIMES_ONE_BY_ONE = 4096, 256
_LEAST_JUMP = 1e-2  # of the function's largest size
_MOST_JUMPS = 12
_MOSTLY = 0.9


def jumps_between_steps(system: System, state: State, slices: Slices) -> Iterator[Doubt]:
    for coefficient, place in _calls(system, state):
        use, horizon = TimeUse(), system.equation.horizon
        coefficient.at_once(np.array([horizon, horizon]), use, **place)
        if use.continuous:
            continue
        course = _Course(system, coefficient, place, use)
        try:
            if coefficient is system.equation.obstacle and _is_mostly_absent(
                system, slices, course
            ):
                yield Doubt(
                    "absent obstacle",
                    "obstacle is absent at almost every step. It is read only at the steps' ends, "
                    "so an exercise date between two of them is lost, and one that is met may be "
                    "lost at the next dt. Choose dt so that every date is a whole number of steps, "
                    "and compare t with np.isclose; or give each date a window of one step.",
                )
            elif (t := course.jump_off_the_steps()) is not None:
                yield Doubt(
                    "jump between steps",
                    f"{coefficient.name} jumps at t = {t:.6g}, between two time steps. That makes "
                    "the error erratic, and what happens within one step is missed. Choose dt so "
                    "that this time is a whole number of steps at every level.",
                )
        except PcptError:  # it is needed only at the steps' ends
            continue


def _calls(system: System, state: State) -> Iterator[tuple[Coefficient, dict[str, Any]]]:
    """Each function that names t, with its other arguments at some nodes."""
    equation, j = system.equation, len(system.operators) - 1
    operator = system.operators[j]
    mesh = operator.mesh
    for coefficient in equation.coefficients:
        nodes = mesh.fixed if coefficient is equation.exterior else np.flatnonzero(mesh.free)
        if coefficient is equation.payoff or not coefficient.uses("t") or not len(nodes):
            continue
        nodes = nodes[np.linspace(0, len(nodes) - 1, min(_POINTS, len(nodes))).astype(int)]
        place = {"x": mesh.points[:, nodes], "a": operator.a}
        if coefficient is equation.driver:
            whole = operator.driver.place(0.0, operator.arguments(state.values[j, : mesh.size]))
            place |= {name: whole[name][..., nodes] for name in "yzk"}
        for rule in system.rules:
            if coefficient in (rule.source.size, rule.source.weight):
                marks = rule.sentinels.marks
                place["e"] = marks[:, np.arange(len(nodes)) % marks.shape[1]]
        if "e" in place or not coefficient.uses("e"):
            yield coefficient, place


class _Course:
    """A function's values at some nodes over time, on a finer grid of times than the solve's."""

    def __init__(
        self, system: System, coefficient: Coefficient, place: dict[str, Any], use: TimeUse
    ) -> None:
        self._grid, self._coefficient, self._place = system.times, coefficient, place
        horizon, steps = system.times.horizon, system.times.steps
        count = min(max(2 * steps, 64), _TIMES_ONE_BY_ONE) if use.refused else _TIMES
        # A date that the function compares t with may be all that it reacts to.
        numbers = np.unique(np.concatenate([[], *use.numbers]))
        dates = np.r_[numbers, horizon - numbers][: 2 * count]
        dates = dates[(dates > 1e-6 * horizon) & (dates < (1 - 1e-6) * horizon)]
        self.times = np.union1d(horizon * (np.arange(count) + 0.381966) / count, dates)

    def at(self, times: np.ndarray) -> np.ndarray:
        """(time, entry, node)."""
        table = self._coefficient.over_time(times, **self._place)
        shape = (len(times), table[0].size // table.shape[-1], table.shape[-1])
        return np.broadcast_to(table.reshape(-1, *shape[1:]), shape)

    def jump_off_the_steps(self) -> float | None:
        table = self.at(self.times)
        size = np.abs(table[np.isfinite(table)]).max(initial=0) or 1.0
        weights = np.sqrt(np.arange(1, table[0].size + 1)).reshape(table.shape[1:])

        def bounded(values: np.ndarray) -> np.ndarray:
            return np.maximum(values, -2 * size)  # an obstacle may be -inf

        def height(values: np.ndarray) -> np.ndarray:
            return np.einsum("ten,en->t", bounded(values), weights) / weights.mean()

        heights = height(table)
        changes = np.abs(np.diff(heights))
        padded = np.pad(changes, 2, mode="reflect")
        usual = np.median(np.lib.stride_tricks.sliding_window_view(padded, 5), axis=1)
        first = np.flatnonzero(changes > 3 * usual + _LEAST_JUMP * size)
        first = first[:: max(len(first) // _MOST_JUMPS, 1)]
        if not len(first):
            return None
        pairs = np.array([first, first + 1])
        _, found = find_jumps(
            lambda t, _: height(self.at(t[0])),
            self.times[pairs][None],
            heights[pairs],
            _LEAST_JUMP * size,
        )
        grid = self._grid
        for t in found[0].tolist():
            # np.isclose and the like put a margin around a date.
            if grid.distance(t) > 1e-3 * grid.length(0) + 2e-5 * t + 2e-8:
                before, after = bounded(self.at(t + grid.horizon * np.array([-1e-9, 1e-9])))
                moved = (np.abs(after - before) > 0.1 * _LEAST_JUMP * size).any(axis=0)
                # A front that travels through the domain passes one node at a time.
                if moved.sum() > 1 or len(moved) <= 2:
                    return float(t)
        return None


def _is_mostly_absent(system: System, slices: Slices, course: _Course) -> bool:
    """It is -inf, or else one number for all nodes that is no more than any value."""
    steps = np.unique(np.linspace(1, system.times.steps, 101).round())
    table = course.at(system.times.at(steps))[:, 0]
    highest = table.max(axis=1)
    absent = (highest == table.min(axis=1)) & (highest <= slices.value.min())
    return bool(absent.mean() >= _MOSTLY and (highest[absent] <= slices.value[0].min()).all())
