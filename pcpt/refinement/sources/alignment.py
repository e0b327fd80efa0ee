"""Errors that depend on where in a cell something lies, and so do not fall evenly."""

from dataclasses import replace

import numpy as np

from pcpt.refinement.ladder import FEWEST_LEVELS, Ladder
from pcpt.refinement.sources.source import ErrorSource


class FreeBoundary(ErrorSource):
    """No grid knows where in its cell a free boundary lies."""

    name = "the free boundary"

    def estimate(self, ladder: Ladder) -> np.ndarray:
        finest = ladder.finest
        beside_it = np.array(list(map(finest.readings.edge_error, self.points)))
        from_afar = np.array(list(map(finest.readings.erratic_error, self.points)))
        # The solver's bound takes the worst place in the cell. A curved boundary takes them all.
        return beside_it + from_afar / len(ladder.top.refined_axes or [0])


class LooseSteps(ErrorSource):
    """A step of a function that moves, curves or has no node is displaced by up to a cell.

    On a grid that is shifted by half a cell, it is displaced by so much more or less. Half a cell
    of the level below is a whole one of the finest, so the change there measures the error.
    """

    name = "a step that no nodes can follow"

    def estimate(self, ladder: Ladder) -> np.ndarray | float:
        if not (ladder.has_loose_steps or self._has_unexplained_first_order(ladder)):
            return 0.0
        if len(ladder.levels) < FEWEST_LEVELS:
            return np.inf
        level = ladder.levels[-2]
        others = tuple(set(level.recipe.refined_axes) - set(level.recipe.staggered))
        shifted = self.runs.get(replace(level.recipe, staggered=others), "alignment")
        return np.abs(shifted.values - level.values)

    def _has_unexplained_first_order(self, ladder: Ladder) -> bool:
        """A step that the probe has missed can show a clean first order, with a wrong limit."""
        expected = ladder.expected
        if expected.has_first_order or expected.is_viscous:
            return False
        if not any(min(limit.orders, default=2) < 1.25 for limit in ladder.of_values):
            return False
        return bool(ladder.has_noise.all())  # without noise, upwinding explains it
