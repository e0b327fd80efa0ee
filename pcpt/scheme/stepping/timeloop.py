"""From the payoff to the horizon, in segments that end with a review of the driver's slopes."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import xarray as xr

from pcpt._errors import SolverError
from pcpt.problem.equation import Equation
from pcpt.scheme.compiled.jit import compile_clock
from pcpt.scheme.cost import estimate
from pcpt.scheme.output.checkpoint import Checkpoint
from pcpt.scheme.output.dataset import to_dataset
from pcpt.scheme.output.slices import Slices
from pcpt.scheme.settings import Settings
from pcpt.scheme.stepping.stepper import Stepper
from pcpt.scheme.stepping.system import System
from pcpt.scheme.stepping.workers import Workers

Progress = Callable[[int, int], None]
_MAX_REPEATS = 40
_SEGMENT_SECONDS = 5  # as estimated, since real times would make the digits vary


def run(
    equation: Equation,
    settings: Settings,
    threads: int,
    progress: Progress,
    checkpoint_path: Path | None,
    checkpoint_seconds: float,
) -> xr.Dataset:
    started = time.perf_counter()
    with closing(Workers(min(threads, settings.controls))) as workers, compile_clock() as compiling:
        system = System(equation, settings, workers)
        stepper, slices = Stepper(system), Slices(system)
        checkpoint = None
        if checkpoint_path is not None:
            checkpoint = Checkpoint(checkpoint_path, checkpoint_seconds, system, stepper, slices)
        step = resumed_at = checkpoint.resume() if checkpoint else 0
        while step < settings.steps:
            end = _segment_end(system, step)
            _run_segment(system, stepper, slices, range(step, end), progress)
            step = end
            if checkpoint and step < settings.steps:
                checkpoint.write_if_due(step)
    seconds = time.perf_counter() - started - sum(compiling)
    timings = {
        "seconds": seconds + (checkpoint.earlier_seconds if checkpoint else 0),
        "seconds_compiling": float(sum(compiling)),
        "resumed_at_step": resumed_at,
    }
    return to_dataset(system, slices, stepper.tally, timings)


def _segment_end(system: System, step: int) -> int:
    steps = system.settings.steps
    length = steps * _SEGMENT_SECONDS / estimate(system.equation, system.settings).seconds
    if not all(component.is_lipschitz for component in system.components):
        length = min(length, step / 8, steps / 100)
    elif not all(driver.linear for driver in system.drivers):
        length = min(length, max(7 * step, steps / 16), steps / 2 + 8)
    return min(step + max(int(length), 1), steps)


def _run_segment(
    system: System, stepper: Stepper, slices: Slices, steps: range, progress: Progress
) -> None:
    components, t = system.components, steps.stop * system.settings.dt
    snapshots = [component.snapshot() for component in components]
    for _ in range(_MAX_REPEATS):
        step = steps.start
        while step < steps.stop:
            step = stepper.advance(
                step, min(steps.stop, slices.next_after(step)), step - steps.start
            )
            slices.record(step)
            progress(step, system.settings.steps)
        held = [component.review(t) for component in components]
        if all(held):
            for component in components if step < system.settings.steps else []:
                component.adapt(t)
            return
        for component, snapshot in zip(components, snapshots, strict=True):
            component.restore(snapshot, slopes=False)
    raise SolverError(
        f"No viscosity keeps the scheme monotone at {components[held.index(False)].place(t)}: the "
        "driver's slope in z grows without bound. Lower dt, or make the driver Lipschitz in z."
    )
