"""Errors that depend on where in a cell something lies, and so do not fall evenly."""

from dataclasses import replace

import numpy as np

from pcpt.problem.expectation import backward_equation
from pcpt.problem.sides import Kind
from pcpt.refinement.grid.mass import occupation_of
from pcpt.refinement.ladder import FEWEST_LEVELS, Ladder
from pcpt.refinement.runs import Runs
from pcpt.refinement.sources.source import ErrorSource


class FreeBoundary(ErrorSource):
    """No grid knows where in its cell a free boundary lies."""

    name = "the free boundary"

    def estimate(self, ladder: Ladder) -> np.ndarray | float:
        if self.runs.goal.mean is not None:
            return _by_shifting(self.runs, ladder, 2) if ladder.has_thresholds else 0.0
        finest = ladder.finest
        beside_it = np.array(list(map(finest.readings.edge_error, self.points)))
        from_afar = np.array(list(map(finest.readings.erratic_error, self.points)))
        # The solver's bound takes the worst place in the cell. A curved boundary takes them all.
        return beside_it + from_afar / len(ladder.top.refined_axes or [0])


class LooseSteps(ErrorSource):
    """A step of a function that moves, curves or has no node is displaced by up to a cell."""

    name = "a step that no nodes can follow"

    def estimate(self, ladder: Ladder) -> np.ndarray | float:
        if not (ladder.has_loose_steps or self._has_unexplained_first_order(ladder)):
            return 0.0
        return _by_shifting(self.runs, ladder, 1)

    def _has_unexplained_first_order(self, ladder: Ladder) -> bool:
        """A step that the probe has missed can show a clean first order, with a wrong limit."""
        expected = ladder.expected
        if expected.has_first_order or expected.is_viscous:
            return False
        if not any(min(limit.orders, default=2) < 1.25 for limit in ladder.of_values):
            return False
        return bool(ladder.has_noise.all())  # without noise, upwinding explains it


class Atoms(ErrorSource):
    """A node on a constrained side holds the law's atom there, and the mass of half a cell too.

    That matters if a mean's function has a step on the side. The density beside an atom is like
    the inverse root of the distance, so this error falls only with the root of the cell.
    """

    name = "the mass beside an atom"

    def estimate(self, ladder: Ladder) -> np.ndarray | float:
        function, top = self.runs.goal.mean, ladder.top
        error = 0.0
        sides = np.argwhere(self.equation.sides.kinds == Kind.CONSTRAINED).tolist()
        for axis, end in sides if function else []:
            if axis in top.refined_axes and self._has_a_step(ladder, axis, end):
                occupation = occupation_of(self.runs, top)
                values = occupation.values_of(self.equation, function)
                side, beside = (-1, -2) if end else (0, 1)
                steps = values.take(side, axis + 1) - values.take(beside, axis + 1)
                misplaced = (np.abs(steps) * occupation.masses.take(beside, axis + 1)).sum()
                error += misplaced * 2 ** (
                    (occupation.run.recipe.depths[axis] - top.depths[axis]) / 2
                )
        return error

    def _has_a_step(self, ladder: Ladder, axis: int, end: int) -> bool:
        nodes = ladder.top.outline[axis]
        place, inner = (nodes[-1], nodes[-2]) if end else nodes[:2]
        x = np.repeat(self.points[:1].T, 3, axis=1)
        x[axis] = place, place + 1e-3 * (inner - place), inner
        layers = backward_equation(self.equation, self.runs.goal.mean).layers
        side, near, far = np.transpose([one.payoff.unchecked((3,), t=0.0, x=x) for one in layers])
        return bool((np.abs(near - side) > np.abs(far - side) / 2).any())


def _by_shifting(runs: Runs, ladder: Ladder, levels: int) -> np.ndarray | float:
    """Return the change on shifting the grid by half a cell, judged on some levels below the top.

    That displaces a step or a threshold by so much more or less. Half a cell of the level below is
    a whole one of the finest. Two thresholds may cancel on one level, but seldom on the next too.
    """
    if len(ladder.levels) < FEWEST_LEVELS:
        return np.inf
    changes = []
    for below, level in enumerate(ladder.levels[-2 : -2 - levels : -1]):
        others = tuple(set(level.recipe.refined_axes) - set(level.recipe.staggered))
        shifted = runs.get(replace(level.recipe, staggered=others), "alignment")
        changes.append(np.abs(shifted.values - level.values) / 2**below)
    return np.max(changes, axis=0)
