"""Several regimes as one problem, whose nodes are those of each regime in turn."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.scheme.linear.matrix import Weights
from pcpt.scheme.local.arms import Entries
from pcpt.scheme.policy.hamiltonian import Far, Hamiltonian, Rates, picked


class Copies(NamedTuple):
    """What a matrix needs of a mesh."""

    dimension: int
    size: int
    cells: np.ndarray
    strides: np.ndarray
    free: np.ndarray
    below: np.ndarray
    above: np.ndarray


class CoupledRegimes:
    """Serves as a `Hamiltonian` does. Each of `switching` gives (control or 1, regime, node)."""

    def __init__(self, parts: list[Hamiltonian], switching: list[Callable[[], np.ndarray]]) -> None:
        self._parts, self._switching, first = parts, switching, parts[0]
        if len({part.operators[0].driver.shape for part in parts}) > 1:
            raise InputError(
                "volatility has more columns in one regime than in another, so z is ambiguous. "
                "Give it one shape, with zeros where needed."
            )
        mesh, count = first.mesh, len(parts)
        self._spans = [slice(i * mesh.size, (i + 1) * mesh.size) for i in range(count)]
        below, above = (
            np.hstack([own + s.start for s in self._spans]) for own in (mesh.below, mesh.above)
        )
        self.mesh = Copies(
            mesh.dimension,
            count * mesh.size,
            mesh.cells,
            mesh.strides,
            np.tile(mesh.free, count),
            below,
            above,
        )
        self.operators, self.chooser = first.operators, first.chooser
        self.called = [j for part in parts for j in part.called]
        self.revisions: list[object] = []
        self._rates: list[np.ndarray] = []

    def move_to(self, row: int) -> None:
        for part in self._parts:
            part.move_to(row)
        rates, revisions = [own() for own in self._switching], [p.revisions for p in self._parts]
        is_same = len(rates) == len(self._rates) and all(map(np.array_equal, rates, self._rates))
        if not is_same or revisions != self.revisions[1:]:
            self._rates, self.revisions = rates, [object(), *revisions]
            pairs = zip(self._parts, rates, strict=True)
            self.weight = np.hstack([part.weight + own.sum(axis=1) for part, own in pairs])

    def at(self, u: np.ndarray) -> Rates:
        values = u.reshape(len(self._parts), -1)
        found = [
            part.at(own, np.einsum("jkn,kn->jn", rates, values - own), bool(self.called))
            for part, own, rates in zip(self._parts, values, self._rates, strict=True)
        ]
        return Rates(*(np.concatenate(part, axis=-1) for part in zip(*found, strict=True)))

    def reply(self, rates: Rates, choice: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [p.chooser.reply(rates.each[:, s], choice[s]) for p, s in self._each()]
        )

    def driver_of(self, choice: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        drivers = [(part.driver_of(choice[span]), span) for part, span in self._each()]
        return lambda moved: np.concatenate([own(moved[:, span].copy()) for own, span in drivers])

    def rows_of(self, choice: np.ndarray, active: np.ndarray, slopes: np.ndarray | None) -> Weights:
        each, entries = [], []
        for (part, span), table in zip(self._each(), self._rates, strict=True):
            rows = part.rows_of(choice[span], active[span], _own(slopes, part, span))
            rates = picked(table, choice[span]) * active[span]
            others, nodes = np.nonzero(rates)
            entries.append(
                (nodes + span.start, nodes + others * part.mesh.size, rates[others, nodes])
            )
            if (wide := rows.wide) is not None:
                entries.append((wide.rows + span.start, wide.columns + span.start, wide.weights))
            each.append((rows.below, rows.above, rows.decay))
        below, above, decay = (np.concatenate(part, axis=-1) for part in zip(*each, strict=True))
        return Weights(
            below, above, Entries(*map(np.concatenate, zip(*entries, strict=True))), decay
        )

    def jumps_of(
        self, choice: np.ndarray, active: np.ndarray, slopes: np.ndarray | None
    ) -> list[Far]:
        return [
            far._replace(span=span)
            for part, span in self._each()
            for far in part.jumps_of(choice[span], active[span], _own(slopes, part, span))
        ]

    def call_drivers(self, u: np.ndarray) -> None:
        for part, span in self._each():
            part.call_drivers(u[span])

    def place(self, node: int, j: int, t: float) -> str:
        regime, node = divmod(node, self._parts[0].mesh.size)
        return self._parts[regime].place(node, j, t)

    def _each(self) -> list[tuple[Hamiltonian, slice]]:
        return list(zip(self._parts, self._spans, strict=True))


def _own(slopes: np.ndarray | None, part: Hamiltonian, span: slice) -> np.ndarray | None:
    return slopes[:, span] if slopes is not None and part.called else None
