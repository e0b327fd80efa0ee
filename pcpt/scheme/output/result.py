"""A finished solve, regime by regime, as the Dataset and the warnings read it."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import joined
from pcpt.scheme.grid.region import outside_at
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.hjb.regime import DiscreteRegime
from pcpt.scheme.output.slices import Slices
from pcpt.scheme.state import Statistics


class RegimeResult(NamedTuple):
    """One regime's share of a solve. The first five arrays are (slice, node)."""

    value: np.ndarray
    stop: np.ndarray
    at_ceiling: np.ndarray
    choice: np.ndarray
    impulse: np.ndarray  # -1 where none is made
    before_event: np.ndarray  # (date, node)
    control_values: np.ndarray  # (control, node): what each is worth in the last step
    last_operand: np.ndarray  # the values to which the last control's operator applies
    viscosity_effect: np.ndarray  # as `note_viscosity` sums it
    regime: DiscreteRegime
    hjb: DiscreteHJB
    slices: Slices
    statistics: Statistics
    jump_times: list[float]  # the warnings add those at which a coefficient jumps within a step

    @property
    def masked_effect(self) -> float:
        """What the true diffusion adds to the value where artificial diffusion takes its place.

        The median passes over strips along a side, which narrow with h, and over thin layers.
        """
        masked = self.viscosity_effect[2]
        return float(np.median(masked)) if masked.any() else 0.0

    def operands(self) -> list[dict[str, np.ndarray]]:
        """Return the driver's y, z and k where they are largest, and at a typical node."""
        operator = self.regime.operators[-1]
        if not operator.driver.function.uses("x") and not operator.driver.function.uses("t"):
            return [{}]
        arguments = operator.arguments(self.last_operand)
        nodes = np.abs(arguments).sum(axis=0).argsort()[[-1, operator.mesh.size // 2]]
        places = (operator.driver.place(0.0, arguments[:, [node]]) for node in nodes)
        return [{name: place[name] for name in "yzk"} for place in places]


def split_by_regime(
    hjb: DiscreteHJB,
    slices: Slices,
    control_values: np.ndarray,
    last_operand: np.ndarray,
    viscosity_effect: np.ndarray,
    statistics: Statistics,
) -> list[RegimeResult]:
    """Mark where the obstacles bind, and give each regime its part of every array."""
    floor, ceiling = hjb.obstacles(slices.obstacle_times, hjb.mesh)
    stop = slices.u <= floor
    at_ceiling = slices.u >= ceiling
    value = np.minimum(np.maximum(slices.u, floor), ceiling)
    if hjb.equation.inside:
        times = slices.obstacle_times
        is_outside = joined([outside_at(layer, hjb.mesh, times) for layer in hjb.equation.layers])
        stop, at_ceiling = stop & ~is_outside, at_ceiling & ~is_outside
        slices.impulse[:] = np.where(is_outside, -1, slices.impulse) if hjb.impulses else 0
    impulse = np.where(stop | at_ceiling, -1, slices.impulse) if hjb.impulses else slices.impulse
    tables = [value, stop, at_ceiling, slices.choice, impulse, slices.before_event]
    tables += [control_values, last_operand, viscosity_effect]
    return [
        RegimeResult._make([*parts, regime, hjb, slices, statistics, []])
        for regime, *parts in zip(hjb.regimes, *map(hjb.by_regime, tables), strict=True)
    ]
