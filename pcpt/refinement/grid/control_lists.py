"""Lists that stand for an Interval or a Box, and grow finer only where the policy lies."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pcpt.problem import Problem, control_sets
from pcpt.problem.control_sets import Box

Points = tuple[tuple[float, ...], ...]
VARIABLES = {"controls": "policy", "opponent": "opponent"}
_SHORTER = 0.25 ** np.array([1, 2, 3, 4, 6])
_FINEST = 2.0**44


@dataclass(frozen=True)
class Lists:
    """For each player with such a set, its points as shares of its axes.

    Those that are chosen have neighbours within 1 / `cells`. All are binary fractions.
    """

    cells: int = field(compare=False, repr=False)  # it changes no run
    points: tuple[tuple[str, Points], ...]

    @staticmethod
    def first(problem: Problem) -> "Lists":
        sets = _sets(problem)
        axes = sum(int((hi > lo).sum()) for lo, hi in sets.values())
        cells = (
            (4 if problem._equation.jumps_use("a") else 8) if axes == 1 else 4 if axes == 2 else 2
        )
        return Lists(
            cells, tuple((n, _sorted(_lattice(hi > lo, cells))) for n, (lo, hi) in sets.items())
        )

    def arguments(self, problem: Problem) -> dict[str, Any]:
        """Of the problem that has these controls."""
        found = {}
        for name, shares in self.points:
            values = _values(problem, name, np.array(shares))
            values = values[_are_usable(problem, name, values)]
            found[name] = values if isinstance(getattr(problem, name), Box) else values[:, 0]
        return found

    def spacing(self, problem: Problem, controls: np.ndarray) -> Any:
        """Return how far the first player's neighbours lie from these controls, on each axis."""
        if "controls" not in _sets(problem):
            return 0.0
        shares = _shares(problem, "controls", controls)
        inwards = np.where(shares < 0.5, 1, -1) / self.cells
        return np.abs(_values(problem, "controls", shares + inwards) - controls)[0]

    def used(self, problem: Problem, solution: Any) -> "Lists":
        """Those that the solution chooses anywhere, and the first ones if some may be forbidden."""
        found, first = [], dict(Lists.first(problem).points)
        for name in first:
            chosen = solution[VARIABLES[name]].values
            shares = _shares(problem, name, chosen[min(1, len(chosen) - 1) :])
            # An opponent needs replies to the controls that are not chosen, too.
            needs_all = problem.admissible is not None or name == "opponent"
            found.append((name, _sorted(np.vstack([shares, *[first[name]] * needs_all]))))
        return Lists(self.cells, tuple(found))

    def finer(self, problem: Problem, name: str, today: np.ndarray) -> "Lists":
        """With more points for one player. `today` is what it chooses at the measured points.

        Each point gets neighbours at half the spacing, and some further off in case the policy has
        moved. A policy that hardly varies may lie much nearer to its point than that, so today's
        get neighbours at ever shorter distances too.
        """
        lists, first = dict(self.points), np.array(dict(Lists.first(problem).points)[name])
        points, cells = np.array(lists[name]), 2 * self.cells
        step = (np.ptp(first, axis=0) > 0) / cells
        parts = [first, _around(points, step)]
        if points.shape[1] == 1:  # their true gaps may be far wider than the lattice's
            line = np.unique(np.vstack([points, first]))
            parts.append((line[1:] + line[:-1])[:, None] / 2)
        while (cells := cells // 2) > 4:
            parts += [rounded(points * cells) / cells for rounded in (np.floor, np.ceil)]
        for own in _some(np.unique(_shares(problem, name, today), axis=0), 3):
            for shorter in step * _SHORTER[:, None]:
                parts.append(_around(own[None], shorter))
                for axis, alone in enumerate(np.diag(shorter)):
                    parts.append(_around(_some(points[points[:, axis] == own[axis]], 12), alone))
        return Lists(self.cells, tuple((lists | {name: _sorted(np.vstack(parts))}).items()))

    def near(self, others: "Lists") -> "Lists":
        """Those of its points that are within half a spacing of the others'."""
        found = []
        for (name, own), (_, theirs) in zip(self.points, others.points, strict=True):
            distances = np.abs(np.array(own)[:, None] - theirs).max(axis=2).min(axis=1)
            found.append((name, _sorted(np.array(own)[distances <= 0.5 / self.cells])))
        return Lists(self.cells, tuple(found))

    @staticmethod
    def joined(each: list["Lists"]) -> "Lists":
        """Of the `finer` lists of all players."""
        tables = [dict(own.points) for own in each]
        points = ((name, _sorted(np.vstack([own[name] for own in tables]))) for name in tables[0])
        return Lists(2 * each[0].cells, tuple(points))


def _shares(problem: Problem, name: str, controls: np.ndarray) -> np.ndarray:
    sides = control_sets.intervals_of(getattr(problem, name))
    columns = controls.reshape(-1, len(sides)).T
    shares = np.array([side._shares(row) for side, row in zip(sides, columns, strict=True)]).T
    return np.rint(shares * _FINEST) / _FINEST


def _values(problem: Problem, name: str, shares: np.ndarray) -> np.ndarray:
    sides = control_sets.intervals_of(getattr(problem, name))
    return np.array([side._at(row) for side, row in zip(sides, shares.T, strict=True)]).T


def _are_usable(problem: Problem, name: str, values: np.ndarray) -> np.ndarray:
    """Leave out an infinite end, and the finite end opposite it if the driver is infinite there."""
    equation, given = problem._equation, getattr(problem, name)
    is_usable = np.isfinite(values).all(axis=1)
    if equation.is_game:
        return is_usable
    place = {"t": equation.horizon, "x": equation.sample_points(2), "k": np.zeros(2)}
    place |= {"y": np.array([-1.0, 1.0]), "z": np.zeros((equation.noises, 2))}
    for axis, side in enumerate(control_sets.intervals_of(given)):
        is_at_end = is_usable & (values[:, axis] == side._anchor)
        if not side._is_bounded and is_at_end.any():
            a = values[is_at_end.argmax()] if isinstance(given, Box) else side._anchor
            driver = equation.driver.attempt((2,), a=a, **place)
            if driver is None or not np.isfinite(driver).any():
                is_usable &= ~is_at_end
    return is_usable


def _some(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[:: -(-len(rows) // most) or 1]


def _sets(problem: Problem) -> dict[str, np.ndarray]:
    """The ends (2, axis) of each player's set, if it is an Interval or a Box."""
    sets = {name: getattr(problem, name) for name in VARIABLES}
    return {
        name: np.array([(s.lo, s.hi) for s in (own.sides if isinstance(own, Box) else [own])]).T
        for name, own in sets.items()
        if control_sets.is_continuous(own)
    }


def _lattice(is_open: np.ndarray, cells: int) -> np.ndarray:
    return np.array(list(itertools.product(*(range(cells * own + 1) for own in is_open)))) / cells


def _around(points: np.ndarray, steps: np.ndarray) -> np.ndarray:
    shifts = itertools.product((-1, 0, 1), repeat=points.shape[1])
    return np.vstack([points + steps * shift for shift in shifts]).clip(0, 1)


def _sorted(points: np.ndarray) -> Points:
    return tuple(map(tuple, np.unique(points, axis=0).tolist()))
