"""The calls of `solve` and `refine` for a case, and the error against the exact solution."""

from functools import cache

import numpy as np

import pcpt
from tests.pairs.exact import AVERAGE
from tests.pairs.factors import BY_NAME, HORIZON, LAST_INTEGER, in_order
from tests.pairs.posing import exact_solution, manufactured

MESH_SIZES = (1 / 40, 1 / 6)
STEPS = 10
BASE_ERROR = 0.004
REFINE_TOLERANCE = 0.01
# The points lie in the regions of the obstacle and the impulses, and between those and the ceiling.
POINTS = (0.15, 0.5, 0.675)
POINT_ON_SECOND_AXIS = 1 / 3


def _grid(case, scale=1.0):
    """Return the case's grid, with cells that are `scale` times the usual size."""
    if "graded" not in case:
        return pcpt.Grid(scale=scale)
    if "integers" in case:
        return pcpt.Grid(focus=[0.4, None], width=[0.4, None], scale=scale)
    if "2d" in case:
        return pcpt.Grid(focus=[0.4, 0.5], width=[0.4, 0.8], scale=scale)
    return pcpt.Grid(focus=0.4, width=0.4, scale=scale)


def settings_of(case):
    """Return the arguments of `solve` for a case, on a tiny grid."""
    settings = {"h": MESH_SIZES if "2d" in case else MESH_SIZES[0], "dt": HORIZON / STEPS}
    if "control grids" in case:
        settings["grid"] = lambda a: _grid(case, scale=0.8 if np.ravel(a)[0] > 0 else 1.0)
    elif "graded" in case:
        settings["grid"] = _grid(case)
    for name in in_order(case):
        settings.update(BY_NAME[name].settings)
    return settings


def solve(problem, case, **overrides):
    """Solve the problem with the case's settings, and return today's values.

    For a long-run average they are that average plus the relative values, whose mean is made 0.
    """
    today = pcpt.solve(problem, **settings_of(case) | overrides).isel(t=-1)
    values = today.value
    if "average" in case:
        values = values + today.relative_value - today.relative_value.mean()
    if "integers" in case:
        values = values.assign_coords(x1=values.x1 / LAST_INTEGER)
    return values


def solve_closely(problem, case):
    """Solve the problem. For "pcpt", extrapolate in dt, lest its error hide a lost factor."""
    values = solve(problem, case)
    if "pcpt" not in case:
        return values
    return 2 * solve(problem, case, dt=HORIZON / STEPS / 2) - values


@cache
def solve_manufactured(case):
    """Solve the case's manufactured problem, once for all the tests that look at it."""
    return solve_closely(manufactured(case), case)


def refine(problem, case, **more):
    """Refine at `POINTS` in regime 0, without a limit on the time."""
    second = POINT_ON_SECOND_AXIS * (LAST_INTEGER if "integers" in case else 1)
    at = [[x, second] for x in POINTS] if "2d" in case else list(POINTS)
    return pcpt.refine(problem, at=at, tolerance=REFINE_TOLERANCE, seconds=1e6, **more)


def exact_today(case, **place):
    """Return today's exact values at the coordinates x, x1 and regime."""
    t = 0.0 if "no horizon" in case else HORIZON
    return exact_solution(case).value({"t": t, "x1": POINT_ON_SECOND_AXIS, "regime": 0, **place})


def max_error(values, case):
    """Return the largest error of today's values, over all nodes and regimes."""
    axes = np.meshgrid(*(values[name].values for name in values.dims), indexing="ij")
    names = ["x" if name == "x0" else name for name in values.dims]
    exact = exact_today(case, **dict(zip(names, axes, strict=True)))
    if "average" in case:
        exact = AVERAGE + exact - exact.mean()
    return np.abs(values.values - exact).max()


def error_bound(case):
    """Return the error that `solve` may make on the case's manufactured problem."""
    return BASE_ERROR + sum(BY_NAME[name].error for name in in_order(case))


def at_points(values):
    """Interpolate today's values linearly at `POINTS`, in each regime."""
    if "x1" in values.dims:
        return values.interp(x0=list(POINTS), x1=POINT_ON_SECOND_AXIS).values.ravel()
    return values.interp(x=list(POINTS)).values.ravel()
