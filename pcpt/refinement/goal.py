"""What the user asks for, checked."""

import math
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, positive
from pcpt.basics.text import show
from pcpt.problem.domain import Domain
from pcpt.problem.equation import Equation, check_pointwise
from pcpt.problem.expectation import backward_equation
from pcpt.problem.sides import Kind

SECONDS = 60.0
_SAMPLES = 13
_RELATIVE = 1e-4  # if no accuracy is asked for


@dataclass(frozen=True)
class Goal:
    points: np.ndarray  # (count, d)
    is_single: bool  # then the answer holds numbers, and no arrays over the points
    tolerance: float
    relative: float
    seconds: float
    regime: int
    widen: np.ndarray  # (d, 2): the sides that may move
    barriers: np.ndarray  # (d, 2): those that the call declares to belong to the problem
    limits: np.ndarray  # (d, 2): where a side cuts an open end off, that end; else NaN
    mean: Any = None  # a function whose mean is held to the tolerance, in place of the value
    least_size: float = 0.0  # of which `relative` is a share, where a mean cancels to nearly 0
    derivatives: Mapping[str, Callable[[float], Any]] = field(default_factory=dict)
    asks_for_the_value: bool = True  # if not, the one point only tells where the grid starts
    share_of_the_time: float = 1.0  # that this search may take

    @property
    def own_seconds(self) -> float:
        return self.share_of_the_time * self.seconds

    @property
    def quantity(self) -> str:
        return "value" if self.mean is None else "mean"

    @property
    def is_open(self) -> np.ndarray:
        return ~np.isnan(self.limits)

    def allowed(self, values: np.ndarray) -> np.ndarray:
        """The band that will do at each point."""
        return np.maximum(
            self.tolerance, self.relative * np.maximum(np.abs(values), self.least_size)
        )

    def at(self, index: int) -> Any:
        point = self.points[index].tolist()
        return point[0] if len(point) == 1 else point

    def place(self, index: int) -> str:
        return f"x = {show(self.at(index))}"


def read_goal(
    equation: Equation,
    at: Any,
    tolerance: Any = None,
    relative: Any = None,
    seconds: Any = None,
    regime: Any = 0,
    widen: Any = False,
    mean: Any = None,
    derivatives: Any = None,
) -> Goal:
    if tolerance is None and relative is None:
        relative = _RELATIVE
    if relative is not None and positive("relative", relative) >= 1:
        raise InputError(f"relative is {relative!r}. Give a share of the value, such as 1e-4.")
    derivatives = _read_derivatives(derivatives)
    if mean is not None:
        _check_mean(equation, mean)
    needs_no_point = at is None and mean is not None and equation.is_stationary and not derivatives
    if at is None and derivatives:
        raise InputError("at is missing. The derivatives are those of the value, so give a point.")
    if needs_no_point:
        points, is_single = equation.sample_points(1).T, True
    else:
        points, is_single = _read_points(at, equation.domain)
    seconds = SECONDS if seconds is None else seconds
    movable = _read_sides(widen, equation)
    names_each_side = np.ndim(widen) > 0
    return Goal(
        points,
        is_single,
        0.0 if tolerance is None else positive("tolerance", tolerance),
        0.0 if relative is None else float(relative),
        math.inf if seconds == math.inf else positive("seconds", seconds),
        equation.read_regime(regime),
        movable,
        ~movable & (names_each_side | _is_meant(equation)),
        np.full(movable.shape, np.nan),
        mean=mean,
        derivatives=derivatives,
        asks_for_the_value=not needs_no_point,
    )


def _check_mean(equation: Equation, mean: Any) -> None:
    if not callable(mean):
        raise InputError(f"mean is {mean!r}. Give a function of the state, such as lambda x: x.")
    x = equation.sample_points(_SAMPLES)
    for layer in backward_equation(equation, mean).layers:
        place = {"t": 0.0, "x": x}
        check_pointwise(layer.payoff, place, layer.payoff.unchecked((_SAMPLES,), **place))


def _read_derivatives(given: Any) -> dict[str, Callable[[float], Any]]:
    if given is None:
        return {}
    if not (isinstance(given, Mapping) and all(map(callable, given.values()))):
        raise InputError(
            f"derivatives is {reprlib.repr(given)}. Give a name for each, and a function from a "
            "change of the parameter to the problem, "
            'such as {"vega": lambda d: put(0.2 + d)}.'
        )
    return {str(name): bump for name, bump in given.items()}


def _read_points(at: Any, domain: Domain) -> tuple[np.ndarray, bool]:
    bounds = domain.ends
    d = len(bounds)
    try:
        given = np.array(at, dtype=float)
    except (TypeError, ValueError):
        given = np.empty(0)
    is_single = given.ndim == (d > 1)
    points = given.reshape(-1, 1) if d == 1 and given.ndim < 2 else np.atleast_2d(given)
    if points.shape[1:] != (d,) or not points.size or not np.isfinite(points).all():
        form = "a number" if d == 1 else f"a point of {d} numbers, one for each axis"
        raise InputError(f"at is {at!r}. Give {form}, or a list of them.")
    for point in points:
        if not ((bounds[:, 0] <= point) & (point <= bounds[:, 1])).all():
            raise InputError(
                f"at has {show(point.tolist()) if d > 1 else show(point[0])}, outside the domain "
                f"{' x '.join(map(show, bounds.tolist()))}. Give a point inside it, in the "
                "problem's own coordinates."
            )
        if (point != np.rint(point))[domain.integers].any():
            raise InputError(
                f"at has {show(point.tolist()) if d > 1 else show(point[0])}, but an axis of "
                "Integers has only whole numbers. Give one of those."
            )
    return points, is_single


def _is_meant(equation: Equation) -> np.ndarray:
    """Return the sides of a kind that nobody gives to a mere cut-off."""
    is_meant = np.isin(equation.sides.kinds, (Kind.CONSTRAINED, Kind.PERIODIC))
    for side in equation.slopes:
        is_meant[side] = True
    return is_meant


def _read_sides(widen: Any, equation: Equation) -> np.ndarray:
    if widen is None or isinstance(widen, bool | np.bool_):
        return equation.sides.fixed & bool(widen)
    try:
        sides = np.atleast_2d(np.array(widen))
    except ValueError:
        sides = np.empty(0)
    if sides.dtype != bool or sides.shape != equation.bounds.shape:
        raise InputError(
            f"widen is {widen!r}. Give True for every fixed side, or a pair of booleans for each "
            "axis, such as (False, True) for the upper side alone."
        )
    return sides & ~equation.sides.periodic[:, None]
