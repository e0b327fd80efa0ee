"""A feedback control on the sides that limit the controls."""

from functools import partial

import numpy as np

from pcpt.problem.control_sets import ControlBox
from pcpt.problem.equation import Equation
from pcpt.problem.memo import remembered
from pcpt.problem.staying import SidePoints, call_with_controls, project
from pcpt.scheme.grid.state_constraints import NO_DRIFT, NO_NOISE, Motion, StateConstraints


class Staying:
    """For each of those sides' nodes, a control that carries the state out least.

    The search for the best control starts from it, and may cross no more than it does.

    Attributes:
        controls: (axis of the box, time or 1, node).
        motion: (time or 1, axis, node), theirs. What counts as nothing is 0.
        most: (axis, node), the motion that the search is allowed.
    """

    def __init__(
        self,
        equation: Equation,
        constraints: StateConstraints,
        compensator: np.ndarray | None,
        times: np.ndarray,
    ) -> None:
        self.constraints = constraints
        points = constraints.points(compensator)
        self.compensator = points.compensator
        parts = equation.drift, equation.volatility, equation.admissible
        self.varies = any(part and part.uses("t") for part in parts)
        # The runs of a refinement on a line all have the same sides.
        known = remembered(_nothing_known, equation)
        tables = []
        for t in times.tolist() if self.varies else [equation.horizon]:
            key = t, *(part.tobytes() for part in points)
            tables.append(known.get(key) or self._find(equation, points, t))
            if not self.varies:
                known[key] = tables[0]
        controls, *motions = map(np.array, zip(*tables, strict=True))
        self.controls = controls.swapaxes(0, 1)
        crossing, nothing = np.array(motions[:2]), np.array(motions[2:])
        self.motion = Motion(*np.where(crossing > nothing, crossing, 0))
        self.most = Motion(*((1 + 1e-8) * crossing.clip(min=0) + nothing).max(axis=1))

    def _find(self, equation: Equation, points: SidePoints, t: float) -> tuple[np.ndarray, ...]:
        """Return the controls, their noise and outflow, and how much of each counts as nothing."""
        box = ControlBox(equation.controls)
        samples = equation.sample_controls.reshape(len(equation.sample_controls), -1)
        count = points.x.shape[1]
        start = np.tile(samples[len(samples) // 2][:, None], count)
        controls = project(equation, t, points, start, to_the_root=False)
        trials = np.hstack([controls, samples.T.repeat(count, axis=1)])
        x = np.tile(points.x, 1 + len(samples))
        call = partial(call_with_controls, box=box, t=t, x=x, controls=trials)
        drift, sigma = (
            np.moveaxis(table.reshape(*table.shape[:-1], -1, count), -2, 0)
            for table in (call(equation.drift), call(equation.volatility))
        )
        motion = self.constraints.motion(drift - points.compensator, sigma)
        noise, outflow = (np.nan_to_num(np.abs(part), posinf=0).max(axis=0) for part in motion)
        return controls, motion.noise[0], motion.outflow[0], NO_NOISE * noise, NO_DRIFT * outflow


def _nothing_known(equation: Equation) -> dict[tuple[object, ...], tuple[np.ndarray, ...]]:
    return {}
