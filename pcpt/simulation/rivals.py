"""The controls and impulses that are tried against the solution's own."""

from typing import Any

import numpy as np

from pcpt.problem import control_sets
from pcpt.problem.equation import Equation

_MOST_AT_A_TIME = 12
_MOST_PAIRS = 24  # of a game's controls, at a time
_FINE_POINTS = 33  # on each axis, where the solution has no lattice of its own
_LARGEST_LATTICE = 20_000


class Choices:
    """One player's set as a list, of which a few are tried at a time.

    Attributes:
        is_exhaustive: whether each draw holds all that the solver could choose from.
    """

    def __init__(self, given: Any, points: int | None, most: int = _MOST_AT_A_TIME) -> None:
        """`points` is the solver's J. Its lattice is used, so that a coarse one is no fault."""
        used = points or _FINE_POINTS
        while used > 2 and control_sets.count(given, used) > _LARGEST_LATTICE:
            used = (used + 1) // 2
        self._all = control_sets.discretise(given, used)
        self.count = min(len(self._all), most)
        is_complete = used == points or not control_sets.is_continuous(given)
        self.is_exhaustive = is_complete and len(self._all) <= most

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """Return both ends of the list, where bang-bang controls lie, and others at random."""
        if len(self._all) == self.count:
            return self._all
        inner = 1 + random.choice(len(self._all) - 2, self.count - 2, replace=False)
        return self._all[np.r_[0, -1, inner]]


class Rivals:
    """The choices of both players. Without a game, the opponent has one reply, which is empty."""

    def __init__(self, equation: Equation, points: int | None) -> None:
        controls = equation.controls
        self._replies = Choices(controls.opponent, points) if equation.is_game else None
        most = _MOST_PAIRS // self._replies.count if self._replies else _MOST_AT_A_TIME
        self._first = Choices(controls.own if equation.is_game else controls, points, most)
        self.impulses = Choices(equation.impulses.choices, points) if equation.impulses else None
        self.has_all_replies = self._replies is None or self._replies.is_exhaustive
        self.has_all_controls = self.has_all_replies and self._first.is_exhaustive

    def candidates(self, policy: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Return controls (first player's, reply, node, ...). Entry [0, 0] is the policy.

        A first player's rival can only be judged by the best reply, so it is left out unless all
        replies are at hand.
        """
        first = self._first.draw(random)
        if self._replies is None:
            rivals = first.reshape(len(first), 1, -1).repeat(len(policy), axis=1)
            table = np.concatenate([policy.reshape(1, len(policy), -1), rivals])
            return table.reshape(len(table), 1, *policy.shape)
        width = first[0].size
        first = first.reshape(len(first), width)[: len(first) if self.has_all_replies else 0]
        replies = self._replies.draw(random).reshape(self._replies.count, -1)
        table = np.tile(policy, (1 + len(first), 1 + len(replies), 1, 1))
        table[1:, :, :, :width] = first[:, None, None]
        table[:, 1:, :, width:] = replies[:, None]
        return table
