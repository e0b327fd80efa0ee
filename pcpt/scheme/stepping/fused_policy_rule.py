"""`PolicyRule` in one compiled loop, where Python's share of a step would outweigh the work."""

import numpy as np

from pcpt.scheme.compiled.arrays import packed, stacked
from pcpt.scheme.compiled.intrinsics import TILE
from pcpt.scheme.driver.function import join
from pcpt.scheme.jumps.pyramid import moment_count
from pcpt.scheme.jumps.sum_stack import SumStack
from pcpt.scheme.linear.iteration import ROUND_OFF
from pcpt.scheme.output.slices import Slices
from pcpt.scheme.policy.terms_kernel import VECTORS, Terms
from pcpt.scheme.state import State
from pcpt.scheme.stepping import fused_policy_kernel as kernel
from pcpt.scheme.stepping.differences import filter_noise, step_table
from pcpt.scheme.stepping.fused_rule import can_fuse
from pcpt.scheme.system import System

_FEW_JUMPS = 1  # in a step
_MOST_ROUNDS = 50  # a step that needs more goes to the plain rule, which has other means


def can_fuse_policy(system: System) -> bool:
    """Frequent jumps need the plain rule's means."""
    return can_fuse(system) and all(
        own.rate.max() * system.times.longest < _FEW_JUMPS for own in system.jump_sums
    )


class FusedPolicyRule:
    def __init__(self, system: System, slices: Slices) -> None:
        self._system, self._slices = system, slices
        self._sums = SumStack(system.mesh, system.jump_sums)

    def advance(self, state: State, steps: range) -> None:
        """If a step fails, stop before it, and clear `state.fused`."""
        system, tally, slices = self._system, state.tally, self._slices
        system.prepare(steps)
        if not all(driver.program for driver in system.drivers):
            state.fused = False
            return
        system.move_to(steps)
        slots, kept = slices.room_for(steps)
        ledger, residuals = np.zeros(kernel.LEDGER), np.zeros(len(steps))
        ledger[kernel.TRAVEL] = tally.travel
        work = np.zeros((kernel.VECTORS, system.mesh.size))
        table, line = step_table(system.times, steps), self._line(len(steps))
        done = kernel.march(
            line,
            self._terms(state),
            table,
            steps.start,
            state.past,
            slots,
            kept,
            state.values,
            work,
            ledger,
            residuals,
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
        sources = [
            np.array([op.source(row) for row in range(steps if op.source_varies else 1)])
            for op in system.operators
        ]
        return kernel.Line(
            stacked([own.below.reshape(-1, mesh.size) for own in rows]),
            stacked([own.above.reshape(-1, mesh.size) for own in rows]),
            np.array([own.decay for own in rows]) * mesh.free,
            stacked(sources) * mesh.free,
            np.where(mesh.free, system.obstacle[mesh], -np.inf),
            system.boundary[mesh],
            mesh.fixed.astype(np.uint32),
            mesh.free.astype(float),
            system.sign,
            settings.dt,
            max(settings.tolerance / settings.steps, ROUND_OFF),
            ROUND_OFF,
            filter_noise(settings),
            system.least_scale,
            min(settings.max_sweeps, _MOST_ROUNDS),
        )

    def _terms(self, state: State) -> Terms | None:
        system, sums, nodes = self._system, self._sums, self._system.mesh.size
        if not sums.sums and all(driver.affine is not None for driver in system.drivers):
            return None
        operators = system.operators
        program = join([driver.program for driver in system.drivers if driver.program])
        parts = [
            (
                -1 if op.driver.affine is not None else system.drivers.index(op.driver),
                *sums.indices_of(op.jumps),
            )
            for op in operators
        ]
        return Terms(
            packed(parts, np.int64),
            packed(operators[0].driver.named, np.int64),
            np.array([operator.held_slopes() for operator in operators]),
            stacked([operator.gradients for operator in operators]),
            operators[0].layout,
            *program[:4],
            sums.blocks,
            sums.tiles,
            sums.inflows(),
            sums.rates,
            packed([slopes.measured for slopes in state.slopes], np.int64),
            state.seen,
            np.zeros((len(sums.sums), nodes + TILE)),
            np.zeros(moment_count(nodes)),
            np.zeros((program.registers, nodes)),
            np.zeros((VECTORS, nodes)),
        )
