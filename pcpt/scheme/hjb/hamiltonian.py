"""The rows of mass 1: the Hamiltonians of all controls, and the linearisation of a policy."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.scheme.compiled.arrays import at_row, joined, packed, stacked
from pcpt.scheme.driver.arguments_kernel import K, Y
from pcpt.scheme.hjb.operator import Operator, distinct_sums
from pcpt.scheme.hjb.rows_kernel import ControlRows, Links, apply_rows, choose, pick, pick_links
from pcpt.scheme.jumps.jump_sum import JumpSum
from pcpt.scheme.linear.matrix import Weights
from pcpt.scheme.local.arms import Entries
from pcpt.scheme.workers import Workers

_NODES_FOR_THREADS = 4000  # on fewer, handing the work over takes longer than doing it


class Evaluation(NamedTuple):
    """The Hamiltonians at some u. They are 0 on fixed nodes."""

    values: np.ndarray  # (control, node)
    choice: np.ndarray  # each node's best control
    best: np.ndarray
    arguments: np.ndarray  # (control, variable, node), of the nonlinear drivers
    drivers: np.ndarray  # (control, node): their values


class JumpTerm(NamedTuple):
    """A jump sum of one regime, which the weights lack, with its factor at each of the nodes."""

    sum: JumpSum
    factor: np.ndarray
    nodes: slice


class Hamiltonian:
    """The Hamiltonians of operators (regime, control) that share a grid, during a block of steps.

    An affine driver is part of the rows. Of a nonlinear one they hold `held_slopes`, and the rest
    is evaluated. `switching` has each regime's rates to the others, or is empty.
    """

    def __init__(
        self,
        operators: list[list[Operator]],
        switching: list[np.ndarray],
        allowed: np.ndarray,
        replies: int,
        sign: float,
        workers: Workers,
    ) -> None:
        self.operators = operators
        self.mesh = mesh = operators[0][0].mesh
        self.is_nonlinear = any(op.driver.affine is None for row in operators for op in row)
        self.free = np.tile(mesh.free, len(operators))
        self._diagonal: dict[int, np.ndarray] = {}  # of the last row asked for
        self._workers = workers if mesh.size >= _NODES_FOR_THREADS else Workers(1)
        if len({row[0].driver.shape for row in operators}) > 1:
            raise InputError(
                "volatility has more columns in one regime than in another, so z is ambiguous. "
                "Give it one shape, with zeros where needed."
            )
        self.held_slopes = [[op.held_slopes() for op in row] for row in operators]
        weights = [
            self._workers.map(lambda pair: pair[0].weights(pair[1]), zip(row, slopes, strict=True))
            for row, slopes in zip(operators, self.held_slopes, strict=True)
        ]
        shape = (-1, *mesh.points.shape)
        self.rows = ControlRows(
            joined([stacked([part.below.reshape(shape) for part in row]) for row in weights]),
            joined([stacked([part.above.reshape(shape) for part in row]) for row in weights]),
            joined([stacked([np.atleast_2d(part.decay) for part in row]) for row in weights]),
            self._sources(),
            allowed,
            _stack_links(weights, switching, mesh.size),
            mesh.strides,
            np.flatnonzero(~self.free),
            replies,
            sign,
        )

    def renew_data(self, allowed: np.ndarray) -> None:
        """Move on to another block, in which the weights are the same."""
        self.rows = self.rows._replace(source=self._sources(), allowed=allowed)

    def evaluate(self, u: np.ndarray, row: int) -> Evaluation:
        """Apply every control's operator to u, and find the best."""
        rows = self.rows
        controls = len(rows.decay)
        values = np.empty((controls, len(u)))
        count = controls if self.is_nonlinear else 0
        arguments = np.zeros((count, len(self.held_slopes[0][0]), len(u)))
        drivers = np.zeros((count, len(u)))
        sums = list(self._jump_sums.items())
        applied = self._workers.map(lambda pair: pair[0].apply(u[pair[1]]), sums)
        landed = dict(zip(self._jump_sums, applied, strict=True))

        def evaluate_share(thread: int) -> None:
            threads = self._workers.threads
            share = range(controls * thread // threads, controls * (thread + 1) // threads)
            apply_rows(rows, row, share.start, share.stop, u, values)
            for regime, j, operator, nodes in self._each(share):
                if operator.jump_sum:
                    values[j, nodes] += landed[operator.jump_sum]
                if operator.driver.affine is None:
                    weighted = landed[operator.weighted_sum] if operator.weighted_sum else None
                    arguments[j, :, nodes] = at_u = operator.arguments(u[nodes], row, weighted)
                    drivers[j, nodes] = operator.driver.attempt(row, at_u)
                    with np.errstate(all="ignore"):  # the iteration notices what is not finite
                        values[j, nodes] += drivers[j, nodes]
                        if (held := self.held_slopes[regime][j]).any():
                            values[j, nodes] -= (held * at_u).sum(axis=0)

        self._workers.map(evaluate_share, range(self._workers.threads))
        values[:, rows.fixed] = 0
        choice, best = best_control(values, rows.replies, rows.sign, at_row(rows.allowed, row))
        return Evaluation(values, choice, best, arguments, drivers)

    def best_reply(self, values: np.ndarray, choice: np.ndarray, row: int) -> np.ndarray:
        """Keep the first player's part of `choice`, and find the opponent's best reply to it."""
        replies = self.rows.replies
        is_kept = np.arange(len(values))[:, None] // replies == choice // replies
        return best_control(values, 1, -self.rows.sign, is_kept & at_row(self.rows.allowed, row))[0]

    def driver_under(self, choice: np.ndarray, row: int) -> Callable[[np.ndarray], np.ndarray]:
        """The nonlinear driver of each node's control, as a function of the arguments."""
        users: dict[tuple[object, int], np.ndarray] = {}
        parts = []
        for _, j, operator, nodes in self._each(np.unique(choice).tolist()):
            if operator.driver.affine is None:
                if (key := (operator.driver, nodes.start)) not in users:
                    users[key] = np.zeros(self.mesh.size, dtype=bool)
                    parts.append((operator.driver, nodes, users[key]))
                users[key] |= choice[nodes] == j

        def evaluate(arguments: np.ndarray) -> np.ndarray:
            values = np.zeros(len(choice))
            for driver, nodes, is_used in parts:
                np.copyto(
                    values[nodes], driver.attempt(row, packed(arguments[:, nodes])), where=is_used
                )
            return values

        return evaluate

    def linearise(
        self, choice: np.ndarray, active: np.ndarray, slopes: np.ndarray | None, row: int
    ) -> tuple[Weights, list[JumpTerm]]:
        """The Jacobian of a policy on its `active` nodes, for these slopes of nonlinear drivers."""
        rows = self.rows
        below = picked(at_row(rows.below.swapaxes(0, 1), row), choice) * active
        above = picked(at_row(rows.above.swapaxes(0, 1), row), choice) * active
        decay = picked(at_row(rows.decay.swapaxes(0, 1), row), choice) * active
        factors: dict[JumpSum, np.ndarray] = {}
        used = np.unique(choice).tolist() if self._jump_sums or slopes is not None else []
        for regime, j, operator, nodes in self._each(used):
            share = active[nodes] & (choice[nodes] == j)
            if operator.jump_sum:
                factors[operator.jump_sum] = factors.get(operator.jump_sum, 0.0) + share
            if slopes is None or operator.driver.affine is not None:
                continue
            (columns,) = np.nonzero(share)
            chosen = columns + nodes.start
            change = slopes[:, chosen] - self.held_slopes[regime][j][:, columns]
            decay[chosen] -= change[Y]
            if weighted := operator.weighted_sum:
                decay[chosen] += change[K] * weighted.rate[columns]
                factors[weighted] = factors.get(weighted, 0.0) + share * slopes[K, nodes]
            # The slopes in k and z act as a drift, which must leave the weights non-negative.
            drift = (change[K:, None] * at_row(operator.gradients, row)[..., columns]).sum(axis=0)
            drift = np.clip(drift, -above[:, chosen], below[:, chosen])
            below[:, chosen] -= drift
            above[:, chosen] += drift
        terms = [JumpTerm(s, f, self._jump_sums[s]) for s, f in factors.items() if f.any()]
        return Weights(below, above, self._links_of(choice, active, row), decay), terms

    def diagonal(self, row: int) -> np.ndarray:
        """The sum (control, node) of the sizes of a row's weights, which scales its round-off."""
        rows = self.rows
        row = min(row, max(rows.below.shape[1], len(rows.links.weights)) - 1)
        if row not in self._diagonal:
            total = np.abs(at_row(rows.decay.swapaxes(0, 1), row))
            for table in (rows.below, rows.above):
                total += np.abs(at_row(table.swapaxes(0, 1), row)).sum(axis=1)
            weights = np.abs(at_row(rows.links.weights, row))
            for j, (start, *_, stop) in enumerate(rows.links.starts.tolist()):
                total[j] += np.bincount(
                    rows.links.nodes[start:stop], weights[start:stop], len(self.free)
                )
            for _, j, operator, nodes in self._each(range(len(total))):
                if operator.weighted_sum:
                    total[j, nodes] += operator.weighted_sum.rate
            self._diagonal = {row: total}
        return self._diagonal[row]

    def check_drivers(self, u: np.ndarray, row: int) -> None:
        """Call the user's drivers at u, which raises with the place if one fails."""
        for _, _, operator, nodes in self._each(range(len(self.rows.decay))):
            operator.driver(row, operator.arguments(u[nodes], row))

    def place(self, node: int, j: int, t: float) -> str:
        """Say where something happened, for a message."""
        regime, node = divmod(node, self.mesh.size)
        return self.operators[regime][j].place(node, t)

    @cached_property
    def _jump_sums(self) -> dict[JumpSum, slice]:
        """The distinct jump sums, each with the nodes of its regime."""
        return {
            jump_sum: nodes
            for _, _, operator, nodes in self._each(range(len(self.rows.decay)))
            for jump_sum in distinct_sums([operator.jump_sum, operator.weighted_sum])
        }

    def _each(self, controls: range | list[int]) -> Iterator[tuple[int, int, Operator, slice]]:
        """Go through these controls in every regime, with their operators and nodes."""
        size = self.mesh.size
        for regime, operators in enumerate(self.operators):
            for j in controls:
                yield regime, j, operators[j], slice(regime * size, (regime + 1) * size)

    def _links_of(self, choice: np.ndarray, active: np.ndarray, row: int) -> Entries | None:
        links = self.rows.links
        if not len(links.nodes):
            return None
        kept = pick_links(links, np.where(active, choice, -1))
        weights = at_row(links.weights, row)[kept]
        return Entries(links.nodes[kept], links.targets[kept], weights) if len(kept) else None

    def _sources(self) -> np.ndarray:
        return joined([stack_sources(operators) for operators in self.operators])


def stack_sources(operators: list[Operator]) -> np.ndarray:
    """The source terms of these operators, as a table (operator, time, node)."""
    zero = np.zeros((1, operators[0].mesh.size))
    sources = [operator.source() for operator in operators]
    return packed(stacked([zero if source is None else source for source in sources]))


def best_control(
    values: np.ndarray, replies: int, sign: float, allowed: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The max-min of a table (control, node): each node's control, and its entry."""
    nodes = values.shape[1]
    choice = np.empty((2, nodes), np.int64)
    best = np.empty((2, nodes))
    allowed = np.ones((1, nodes), dtype=bool) if allowed is None else allowed
    choose(packed(values), allowed, replies, sign, choice, best)
    return choice[0], best[0]


def picked(table: np.ndarray, choice: np.ndarray) -> np.ndarray:
    """From a table (control, ..., node), take the entries of each node's control."""
    if len(table) == 1:
        return table[0]
    entries = np.empty(table.shape[1:])
    parts = packed(table).reshape(len(table), -1, len(choice))
    pick(parts, choice, entries.reshape(-1, len(choice)))
    return entries


def _stack_links(weights: list[list[Weights]], switching: list[np.ndarray], size: int) -> Links:
    """Gather the wide stencils, and the rates from each node to its like in the other regimes."""
    regimes = len(weights)
    starts = np.zeros((len(weights[0]), regimes + 1), np.int64)
    parts = [Entries(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((1, 0)))]
    count = 0
    for j, regime in np.ndindex(len(starts), regimes):
        starts[j, regime] = count
        first = regime * size
        if (wide := weights[regime][j].wide) is not None:
            parts.append(Entries(wide.rows + first, wide.columns + first, wide.weights[None]))
            count += len(wide.rows)
        if switching:
            rates = at_row(switching[regime], j)
            others, nodes = np.nonzero(rates.any(axis=0))
            parts.append(Entries(nodes + first, nodes + others * size, rates[:, others, nodes]))
            count += len(nodes)
        starts[j, regime + 1] = count
    nodes, targets, tables = zip(*parts, strict=True)
    return Links(
        starts,
        np.concatenate(nodes, dtype=np.uint32, casting="unsafe"),
        np.concatenate(targets, dtype=np.uint32, casting="unsafe"),
        joined(list(tables)),
    )
