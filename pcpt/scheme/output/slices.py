"""The saved time slices: the value, and what is decided at each node."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.grid.times import TimeGrid
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.state import Resumable


class Levels(NamedTuple):
    """The solution and its decisions at some times, as tables (time, node)."""

    u: np.ndarray
    choice: np.ndarray  # the best control
    impulse: np.ndarray  # the one that is made, or -1; it has no nodes in a problem without any

    @staticmethod
    def empty(count: int, hjb: DiscreteHJB) -> "Levels":
        nodes = len(hjb.start[hjb.mesh])
        impulse = np.full((count, nodes if hjb.impulses else 0), -1)
        return Levels(np.zeros((count, nodes)), np.zeros((count, nodes), np.int64), impulse)


class Slices(Resumable):
    """The levels after the numbers of steps in `steps`, for all regimes.

    Attributes:
        shown: the slices that the result has. The others serve only its time derivative.
        obstacle_times: at which each slice meets the obstacles; on a date, just after it.
        before_event: the value that each date's events start from.
        feedback: (slice, regime, axis of the controls, node), where those are optimised.
    """

    state_names = ("u", "choice", "impulse", "obstacle_times", "before_event", "feedback")

    def __init__(self, hjb: DiscreteHJB) -> None:
        self._hjb = hjb
        times = hjb.settings.times
        wanted = _saved_steps(times, hjb.settings.save)
        self._last = min(int(times.since_start(times.steps - 1)) + 2, 3)
        last_steps = range(times.steps + 1 - self._last, times.steps)
        self.steps = np.array(sorted({*wanted.tolist(), *last_steps}))
        self.shown = np.searchsorted(self.steps, wanted)
        self.times = times.at(self.steps)
        self.obstacle_times = times.just_before(self.steps)
        self.u, choice, impulse = Levels.empty(len(self.steps), hjb)
        self.choice = choice.astype(np.int32)
        self.impulse = impulse.astype(np.int32)
        self.before_event = np.zeros((len(hjb.equation.calendar.dates), self.u.shape[1]))
        self.feedback = np.array([[f.table[:, 0] for f in hjb.feedbacks]] * len(self.steps))
        self.u[0], self.impulse[0] = hjb.value_at_time_zero()

    def rows_wanted_in(self, block: range) -> np.ndarray:
        """The steps of a block that end on a slice, and its last one, as rows of the block."""
        first, last = np.searchsorted(self.steps, [block.start + 1, block.stop])
        return np.append(self.steps[first:last], block.stop) - block.start - 1

    def store(self, steps: np.ndarray, levels: Levels) -> None:
        """Keep those of the levels after these numbers of steps that are slices."""
        indices = np.searchsorted(self.steps, steps)
        is_saved = self.steps[indices] == steps
        indices = indices[is_saved]
        for table, part in zip((self.u, self.choice, self.impulse), levels, strict=True):
            table[indices] = part[is_saved]
        for regime, feedback in enumerate(self._hjb.feedbacks):
            self.feedback[indices, regime] = feedback.best[:, is_saved].swapaxes(0, 1)

    def store_event(
        self, date: int, step: int, before: np.ndarray, after: np.ndarray, t: float
    ) -> None:
        """Keep the value before a date's events. A slice on the date shows their result."""
        hjb = self._hjb
        t_before = hjb.settings.times.end(step - 1)
        self.before_event[date] = hjb.within_obstacles(before, t_before, hjb.mesh)
        self.u[self.steps == step] = after
        self.obstacle_times[self.steps == step] = t

    def time_derivative(self, value: np.ndarray) -> np.ndarray:
        """At the horizon, from the last steps since a date. An event there leaves it undefined."""
        times = self.times[-self._last :]
        if self._hjb.equation.calendar.acts_on(float(times[-1])):
            return np.full(value.shape[1], np.nan)
        slopes = np.diff(value[-self._last :], axis=0) / np.diff(times)[:, None]
        return slopes[-1] + (slopes[-1] - slopes[0]) * (times[-1] - times[-2]) / np.ptp(times)


def _saved_steps(times: TimeGrid, count: int) -> np.ndarray:
    """Evenly spread; if they are enough, the nearest ones move onto the dates."""
    steps = np.rint(np.arange(count) * (times.steps / (count - 1))).astype(int)
    dates = [0]
    while (step := times.next_date(dates[-1])) < times.steps:
        dates.append(step)
    others = steps[1:-1].tolist() if 1 < len(dates) < count else []
    if not others:
        return steps
    # Those that lie on a date go first, so that no slice comes twice.
    for date in sorted(dates[1:], key=lambda date: date not in others):
        others.remove(min(others, key=lambda step, date=date: abs(step - date)))  # type: ignore[misc]
    return np.array(sorted([*dates, *others, times.steps]))
