"""The paper's scheme decides only between steps, which is dear if decisions come often."""

from collections.abc import Iterator

import numpy as np

from pcpt.scheme.output.result import RegimeResult
from pcpt.stored.doubts import Doubt

_MOST_IN_A_STEP = 0.05


def held_moves(result: RegimeResult) -> Iterator[Doubt]:
    regime = result.regime
    settings = regime.settings
    if not settings.traits.has_components:
        return
    counts = {}
    if regime.equation.impulses:
        counts["impulses"] = _impulses_in_a_step(result)
    if regime.transition_rates is not None and regime.equation.generator_uses("a"):
        counts["controlled switches of regime"] = (
            settings.dt * regime.transition_rates.sum(axis=2).max()
        )
    for name, count in counts.items():
        if count > _MOST_IN_A_STEP:
            yield Doubt(
                "long steps",
                f"The method 'pcpt' decides only between steps, and about {count:.2g} {name} may "
                f"fall in one step of {settings.dt:.3g}. The value may be far off. Use the method "
                "'policy' or 'bdf2', or lower dt.",
            )


def _impulses_in_a_step(result: RegimeResult) -> float:
    """From the time in which drift and noise undo the shortest move."""
    regime = result.regime
    assert result.hjb.impulses is not None
    mesh, dt = regime.mesh, regime.settings.dt
    choice, impulse = result.choice[-1], result.impulse[-1]
    (nodes,) = np.nonzero((impulse >= 0) & (impulse < len(result.hjb.impulses.choices)))
    if not len(nodes):
        return 0.0
    targets = result.hjb.impulses.targets(regime.equation.regime, impulse, regime.settings.horizon)
    moves = ((targets - mesh.points) / mesh.lengths[:, None])[:, nodes]
    shortest = np.linalg.norm(moves, axis=0).argmin()
    node, move = nodes[shortest], moves[:, shortest]
    operator, along = regime.operators[choice[node]], move / (move @ move) / mesh.lengths
    drift = np.broadcast_to(operator.local.given_drift, mesh.points.shape)[:, node]
    noise = along @ operator.local.noise(np.array([node]))[:, :, 0]
    return float(dt * (max(-along @ drift, 0) + noise @ noise))
