"""One solve, from its settings to its Dataset."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from pcpt.basics.errors import PcptError
from pcpt.problem.equation import Equation
from pcpt.problem.memo import remembered
from pcpt.scheme.compiled.jit import compile_clock
from pcpt.scheme.doubts.collect import find_doubts
from pcpt.scheme.driver.function import TraceDiffers
from pcpt.scheme.grid.guess import Guess
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.output.checkpoint import Checkpoint
from pcpt.scheme.output.dataset import noise_floor, to_dataset
from pcpt.scheme.output.result import split_by_regime
from pcpt.scheme.settings import Settings
from pcpt.scheme.stepping.follower import MakeFollower
from pcpt.scheme.stepping.timeloop import TimeLoop
from pcpt.scheme.workers import Workers

_FEWEST_CELLS = 16  # of a coarser grid


def run(
    equation: Equation,
    settings: Settings,
    threads: int,
    progress: Callable[[int, int], None] | None,
    path: Path | None,
    checkpoint_seconds: float,
    followers: Sequence[MakeFollower] = (),
    guess: Guess | None = None,
) -> xr.Dataset:
    """Solve, with a checkpoint at `path` if there is one. A stationary solve can use a `guess`."""
    started = time.perf_counter()
    attributes: dict[str, float] = {"seconds": 0.0, "resumed_at_step": 0}

    def attempt(workers: Workers, may_trace: bool) -> TimeLoop:
        hjb = _discretise(equation, settings, workers, may_trace, guess)
        loop = TimeLoop(hjb, bool(progress or path), [make(hjb) for make in followers])
        checkpoint = path and Checkpoint(path, checkpoint_seconds, hjb, loop)
        attributes["seconds"] = checkpoint.resume() if checkpoint else 0.0
        attributes["resumed_at_step"] = loop.taken

        def after_block() -> None:
            if progress:
                progress(loop.taken, settings.steps)
            if checkpoint and loop.taken < settings.steps:
                checkpoint.write_if_due()

        return loop.finish(after_block)

    with closing(Workers(min(threads, settings.controls))) as workers, compile_clock() as compiling:
        try:
            loop = attempt(workers, may_trace=True)
        except TraceDiffers:
            if path:
                path.unlink(missing_ok=True)
            loop = attempt(workers, may_trace=False)
        method = loop.method
        last_values = method.control_values(), method.operand(settings.controls - 1)
        results = split_by_regime(
            loop.hjb, loop.slices, *last_values, loop.viscosity_effect, loop.statistics
        )
        attributes["noise_floor"] = noise_floor(results)
        doubts = find_doubts(results, attributes["noise_floor"])
    if settings.is_stationary:
        remembered(_no_solutions, equation)[_key(settings)] = Guess(loop.hjb.mesh.axes, loop.latest)
    attributes["seconds"] += time.perf_counter() - started - compiling()
    attributes["seconds_compiling"] = compiling()
    followed = {name: u for one in loop.followers for name, u in one.variables().items()}
    return to_dataset(results, doubts, attributes, followed)


def _discretise(
    equation: Equation,
    settings: Settings,
    workers: Workers,
    may_trace: bool,
    guess: Guess | None = None,
) -> DiscreteHJB:
    guess = guess or _coarse_solution(equation, settings, workers, may_trace)
    return DiscreteHJB(equation, settings, workers, may_trace, guess)


def _coarse_solution(
    equation: Equation, settings: Settings, workers: Workers, may_trace: bool
) -> Guess | None:
    """Nested iteration: a stationary solve starts from a coarser one, whose decisions are near."""
    cells, grid = settings.grids[0]
    factor = 4 if equation.dimension == 1 and not settings.optimises_controls else 2
    decides = equation.has_free_boundary or equation.controls is not None
    integers = equation.domain.integers
    most = np.max(cells, where=~integers, initial=0)
    if not (settings.is_stationary and decides and most >= factor * _FEWEST_CELLS):
        return None
    fewer = tuple(
        count if is_integer else max(count // factor, min(count, _FEWEST_CELLS))
        for count, is_integer in zip(cells, integers, strict=True)
    )
    points = -(-settings.impulse_points // factor)
    coarser = replace(settings, grids=((fewer, grid),), theta=None, impulse_points=points)
    # The runs of a refinement are each other's coarser solutions.
    solutions = remembered(_no_solutions, equation)
    if (key := _key(coarser)) not in solutions:
        try:
            loop = TimeLoop(_discretise(equation, coarser, workers, may_trace)).finish()
        except PcptError:  # then the payoff is the guess, and the solve will say what is wrong
            return None
        solutions[key] = Guess(loop.hjb.mesh.axes, loop.latest)
    return solutions[key]


def _no_solutions(equation: Equation) -> dict[Settings, Guess]:
    return {}


def _key(settings: Settings) -> Settings:
    """The settings without those that change no digit of a stationary solution."""
    return replace(settings, h=(), scans_time=False, has_sharp_controls=False)
