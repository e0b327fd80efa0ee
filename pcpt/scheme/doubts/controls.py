"""Warns of too few points for an Interval or a Box: refining h and dt cannot show that."""

from collections.abc import Iterator

import numpy as np

from pcpt.problem import control_sets
from pcpt.scheme.state import State
from pcpt.scheme.system import System
from pcpt.stored.doubts import Doubt

_MATTERS = 0.02  # of the value, in the middle half of the domain
_FEW_IMPULSES = 4  # cells between their targets


def coarse_controls(system: System, state: State, value: np.ndarray) -> Iterator[Doubt]:
    """Between its points, a parabola gains up to an eighth of their second difference."""
    settings, mesh, J, chooser = system.settings, system.mesh, system.settings.J, system.chooser
    if system.impulses and system.impulses.shortfall > _FEW_IMPULSES:
        yield Doubt(
            "coarse controls",
            f"The {len(system.impulses.choices)} impulses that fit into memory land about "
            f"{system.impulses.shortfall:.0f} cells apart, and lowering h does not refine them. "
            "Narrow their set to where the chosen ones lie, or raise J.",
        )
    if not control_sets.is_continuous(system.equation.controls) or min(J, settings.controls) < 3:
        return
    position = (mesh.points - mesh.bounds[:, :1]) / mesh.lengths[:, None]
    nodes = np.flatnonzero((np.abs(position - 0.5) <= 0.25).all(axis=0))
    values = system.on_mesh(state.values, mesh)
    best, gain, stride = chooser.best(values)[0][nodes], np.zeros(len(nodes)), settings.controls
    for count, is_continuous in control_sets.axes(system.equation.controls, J):
        stride //= count
        if not is_continuous:
            continue
        index, sign = best // stride % J, system.sign * (1 if stride >= chooser.replies else -1)
        three = best + stride * (np.clip(index, 1, J - 2) - index + np.array([[-1], [0], [1]]))
        low, own, high = sign * values[three, nodes]
        bend = 2 * own - low - high
        peaks_inside = np.abs(high - low) < 2 * bend
        if chooser.allowed is not None:
            peaks_inside &= chooser.allowed[three, nodes].all(axis=0)
        gain += peaks_inside * bend / 8
    # Each step starts from the best value, and so loses this anew; a switching cost hides it.
    loss = gain.mean() * settings.steps * (settings.c == 0)
    if loss > _MATTERS * max(np.abs(value[nodes]).mean(), 1e-3 * np.ptp(value)) > 0:
        yield Doubt(
            "coarse controls",
            f"J = {J} points stand for the controls so coarsely that the value may be off by about "
            f"{loss:.2g}, whatever h and dt are. Raise J, or narrow the set to where the policy "
            "lies.",
        )
