"""The rows of the impulses: for each choice and node, where the state lands and what that earns."""

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem import control_sets
from pcpt.problem.coefficient import format_place
from pcpt.problem.control_sets import Box, Interval
from pcpt.problem.equation import Equation
from pcpt.scheme.cost import most_impulses
from pcpt.scheme.grid.mesh import Mesh, tent_weights
from pcpt.scheme.hjb.rows_kernel import ImpulseRows, best_impulse
from pcpt.scheme.settings import Settings

NO_IMPULSES = ImpulseRows(
    np.empty((0, 0, 0)), np.empty((0, 0, 0), np.int64), np.empty((0,) * 4), np.empty(0, np.int64)
)
_PIECES = 32  # of an axis of the choices, on which the speed of the target is measured
_POINTS = 13


class ImpulseTable:
    """The impulses of all regimes at one time.

    A target beyond a fixed side gets the exterior. One beyond a reflecting side is forbidden.

    Attributes:
        shortfall: how many times more points on an axis the choices would need to match h.
        varies: whether the rows depend on time.
    """

    def __init__(self, equation: Equation, mesh: Mesh, settings: Settings, t: float) -> None:
        self._equations = equation.layers
        self._moves = [layer.impulses for layer in equation.layers if layer.impulses]
        self._mesh = mesh
        self._sign = 1.0 if equation.maximise else -1.0
        self.choices, self.shortfall = self._discretise(settings.J, settings.impulse_points, t)
        self.varies = self._moves[0].uses("t")
        shape = (len(self._moves), len(self.choices))
        columns = mesh.size if self._moves[0].target.uses("x") else 1
        self.rows = ImpulseRows(
            np.empty((*shape, mesh.size)),
            np.empty((*shape, columns), np.int64),
            np.empty((*shape, columns, mesh.dimension)),
            mesh.strides,
        )
        self.tabulate(t)
        self._refuse_endless_gain()

    def tabulate(self, t: float) -> None:
        """Write the rows of this time over the old ones."""
        for regime, k in np.ndindex(self.rows.rewards.shape[:2]):
            self._tabulate_choice(regime, k, t)

    def targets(self, regime: int, impulse: np.ndarray, t: float) -> np.ndarray:
        """Where these impulses lead, as (axis, node); NaN where `impulse` is negative."""
        mesh = self._mesh
        targets = np.full(mesh.points.shape, np.nan)
        for k in np.unique(impulse[impulse >= 0]).tolist():
            place = {"t": t, "x": mesh.samples, "a": self.choices[k]}
            landed = self._moves[regime].target.unchecked((mesh.size,), **place)
            np.copyto(targets, landed, where=impulse == k)
        return targets

    def _discretise(self, J: int, least: int, t: float) -> tuple[np.ndarray, float]:
        """Take J points on each axis of the choices, or enough for targets a cell apart.

        An axis that moves the target by few cells matters by its reward, and gets `least` points.
        """
        given = self._moves[0].choices
        if not control_sets.is_continuous(given):
            return control_sets.discretise(given, J), 1.0
        is_box = isinstance(given, Box)
        sides = given.sides if is_box else [given]
        sweeps = [self._cells_swept(given, axis, t) for axis in range(len(sides))]
        wanted = []
        for side, swept in zip(sides, sweeps, strict=True):
            count = np.ceil(min(swept.sum(), 4 * self._mesh.cells.max()) * (1 - 1e-7)) + 1
            wanted.append(least if count < least / 2 and side.hi > side.lo else count)
        most = most_impulses(self._mesh.size) ** (1 / len(sides))
        counts = [max(J, int(min(count, most))) for count in wanted]
        axes = map(_equidistributed, sides, counts, sweeps)
        table = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(sides))
        return table if is_box else table[:, 0], float(np.divide(wanted, counts).max())

    def _cells_swept(self, choices: Box | Interval, axis: int, t: float) -> np.ndarray:
        """The most cells that the target crosses, on each piece of one axis of the choices."""
        mesh = self._mesh
        sides = choices.sides if isinstance(choices, Box) else [choices]
        line = np.tile([(side.lo + side.hi) / 2 for side in sides], (_PIECES + 1, 1))
        line[:, axis] = np.linspace(sides[axis].lo, sides[axis].hi, _PIECES + 1)
        x = self._equations[0].sample_points(_POINTS)
        swept = np.zeros(_PIECES)
        for moves in self._moves:
            along = line if isinstance(choices, Box) else line[:, 0]
            targets = np.array([moves.target.unchecked((_POINTS,), t=t, x=x, a=a) for a in along])
            for nodes, places in zip(mesh.axes, targets.swapaxes(0, 1), strict=True):
                cells = np.abs(np.diff(_in_cells(nodes, places), axis=0))
                swept = np.maximum(swept, np.nan_to_num(cells, posinf=0).max(axis=1))
        if mesh.uniform:
            return np.full(_PIECES, swept.max())
        return np.maximum(swept, swept.mean() / 4)

    def _tabulate_choice(self, regime: int, k: int, t: float) -> None:
        mesh = self._mesh
        place = {"t": t, "x": mesh.samples, "a": self.choices[k]}
        gain = self._sign * self._moves[regime].reward((mesh.size,), **place)
        landed = self._moves[regime].target((mesh.size,), **place)
        slack = 1e-9 * mesh.lengths[:, None]
        is_idle = (np.abs(landed - mesh.points) <= slack).all(axis=0) & mesh.free
        noise = 1e-9 * np.abs(gain[np.isfinite(gain)]).max(initial=0)
        if (is_endless := is_idle & (gain > noise)).any():
            raise self._endless(int(is_endless.argmax()))
        is_below = landed < mesh.bounds[:, :1] - slack
        is_above = landed > mesh.bounds[:, 1:] + slack
        crosses_wall = is_below & mesh.reflecting[:, :1] | is_above & mesh.reflecting[:, 1:]
        gain[is_idle | crosses_wall.any(axis=0) | ~mesh.free] = -np.inf
        is_outside = (is_below | is_above).any(axis=0)
        if (leaves := is_outside & (gain > -np.inf)).any():
            exterior = self._equations[regime].exterior
            beyond = landed[:, leaves]
            gain[leaves] += self._sign * exterior(beyond.shape[1:], t=t, x=beyond)
            self.varies |= exterior.uses("t")
        columns = self.rows.corners.shape[2]
        corners, fractions = mesh.locate(landed[:, :columns])
        corners += regime * mesh.size
        self.rows.rewards[regime, k] = self._sign * gain
        self.rows.corners[regime, k] = np.where(is_outside[:columns], -1, corners)
        self.rows.fractions[regime, k] = fractions.T

    def _refuse_endless_gain(self) -> None:
        """Iterate the intervention operator: impulses that follow each other must cease to gain."""
        u = np.zeros(len(self._moves) * self._mesh.size)
        rises = []
        for _ in range(2 * self._mesh.cells.max() + 10):
            rise = np.maximum(self._sign * (intervene(self.rows, self._sign, u)[0] - u), 0)
            u += self._sign * rise
            if rise.max() <= 1e-9 * np.abs(u).max():
                return
            rises.append(rise.max())
        if max(rises[-4:]) > 0.5 * max(rises[len(rises) // 2 :]):
            raise self._endless(int(rise.argmax()) % self._mesh.size)

    def _endless(self, node: int) -> InputError:
        sense, sign = ("max", "negative") if self._sign > 0 else ("min", "positive")
        return InputError(
            f"impulses gain without end from {format_place(x=self._mesh.points[:, node])}: a round "
            f"trip earns something, or takes very many moves. With sense={sense!r}, a move that "
            f"costs has a {sign} reward."
        )


def _in_cells(nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the places as fractional indices of the nodes, which go on evenly beyond the ends."""
    inside = np.clip(places, nodes[0], nodes[-1])
    sizes = np.where(places < inside, nodes[1] - nodes[0], nodes[-1] - nodes[-2])
    return np.interp(inside, nodes, np.arange(len(nodes))) + (places - inside) / sizes


def _equidistributed(side: Interval, count: int, swept: np.ndarray) -> np.ndarray:
    """Return points of an axis of the choices, between which the target crosses equal cells."""
    if not np.ptp(swept):
        return control_sets.discretise(side, count)
    total = np.r_[0, np.cumsum(swept)]
    shares = np.linspace(0, total[-1], count)
    return np.interp(shares, total, np.linspace(side.lo, side.hi, len(total)))


def intervene(rows: ImpulseRows, sign: float, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The intervention operator M u, which is infinitely bad without impulses, and its index."""
    offer = np.empty(len(u))
    impulse = np.empty(len(u), np.int64)
    best_impulse(rows, sign, u, offer, impulse)
    return offer, impulse


def pick_impulses(
    rows: ImpulseRows, nodes: np.ndarray, impulse: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rewards of some nodes' impulses, and their targets and weights (vertex, node)."""
    regime, node = np.divmod(nodes, rows.rewards.shape[2])
    place = regime, impulse, node % rows.corners.shape[2]
    corners = rows.corners[place]
    targets, weights = tent_weights(np.maximum(corners, 0), rows.fractions[place].T, rows.strides)
    return rows.rewards[regime, impulse, node], targets, weights * (corners >= 0)
