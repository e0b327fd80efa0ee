"""Control sets and their finite subsets."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, finite

_REPRESENTATIVES = 27
GROWTH = 8.0


@dataclass(frozen=True)
class Interval:
    """Scalar controls from `lo` to `hi`; `J` equally spaced points stand for them.

    For `refine`, `lo` may be -np.inf and `hi` np.inf.
    """

    lo: float
    hi: float

    def __post_init__(self) -> None:
        lo, hi = (
            end if isinstance(end, float) and math.isinf(end) else finite(f"Interval: {name}", end)
            for name, end in (("lo", self.lo), ("hi", self.hi))
        )
        if lo > hi or lo == math.inf or hi == -math.inf:
            raise InputError(f"Interval({self.lo}, {self.hi}) has lo above hi. Swap them.")

    @property
    def _is_bounded(self) -> bool:
        return math.isfinite(self.hi - self.lo)

    @property
    def _anchor(self) -> float:
        """The control from which those of an unbounded interval are measured."""
        return next((end for end in (self.lo, self.hi) if math.isfinite(end)), 0.0)

    @property
    def _unit(self) -> float:
        """A typical distance from the anchor."""
        return abs(self._anchor) or 1.0

    def _at(self, shares: np.ndarray) -> np.ndarray:
        """Map [0, 1] onto it. If it is unbounded, 1/2 goes a unit from a finite end, or to 0."""
        if self._is_bounded:
            return np.where(shares == 1, self.hi, self.lo + (self.hi - self.lo) * shares)
        with np.errstate(divide="ignore"):
            up = shares / (1 - shares) if self.hi == math.inf else 0.0
            down = (1 - shares) / shares if self.lo == -math.inf else 0.0
        return self._anchor + self._unit * np.subtract(up, down)

    def _shares(self, controls: np.ndarray) -> np.ndarray:
        """Invert `_at`."""
        if self._is_bounded:
            return (controls - self.lo) / (self.hi - self.lo or 1)
        units = (controls - self._anchor) / self._unit
        if math.isfinite(self.lo):
            return units / (1 + units)
        if math.isfinite(self.hi):
            return 1 / (1 - units)
        return 0.5 + units / (2 * (2 + np.hypot(2, units)))


@dataclass(frozen=True)
class ScaledInterval(Interval):
    """An unbounded interval, with the size that `refine` found its best controls to have."""

    unit: float = 1.0

    @property
    def _unit(self) -> float:
        return self.unit


@dataclass(frozen=True, init=False)
class Box:
    """Vector controls: `Box((lo, hi), (lo, hi), ...)`, or one list of such pairs."""

    sides: tuple[Interval, ...]

    def __init__(self, *sides: Any) -> None:
        try:
            if len(sides) == 1 and not np.isscalar(next(iter(_ends(sides[0])))):
                sides = tuple(sides[0])
            intervals = tuple(map(_as_interval, sides))
        except (TypeError, StopIteration):
            intervals = ()
        # Box((-1, -1), (1, 1)) is two corners, not two sides.
        if all(side.lo == side.hi for side in intervals):
            raise InputError(
                f"Box takes one pair lo < hi for each component, but got {sides!r}. "
                "Write Box((0, 1), (-1, 1))."
            )
        object.__setattr__(self, "sides", intervals)


@dataclass(frozen=True)
class Pairs:
    """A game's controls: each of the first player's, followed by each of the opponent's."""

    own: Any
    opponent: Any

    def split(self, pair: np.ndarray) -> dict[str, Any]:
        """Of one pair, or of a table with one in each row."""
        shapes = self._shapes
        parts = np.split(pair, [math.prod(shapes[0])], axis=-1)
        own, other = (p if s else p[..., 0][()] for p, s in zip(parts, shapes, strict=True))
        return {"a": own, "opponent": other}

    @cached_property
    def _shapes(self) -> list[tuple[int, ...]]:
        return [discretise(self.own, 2).shape[1:], discretise(self.opponent, 2).shape[1:]]


