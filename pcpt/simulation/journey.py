"""Follows a solution's decisions from the horizon to time 0, through its dates and regimes.

A path's reward is written as the solution's value at its start, plus what each step and each
decision adds to that.
"""

import math
from dataclasses import dataclass, fields
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pcpt.basics.pulse import pulse
from pcpt.problem.equation import Equation
from pcpt.simulation.constraints import kept_inside
from pcpt.simulation.controls import Controls
from pcpt.simulation.field import CEILING, INTERVENE, STOP
from pcpt.simulation.marks import Marks, Table
from pcpt.simulation.paths import Walk
from pcpt.simulation.pushing import follow_push, gain_of_a_last_push, length_of_push
from pcpt.simulation.reading import Stretch, after_events, anywhere, on_fixed_side, payoff_of
from pcpt.simulation.sides import Sides

_MOST_READINGS = 64  # of u by a date's events, which paths can follow


class Rewards(NamedTuple):
    """For each path its reward; and means over the paths, by which the solver's error scales."""

    paths: np.ndarray
    unrest: float  # the integral of |u_tt|
    bend: float  # of the sum of h^2 |u_xx| over the axes
    upwinding: float  # of what |u_xx| times the viscosity for the drift adds
    remaining: float  # the discounted share of the paths that are alive at the end

    def per_time(self, start: np.ndarray, duration: float) -> "Rewards":
        """Return what the paths have added to their start in each unit of time."""
        unrest, bend, upwinding = (scale / duration for scale in self[1:4])
        return Rewards((self.paths - start) / duration, unrest, bend, upwinding, 0.0)


@dataclass
class Paths:
    """The living ones of one regime. The last axis counts them."""

    index: np.ndarray
    x: np.ndarray
    u: np.ndarray
    discount: np.ndarray

    def select(self, which: np.ndarray) -> "Paths":
        return Paths(*(getattr(self, own.name)[..., which] for own in fields(self)))

    @staticmethod
    def join(parts: list["Paths"]) -> "Paths":
        names = [own.name for own in fields(Paths)]
        return Paths(
            *(np.concatenate([getattr(p, name) for p in parts], axis=-1) for name in names)
        )


def _grouped(paths: Paths, controls: Controls) -> tuple[Paths, Controls]:
    """Make neighbours of the paths that share a control from a list, so that they share calls."""
    if controls.box:
        return paths, controls
    order = np.lexsort(controls.values.reshape(len(paths.u), -1).T)
    return paths.select(order), controls.select(order)


