"""What happens on given dates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.coefficient import Coefficient

SAME_DATE = 1e-9  # of the horizon
Values = Callable[[np.ndarray], np.ndarray]  # of points (d, count)


@dataclass(frozen=True)
class Event:
    """Dates that the time steps land on, and what happens to the value there.

    Args:
        times: one time to go, or several.
        function: the value after the event, in time to go. It may name `x`, `t`, `regime` and `u`,
            the solution just before it as a function of any point. None only marks the dates, as
            where a coefficient jumps.
    """

    times: Any
    function: Any = None


class Calendar:
    """The events of one regime, by date. Those of one date act in the order of their list."""

    def __init__(self, events: Any, horizon: float, read: Callable[..., Coefficient]) -> None:
        listed = events if isinstance(events, list | tuple) else [events] * (events is not None)
        if not all(isinstance(event, Event) for event in listed):
            raise InputError(
                f"events is {events!r}. Give pcpt.Event(times, function), or a list of them."
            )
        if listed and horizon == np.inf:
            raise InputError(
                "events need a finite horizon, but it is inf. For dates that repeat for ever, give "
                "a horizon so long that discounting makes the rest negligible."
            )
        entries, self.functions = [], []
        for index, event in enumerate(listed):
            name = f"events[{index}]"
            if event.function is not None:
                self.functions.append(read(name, event.function))
            own = self.functions[-1:] if event.function is not None else []
            entries += [(t, index, own) for t in _read_times(name, event.times, horizon)]
        self._by_date: dict[float, dict[int, list[Coefficient]]] = {}
        date = -np.inf
        for t, index, own in sorted(entries, key=lambda entry: entry[0]):
            date = t if t - date > SAME_DATE * horizon else date
            self._by_date.setdefault(date, {})[index] = own
        self.dates = tuple(self._by_date)

    def acts_on(self, date: float) -> bool:
        return any(self._by_date.get(date, {}).values())

    def after(self, date: float, before: Values, dimension: int) -> Values:
        """The value after all of a date's events. `before` must serve any point."""
        for _, functions in sorted(self._by_date.get(date, {}).items()):
            for function in functions:
                before = _applied(function, date, before, dimension)
        return before


def _applied(function: Coefficient, date: float, before: Values, d: int) -> Values:
    def u(x: Any) -> np.ndarray:
        try:
            rows = [x] if "x" in function.flat else list(x)
            points = np.array(np.broadcast_arrays(*rows), dtype=float)
        except (TypeError, ValueError):
            points = np.empty(0)
        if len(points) != d or not np.isfinite(points).all():
            form = "u(x - 1)" if "x" in function.flat else "u([x[0] - 1, ...]), one for each axis"
            raise InputError(
                f"{function.name} calls u with something other than finite points. Write {form}."
            )
        return before(points.reshape(d, -1)).reshape(points.shape[1:])

    return lambda x: function(x.shape[1:], t=date, x=x, u=u)


def _read_times(name: str, given: Any, horizon: float) -> list[float]:
    try:
        times = np.array(list(given) if isinstance(given, set) else given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        times = np.array([np.nan])
    if times.ndim > 1 or not np.isfinite(times).all():
        raise InputError(f"{name} has the times {given!r}. Give a number, or a list of numbers.")
    for end in (0.0, horizon):
        times[np.abs(times - end) <= SAME_DATE * horizon] = end
    if len(outside := times[(times < 0) | (times > horizon)]):
        raise InputError(
            f"{name} has the time {outside[0]:g}, outside 0 to the horizon {horizon:g}. Give times "
            "to go: the horizon less the calendar date."
        )
    return times.tolist()
