"""The entry point."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pcpt.basics.compiling import announced
from pcpt.basics.errors import InputError, PcptWarning
from pcpt.problem import Problem
from pcpt.refinement.answer import Answer
from pcpt.refinement.goal import SECONDS, read_goal

_QUIET_SECONDS = 2.0
_REDRAW_SECONDS, _LOG_SECONDS = 0.25, 15.0  # on a screen; into a file


def refine(
    problem: Problem,
    at: Any = None,
    tolerance: float | None = None,
    *,
    relative: float | None = None,
    seconds: float = SECONDS,
    regime: int = 0,
    widen: Any = False,
    mean: Callable[..., Any] | None = None,
    derivatives: Mapping[str, Callable[[float], Problem]] | None = None,
) -> Answer:
    """The value at some points to a given accuracy. The method and the grids are chosen for you.

    The answer is the same on every call, unless time runs out. After two seconds, a line on
    standard error shows the progress.

    Args:
        at: a point, or a list of them. In d dimensions a point has d numbers. Only the mean
            of a stationary problem can do without one; the answer then has no value.
        tolerance: the band that will do, in the value's own units.
        relative: the same as a share of the value. Of the two, the wider counts. If neither is
            given, it is 1e-4.
        seconds: of solving, after which the best answer so far is returned, with `met` false.
        regime: the one whose value is wanted.
        widen: which sides only cut the domain off, and are moved out until they do not matter.
            True for every fixed side, or booleans in the shape of `domain`.
        mean: a function of x, and perhaps of regime and t. The answer has its mean under the best
            policy, from each point: where the path stops or leaves, or else at the horizon's end
            or in the long run. The tolerance applies to the mean too.
        derivatives: for each name, a function from d to the problem with some parameter larger by
            d. The answer has the value's derivative by d, with a band.

    Warns:
        PcptWarning: for each of the answer's `warnings`.

    Raises:
        InputError: the problem or an argument is wrong.
        SolverError: even the coarsest run fails.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"refine needs a pcpt.Problem, but got {problem!r}. If that is a model, call it first."
        )
    goal = read_goal(
        problem._equation, at, tolerance, relative, seconds, regime, widen, mean, derivatives
    )

    # It loads numba and xarray, which planning a study does without.
    from pcpt.refinement.record import find_answer

    with progress_line() as report, announced():
        answer = Answer(*find_answer(problem, goal, report), goal.is_single)
    for text in answer.warnings:
        warnings.warn(text, PcptWarning, stacklevel=2)
    return answer


@contextmanager
def progress_line() -> Iterator[Any]:
    """Gives a function that shows a text, once the work has proved long."""
    due, width = time.monotonic() + _QUIET_SECONDS, 0
    is_screen = sys.stderr.isatty() or "ipykernel" in sys.modules

    def report(text: str) -> None:
        nonlocal due, width
        if time.monotonic() <= due:
            return
        line = f"Refining: {text}"
        if is_screen:
            print(f"\r{line:{width}}", end="", file=sys.stderr, flush=True)
            due, width = time.monotonic() + _REDRAW_SECONDS, len(line)
        else:
            print(line, file=sys.stderr, flush=True)
            due = time.monotonic() + _LOG_SECONDS

    try:
        yield report
    finally:
        if width:
            print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)
