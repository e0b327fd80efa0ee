"""Warns of what happens between two time steps, where no step sees it."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.time_column import TimeUse
from pcpt.scheme.grid.dated_times import steps_between
from pcpt.scheme.grid.discontinuities import find_jumps
from pcpt.scheme.hjb.regime import DiscreteRegime
from pcpt.scheme.output.result import RegimeResult
from pcpt.stored.doubts import Doubt

_POINTS = 48
_TIMES = 2048
_LEAST_JUMP = 1e-2  # of the function's largest size
_MOST_JUMPS = 12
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
    if use.continuous and (is_value or regime.settings.times.steps > _TIMES / 4):
        return
    try:
        course = _Course(regime, coefficient, place, use)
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


class _Spy(float):
    """A time that notes what it is compared with, for functions that branch on it."""

    dates: list[float]

    def _note(self, other: Any) -> float:
        if isinstance(other, int | float):
            self.dates.append(other)
        return float(self)

    def __lt__(self, other: Any) -> Any:
        return self._note(other) < other

    def __le__(self, other: Any) -> Any:
        return self._note(other) <= other

    def __gt__(self, other: Any) -> Any:
        return self._note(other) > other

    def __ge__(self, other: Any) -> Any:
        return self._note(other) >= other

    def __sub__(self, other: Any) -> Any:
        return self._note(other) - other


def _calls(result: RegimeResult) -> Iterator[tuple[Coefficient, dict[str, Any]]]:
    """Each function that names t, with its other arguments at some nodes, for each control."""
    regime = result.regime
    equation, operator = regime.equation, regime.operators[-1]
    mesh = operator.mesh
    for coefficient in equation.coefficients:
        if coefficient is equation.payoff or not coefficient.uses("t"):
            continue
        nodes = mesh.fixed if coefficient is equation.exterior else np.flatnonzero(mesh.free)
        if not len(nodes):
            continue
        nodes = nodes[np.linspace(0, len(nodes) - 1, min(_POINTS, len(nodes))).astype(int)]
        place = {"x": mesh.points[:, nodes]}
        if coefficient is equation.driver:
            whole = operator.driver.place(0.0, operator.arguments(result.last_operand))
            place |= {name: whole[name][..., nodes] for name in "yzk"}
        for rule in regime.rules:
            if coefficient in (rule.source.size, rule.source.weight):
                marks = rule.sentinels.marks
                place["e"] = marks[:, np.arange(len(nodes)) % marks.shape[1]]
        if coefficient is equation.admissible:  # for one control, any moving bound is a jump
            continue
        if "e" in place or not coefficient.uses("e"):
            for a in equation.probed_controls if coefficient.uses("a") else [operator.a]:
                yield coefficient, place | {"a": a}


class _Course:
    """A function's values at some nodes over time, on a finer grid of times than the solve's."""

    def __init__(
        self, regime: DiscreteRegime, coefficient: Coefficient, place: dict[str, Any], use: TimeUse
    ) -> None:
        self._grid, self._coefficient, self._place = regime.settings.times, coefficient, place
        horizon, numbers = regime.settings.times.horizon, use.numbers
        if use.refused:
            compared: list[float] = []
            for share in np.linspace(0.02, 0.98, 16):
                spy = _Spy(share * horizon)
                spy.dates = compared
                coefficient.attempt(place["x"].shape[1:], t=spy, **place)
            numbers = [*numbers, np.array(compared, dtype=float)]
        elif use.continuous:  # its numbers are no dates, and a few nodes will do
            numbers = []
            self._place = {n: v if n == "a" else v[..., ::6] for n, v in place.items()}
        # A date that the function compares t with may be all that it reacts to.
        met = np.unique(np.concatenate([[], *numbers]))
        dates = np.r_[met, horizon - met]
        dates = dates[(dates > 1e-6 * horizon) & (dates < (1 - 1e-6) * horizon)][:_TIMES]
        dates = np.r_[dates, dates + 1e-7 * horizon]
        self.times = np.union1d(horizon * (np.arange(_TIMES) + 0.381966) / _TIMES, dates)

    @cached_property
    def _table(self) -> np.ndarray:
        return self.at(self.times)

    def peak_off_the_steps(self) -> float | None:
        """Where it leaves, by much, the range of its values at the two nearest steps."""
        grid, table = self._grid, self._table
        if not np.isfinite(table).all():
            return None
        before = np.floor(grid.position(self.times)).clip(0, grid.steps - 1)
        steps, index = np.unique(np.r_[before.clip(min=1), before + 1], return_inverse=True)
        course = np.abs(table).sum(axis=(1, 2))
        ends = np.abs(self.at(grid.at(steps))).sum(axis=(1, 2))[index].reshape(2, -1)
        ends[0, before == 0] = course[0]
        beyond = np.maximum(course - ends.max(axis=0), ends.min(axis=0) - course).clip(min=0)
        matters = np.trapezoid(beyond, self.times) > 1e-3 * np.trapezoid(course, self.times)
        peak = beyond.argmax()
        return float(self.times[peak]) if matters and beyond[peak] > 0.2 * course.mean() else None

    def at(self, times: np.ndarray) -> np.ndarray:
        """(time, entry, node)."""
        table = self._coefficient.over_time(times, **self._place)
        shape = (len(times), table[0].size // table.shape[-1], table.shape[-1])
        return np.broadcast_to(table.reshape(-1, *shape[1:]), shape)

    def jumps_off_the_steps(self) -> Iterator[float]:
        table = self._table
        size = np.abs(table[np.isfinite(table)]).max(initial=0) or 1.0
        weights = np.sqrt(np.arange(1, table[0].size + 1)).reshape(table.shape[1:])

        def bounded(values: np.ndarray) -> np.ndarray:
            return np.clip(values, -2 * size, 2 * size)  # an obstacle may be infinite

        def height(values: np.ndarray) -> np.ndarray:
            return np.einsum("ten,en->t", bounded(values), weights) / weights.mean()

        heights = height(table)
        changes = np.abs(np.diff(heights))
        padded = np.pad(changes, 2, mode="reflect")
        usual = np.median(np.lib.stride_tricks.sliding_window_view(padded, 5), axis=1)
        first = np.flatnonzero(changes > 3 * usual + _LEAST_JUMP * size)
        first = first[:: max(len(first) // _MOST_JUMPS, 1)]
        if not len(first):
            return
        pairs = np.array([first, first + 1])
        _, found = find_jumps(
            lambda t: height(self.at(t[0])),
            self.times[pairs][None],
            heights[pairs],
            _LEAST_JUMP * size,
        )
        grid = self._grid
        for t in found[0].tolist():
            # np.isclose and the like put a margin around a date.
            if grid.distance(t) > 1e-3 * grid.horizon / grid.steps + 2e-5 * t + 2e-8:
                before, after = bounded(self.at(t + grid.horizon * np.array([-1e-9, 1e-9])))
                moved = (np.abs(after - before) > 0.1 * _LEAST_JUMP * size).any(axis=0)
                # A front that travels through the domain passes one node at a time.
                if moved.sum() > 1 or len(moved) <= 2:
                    yield float(t)


def _is_mostly_absent(result: RegimeResult, course: _Course) -> bool:
    """It is -inf, or else one number for all nodes that is no more than any value."""
    regime = result.regime
    steps = np.unique(np.linspace(1, regime.settings.times.steps, 101).round())
    table = course.at(regime.settings.times.at(steps))[:, 0]
    highest = table.max(axis=1)
    absent = (highest == table.min(axis=1)) & (highest <= result.value.min())
    return bool(absent.mean() >= _MOSTLY and (highest[absent] <= result.value[0].min()).all())
