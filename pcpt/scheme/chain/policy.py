"""Reads from a finished step what each node does, and settles the ties that u leaves open."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import at_row
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.hjb.hamiltonian import Evaluation, best_control, picked
from pcpt.scheme.hjb.interventions import pick_impulses
from pcpt.scheme.settings import ROUND_OFF
from pcpt.scheme.stepping.follower import SolvedStep

_TIE = 1e-9  # of the spread of the controls' Hamiltonians at a node and its neighbours


class Decisions(NamedTuple):
    """What the best policy does at each node. Each node is in just one of the four masks."""

    choice: np.ndarray  # the control
    other_choice: np.ndarray  # the control that is best in the rest of the node's cell
    other_share: np.ndarray  # that part of the cell, from 0 to 1/2
    impulse: np.ndarray
    continues: np.ndarray
    moves: np.ndarray  # by an impulse, a push or a switch
    stops: np.ndarray
    has_left: np.ndarray  # it lies on a fixed side, or beyond the region


def read_decisions(hjb: DiscreteHJB, solved: SolvedStep) -> Decisions:
    """Return the policy of a step. With a horizon, nobody stops unless that gains something."""
    step, before, u, choice, impulse = solved
    has_left = ~np.tile(hjb.mesh.free, len(hjb.regimes))
    if hjb.equation.has_moving_region:
        has_left |= np.hstack([regime.is_outside(step.row) for regime in hjb.regimes])
    stops = moves = np.zeros(len(u), dtype=bool)
    other_choice, other_share = choice, np.zeros(len(u))
    if hjb.equation.has_free_boundary or hjb.settings.controls > 1:
        hamiltonians = hjb.hamiltonian.evaluate(u, step.row)
        gain = step.dt * hamiltonians.best + (0 if hjb.settings.is_stationary else before - u)
        stops = _stops(hjb, solved, gain) & ~has_left
        if hjb.impulses:
            moves = _without_circles(hjb, impulse, (impulse >= 0) & ~stops & ~has_left, gain)
        if hjb.settings.controls > 1 and hjb.regimes[0].replies == 1:
            choice, other_choice, other_share = _share_cells(hjb, hamiltonians, choice, step.row)
    continues = ~(moves | stops | has_left)
    other_share = other_share * continues
    return Decisions(choice, other_choice, other_share, impulse, continues, moves, stops, has_left)


def _stops(hjb: DiscreteHJB, solved: SolvedStep, gain: np.ndarray) -> np.ndarray:
    """Return where an obstacle holds u against the `gain` of going on for the step.

    Far out of the money an option is worth its obstacle, 0, to the last digit. It is not exercised.
    """
    step, u = solved.step, solved.u
    instant = hjb.instant[hjb.mesh]
    at_floor = u <= at_row(instant.floor, step.row)
    at_ceiling = u >= at_row(instant.ceiling, step.row)
    if hjb.settings.is_stationary:
        return at_floor | at_ceiling
    weights = picked(hjb.hamiltonian.diagonal(step.row), solved.choice)
    noise = ROUND_OFF * (1 + step.dt * weights) * np.abs(u)
    if hjb.equation.sources:  # a jump sum has the round-off of the largest value
        noise += ROUND_OFF * np.abs(u).max()
    return (at_floor & (at_ceiling | (gain < -noise))) | (at_ceiling & (gain > noise))


def _without_circles(
    hjb: DiscreteHJB, impulse: np.ndarray, moves: np.ndarray, gain: np.ndarray
) -> np.ndarray:
    """Where two nodes move to each other for free, let the one that loses less by it go on."""
    assert hjb.impulses is not None
    (nodes,) = np.nonzero(moves)
    _, targets, shares = pick_impulses(hjb.impulses.rows, nodes, impulse[nodes])
    target = np.full(len(moves), -1)
    is_on_a_node = shares.max(axis=0, initial=0) > 1 - 1e-9
    target[nodes] = np.where(
        is_on_a_node, targets[shares.argmax(axis=0), np.arange(len(nodes))], -1
    )
    in_a_circle = (target >= 0) & (target[target] == np.arange(len(moves)))
    return moves & ~(in_a_circle & (hjb.sign * gain >= hjb.sign * gain[target]))


@np.errstate(invalid="ignore", divide="ignore")  # a forbidden control has no Hamiltonian
def _share_cells(
    hjb: DiscreteHJB, hamiltonians: Evaluation, choice: np.ndarray, row: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where the best control jumps between two nodes, give each control its part of their cells.

    The switch lies at the root of the difference of the two Hamiltonians. Putting it midway would
    cost the value nothing, but would shift the law of the state by up to half a cell.
    """
    mesh, rows = hjb.mesh, hjb.hamiltonian.rows
    allowed = np.broadcast_to(at_row(rows.allowed, row), hamiltonians.values.shape)
    values = np.where(allowed, hjb.sign * hamiltonians.values, np.nan)
    is_listed = hjb.hamiltonian.free.copy()
    if hjb.feedbacks:  # a bang-bang feedback control ties with a corner of its set
        corner = 1 + best_control(hamiltonians.values[1:], 1, hjb.sign, allowed[1:])[0]
        loss = picked(values, choice) - picked(values, corner)
        is_listed &= loss <= _TIE * (np.nanmax(values, axis=0) - np.nanmin(values, axis=0)).max()
        is_listed &= _is_that_corner(hjb, corner, row) | (choice > 0) | _is_indifferent(values)
        choice = np.where(is_listed, corner, choice)
    other_choice, other_share = choice.copy(), np.zeros(len(choice))
    firsts = mesh.size * np.arange(len(hjb.regimes))[:, None]
    for axis in np.flatnonzero(~mesh.sides.integers).tolist():
        for table in (mesh.below, mesh.above):
            neighbour = (firsts + table[axis]).ravel()
            (here,) = np.nonzero((choice != choice[neighbour]) & is_listed & is_listed[neighbour])
            there = neighbour[here]
            lead_here = np.abs(values[choice[here], here] - values[choice[there], here])
            lead_there = np.abs(values[choice[there], there] - values[choice[here], there])
            share = 0.5 - lead_here / (lead_here + lead_there)
            is_more = (share > other_share[here]) & ~mesh.at_end[axis, here % mesh.size]
            other_share[here[is_more]] = share[is_more]
            other_choice[here[is_more]] = choice[there[is_more]]
    return choice, other_choice, other_share


def _is_that_corner(hjb: DiscreteHJB, corner: np.ndarray, row: int) -> np.ndarray:
    """Return where the feedback control equals the listed one."""
    controls = hjb.regimes[0].controls.reshape(hjb.settings.controls, -1)
    table = np.hstack([feedback.table[:, row] for feedback in hjb.feedbacks])
    return (table == controls[corner].T).all(axis=0)


def _is_indifferent(values: np.ndarray) -> np.ndarray:
    """Return where all controls are worth the same, as they are right on a switch."""
    spread = np.nanmax(values, axis=0) - np.nanmin(values, axis=0)
    return spread <= _TIE * spread.max()
