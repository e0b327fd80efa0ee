"""Runs the time-stepping kernel on the threads, and explains its failures."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from pcpt._errors import SolverError
from pcpt.scheme.compiled.intrinsics import TILE
from pcpt.scheme.compiled.records import Record
from pcpt.scheme.jumps.pyramid import moment_count
from pcpt.scheme.linear import anderson_kernel
from pcpt.scheme.stepping import march_kernel, step_kernel
from pcpt.scheme.stepping.system import System


@dataclass
class Tally:
    sweeps: int = 0
    most_sweeps: int = 0
    residual: float = 0.0  # the sum over the steps of the largest
    switching: float = 0.0  # seconds, the mean over the threads
    waiting: float = 0.0


class Stepper:
    def __init__(self, system: System) -> None:
        self._system = system
        self.tally = Tally()
        settings, threads, nodes = system.settings, system.workers.threads, system.mesh.size
        self._scratches = [
            Record(
                step_kernel.Scratch,
                vectors=np.zeros((step_kernel.SCRATCH_VECTORS, -(-nodes // TILE) * TILE)),
                moments=np.zeros(moment_count(nodes)),
                registers=np.empty(0),
                memory=np.zeros((anderson_kernel.VECTORS, nodes)),
                small=np.zeros((anderson_kernel.SMALL_ROWS, anderson_kernel.DEPTH)),
            )
            for _ in range(threads)
        ]
        addresses = np.zeros((2, settings.controls), dtype=np.int64)
        addresses[0] = [component.record.address for component in system.components]
        addresses[1, :threads] = [scratch.address for scratch in self._scratches]
        self._ledger = np.zeros((threads, march_kernel.LEDGER_WIDTH), dtype=np.int64)
        self._steps_per_call = system.steps_per_call
        self._run = Record(
            march_kernel.Run,
            addresses=addresses,
            bests=np.zeros((2 * threads, nodes)),
            ledger=self._ledger,
            claims=np.zeros((threads, settings.controls + march_kernel.LEDGER_WIDTH)),
            residuals=np.zeros((threads, self._steps_per_call)),
            controls=settings.controls,
            switch=int(settings.controls > 1 and system.shares_grid),
            sign=1.0 if system.equation.maximise else -1.0,
            cost=settings.c,
            dt=settings.dt,
            max_sweeps=settings.max_sweeps,
        )

    def advance(self, first: int, last: int, age: int) -> int:
        """Take some of the steps from `first` to `last`, and return where that ends.

        `age` counts the steps since the extrapolation last started afresh.
        """
        system, ledger, tally = self._system, self._ledger, self.tally
        steps = range(first, min(first + self._steps_per_call, last))
        system.prepare(steps)
        registers = max(driver.registers for driver in system.drivers) * system.mesh.size
        for scratch in self._scratches:
            if len(scratch["registers"]) < registers:
                scratch.update(registers=np.zeros(registers))
        ledger[:] = self._run["claims"][:] = 0
        system.workers.map(lambda thread: self._march(thread, age, len(steps)), range(len(ledger)))
        if ledger[:, march_kernel.FAILURE].any():
            self._explain(steps)
        totals = ledger.sum(axis=0).tolist()
        tally.sweeps += totals[march_kernel.SWEEPS]
        tally.most_sweeps = max(tally.most_sweeps, int(ledger[:, march_kernel.MOST_SWEEPS].max()))
        tally.residual += float(self._run["residuals"][:, : len(steps)].max(axis=0).sum())
        tally.switching += 1e-9 * totals[march_kernel.SWITCHING] / len(ledger)
        tally.waiting += 1e-9 * totals[march_kernel.WAITING] / len(ledger)
        return steps.stop

    def _march(self, thread: int, age: int, count: int) -> None:
        try:
            march_kernel.march(self._run.address, thread, age, count)
        except BaseException:
            self._ledger[thread, march_kernel.FAILURE] = (
                step_kernel.CALLBACK_RAISED
            )  # or the others wait for ever
            raise

    def _explain(self, steps: range) -> NoReturn:
        settings = self._system.settings
        failed = [
            (thread, row) for thread, row in enumerate(self._ledger) if row[march_kernel.FAILURE]
        ]
        thread, entry = min(
            failed, key=lambda f: (f[1][march_kernel.FAILED_ROW], f[1][march_kernel.FAILED_CONTROL])
        )
        component = self._system.components[entry[march_kernel.FAILED_CONTROL]]
        t = settings.dt * (steps[entry[march_kernel.FAILED_ROW]] + 1)
        vectors = self._scratches[thread]["vectors"][:, : component.mesh.size]
        if entry[march_kernel.FAILURE] == step_kernel.CALLBACK_RAISED:
            parts = [component.driver, *(component.jumps.active if component.jumps else [])]
            raise next(error for part in parts for error in part.errors)
        if entry[march_kernel.FAILURE] == step_kernel.NOT_CONVERGED:
            residual = np.abs(vectors[step_kernel.FRESH] - vectors[step_kernel.USED])
            raise SolverError(
                f"The Picard iteration did not converge in {settings.max_sweeps} sweeps at "
                f"{component.place(t, int(residual.argmax()))}: the residual is still "
                f"{residual.max():.3g}. The driver may be discontinuous there, or too steep for "
                f"dt = {settings.dt:g}. Lower dt, or raise max_sweeps or tolerance."
            )
        # A NaN in the right-hand side spreads to every node, so look at what went in.
        right, diverged = vectors[step_kernel.RIGHT], not np.abs(component.u).max() < 1e100
        if diverged:
            component.u[:] = np.where(np.isfinite(right), right, 0)
        if np.abs(component.u).max() < 1e100:
            component.driver.probe.check_finite(t, component.state())
        raise SolverError(
            f"The solution is not finite at {component.place(t, int(np.abs(right).argmax()))}. "
            f"It blows up, or the Picard iteration diverges for dt = {settings.dt:g}. "
            "Lower dt, and check how fast the driver grows."
        )
