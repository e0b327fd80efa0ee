"""Compares the rows of mass 0 with the best control's row at each node.

The controller has the impulses and one obstacle: the floor if it maximises, and else the ceiling.
The other obstacle belongs to the opponent, who chooses second. An `offer`, the value after an
impulse, is empty in a problem without any.
"""

import numpy as np

from pcpt.scheme.compiled.arrays import Integers, Vector
from pcpt.scheme.compiled.jit import entry

CONTINUE, STOP, INTERVENE, OPPONENT_STOPS = range(4)


@entry
def bounded_residual(
    u: Vector,
    continuation: Vector,
    offer: Vector,
    floor: Vector,
    ceiling: Vector,
    sign: float,
    residual: Vector,
) -> None:
    """Write the residual of the whole equation. Each comparison keeps a NaN, so that it shows."""
    for i in range(len(u)):
        best = continuation[i]
        if len(offer) and sign * (offer[i] - u[i]) > sign * best:
            best = offer[i] - u[i]
        best = floor[i] - u[i] if best < floor[i] - u[i] else best
        residual[i] = ceiling[i] - u[i] if best > ceiling[i] - u[i] else best


@entry
def choose_action(
    u: Vector,
    continuation: Vector,
    diagonal: Vector,
    offer: Vector,
    least_gain: Vector,
    obstacle: Vector,
    sign: float,
    tie: float,
    action: Integers,
) -> None:
    """Write the controller's best action. Within `tie`, it is better not to continue.

    Dividing by the diagonal turns the residual of continuing into a change of u, as the others are.
    """
    for i in range(len(u)):
        action[i] = CONTINUE
        best = sign * continuation[i] / diagonal[i] - tie
        # Where no control is allowed, any move will do.
        if len(offer) and sign * (offer[i] - u[i]) > (
            max(best, least_gain[i]) if best > -np.inf else best
        ):
            action[i] = INTERVENE
            best = sign * (offer[i] - u[i])
        if sign * (obstacle[i] - u[i]) > best:
            action[i] = STOP


@entry
def answer_action(
    u: Vector,
    continuation: Vector,
    diagonal: Vector,
    offer: Vector,
    obstacles: tuple[Vector, Vector],
    sign: float,
    tie: float,
    action: Integers,
    residual: Vector,
) -> None:
    """Let the opponent stop where that beats the controller's `action`, and write its residual."""
    controllers, opponents = obstacles
    for i in range(len(u)):
        residual[i] = continuation[i]
        change = continuation[i] / diagonal[i]
        if action[i] != CONTINUE:
            residual[i] = change = (controllers[i] if action[i] == STOP else offer[i]) - u[i]
        if sign * (opponents[i] - u[i] - change) < tie:
            action[i] = OPPONENT_STOPS
            residual[i] = opponents[i] - u[i]
