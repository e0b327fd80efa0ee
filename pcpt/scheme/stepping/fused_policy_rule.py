"""`PolicyRule` in one compiled loop, where Python's share of a step would outweigh the work."""

import numpy as np

from pcpt.scheme.compiled.arrays import stacked
from pcpt.scheme.linear.iteration import ROUND_OFF
from pcpt.scheme.output.slices import Slices
from pcpt.scheme.state import State
from pcpt.scheme.stepping import fused_policy_kernel as kernel
from pcpt.scheme.stepping.differences import step_table
from pcpt.scheme.system import System

_MOST_ROUNDS = 50  # a step that needs more goes to the plain rule, which has other means


def can_fuse_policy(system: System) -> bool:
    return (
        system.mesh.dimension == 1
        and system.settings.k is None
        and not system.rules
        and all(driver.affine is not None for driver in system.drivers)
    )


class FusedPolicyRule:
    def __init__(self, system: System, slices: Slices) -> None:
        self._system, self._slices = system, slices

    def advance(self, state: State, steps: range) -> None:
        """If a step fails, stop before it, and clear `state.fused`."""
        system, tally, slices = self._system, state.tally, self._slices
        system.prepare(steps)
        system.move_to(steps)
        slots, kept = slices.room_for(steps)
        ledger, residuals = np.zeros(kernel.LEDGER), np.zeros(len(steps))
        ledger[kernel.TRAVEL] = tally.travel
        work = np.zeros((kernel.VECTORS, system.mesh.size))
        table, line = step_table(system.times, steps), self._line(len(steps))
        done = kernel.march(
            line, table, steps.start, state.past, slots, kept, state.values, work, ledger, residuals
        )
        sweeps, most_sweeps, filtered, tally.travel, stiffness = ledger.tolist()
        tally.count(int(sweeps), int(most_sweeps), residuals[residuals > 0].tolist())
        tally.filtered += int(filtered)
        tally.stiffness = max(tally.stiffness, stiffness)
        saved = slices.indices_in(steps[:done])
        slices.store(saved, kept[: len(saved)])
        state.step, state.fused = state.step + done, done == len(steps)

    def _line(self, steps: int) -> kernel.Line:
        system, mesh, settings = self._system, self._system.mesh, self._system.settings
        rows = [operator.rows(operator.held_slopes()) for operator in system.operators]
        times = range(steps if system.equation.driver.uses("t") else 1)
        return kernel.Line(
            stacked([own.below.reshape(-1, mesh.size) for own in rows]),
            stacked([own.above.reshape(-1, mesh.size) for own in rows]),
            np.array([own.decay for own in rows]) * mesh.free,
            np.array([[op.source(row) for row in times] for op in system.operators]) * mesh.free,
            np.where(mesh.free, system.obstacle[mesh], -np.inf),
            system.boundary[mesh],
            mesh.fixed.astype(np.uint32),
            mesh.free.astype(float),
            system.sign,
            settings.dt,
            max(settings.tolerance / settings.steps, ROUND_OFF),
            ROUND_OFF,
            system.least_scale,
            min(settings.max_sweeps, _MOST_ROUNDS),
        )
