"""The paper's scheme decides only between steps, which is dear if decisions come often."""

from collections.abc import Iterator

import numpy as np

from pcpt.scheme.state import State
from pcpt.scheme.system import System
from pcpt.stored.doubts import Doubt

_MOST_IN_A_STEP = 0.05


def held_moves(system: System, state: State) -> Iterator[Doubt]:
    settings, generator = system.settings, system.equation.generator
    if settings.method != "pcpt":
        return
    counts = {}
    if system.impulses:
        counts["impulses"] = _impulses_in_a_step(system, state)
    if generator and generator.coefficient.uses("a"):
        counts["controlled switches of regime"] = settings.dt * system.switching.sum(axis=1).max()
    for name, count in counts.items():
        if count > _MOST_IN_A_STEP:
            yield Doubt(
                "long steps",
                f"The method 'pcpt' decides only between steps, and about {count:.2g} {name} may "
                f"fall in one step of {settings.dt:.3g}. The value may be far off. Use the method "
                "'policy' or 'bdf2', or lower dt.",
            )


def _impulses_in_a_step(system: System, state: State) -> float:
    """From the time in which drift and noise undo the shortest move."""
    assert system.impulses is not None
    mesh, dt = system.mesh, system.settings.dt
    choice, u = system.chooser.best(state.values)
    offer, aim = system.impulses.best(u)
    (nodes,) = np.nonzero(system.sign * (offer - u) > 0)
    if not len(nodes):
        return 0.0
    targets = system.impulses.targets(aim, system.times.horizon)
    moves = ((targets - mesh.points) / mesh.lengths[:, None])[:, nodes]
    shortest = np.linalg.norm(moves, axis=0).argmin()
    node, move = nodes[shortest], moves[:, shortest]
    operator, along = system.operators[choice[node]], move / (move @ move) / mesh.lengths
    drift = np.broadcast_to(operator.drift, mesh.points.shape)[:, node]
    noise = along @ operator.local.noise(np.array([node]))[:, :, 0]
    return float(dt * (max(-along @ drift, 0) + noise @ noise))
