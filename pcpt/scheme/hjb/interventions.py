"""The rows of the moves that take no time: for each node, where it lands and what that earns.

A push is an impulse to the next grid line along its direction. A switch is an impulse to the same
node of another regime. The solver knows all three as impulses.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.coefficient import format_place
from pcpt.problem.domain import name_side
from pcpt.problem.equation import Equation
from pcpt.problem.integer_axes import refuse_fractions
from pcpt.problem.pushes import Ray, refuse_earning_loops
from pcpt.problem.regimes import checked_costs
from pcpt.problem.sides import Kind
from pcpt.scheme.grid.mesh import Mesh, tent_weights
from pcpt.scheme.grid.slopes import slopes_over
from pcpt.scheme.hjb.impulse_choices import discretise_choices
from pcpt.scheme.hjb.rows_kernel import ImpulseRows, best_impulse
from pcpt.scheme.linear.matrix import Weights
from pcpt.scheme.local.arms import Entries, join_entries
from pcpt.scheme.settings import Settings

NO_IMPULSES = ImpulseRows(
    np.empty((0, 0, 0)), np.empty((0, 0, 0), np.int64), np.empty((0,) * 4), np.empty(0, np.int64)
)
_MOST_WORK_FOR_LOOPS = 1e6  # nodes times cells; a chain of pushes grows by a cell in each round
_POINTS_FOR_LOOPS = 64
_NO_SHARE = 1e-11  # of a target's corner: round-off puts a target beside its node
_CLEAR_OF_A_CUT = 1 / 24  # of the cells


class Move(NamedTuple):
    """One move from every node of a regime."""

    reward: np.ndarray
    landed: np.ndarray  # (axis, node)
    regime: int  # in which it lands


class Moves(NamedTuple):
    """The moves that a policy makes. One that leaves the domain has no shares."""

    nodes: np.ndarray
    targets: np.ndarray  # (vertex, move): the corners of the cell in which each lands
    shares: np.ndarray  # their weights


class InterventionTable:
    """The impulses, pushes and switches of all regimes at one time, in that order.

    A target beyond a fixed side gets the exterior. One beyond a side of another kind is forbidden.

    Attributes:
        choices: those of the impulses.
        shortfall: how many times more points on an axis the choices would need to match h.
        pushes, switches: their indices among the moves. There is a switch to each regime.
        varies: whether the rows depend on time.
    """

    def __init__(self, equation: Equation, mesh: Mesh, settings: Settings, t: float) -> None:
        self._equations = equation.layers
        self._mesh = mesh
        self._sign = 1.0 if equation.maximise else -1.0
        self.choices, self.shortfall = discretise_choices(equation, mesh, settings, t)
        self.pushes = range(len(self.choices), len(self.choices) + len(equation.pushes))
        switches = len(equation.layers) if equation.switching else 0
        self.switches = range(self.pushes.stop, self.pushes.stop + switches)
        self.varies = any(part.uses("t") for part in equation.of_interventions)
        shape = (len(equation.layers), self.switches.stop)
        share_targets = not (self.pushes or self.switches) and not (
            equation.impulses and equation.impulses.target.uses("x")
        )
        columns = 1 if share_targets else mesh.size
        self.rows = ImpulseRows(
            np.empty((*shape, mesh.size)),
            np.empty((*shape, columns), np.int64),
            np.empty((*shape, columns, mesh.dimension)),
            mesh.strides,
        )
        self.tabulate(t)
        # Loops of pushes alone, or of switches alone, are found from their functions.
        may_loop = self.pushes and (self.switches or mesh.sides.periodic.any())
        is_cheap = not self.pushes or mesh.size * mesh.cells.max() <= _MOST_WORK_FOR_LOOPS
        if (equation.impulses or may_loop) and is_cheap:
            self._refuse_endless_gain()

    def tabulate(self, t: float) -> None:
        """Write the rows of this time over the old ones."""
        for equation in self._equations:
            for k, move in enumerate(self._moves(equation, t)):
                self._write(equation, k, move, t)

    def targets(self, regime: int, impulse: np.ndarray, t: float) -> np.ndarray:
        """Where these impulses lead, as (axis, node); NaN for none, a push or a switch."""
        mesh, moves = self._mesh, self._equations[regime].impulses
        assert moves is not None
        targets = np.full(mesh.points.shape, np.nan)
        for k in np.unique(impulse[(impulse >= 0) & (impulse < len(self.choices))]).tolist():
            place = {"t": t, "x": mesh.samples, "a": self.choices[k]}
            np.copyto(targets, moves.target.unchecked((mesh.size,), **place), where=impulse == k)
        return targets

    def _moves(self, equation: Equation, t: float) -> Iterator[Move]:
        mesh = self._mesh
        if moves := equation.impulses:
            for a in self.choices:
                place = {"t": t, "x": mesh.samples, "a": a}
                reward = moves.reward((mesh.size,), **place)
                landed = moves.target((mesh.size,), **place)
                if mesh.sides.integers.any():
                    way = (landed - mesh.samples) * np.isfinite(reward)
                    axes = np.flatnonzero(mesh.sides.integers)
                    refuse_fractions(moves.target, mesh.samples, way, axes)
                yield Move(reward, landed, equation.regime)
        if equation.pushes:
            some_points = mesh.samples[:, :: mesh.size // _POINTS_FOR_LOOPS + 1]
            refuse_earning_loops(equation.pushes, t, some_points, self._sign)
        for ray in equation.pushes:
            reward, landed = _push_to_next_line(ray, mesh, t)
            self._guard_reflections(equation, reward, landed, t)
            yield Move(reward, landed, equation.regime)
        if equation.switching:
            costs = checked_costs(equation.switching, t, mesh.samples)[equation.regime]
            for regime, cost in enumerate(costs):
                yield Move(-self._sign * cost, mesh.points, regime)

    def _guard_reflections(
        self, equation: Equation, reward: np.ndarray, landed: np.ndarray, t: float
    ) -> None:
        """A push that earns on its way to a side, which reflects the noise for free, never ends.

        That is an error in the problem. But a cut is no part of it, so near one such a push is
        forbidden, in place.
        """
        mesh = self._mesh
        slopes = {
            (axis, end): v[0] for axis, end, v in slopes_over(equation, np.array([t]), mesh.samples)
        }
        for axis, end in np.argwhere(mesh.sides.folds).tolist():
            way = (landed - mesh.points)[axis]
            refund = slopes.get((axis, end), 0.0) * way
            earns = ((2 * end - 1) * way > 0) & mesh.free
            earns &= self._sign * (reward + refund) > 1e-9 * np.abs(refund)
            index = np.arange(mesh.size) // mesh.strides[axis] % mesh.shape[axis]
            cells_away = mesh.cells[axis] - index if end else index
            if mesh.sides.kinds[axis, end] == Kind.CUT:
                is_near = cells_away <= max(_CLEAR_OF_A_CUT * mesh.cells[axis], 2)
                reward[earns & is_near] = -self._sign * np.inf
            elif len(nodes := np.flatnonzero(earns & (cells_away == 1))):
                x = mesh.points[:, nodes]
                x[axis] = mesh.bounds[axis, end]
                place = {"t": t, "x": x, "a": equation.sample_controls[-1]}
                is_alone = np.count_nonzero((landed - mesh.points)[:, nodes], axis=0) == 1
                if (equation.volatility.unchecked(nodes.shape, **place)[axis] * is_alone).any():
                    raise InputError(
                        f"A push earns on its way to the side {name_side(mesh.bounds, axis, end)}, "
                        "which reflects the state back for less, so the value is infinite. Make "
                        "that side 'fixed', or give it a pcpt.Slope that charges for reflecting."
                    )

    def _write(self, equation: Equation, k: int, move: Move, t: float) -> None:
        mesh = self._mesh
        gain = self._sign * move.reward
        landed = mesh.wrap(move.landed)
        # The cells may differ by many powers of ten, so round-off is judged by the nearest.
        slack = 1e-9 * np.minimum(mesh.lengths[:, None], 1e3 * mesh.h_below)
        is_idle = (np.abs(landed - mesh.points) <= slack).all(axis=0) & mesh.free
        is_idle &= move.regime == equation.regime
        noise = 1e-9 * np.abs(gain[np.isfinite(gain)]).max(initial=0)
        if (is_endless := is_idle & (gain > noise)).any():
            raise self._endless(int(is_endless.argmax()))
        is_below = landed < mesh.bounds[:, :1] - slack
        is_above = landed > mesh.bounds[:, 1:] + slack
        crosses_wall = is_below & mesh.sides.closed[:, :1] | is_above & mesh.sides.closed[:, 1:]
        gain[is_idle | crosses_wall.any(axis=0) | ~mesh.free] = -np.inf
        is_outside = (is_below | is_above).any(axis=0)
        if (leaves := is_outside & (gain > -np.inf)).any():
            beyond = landed[:, leaves]
            gain[leaves] += self._sign * equation.exterior(beyond.shape[1:], t=t, x=beyond)
            self.varies |= equation.exterior.uses("t")
        columns = self.rows.corners.shape[2]
        corners, fractions = mesh.locate(landed[:, :columns])
        corners += move.regime * mesh.size
        self.rows.rewards[equation.regime, k] = self._sign * gain
        self.rows.corners[equation.regime, k] = np.where(is_outside[:columns], -1, corners)
        self.rows.fractions[equation.regime, k] = fractions.T

    def _refuse_endless_gain(self) -> None:
        """Iterate the intervention operator: moves that follow each other must cease to gain."""
        u = np.zeros(len(self._equations) * self._mesh.size)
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
        kinds = {"impulses": len(self.choices), "pushes": self.pushes, "switches": self.switches}
        return InputError(
            f"{' and '.join(name for name, moves in kinds.items() if moves)} gain without end from "
            f"{format_place(x=self._mesh.points[:, node])}: a round trip earns something, or takes "
            f"very many moves. With sense={sense!r}, a move that costs has a {sign} reward."
        )


def _push_to_next_line(ray: Ray, mesh: Mesh, t: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the reward and the target of a push from each node, by the midpoint rule."""
    halfway = mesh.samples
    lo, hi = mesh.bounds.T[:, :, None]
    for _ in range(1 + ray.direction.uses("x")):
        direction = ray.direction((mesh.size,), t=t, x=halfway)
        room = np.where(direction > 0, mesh.h_above, mesh.h_below)
        with np.errstate(divide="ignore"):
            length = np.nan_to_num((room / np.abs(direction)).min(axis=0), posinf=0)
        step = length * direction
        halfway = np.clip(mesh.wrap(mesh.samples + step * mesh.free / 2), lo, hi)
    reward = ray.reward((mesh.size,), t=t, x=halfway)
    return np.where(length > 0, reward, 0) * length, mesh.points + step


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


def with_moves(mesh: Mesh, weights: Weights, moves: Moves, tau: float) -> Weights:
    """Add the rows that make u - tau * (the weights' operator) read u - u(target) on some nodes."""
    nodes, targets, shares = moves
    if not len(nodes):
        return weights
    decay = weights.decay.copy()
    decay[nodes] -= shares.sum(axis=0) / tau
    vertex, move = np.nonzero((shares > _NO_SHARE) & (targets != nodes))
    links = Entries(nodes[move], targets[vertex, move], shares[vertex, move] / tau)
    below, above = weights.below, weights.above
    if mesh.dimension == 1:  # pushes keep a line's matrix tridiagonal
        below, above = below.copy(), above.copy()
        for way, table in ((-1, below), (1, above)):
            is_next = links.columns == links.rows + way
            table[0, links.rows[is_next]] += links.weights[is_next]
            links = Entries(*(part[~is_next] for part in links))
    return Weights(below, above, join_entries(weights.wide, links), decay)
