"""The impulses on a grid: for each choice and node, where the state lands and what that earns."""

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem import control_sets
from pcpt.problem.coefficient import format_place
from pcpt.problem.equation import Equation
from pcpt.scheme.choices.choice_kernel import best_impulse
from pcpt.scheme.cost import most_impulses
from pcpt.scheme.grid.mesh import Mesh, tent_weights

_PIECES = 16


class Interventions:
    """A target beyond a fixed side gets the exterior. One beyond a reflecting side is forbidden.

    Attributes:
        shortfall: how many times more points on an axis the choices would need to match h.
    """

    def __init__(self, equation: Equation, mesh: Mesh, J: int, t: float) -> None:
        assert equation.impulses is not None
        self._equation, self._moves, self._mesh = equation, equation.impulses, mesh
        self._sign = 1.0 if equation.maximise else -1.0
        self.choices, self.shortfall = self._discretise(J, t)
        self._leaves = False
        self._tabulate(t)
        self._refuse_endless_gain()

    @property
    def tables(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._gains, self._corners, self._fractions

    def move_to(self, t: float) -> None:
        if self._moves.uses("t") or (self._leaves and self._equation.exterior.uses("t")):
            self._tabulate(t)

    def best(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the best impulse brings at each node, and its index. Infinitely bad if none."""
        offer, aim = np.empty(len(u)), np.empty(len(u), np.int64)
        tables = self._corners, self._fractions, self._mesh.strides, self._gains
        best_impulse(*tables, self._sign * u, offer, aim)
        return self._sign * offer, aim

    def links(self, aim: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """These impulses bring a constant, plus weights (vertex, node) times u at some nodes."""
        nodes = np.arange(len(aim))
        column = nodes % self._corners.shape[1]
        corners, fractions = self._corners[aim, column], self._fractions[aim, column].T
        columns, weights = tent_weights(np.maximum(corners, 0), fractions, self._mesh.strides)
        return self._sign * self._gains[aim, nodes], weights * (corners >= 0), columns

    def targets(self, aim: np.ndarray, t: float) -> np.ndarray:
        """(axis, node); NaN where `aim` is negative."""
        found, mesh = np.full(self._mesh.points.shape, np.nan), self._mesh
        for k in np.unique(aim[aim >= 0]).tolist():
            place = {"t": t, "x": mesh.samples, "a": self.choices[k]}
            np.copyto(found, self._moves.target.unchecked((mesh.size,), **place), where=aim == k)
        return found

    def _discretise(self, J: int, t: float) -> tuple[np.ndarray, float]:
        """On each axis J points, or enough for the targets to lie a cell apart."""
        given, mesh = self._moves.choices, self._mesh
        if not control_sets.is_continuous(given):
            return control_sets.discretise(given, J), 1.0
        is_box = isinstance(given, control_sets.Box)
        sides, wanted = given.sides if is_box else [given], []
        x, h = self._equation.sample_points(13), [[np.median(np.diff(a))] for a in mesh.axes]
        for index, side in enumerate(sides):
            line = np.tile([(own.lo + own.hi) / 2 for own in sides], (_PIECES + 1, 1))
            line[:, index] = np.linspace(side.lo, side.hi, _PIECES + 1)
            ends = [
                self._moves.target.unchecked((13,), t=t, x=x, a=a if is_box else a[0]) for a in line
            ]
            cells = _PIECES * np.nan_to_num(np.abs(np.diff(ends, axis=0)) / h, posinf=0).max()
            wanted.append(np.ceil(min(cells, 4 * mesh.cells.max()) * (1 - 1e-7)) + 1)
        most = most_impulses(mesh.size) ** (1 / len(sides))
        counts = [max(J, int(min(own, most))) for own in wanted]
        axes = [control_sets.discretise(s, n) for s, n in zip(sides, counts, strict=True)]
        table = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(sides))
        return table if is_box else table[:, 0], float(np.divide(wanted, counts).max())

    def _tabulate(self, t: float) -> None:
        mesh, (_, target, reward), nodes = self._mesh, self._moves, np.arange(self._mesh.size)
        x = mesh.samples if target.uses("x") else mesh.samples[:, :1]
        self._gains = np.empty((len(self.choices), mesh.size))
        self._corners = np.empty((len(self.choices), x.shape[1]), np.int64)
        self._fractions = np.empty((*self._corners.shape, mesh.dimension))
        lo, hi = mesh.bounds.T[:, :, None]
        slack = 1e-9 * (hi - lo)
        for k, a in enumerate(self.choices):
            gain = self._sign * reward((mesh.size,), t=t, x=mesh.samples, a=a)
            landed = target((mesh.size,), t=t, x=mesh.samples, a=a)
            is_idle = (np.abs(landed - mesh.points) <= slack).all(axis=0) & mesh.free
            if (
                endless := is_idle & (gain > 1e-9 * np.abs(gain[np.isfinite(gain)]).max(initial=0))
            ).any():
                raise self._endless(nodes[endless][0])
            below, above = landed < lo - slack, landed > hi + slack
            is_barred = (below & mesh.reflecting[:, :1] | above & mesh.reflecting[:, 1:]).any(
                axis=0
            )
            gain[is_idle | is_barred | ~mesh.free] = -np.inf
            is_outside = (below | above).any(axis=0)
            if (leaves := is_outside & (gain > -np.inf)).any():
                beyond, self._leaves = landed[:, leaves], True
                gain[leaves] += self._sign * self._equation.exterior(
                    beyond.shape[1:], t=t, x=beyond
                )
            corners, fractions = mesh.locate(landed[:, : x.shape[1]])
            self._corners[k] = np.where(is_outside[: x.shape[1]], -1, corners)
            self._gains[k], self._fractions[k] = gain, fractions.T

    def _refuse_endless_gain(self) -> None:
        """Impulses that follow each other at once must run out of gains."""
        u, rises = np.zeros(self._mesh.size), []
        for _ in range(2 * self._mesh.cells.max() + 10):
            rise = np.maximum(self._sign * (self.best(u)[0] - u), 0)
            u += self._sign * rise
            if rise.max() <= 1e-9 * np.abs(u).max():
                return
            rises.append(rise.max())
        if max(rises[-4:]) > 0.5 * max(rises[len(rises) // 2 :]):
            raise self._endless(int(rise.argmax()))

    def _endless(self, node: int) -> InputError:
        sense, sign = ("max", "negative") if self._sign > 0 else ("min", "positive")
        return InputError(
            f"impulses gain without end from {format_place(x=self._mesh.points[:, node])}: a round "
            f"trip earns something, or takes very many moves. With sense={sense!r}, a move that "
            f"costs has a {sign} reward."
        )
