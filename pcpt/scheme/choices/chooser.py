"""The best control at each node: among the admissible ones, and against the opponent's reply."""

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.coefficient import Coefficient, format_place
from pcpt.scheme.choices.choice_kernel import choose, choose_in_turn
from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.grid.mesh import Mesh


class Chooser:
    """`sign` is 1 to maximise. In a game, each control is followed by its `replies`.

    Attributes:
        allowed: (control, node), or None if all controls are.
    """

    def __init__(self, sign: float, replies: int = 1) -> None:
        self.sign, self.replies = sign, replies
        self.allowed: np.ndarray | None = None

    def restrict(self, admissible: Coefficient, mesh: Mesh, controls: np.ndarray, t: float) -> None:
        table = np.array([admissible((mesh.size,), t=t, x=mesh.points, a=a) for a in controls])
        if (is_odd := (table != 0) & (table != 1)).any():
            raise InputError(
                f"admissible gives {table[is_odd][0]:g}. It must give true or false: write a "
                "comparison, such as (x > 0) | (a <= income)."
            )
        self.allowed = (table != 0) | ~mesh.free
        if not (has_any := self.allowed.any(axis=0)).all():
            when = t if admissible.uses("t") else None
            raise InputError(
                f"admissible allows none of the {len(controls)} controls at "
                f"{format_place(x=mesh.points[:, has_any.argmin()], t=when)}"
                f"{admissible.in_regime}. Every node needs one: widen the control set, or raise J."
            )

    def best(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of a table (control, node): each node's control, and its entry."""
        choice, best = np.empty(table.shape[1], np.int64), np.empty(table.shape[1])
        if self.allowed is None and self.replies == 1:
            choose(packed(table), self.sign, choice, best)
        else:
            allowed = np.ones((1, len(best)), bool) if self.allowed is None else self.allowed
            choose_in_turn(packed(table), allowed, self.replies, self.sign, choice, best)
        return choice, best

    def reply(self, table: np.ndarray, choice: np.ndarray) -> np.ndarray:
        """The pairs that keep the first player's part of `choice`, with the best reply to it."""
        nodes = np.arange(len(choice))
        pairs = choice - choice % self.replies + np.arange(self.replies)[:, None]
        entries = self.sign * table[pairs, nodes]
        if self.allowed is not None:
            entries[~self.allowed[pairs, nodes]] = np.inf
        return pairs[entries.argmin(axis=0), nodes]
