"""Turns a stored solution into fields: one for each stretch between dates, and each regime."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.control_sets import ControlBox, is_box
from pcpt.problem.equation import Equation
from pcpt.problem.events import SAME_DATE, Values
from pcpt.simulation.field import CEILING, INTERVENE, STOP, Field
from pcpt.simulation.region import continue_beyond
from pcpt.simulation.sides import Sides
from pcpt.stored.results import in_regime

_LIFETIMES = 2  # for which a stationary problem is followed; the solution vouches for the rest


class Stretch(NamedTuple):
    start: float  # in time to go, so paths begin at `end`
    end: float
    fields: list[Field]
    slices: int  # of the solution's own, after its start

    def thinned(self, integers: np.ndarray) -> "Stretch":
        return self._replace(fields=[field.thinned(integers) for field in self.fields])

    def shortened(self, duration: float) -> "Stretch":
        """Return a stationary problem's stretch, to be followed for this time only."""
        times = np.array([0, duration])
        fields = [field.sliced(np.arange(2), times) for field in self.fields]
        return self._replace(end=duration, fields=fields)


def read_solution(solution: Any, equation: Equation) -> list[Stretch]:
    """The stretches come in the order of the paths, the latest time to go first."""
    try:
        regimes = solution.sizes.get("regime", 0)
        parts = [_read_regime(in_regime(solution, i), equation) for i in range(regimes or 1)]
        times, dates = solution["t"].values, np.ravel(solution.get("date", []))
        ends = np.array([[0, times[-1]], *([axis[0], axis[-1]] for axis in parts[0].axes)])
        is_whole = (
            solution["value"].dims[0] == "t" and times[0] in (0, np.inf) and "h" in solution.attrs
        )
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        is_whole = False
    if not is_whole:
        raise InputError(
            "solution is not a whole result. Give all that pcpt.solve or pcpt.load returned, "
            "without selecting a time, a regime or a variable."
        )
    wanted = np.vstack(
        [[0, np.inf if equation.is_stationary else equation.horizon], equation.bounds]
    )
    if (
        ends.shape != wanted.shape
        or not np.isclose(ends, wanted, 0, 1e-9 * np.diff(wanted).clip(max=1e300)).all()
    ):
        raise InputError(
            f"solution covers the times and the domain {ends.tolist()}, but the problem has "
            f"{wanted.tolist()}. Give the solution of this problem."
        )
    own_dates = equation.calendar.dates
    has = {"regimes": regimes, "dates": len(dates), "players": 1 + ("opponent" in solution)}
    needs = [len(equation.layers) * equation.has_regimes, len(own_dates), 1 + equation.is_game]
    for (name, count), needed in zip(has.items(), needs, strict=True):
        if count != needed:
            raise InputError(
                f"solution has {count} {name}, but the problem has {needed}. Give the solution of "
                "this problem."
            )
    if equation.is_stationary:
        return [Stretch(0.0, parts[0].times[-1], parts, len(parts[0].times) + 1)]
    stretches, knots = [], sorted({0.0, *own_dates, equation.horizon})
    for start, end in pairwise(knots):
        fields = [
            _between(field, layer, in_regime(solution, layer.regime), start, end)
            if own_dates
            else field
            for field, layer in zip(parts, equation.layers, strict=True)
        ]
        stretches.append(Stretch(start, end, fields, int(((start < times) & (times <= end)).sum())))
    return stretches[::-1]


def anywhere(equation: Equation, inside: Values, date: float) -> Values:
    """The value just before a date: with reflections, and the exterior outside."""
    sides, t = (
        Sides(equation),
        max(date, 2 * SAME_DATE * equation.horizon) - SAME_DATE * equation.horizon,
    )

    def value(x: np.ndarray) -> np.ndarray:
        paid = sides.paid_for_reflection(t, x, by_jumps=True)
        x, outside = sides.after_jumps(t, x)
        found = np.empty(len(outside))
        if outside.any():
            found[outside] = equation.exterior(found[outside].shape, t=t, x=x[:, outside])
        if not outside.all():
            found[~outside] = inside(x[:, ~outside])
        return found + paid

    return value


def after_events(equation: Equation, before: Values, date: float) -> Values:
    return within_obstacles(
        equation, equation.calendar.after(date, before, equation.dimension), date
    )


def within_obstacles(equation: Equation, after: Values, date: float) -> Values:
    t = min(date + SAME_DATE * equation.horizon, equation.horizon)

    def value(x: np.ndarray) -> np.ndarray:
        found = after(x)
        for limit, keep in ((equation.obstacle, np.maximum), (equation.ceiling, np.minimum)):
            found = keep(found, limit(found.shape, t=t, x=x)) if limit else found
        return found

    return value


