"""Warns of too few points for an Interval or a Box: refining h and dt cannot show that."""

from collections.abc import Iterator

import numpy as np

from pcpt.problem import control_sets
from pcpt.scheme.output.result import RegimeResult
from pcpt.stored.doubts import Doubt

_MATTERS = 0.02  # of the value, in the middle half of the domain
_FEW_IMPULSES = 4  # cells between their targets


def coarse_controls(result: RegimeResult) -> Iterator[Doubt]:
    """Between its points, a parabola gains up to an eighth of their second difference."""
    regime = result.regime
    settings, mesh, J, impulses = (
        regime.settings,
        regime.mesh,
        regime.settings.J,
        result.hjb.impulses,
    )
    if impulses and impulses.shortfall > _FEW_IMPULSES:
        yield Doubt(
            "coarse controls",
            f"The {len(impulses.choices)} impulses that fit into memory land about "
            f"{impulses.shortfall:.0f} cells apart, and lowering h does not refine them. "
            "Narrow their set to where the chosen ones lie, or raise J.",
        )
    is_sampled = control_sets.is_continuous(regime.equation.controls) and not regime.feedback
    if not is_sampled or min(J, settings.controls) < 3:
        return
    position = (mesh.points - mesh.bounds[:, :1]) / mesh.lengths[:, None]
    nodes = np.flatnonzero((np.abs(position - 0.5) <= 0.25).all(axis=0))
    stride = control_sets.count(regime.equation.controls, J)  # the roots at a side come after
    nodes = nodes[result.choice[-1, nodes] < stride]
    if not len(nodes):
        return
    value, values = result.value[-1], result.control_values
    best, gain = result.choice[-1, nodes], np.zeros(len(nodes))
    for count, is_continuous in control_sets.axes(regime.equation.controls, J):
        stride //= count
        if not is_continuous:
            continue
        index, sign = best // stride % J, regime.sign * (1 if stride >= regime.replies else -1)
        three = best + stride * (np.clip(index, 1, J - 2) - index + np.array([[-1], [0], [1]]))
        low, own, high = sign * values[three, nodes]
        bend = 2 * own - low - high
        peaks_inside = np.abs(high - low) < 2 * bend
        if regime.allowed is not None:
            peaks_inside &= regime.allowed[-1, three, nodes].all(axis=0)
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
