"""The paper's step in one compiled loop, where Python's share of a step would outweigh the work."""

import numpy as np

from pcpt.scheme.compiled.arrays import packed, stacked
from pcpt.scheme.compiled.intrinsics import TILE
from pcpt.scheme.driver.arguments_kernel import K
from pcpt.scheme.driver.function import Program, join
from pcpt.scheme.jumps.pyramid import moment_count
from pcpt.scheme.jumps.sum_stack import SumStack
from pcpt.scheme.jumps.tiled_sum import TiledSum
from pcpt.scheme.linear import anderson_kernel
from pcpt.scheme.output.slices import Slices
from pcpt.scheme.state import State
from pcpt.scheme.stepping import fused_kernel as kernel
from pcpt.scheme.stepping.linearisation import Linearisation, Linearisations
from pcpt.scheme.system import System

_MOST_SWEEPS = 100  # a step that needs more goes to the plain rule, which has other means


def can_fuse(system: System) -> bool:
    return (
        system.shares_grid
        and not (system.equation.features or system.settings.is_stationary)
        and system.mesh.dimension == 1
        and system.settings.k is None
        and not system.equation.jumps_use("t")
        and all(driver.program for driver in system.drivers)
        and all(isinstance(jump_sum, TiledSum) for jump_sum in system.jump_sums)
    )


class FusedRule:
    def __init__(self, system: System, slices: Slices) -> None:
        self._system, self._slices = system, slices
        self._linearisations = Linearisations(system.operators)
        self._sums = SumStack(system.mesh, system.jump_sums)
        self._stacked: tuple[list[Linearisation], kernel.Controls] | None = None
        nodes = system.mesh.size
        self._scratches = [
            kernel.Scratch(
                np.zeros((kernel.VECTORS, -(-nodes // TILE) * TILE)),
                np.zeros(moment_count(nodes)),
                np.empty((0, nodes)),
                np.empty((anderson_kernel.VECTORS, nodes)),
                np.zeros((anderson_kernel.SMALL_ROWS, anderson_kernel.DEPTH)),
            )
            for _ in range(system.workers.threads)
        ]

    def advance(self, state: State, steps: range) -> None:
        """If a step fails, stop before it, and clear `state.fused`."""
        system = self._system
        system.prepare(steps)
        programs = [driver.program for driver in system.drivers if driver.program]
        if len(programs) < len(system.drivers):
            state.fused = False
            return
        system.move_to(steps)
        program = join(programs)
        if program.registers > len(self._scratches[0].registers):
            shape = (program.registers, system.mesh.size)
            self._scratches = [own._replace(registers=np.zeros(shape)) for own in self._scratches]
        controls = self._controls(state, float(system.times.length(steps.start)))
        shared = self._shared(steps, program)
        before = state.values.copy(), state.history.copy(), state.seen.copy()
        meeting = self._march(controls, shared, state.age, len(steps))
        if (failed := meeting.ledger[:, kernel.FAILED]).any():
            state.values[:], state.history[:], state.seen[:] = before
            state.fused, steps = False, steps[: failed[failed > 0].min() - 1]
            meeting = self._march(controls, shared, state.age, len(steps))
        ledger, tally = meeting.ledger, state.tally
        totals, residuals = ledger.sum(axis=0).tolist(), meeting.residuals.max(axis=0)
        most_sweeps = int(ledger[:, kernel.MOST_SWEEPS].max())
        tally.count(totals[kernel.SWEEPS], most_sweeps, residuals[residuals > 0].tolist())
        tally.switching += 1e-9 * totals[kernel.SWITCHING] / len(ledger)
        tally.waiting += 1e-9 * totals[kernel.WAITING] / len(ledger)
        saved = self._slices.indices_in(steps)
        self._slices.store(saved, shared.kept[: len(saved)])
        state.step, state.age = state.step + len(steps), state.age + len(steps)

    def _march(
        self, controls: kernel.Controls, shared: kernel.Shared, age: int, steps: int
    ) -> kernel.Meeting:
        threads, (count, nodes) = len(self._scratches), controls.values.shape
        meeting = kernel.Meeting(
            np.empty((2, threads, nodes)),
            np.zeros((threads, kernel.LEDGER_WIDTH), dtype=np.int64),
            np.zeros((threads, count + kernel.LEDGER_WIDTH), dtype=np.int64),
            np.zeros((threads, steps)),
        )

        def march(thread: int) -> None:
            kernel.march(controls, shared, self._scratches[thread], meeting, thread, age, steps)

        try:
            self._system.workers.map(march, range(threads))
        except BaseException:  # such as Ctrl-C; a thread that runs on would wait for ever
            meeting.ledger[:, kernel.FAILED] = 1
            raise
        return meeting

    def _controls(self, state: State, dt: float) -> kernel.Controls:
        system = self._system
        operators, nodes = system.operators, system.mesh.size
        each = system.workers.map(
            lambda j: self._linearisations.get(j, state.slopes[j].latest, dt, False),
            range(len(operators)),
        )
        if self._stacked is not None and self._stacked[0] == each:
            return self._stacked[1]
        state.tally.stiffness = max(state.tally.stiffness, *(own.stiffness for own in each))
        parts = np.zeros((len(each), kernel.PARTS), dtype=np.int64)
        proxies = np.zeros((len(each), 3, nodes if any(own.proxy for own in each) else 0))
        for j, (operator, own) in enumerate(zip(operators, each, strict=True)):
            parts[j, [kernel.JUMPS, kernel.WEIGHTED]] = self._sums.indices_of(operator.jumps)
            driver = operator.driver
            is_zero = driver.affine is not None and not driver.has_constant_term
            parts[j, kernel.DRIVER] = -1 if is_zero else system.drivers.index(driver)
            parts[j, kernel.IS_AFFINE] = driver.affine is not None
            parts[j, kernel.NAMES_K] = K in driver.named
            if proxy := own.proxy:
                parts[j, kernel.HAS_PROXY] = True
                proxies[j] = proxy.below, proxy.rate - proxy.below - proxy.above, proxy.above
        is_affine = parts[:, kernel.IS_AFFINE].all()
        controls = kernel.Controls(
            state.values,
            state.history,
            parts,
            stacked([own.factors.bands for own in each]),  # type: ignore[attr-defined]
            np.empty((0,) * 5) if is_affine else stacked([op.gradients for op in operators]),
            np.array([own.slopes for own in each]),
            dt * proxies,
            np.array([own.sensitivity for own in each]),
            np.array([own.tolerance for own in each]),
            packed([slopes.measured for slopes in state.slopes], np.int64),
            state.seen,
        )
        self._stacked = each, controls
        return controls

    def _shared(self, steps: range, program: Program) -> kernel.Shared:
        system, mesh, settings = self._system, self._system.mesh, self._system.settings
        return kernel.Shared(
            system.operators[0].layout,
            system.obstacle[mesh],
            system.boundary[mesh],
            program.code,
            program.constants,
            program.tables,
            program.spans,
            self._sums.blocks,
            self._sums.tiles,
            self._sums.inflows(),
            self._sums.rates,
            *self._slices.room_for(steps),
            system.sign,
            settings.c,
            float(system.times.length(steps.start)),
            min(settings.max_sweeps, _MOST_SWEEPS),
        )
