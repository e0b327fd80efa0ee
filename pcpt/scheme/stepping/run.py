"""One solve, from its settings to its Dataset."""

import time
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from pcpt.basics.errors import PcptError
from pcpt.problem.equation import Equation
from pcpt.scheme.compiled.jit import compile_clock
from pcpt.scheme.doubts.collect import find_doubts
from pcpt.scheme.driver.function import TraceDiffers
from pcpt.scheme.grid.transfer import Transfer
from pcpt.scheme.output.dataset import noise_floor, to_dataset
from pcpt.scheme.settings import Settings
from pcpt.scheme.stepping.timeloop import Loop, Progress
from pcpt.scheme.system import System, make_meshes
from pcpt.scheme.workers import Workers

_FEWEST_CELLS = 16  # of a coarser grid


def run(
    equation: Equation,
    settings: Settings,
    threads: int,
    progress: Progress | None,
    checkpoint: Path | None,
    checkpoint_seconds: float,
) -> xr.Dataset:
    started = time.perf_counter()
    with closing(Workers(min(threads, settings.controls))) as workers, compile_clock() as compiling:

        def attempt(may_trace: bool) -> Loop:
            systems = _systems(equation, settings, workers, may_trace)
            return Loop(systems, progress, checkpoint, checkpoint_seconds).finish()

        try:
            loop = attempt(may_trace=True)
        except TraceDiffers:
            if checkpoint:
                checkpoint.unlink(missing_ok=True)
            loop = attempt(may_trace=False)
        noise = noise_floor(loop.layers)
        doubts = find_doubts(loop.layers, noise)
    seconds = time.perf_counter() - started - sum(compiling)
    attributes = {
        "noise_floor": noise,
        "seconds": seconds + (loop.checkpoint.earlier_seconds if loop.checkpoint else 0),
        "seconds_compiling": float(sum(compiling)),
        "resumed_at_step": loop.resumed_at,
    }
    return to_dataset(loop.layers, doubts, attributes)


def _systems(
    equation: Equation, settings: Settings, workers: Workers, may_trace: bool
) -> list[System]:
    """A stationary problem starts from its solution on a coarser grid.

    That is since a free boundary may move by only one node a round.
    """
    meshes = make_meshes(equation, settings)
    systems = [System(own, settings, workers, may_trace, meshes) for own in equation.layers]
    cells, grid = settings.grids[0]
    factor = 4 if equation.dimension == 1 else 2
    can_act = equation.obstacle or equation.ceiling or equation.impulses or settings.controls > 1
    if not (settings.is_stationary and can_act and max(cells) >= factor * _FEWEST_CELLS):
        return systems
    fewer = tuple(max(n // factor, min(n, _FEWEST_CELLS)) for n in cells)
    coarser = replace(settings, grids=((fewer, grid),), theta=None)
    with suppress(PcptError):  # then the payoff is the guess, and the solve will say what is wrong
        layers = Loop(_systems(equation, coarser, workers, may_trace)).finish().layers
        for system, (coarse, _, slices) in zip(systems, layers, strict=True):
            guess = Transfer(coarse.mesh, system.mesh, "cubic")(slices.value[-1])
            system.start[system.mesh] = np.ascontiguousarray(guess)
    return systems
