"""Warns of too few points for an Interval or a Box: refining h and dt cannot show that."""

from collections.abc import Iterator

import numpy as np

from pcpt.problem import control_sets
from pcpt.scheme.state import State
from pcpt.scheme.system import System
from pcpt.stored.doubts import Doubt

_MATTERS = 0.02  # of the value, in the middle half of the domain


def coarse_controls(system: System, state: State, value: np.ndarray) -> Iterator[Doubt]:
    """Between its points, a parabola gains up to an eighth of their second difference."""
    settings, mesh, J = system.settings, system.mesh, system.settings.J
    if not control_sets.is_continuous(system.equation.controls) or min(J, settings.controls) < 3:
        return
    position = (mesh.points - mesh.bounds[:, :1]) / mesh.lengths[:, None]
    nodes = np.flatnonzero((np.abs(position - 0.5) <= 0.25).all(axis=0))
    values = system.sign * system.on_mesh(state.values, mesh)[:, nodes]
    best, columns, gain = values.argmax(axis=0), np.arange(len(nodes)), np.zeros(len(nodes))
    for stride in J ** np.arange(round(np.log(settings.controls) / np.log(J))):
        index = best // stride % J
        middle = best + stride * (np.clip(index, 1, J - 2) - index)
        low, own, high = (values[middle + step * stride, columns] for step in (-1, 0, 1))
        bend = 2 * own - low - high
        peaks_inside = np.abs(high - low) < 2 * bend
        gain += peaks_inside * bend / 8
    # Each step starts from the best value, and so loses this anew; a switching cost hides it.
    loss = gain.mean() * settings.steps * (settings.c == 0)
    if loss > _MATTERS * np.abs(value[nodes]).mean() > 0:
        yield Doubt(
            "coarse controls",
            f"J = {J} points stand for the controls so coarsely that the value may be off by about "
            f"{loss:.2g}, whatever h and dt are. Raise J, or narrow the set to where the policy "
            "lies.",
        )
