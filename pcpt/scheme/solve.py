"""The entry point."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pcpt.basics.errors import InputError, PcptWarning, non_negative, whole
from pcpt.problem import Problem
from pcpt.problem.memo import remembering
from pcpt.scheme.grid.guess import read_guess
from pcpt.scheme.grid.mesh import Grid
from pcpt.scheme.settings import MAX_SWEEPS, resolve
from pcpt.stored.doubts import stored_doubts

if TYPE_CHECKING:
    import xarray as xr

    from pcpt.scheme.stepping.follower import MakeFollower

Progress = Callable[[int, int], Any]


def solve(
    problem: Problem,
    h: float | Sequence[float] | None = None,
    dt: float | None = None,
    *,
    method: Literal["pcpt", "policy", "bdf2"] | None = None,
    c: float = 0.0,
    eps: float | None = None,
    J: int | None = None,
    theta: float | None = None,
    k: float | None = None,
    grid: Grid | Sequence[Grid] | Callable[[Any], Grid] | None = None,
    transfer: Literal["linear", "cubic"] = "linear",
    tolerance: float | None = None,
    max_sweeps: int = MAX_SWEEPS,
    save: int | None = None,
    threads: int = 1,
    progress: bool | Callable[[int, int], None] = False,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_seconds: float = 60.0,
    guess: xr.Dataset | None = None,
) -> xr.Dataset:
    """Solve a problem on a grid, by default with piecewise constant policy timestepping.

    Args:
        h: the mesh size, or one for each axis; lowered until it divides the domain. An axis of
            `Integers` needs none.
        dt: the time step; lowered until it divides the horizon. Default: a step for each cell.
            A stationary problem ignores it.
        method: "pcpt" is the paper's, and "policy" implicit Euler with policy iteration. Both are
            monotone and of first order in time. "bdf2" is of second order; its steps are graded
            towards the payoff, and `dt` is their mean. Default: "pcpt"; but "policy" for a
            stationary problem or one with `admissible`, a constrained side or pushes, which
            "pcpt" cannot carry.
        c: the cost of switching between controls, for "pcpt".
        eps: marks smaller than this become diffusion. Default: chosen from h and the measure.
        J: points on each axis of an `Interval` (default 11) or a `Box` (default 5).
        theta: the paper's constant viscosity, for a driver that names z. Default: the least
            viscosity that keeps each node monotone.
        k: use the semi-Lagrangian diffusion with this step, even where a compact stencil exists.
        grid: a `Grid`; for "pcpt" also one for each control, or a function of the control.
        transfer: how values move between the controls' grids.
        tolerance: bounds the iteration's error in the whole solve, relative to the largest |u|.
            Default: 1e-11 for each step, and at most 1e-8.
        max_sweeps: sweeps in one step after which the solve stops with an error.
        save: how many time slices to keep, the first and last among them.
        threads: threads across the controls. They change no digit.
        progress: True for a progress bar, or a function of (steps done, steps).
        checkpoint: a file to resume from, written every `checkpoint_seconds`, removed at the end.
        guess: the solution of a similar problem, on any grid. A stationary solve starts from it.
            With a horizon it changes nothing, since each step starts from the one before.

    Returns:
        `value`, `policy` and `stop` over (t, x), and the raw `components` at the horizon, with
        more variables for events, a ceiling, impulses and the like. The attributes hold the
        settings really used, and the warnings.

    Warns:
        PcptWarning: for each reason to doubt the result that refining may not show.

    Raises:
        InputError: the problem or a setting is wrong, or would break monotonicity.
        SolverError: a number is not finite, or the iteration does not converge.
    """
    solution = solve_keeping_checkpoint(**locals())
    if checkpoint is not None:
        Path(checkpoint).unlink(missing_ok=True)
    for doubt in stored_doubts(solution.attrs):
        warnings.warn(doubt.text, PcptWarning, stacklevel=2)
    return solution


@remembering()
def solve_keeping_checkpoint(
    problem: Problem,
    *,
    threads: int = 1,
    progress: bool | Progress = False,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_seconds: float = 60.0,
    guess: xr.Dataset | None = None,
    mean: Any = None,
    is_corrected: bool = False,
    has_sharp_controls: bool = False,
    followers: Sequence[MakeFollower] = (),
    **discretisation: Any,
) -> xr.Dataset:
    """`solve` for a caller that stores the result first, and shows its warnings itself.

    Args:
        mean: a function of (t, x, regime). The result then has its `mean` under the best policy.
        is_corrected: whether the result should have the `diffusion_error`.
        has_sharp_controls: whether to optimise a feedback control as closely as for a mean.
        followers: further ones, as in `stepping/follower.py`.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"solve needs a pcpt.Problem, but got {problem!r}. If that is a model, call it first."
        )
    equation = problem._equation
    settings = resolve(equation, **discretisation)
    settings = replace(settings, has_sharp_controls=mean is not None or has_sharp_controls)
    threads = min(whole("threads", threads, 1), available_cores())
    interval = non_negative("checkpoint_seconds", checkpoint_seconds)
    path = None if checkpoint is None else Path(checkpoint)
    equation.check()
    start = None if guess is None else read_guess(equation, guess)

    # It loads numba and xarray, which planning a study does without.
    from pcpt.scheme.chain.correction import DefectCorrection
    from pcpt.scheme.chain.mean import Mean
    from pcpt.scheme.stepping.run import run

    if mean is not None:
        followers = [*followers, partial(Mean, mean)]
    if is_corrected:
        followers = [*followers, DefectCorrection]
    with _reporter(progress, settings.steps) as report:
        return run(equation, settings, threads, report, path, interval, followers, start)


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _reporter(progress: Any, steps: int) -> Iterator[Progress | None]:
    if progress is True:
        from tqdm import tqdm

        with tqdm(total=steps, unit="step") as bar:
            yield lambda done, _: bar.update(done - bar.n)
    else:
        yield progress or None
