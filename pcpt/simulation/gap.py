"""The optimality gap: what other decisions would gain along the solution's own paths.

Paths that follow a poor policy confirm that policy's value. So some more paths ask, at each step,
whether another control, stopping, going on or an impulse is better by the solution's own values and
derivatives. For a solution of the equation none is. This is the term by which a martingale dual
bound exceeds the policy's value.

They ask at the nearest stored node and slice, since only there is the policy meant to be the best.
"""

from typing import NamedTuple

import numpy as np

from pcpt.problem.equation import Equation
from pcpt.simulation.gains import DOWN, UP, Judge
from pcpt.simulation.journey import Journey, Paths
from pcpt.simulation.marks import Marks, Table
from pcpt.simulation.paths import Walk
from pcpt.simulation.reading import Stretch
from pcpt.simulation.rivals import Rivals

_STEPS_IN_ONE = 10  # longer steps change a gap by some share, and leave a gap of 0 as it is
_MARKS = 8
_STANDARD_ERRORS = 4
_MOST_UNJUDGED = 0.25  # of the paths' time, before a side counts as unchecked


class Gap(NamedTuple):
    """The gap beyond chance, and the faults that it could not have shown."""

    size: float = 0.0  # positive if the solution is too low
    unchecked: str = ""


def has_decisions(equation: Equation) -> bool:
    return equation.controls is not None or equation.has_free_boundary


class GapJourney(Journey):
    """Paths that follow the solution's controls, and go on where it stops too early.

    Args:
        steps: those of the paths that check the value. These paths take fewer.
        dt: the solver's time step.
        points: the solver's J, or None if it had no lattice of controls.
    """

    def __init__(
        self,
        equation: Equation,
        stretches: list[Stretch],
        tables: list[Table],
        steps: int,
        random: np.random.Generator,
        dt: float,
        points: int | None,
    ) -> None:
        tables = [table._replace(is_quick=True) for table in tables]
        super().__init__(equation, stretches, tables, max(steps // _STEPS_IN_ONE, 2), 2, random)
        self._duration = stretches[0].end
        marks = [
            Marks(table, self._duration / steps, _MARKS, random) if len(table.masses) else None
            for table in tables
        ]
        self._judge = Judge(Rivals(equation, points), marks, dt, random)

    def measure(self, start: np.ndarray, regime: int, count: int) -> Gap:
        """Follow `count` paths, and return the larger of the gaps in the two directions."""
        self._integral = {side: np.zeros(count) for side in (UP, DOWN)}
        self._best = {side: np.zeros(count) for side in (UP, DOWN)}
        self._unjudged = {UP: 0.0, DOWN: 0.0}
        self.run(start, regime, count)
        sizes = []
        for side in (UP, DOWN):
            gains = self._integral[side] + self._best[side]
            chance = _STANDARD_ERRORS * gains.std() / np.sqrt(count)
            sizes.append(side * max(float(gains.mean() - chance), 0.0))
        unchecked = [
            fault
            for side, fault in ((UP, "too low"), (DOWN, "too high"))
            if self._unjudged[side] > _MOST_UNJUDGED * count
        ]
        return Gap(max(sizes, key=abs), " or ".join(unchecked))

    def _stop(self, walk: Walk, paths: Paths, action: np.ndarray, t: float) -> np.ndarray:
        """Record the gains of this step, and return the paths that end."""
        gains = self._judge.gains(self._walks, walk.equation.regime, t, paths.x)
        ends = np.zeros(len(action), dtype=bool)
        for side, (rate, at_once, stops) in gains.items():
            self._integral[side][paths.index] += paths.discount * walk.ds * np.nan_to_num(rate)
            # A path stops only once, and then at the best time.
            best = self._best[side]
            best[paths.index] = np.maximum(best[paths.index], paths.discount * at_once)
            share = np.where(stops, 1, walk.ds / self._duration)
            self._unjudged[side] += float((np.abs(paths.discount) * share)[np.isnan(rate)].sum())
            ends |= stops
        return ends
