"""The entry point."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from pcpt.basics.compiling import announced
from pcpt.basics.errors import InputError, PcptWarning
from pcpt.problem import Problem
from pcpt.problem.memo import remembering
from pcpt.stored.doubts import stored_doubts

if TYPE_CHECKING:
    import xarray as xr


def distribution(
    problem: Problem, solution: xr.Dataset, start: Any = None, *, regime: int = 0
) -> xr.Dataset:
    """Return the law of the state under the best policy, on the solution's grid.

    It solves Kolmogorov's forward (Fokker-Planck) equation with the transpose of the rows that gave
    the solution. The driver is no part of the motion: a discount ends no path, and a driver in z or
    k does not change the measure. The result has no error band; `refine(mean=...)` gives one.

    Args:
        solution: what `solve` returned for this problem, or an answer's `solution`.
        start: where the state is at the horizon. That is a point; or masses, as an array over the
            nodes or the `mass` of another distribution; or a density, as a function of x and
            regime. A stationary problem needs none if it has only one long-run law.
        regime: in which the state starts, unless `start` says so itself.

    Returns:
        Masses, not densities, over (t, regime, x). `t` is the time to go, so the start is at the
        horizon; a stationary problem has the long run alone. `mass` is still under way. `stopped`
        and `left` have ended so far, at the node where they stopped, reached a fixed side or the
        region's edge, or jumped out of the domain. The three sum to 1. `ended` is the total of
        the last two, and mass / `cell_size` is a density.

    Warns:
        PcptWarning: mass gathers at a side that only cuts an infinite domain off.

    Raises:
        InputError: the solution is not this problem's, the start is wrong or missing, or an event
            does not tell where the state goes.

    Example:
        >>> problem = pcpt.Problem(horizon=1, domain=(-8, 8), payoff=0, drift=0.5, volatility=1)
        >>> law = pcpt.distribution(problem, pcpt.solve(problem, h=0.1), start=0)
        >>> round(float((law.mass * law.x).sel(t=0).sum()), 3)
        0.5
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"distribution needs a pcpt.Problem first, but got the type {type(problem).__name__}. "
            "Write distribution(problem, solution, start). If that is a model, call it."
        )

    # It loads numba and xarray, which planning a study does without.
    from pcpt.kolmogorov.law import find_law

    with remembering(), announced():
        law = find_law(problem, solution, start, problem._equation.read_regime(regime))
    for doubt in stored_doubts(law.attrs):
        warnings.warn(doubt.text, PcptWarning, stacklevel=2)
    return law