class Journey:
    def __init__(
        self,
        equation: Equation,
        stretches: list[Stretch],
        tables: list[Table],
        steps: int,
        marks: int,
        random: np.random.Generator,
    ) -> None:
        self._layers, self._stretches, self._random = equation.layers, stretches, random
        self._sides, self._steps = [Sides(layer) for layer in self._layers], steps
        self._tables, self._count, self._marks = tables, marks, {}  # type: ignore[var-annotated]
        self._walks: list[Walk] = []  # of the current stretch, one for each regime

    def run(self, start: np.ndarray, regime: int, count: int) -> Rewards:
        horizon, scales = self._stretches[0].end, np.zeros(3)
        x = np.tile(start[:, None], count)
        u = self._stretches[0].fields[regime].value(horizon, x)
        self._rewards, ended = u.copy(), self._sides[regime].on_fixed(x)
        ended |= self._sides[regime].level(horizon, x) <= 0
        if ended.any():
            self._rewards[:] = on_fixed_side(self._layers[regime], horizon, x)
        everyone = Paths(np.arange(count), x, u, np.ones(count))
        groups = [everyone.select(~ended & (i == regime)) for i in range(len(self._layers))]
        for stretch in self._stretches:
            length = stretch.end - stretch.start
            steps = max(math.ceil(self._steps * length / horizon - 1e-9), self._steps // 100, 1)
            walks = [self._walk(stretch, i, length / steps) for i in range(len(groups))]
            self._walks = walks
            groups = [
                self._pass_date(stretch.end, w, own) for w, own in zip(walks, groups, strict=True)
            ]
            times = np.linspace(stretch.end, stretch.start, steps + 1).tolist()
            for t, following in pairwise(times):
                pulse()
                if self._layers[0].switching:
                    groups = self._choose_regimes(walks, groups, t)
                moved = [
                    self._advance(w, own, t, following)
                    for w, own in zip(walks, groups, strict=True)
                ]
                groups = (
                    self._switch(walks, moved, t, following) if walks[0].equation.rates else moved
                )
            scales += sum(walk.scales for walk in walks)
        for walk, own in zip(walks, groups, strict=True):
            self._pass_date(0.0, walk, own)
            if walk.ends_on_payoff and len(own.u):
                self._add(own, gain_of_a_last_push(walk, own.x, own.u))
        remaining = sum(float(paths.discount.sum()) for paths in groups) / count
        unrest, bend, upwinding = (scales / count).tolist()
        return Rewards(self._rewards, unrest, bend, upwinding, remaining)

    def _walk(self, stretch: Stretch, regime: int, ds: float) -> Walk:
        layer, key = self._layers[regime], f"{ds:.6e}"
        if key not in self._marks:
            self._marks[key] = [
                Marks(table, ds, self._count, self._random) if len(table.masses) else None
                for table in self._tables
            ]
        ends_on_payoff = not (stretch.start or layer.is_stationary or 0 in layer.calendar.dates)
        return Walk(
            layer,
            stretch.fields[regime],
            self._sides[regime],
            self._marks[key],
            ds,
            ends_on_payoff,
            self._random,
        )

    def _add(self, paths: Paths, gain: np.ndarray) -> None:
        self._rewards[paths.index] += paths.discount * gain

    def _advance(self, walk: Walk, paths: Paths, t: float, following: float) -> Paths:
        if len(paths.u) and walk.equation.impulses:
            paths = self._intervene(walk, paths, t)
        if len(paths.u) and walk.equation.pushes:
            paths = self._push(walk, paths, t)
        if not len(paths.u):
            return paths
        choice, action = walk.field.decisions(t, paths.x)
        (living,) = np.nonzero(~self._stop(walk, paths, action, t))
        paths, choice = paths.select(living), choice[living]
        if not len(living):
            return paths
        controls = walk.field.controls_of(choice)
        if admissible := walk.equation.admissible:
            paths, controls = _grouped(paths, controls)
            controls = controls.admitted(admissible, t, paths.x, walk.field.controls)
        controls = kept_inside(walk.equation, walk.field, t, paths.x, controls)
        if len(walk.field.controls) > 1:
            paths, controls = _grouped(paths, controls)
        x, u, added, discount, ended = walk.step(
            t, following, paths.x, paths.u, controls, paths.discount
        )
        self._add(paths := Paths(paths.index, x, u, discount), added)
        return paths.select(~ended)

    def _stop(self, walk: Walk, paths: Paths, action: np.ndarray, t: float) -> np.ndarray:
        equation = walk.equation
        ended = np.zeros(len(action), dtype=bool)
        for limit, code, sign in ((equation.obstacle, STOP, 1), (equation.ceiling, CEILING, -1)):
            if limit:
                gain = limit(action.shape, t=t * (1 - 1e-11), x=paths.x) - paths.u
                # A solution that lies well beyond an obstacle has lost it.
                is_due = (action == code) | (sign * gain > 0.01 * np.abs(paths.u).max())
                stops = ~ended & np.isfinite(gain) & is_due
                self._add(paths, np.where(stops, gain, 0))
                ended |= stops
        return ended

    def _intervene(self, walk: Walk, paths: Paths, t: float) -> Paths:
        aim, moves = walk.field.decisions(t, paths.x)[1] - INTERVENE, walk.equation.impulses
        assert moves is not None
        x, u, ended = paths.x.copy(), paths.u.copy(), np.zeros(len(aim), dtype=bool)
        gain = np.zeros(len(aim))
        for k in np.unique(aim[(aim >= 0) & (aim < len(walk.field.impulses))]).tolist():
            (own,) = np.nonzero(aim == k)
            place = {"t": t, "x": paths.x[:, own], "a": walk.field.impulses[k]}
            reward, target = moves.reward(own.shape, **place), moves.target(own.shape, **place)
            is_allowed = np.isfinite(reward)  # off its node, the move may be forbidden
            own, reward, target = own[is_allowed], reward[is_allowed], target[:, is_allowed]
            u[own], x[:, own], ended[own] = walk.value(t, target)
            gain[own] = reward + u[own] - paths.u[own]
        self._add(paths, gain)
        return Paths(paths.index, x, u, paths.discount).select(~(ended | walk.sides.on_fixed(x)))

    def _push(self, walk: Walk, paths: Paths, t: float) -> Paths:
        first = INTERVENE + len(walk.field.impulses)
        x, u, ended = paths.x.copy(), paths.u.copy(), np.zeros(len(paths.u), dtype=bool)
        gain = np.zeros(len(u))
        for code, ray in enumerate(walk.equation.pushes, first):
            if len(pushed := np.flatnonzero((walk.field.decisions(t, x)[1] == code) & ~ended)):
                length = length_of_push(walk.field, ray, code, t, x[:, pushed])
                target, earned = follow_push(ray, t, x[:, pushed], length)
                is_allowed = np.isfinite(earned)  # off its node, the push may be forbidden
                pushed, earned, target = (
                    part[..., is_allowed] for part in (pushed, earned, target)
                )
                gain[pushed] += earned - u[pushed]
                u[pushed], x[:, pushed], ended[pushed] = walk.value(t, target)
                gain[pushed] += u[pushed]
        self._add(paths, gain)
        return Paths(paths.index, x, u, paths.discount).select(~(ended | walk.sides.on_fixed(x)))

    def _choose_regimes(self, walks: list[Walk], groups: list[Paths], t: float) -> list[Paths]:
        """Make the switches that the solution chooses, at their costs."""
        arrivals: list[list[Paths]] = [[] for _ in walks]
        for walk, paths in zip(walks, groups, strict=True):
            equation = walk.equation
            assert equation.switching is not None
            first = INTERVENE + len(walk.field.impulses) + len(equation.pushes)
            chosen = walk.field.decisions(t, paths.x)[1] - first
            stays = np.ones(len(chosen), dtype=bool)
            for regime in np.unique(chosen[chosen >= 0]).tolist():
                (which,) = np.nonzero(chosen == regime)
                costs = equation.switching(which.shape, t=t, x=paths.x[:, which])
                costs = costs[equation.regime, regime]
                which, costs = which[np.isfinite(costs)], costs[np.isfinite(costs)]
                movers = paths.select(which)
                there = walks[regime].field.value(t, movers.x)
                self._add(movers, there - movers.u - (costs if equation.maximise else -costs))
                arrivals[regime].append(Paths(movers.index, movers.x, there, movers.discount))
                stays[which] = False
            arrivals[equation.regime].append(paths.select(stays))
        return [Paths.join(arrived) for arrived in arrivals]

    def _switch(
        self, walks: list[Walk], groups: list[Paths], t: float, following: float
    ) -> list[Paths]:
        """The expected change counts, and the one that comes does not."""
        arrivals: list[list[Paths]] = [[] for _ in walks]
        for walk, paths in zip(walks, groups, strict=True):
            if not len(paths.u):
                arrivals[walk.equation.regime].append(paths)
                continue
            rates, chances = walk.switching((t + following) / 2, paths.x, t - following)
            values = np.array([other.value(following, paths.x)[0] for other in walks])
            self._add(paths, (rates * values).sum(axis=0))
            drawn = (self._random.random(len(paths.u)) > np.cumsum(chances, axis=0)[:-1]).sum(
                axis=0
            )
            for regime, arrived in enumerate(arrivals):
                arrived.append(
                    Paths(paths.index, paths.x, values[regime], paths.discount).select(
                        drawn == regime
                    )
                )
        return [Paths.join(arrived) for arrived in arrivals]

    def _pass_date(self, date: float, walk: Walk, paths: Paths) -> Paths:
        """To first order, the events give a constant plus weights times u at some points.

        A path goes on from one of those, drawn by its weight.
        """
        equation, count = walk.equation, len(paths.u)
        if date not in equation.calendar.dates or not count:
            return paths
        before = anywhere(
            equation, partial(walk.field.value, date) if date else payoff_of(equation), date
        )
        points: list[np.ndarray] = []

        def events_with(raised: int, change: Any) -> np.ndarray:
            """With u raised at one of the points that each path reads."""
            points.clear()

            def read(x: np.ndarray) -> np.ndarray:
                found, first = before(x), len(points)
                is_own = x.shape[1] % count == 0  # else all paths share the points
                rows = (
                    x.reshape(len(x), -1, count) if is_own else x[:, :, None].repeat(count, axis=2)
                )
                points.extend(rows.swapaxes(0, 1))
                if first <= raised < len(points):
                    found.reshape(rows.shape[1], -1)[raised - first] += change
                return found

            return after_events(equation, read, date)(paths.x)

        value = events_with(-1, 0.0)
        self._add(paths, value - paths.u)
        if date == 0 or not 0 < len(points) <= _MOST_READINGS:
            return paths.select(np.zeros(count, dtype=bool))
        change = 1e-7 * (np.abs(value).max() or 1.0)
        weights = np.array([events_with(k, change) - value for k in range(len(points))]) / change
        sums = np.cumsum(np.abs(weights), axis=0)
        drawn, each = (
            (self._random.random(count) * sums[-1] > sums[:-1]).sum(axis=0),
            np.arange(count),
        )
        read_at = np.array(points)[drawn, :, each].T
        u, x, outside = walk.value(date, read_at)
        u -= walk.sides.paid_for_reflection(date, read_at, by_jumps=True)
        discount = paths.discount * sums[-1] * np.sign(weights[drawn, each])
        goes_on = (sums[-1] > 1e-6) & ~outside & ~walk.sides.on_fixed(x)
        return Paths(paths.index, x, u, discount).select(goes_on)
