"""The rates at which the best policy moves the state from node to node, in each step."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.expectation import backward_equation
from pcpt.problem.sides import Kind
from pcpt.scheme.chain.linear_step import Generator
from pcpt.scheme.chain.policy import Decisions, read_decisions
from pcpt.scheme.compiled.arrays import at_row
from pcpt.scheme.driver.bounds import SlopeRange
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.hjb.hamiltonian import Hamiltonian, JumpTerm, picked
from pcpt.scheme.hjb.interventions import Moves, pick_impulses, with_moves
from pcpt.scheme.hjb.regime import DiscreteRegime
from pcpt.scheme.linear.matrix import Weights
from pcpt.scheme.local.arms import join_entries
from pcpt.scheme.stepping.follower import SolvedStep

_CLEAR_OF_A_CUT = 16  # the drift is read this share of the cells inside, clear of the reflection


class Transition(NamedTuple):
    """The chain during one step."""

    decisions: Decisions
    motion: Generator  # of the nodes that continue
    moves: Moves
    inflow: np.ndarray  # what the function's values beyond the grid add to the motion's rows

    def generator(self, tau: float) -> Generator:
        """Return the operator of a step of this length, within which the moves take no time."""
        mesh, weights, jumps = self.motion
        return Generator(mesh, with_moves(mesh, weights, self.moves, tau), jumps)


class Chain:
    """The rows of a solve without its driver, and with a function in place of the exterior.

    A driver in z or k would change the measure. So the chain is the state's own motion.

    Attributes:
        regimes: of the backward equation. They have the solve's grid, controls and quadrature.
    """

    def __init__(self, hjb: DiscreteHJB, function: Any) -> None:
        if len(hjb.meshes) > 1:
            raise InputError(
                "grid differs between the controls, but a mean needs one grid. Give one grid."
            )
        self._hjb = hjb
        equation = backward_equation(hjb.equation, function)
        settings = replace(hjb.settings, theta=None)
        meshes = [hjb.mesh] * settings.controls
        self.regimes = [
            DiscreteRegime(layer, settings, meshes, hjb.workers, True, leader)
            for layer, leader in zip(equation.layers, hjb.regimes, strict=True)
        ]
        self._operators = [operator for regime in self.regimes for operator in regime.operators]
        for operator in self._operators:
            operator.allow(SlopeRange(*np.zeros((2, *operator.driver.shape))))
        self._hamiltonian: Hamiltonian | None = None
        self._revisions: list[int] = []

    def tabulate(self, block: range) -> None:
        """Make the rows of these steps, for the solve's present feedback control."""
        hjb = self._hjb
        for regime in self.regimes:
            regime.tabulate(block, hjb.settings.times.ends(block))
        allowed = np.ones((1, 1, len(hjb.start[hjb.mesh])), dtype=bool)
        revisions = [operator.revision for operator in self._operators]
        if self._hamiltonian and revisions == self._revisions and not hjb.rates_vary:
            self._hamiltonian.renew_data(allowed)
            return
        self._revisions = revisions
        self._hamiltonian = Hamiltonian(
            [regime.operators for regime in self.regimes],
            [r.transition_rates for r in self.regimes if r.transition_rates is not None],
            allowed,
            hjb.regimes[0].replies,
            hjb.sign,
            hjb.workers,
        )

    def transition(self, solved: SolvedStep) -> Transition:
        transition = self._under(read_decisions(self._hjb, solved), solved.step.row)
        if self._hjb.settings.is_stationary and (escapes := _escapes(transition)).any():
            decisions = transition.decisions
            decisions = decisions._replace(
                continues=decisions.continues & ~escapes,
                other_share=decisions.other_share * ~escapes,
                has_left=decisions.has_left | escapes,
            )
            return self._under(decisions, solved.step.row)
        return transition

    def _under(self, decisions: Decisions, row: int) -> Transition:
        own_share = decisions.continues * (1 - decisions.other_share)
        motion, inflow = self._rows(decisions.choice, own_share, row)
        if decisions.other_share.any():
            other, more_inflow = self._rows(decisions.other_choice, decisions.other_share, row)
            motion = _sum(motion, other)
            inflow = inflow + more_inflow
        return Transition(decisions, motion, moves_of(self._hjb, decisions), inflow)

    def _rows(
        self, choice: np.ndarray, share: np.ndarray, row: int
    ) -> tuple[Generator, np.ndarray]:
        """Return the row of each node's control and its source term, both times a share."""
        assert self._hamiltonian is not None
        (below, above, wide, decay), jumps = self._hamiltonian.linearise(
            choice, share > 0, None, row
        )
        if wide is not None:
            wide = wide._replace(weights=wide.weights * share[wide.rows])
        weights = Weights(below * share, above * share, wide, decay * share)
        jumps = [term._replace(factor=term.factor * share[term.nodes]) for term in jumps]
        source = picked(at_row(self._hamiltonian.rows.source.swapaxes(0, 1), row), choice)
        return Generator(self._hjb.mesh, weights, jumps), source * share


def moves_of(hjb: DiscreteHJB, decisions: Decisions) -> Moves:
    """Return where the impulses, pushes and switches of a policy lead."""
    (nodes,) = np.nonzero(decisions.moves)
    if not len(nodes):
        return Moves(nodes, np.empty((1, 0), np.int64), np.empty((1, 0)))
    _, targets, shares = pick_impulses(
        hjb.instant[hjb.mesh].impulses, nodes, decisions.impulse[nodes]
    )
    return Moves(nodes, targets, shares)


def _escapes(transition: Transition) -> np.ndarray:
    """Return the nodes on the cuts towards which the state drifts in every regime.

    In the long run a path that is reflected there would come back, however far away the cut is.
    """
    mesh, continues = transition.motion.mesh, transition.decisions.continues
    regimes = len(continues) // mesh.size
    escapes = np.zeros(len(continues), dtype=bool)
    for axis, end in np.argwhere(mesh.sides.kinds == Kind.CUT).tolist():
        outwards = 2 * end - 1
        drift = transition.motion.apply(np.tile(outwards * mesh.points[axis], regimes))
        depth = max(mesh.cells[axis] // _CLEAR_OF_A_CUT, 1)
        layer = drift.reshape(regimes, *mesh.shape).take(-1 - depth if end else depth, axis + 1)
        if (layer > 0).all():
            escapes |= np.tile(mesh.side[axis] == outwards, regimes) & continues
    return escapes


def _sum(first: Generator, second: Generator) -> Generator:
    one, other = first.weights, second.weights
    wide = join_entries(one.wide, other.wide)
    weights = Weights(
        one.below + other.below, one.above + other.above, wide, one.decay + other.decay
    )
    jumps: dict[object, JumpTerm] = {term.sum: term for term in first.jumps}
    for term in second.jumps:
        factor = jumps[term.sum].factor if term.sum in jumps else 0.0
        jumps[term.sum] = term._replace(factor=term.factor + factor)
    return Generator(first.mesh, weights, list(jumps.values()))