class ControlBox:
    """The intervals of both players' continuous controls, as the axes of one box.

    Attributes:
        signs: 1 on the first player's axes, and -1 on the opponent's.
        open_axes: those that are longer than a point.
        unbounded_axes: those with an infinite end. `anchors` and `units` are as an Interval's.
    """

    def __init__(self, controls: Interval | Box | Pairs) -> None:
        self.is_game = isinstance(controls, Pairs)
        self._players = dict(zip(("a", "opponent"), _players(controls), strict=False))
        self._axes: dict[str, Any] = {}
        sides: list[tuple[float, float, float]] = []
        for name, player in self._players.items():
            intervals = player.sides if isinstance(player, Box) else [player]
            span = slice(len(sides), len(sides) + len(intervals))
            self._axes[name] = span if isinstance(player, Box) else span.start
            sides += [(side.lo, side.hi, 1.0 if name == "a" else -1.0) for side in intervals]
        self.lo, self.hi, self.signs = np.array(sides).T
        self.open_axes = np.flatnonzero(self.hi > self.lo).tolist()
        self.unbounded_axes = np.flatnonzero(np.isinf(self.hi - self.lo)).tolist()
        self.intervals = intervals_of(controls)
        self.anchors, self.units = np.array([(i._anchor, i._unit) for i in self.intervals]).T

    def bracket(self, controls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return finite bounds (axis, point) for a search that starts from these controls.

        Far from the solution the Hamiltonian may have no maximum. So one policy iteration lets an
        unbounded control grow only by a factor.
        """
        anchors = self.anchors[:, None]
        reach = GROWTH * np.maximum(np.abs(controls - anchors), self.units[:, None])
        lo = np.where(np.isinf(self.lo[:, None]), anchors - reach, self.lo[:, None])
        hi = np.where(np.isinf(self.hi[:, None]), anchors + reach, self.hi[:, None])
        return lo, hi

    def named(self, controls: Any) -> dict[str, Any]:
        """Turn an entry for each axis into the arguments that the user's functions get."""
        return {name: controls[axes] for name, axes in self._axes.items()}


def _ends(side: Any) -> Any:
    return (side.lo, side.hi) if isinstance(side, Interval) else side


def _as_interval(side: Any) -> Interval:
    return side if isinstance(side, Interval) else Interval(*side)


def intervals_of(controls: Any) -> list[Interval]:
    """List the axes of each player's set that is an Interval or a Box."""
    sets = [player for player in _players(controls) if isinstance(player, Interval | Box)]
    return [side for one in sets for side in (one.sides if isinstance(one, Box) else [one])]


def wide_line(side: Interval) -> np.ndarray:
    """Return controls of every size in an unbounded interval, in order, with its anchor."""
    sizes = side._unit * 16.0 ** np.arange(-12, 13)
    line = np.unique(side._anchor + np.r_[-sizes, 0, sizes])
    return line[(side.lo <= line) & (line <= side.hi)]


def is_unbounded(controls: Any) -> bool:
    return not all(side._is_bounded for side in intervals_of(controls))


def is_continuous(controls: object) -> bool:
    return any(isinstance(own, Interval | Box) for own in _players(controls))


def is_box(controls: object) -> bool:
    """Whether every player's set is continuous, so that they make a `ControlBox`."""
    return all(isinstance(player, Interval | Box) for player in _players(controls))


def beside_feedback(controls: Any) -> np.ndarray:
    """The controls whose rows go with a feedback control, after a stand-in for that itself.

    They are corners of the set, at which a bang-bang policy needs no search. In a game there are
    none, since the opponent's reply to a corner would need a feedback control too. An unbounded
    set has none either.
    """
    corners = discretise(controls, 2)
    if isinstance(controls, Pairs) or is_unbounded(controls):
        return corners[-1:]
    return corners[[-1, *(range(len(corners)) if len(corners) <= 4 else (0, -1))]]


def has_box(controls: object) -> bool:
    return any(isinstance(own, Box) for own in _players(controls))


def opponents(controls: Any, points: int) -> int:
    return count(controls.opponent, points) if isinstance(controls, Pairs) else 1


def axes(controls: Any, points: int) -> list[tuple[int, bool]]:
    """The lengths of the axes that `discretise` flattens, and whether each samples an interval."""
    sets = [s for own in _players(controls) for s in (own.sides if isinstance(own, Box) else [own])]
    return [(count(own, points), is_continuous(own) and own.lo < own.hi) for own in sets]


def _players(controls: Any) -> list[Any]:
    return [controls.own, controls.opponent] if isinstance(controls, Pairs) else [controls]


def count(controls: Any, points: int) -> int:
    """How many values `discretise` would return, without making them."""
    if isinstance(controls, Pairs):
        return count(controls.own, points) * count(controls.opponent, points)
    if isinstance(controls, Box):
        return int(points ** sum(side.lo < side.hi for side in controls.sides))
    if isinstance(controls, Interval):
        return points if controls.lo < controls.hi else 1
    return len(discretise(controls, points))


def discretise(controls: Any, points: int, name: str = "controls") -> np.ndarray:
    """One control a row: shape (J,) for scalar controls, (J, components) for vectors."""
    if controls is None:
        return np.zeros(1)
    if isinstance(controls, Pairs):
        own, other = (
            discretise(controls.own, points),
            discretise(controls.opponent, points, "opponent"),
        )
        return np.column_stack([own.repeat(len(other), axis=0), np.concatenate([other] * len(own))])
    if isinstance(controls, Interval) and not controls._is_bounded:
        return controls._at(np.linspace(0.35, 0.65, points))  # samples, of a moderate size
    if isinstance(controls, Interval):
        return np.linspace(controls.lo, controls.hi, count(controls, points))
    if isinstance(controls, Box):
        return np.array(list(itertools.product(*(discretise(s, points) for s in controls.sides))))
    try:
        values = np.array(list(controls), dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.size == 0 or values.ndim > 2 or not np.isfinite(values).all():
        raise InputError(
            f"{name} is {controls!r}. Give None, a list of finite numbers, a list of equally "
            "long tuples, pcpt.Interval(lo, hi) or pcpt.Box((lo, hi), ...)."
        )
    return values


def representatives(controls: Any) -> np.ndarray:
    """A few controls that span the set and do not depend on J."""
    values = discretise(controls, 3)
    if len(values) <= _REPRESENTATIVES:
        return values
    return values[np.linspace(0, len(values) - 1, _REPRESENTATIVES).round().astype(int)]