def on_fixed_side(equation: Equation, t: float, x: np.ndarray) -> np.ndarray:
    """Return the value on a fixed side: the exterior, unless stopping just before it is better."""
    value = equation.exterior(x.shape[1:], t=t, x=x)
    for limit, keep in ((equation.obstacle, np.maximum), (equation.ceiling, np.minimum)):
        if limit:
            value = keep(value, limit(value.shape, t=t, x=x))
    return value


def payoff_of(equation: Equation) -> Callable[[np.ndarray], np.ndarray]:
    return lambda x: equation.payoff(x.shape[1:], t=0.0, x=x)


def _read_regime(solution: Any, equation: Equation) -> Field:
    axes = [solution[name].values for name in solution["value"].dims[1:]]
    times, values = solution["t"].values, solution.get("relative_value", solution["value"]).values
    players = [solution[name].values for name in ("policy", "opponent") if name in solution]
    # `refine` may have chosen another control at each node.
    is_feedback = "control" not in solution.coords and is_box(equation.controls)
    box = ControlBox(equation.controls) if is_feedback and not equation.jumps_use("a") else None
    controls, choice = _distinct(players, values.shape)
    # A fixed side has no control of its own, and a path that is nearly there needs one.
    for axis, end in np.argwhere(equation.sides.fixed):
        lines = np.moveaxis(choice, axis + 1, 0)
        lines[-end] = lines[(1, -2)[end]]
    action = STOP * solution["stop"].values.astype(np.int32)
    if "at_ceiling" in solution:
        action[solution["at_ceiling"].values.astype(bool)] = CEILING
    impulses = np.empty(0)
    if "impulse" in solution and equation.impulses:
        impulses, aim = _distinct([np.nan_to_num(solution["impulse"].values)], values.shape)
        action = np.where(solution["intervene"].values, INTERVENE + aim, action)
    for name, first in (("push", 0), ("switch", len(equation.pushes))):
        if name in solution and (equation.pushes if name == "push" else equation.switching):
            index = solution[name].values
            action = np.where(index >= 0, INTERVENE + len(impulses) + first + index, action)
    if "inside" in solution and equation.inside:
        is_inside = solution["inside"].values.astype(bool)
        values, choice = continue_beyond(equation, times, axes, is_inside, values, choice)
    if times[0] == np.inf:
        times = np.array([0, _LIFETIMES * equation.horizon])
        values, choice, action = (part.repeat(2, axis=0) for part in (values, choice, action))
    return Field(times, axes, values, choice, action, controls, impulses, box)


def _distinct(variables: list[np.ndarray], shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The choices that occur, one in each row, and for each node the index of its own."""
    table = np.hstack([variable.reshape(np.prod(shape), -1) for variable in variables])
    code = np.zeros(len(table), dtype=np.int64)
    for column in table.T:
        levels, own = np.unique(column, return_inverse=True)
        # Counting the codes afresh keeps them from overflowing.
        code = np.unique(code, return_inverse=True)[1] if code.any() else code
        code = code * len(levels) + own
    _, first, index = np.unique(code, return_index=True, return_inverse=True)
    is_scalar = len(variables) == 1 and variables[0].ndim == len(shape)
    return table[first, 0] if is_scalar else table[first], index.reshape(shape).astype(np.int32)


def _between(whole: Field, equation: Equation, solution: Any, start: float, end: float) -> Field:
    """From just after the events at `start` to just before those at `end`."""
    dates, margin = equation.calendar.dates, SAME_DATE * equation.horizon
    (inner,) = np.nonzero((start + margin < whole.times) & (whole.times < end - margin))
    times = np.r_[start, whole.times[inner], end]
    # A slice on a date has the policy of the step that ends there.
    last = np.searchsorted(whole.times, end + margin) - 1
    last = last if whole.times[last] > start + margin else last + 1
    field = whole.sliced(np.r_[0, inner, last], times)
    field.is_solved[-1] = abs(whole.times[last] - end) <= margin
    nodes = np.array(np.meshgrid(*whole.axes, indexing="ij")).reshape(len(whole.axes), -1)
    shape = field.values.shape[1:]
    if start in dates:
        stored = solution["before_event"].values[dates.index(start)]
        inside = partial(whole.interpolate, stored) if start else payoff_of(equation)
        field.values[0] = after_events(equation, anywhere(equation, inside, start), start)(
            nodes
        ).reshape(shape)
    if end in dates:
        field.values[-1] = before = solution["before_event"].values[dates.index(end)]
        action = field.action[-1]
        action[action < INTERVENE] = 0
        for limit, code, sign in ((equation.obstacle, STOP, 1), (equation.ceiling, CEILING, -1)):
            if limit:
                level = limit(nodes.shape[1:], t=end - margin, x=nodes).reshape(shape)
                action[sign * (before - level) <= 1e-9 * np.abs(before)] = code
    return field
