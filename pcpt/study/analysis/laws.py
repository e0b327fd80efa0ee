"""The law of the state for a picture, from a grid that is coarse enough to cost little.

Sizes alone choose that grid, and never the clock, so a report repeats exactly.
"""

import json
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pcpt.basics.errors import InputError, PcptError, describe_error
from pcpt.kolmogorov.distribution import distribution
from pcpt.problem.equation import Equation
from pcpt.refinement.recipe import Recipe
from pcpt.scheme.solve import solve_keeping_checkpoint
from pcpt.stored.doubts import stored_doubts
from pcpt.study.analysis.sketches import sketch_of
from pcpt.study.reading.ladders import refined
from pcpt.study.reading.observable import Observable
from pcpt.study.reading.run import Run, solve_arguments
from pcpt.study.reading.target import Refinement

_MOST_NODES = {1: 600, 2: 5000}  # by the dimension
_STEPS = {1: 48, 2: 24}
_MOST_NODE_STEPS = 4e5  # where dates or axes of Integers leave no coarser run
_MOST_SECONDS = 1.0  # of one solve, by its estimate
_MOST_HALVINGS = 16
_FEWEST_CELLS = 16  # on an axis that is coarsened
_SLICES = 25
_MUCH_LOST = 0.01
_TOO_DEAR = "It would take too long."


def law_for_a_picture(
    run: Run | Refinement, solution: xr.Dataset, observable: Observable
) -> dict[str, Any]:
    """Return the `law` from the first point, or under `no_law` the reason why there is none."""
    equation = run.problem._equation
    if equation.dimension not in _MOST_NODES:
        return {"no_law": "It has three dimensions."}
    start = observable.points[0]
    try:
        with run.model.imports(), warnings.catch_warnings(action="ignore"):
            coarse = _solved_coarsely(run) if isinstance(run, Run) else _thinned(solution)
            law = distribution(run.problem, coarse, start, regime=observable.regime or 0)
    except Exception as error:  # a picture is not worth a report
        cause = str(error) if isinstance(error, PcptError) else describe_error(error)
        return {"no_law": f"A coarse run does not give it. {cause}"}
    for doubt in stored_doubts(law.attrs):
        return {"no_law": doubt.text}
    if _lost_to_infinity(law, equation) > _MUCH_LOST:
        return {"no_law": "The state drifts off to where an infinite domain was cut."}
    window = observable.window if observable.has_own_window else None
    sketch = sketch_of(law, start, equation, window)
    return {"law": sketch} if sketch else {"no_law": "The state ends where it starts."}


def _lost_to_infinity(law: xr.Dataset, equation: Equation) -> float:
    """Return the mass that has left through the sides which stand for infinite ends."""
    left = law["left"].isel(t=int(law["t"].values.argmin()))
    names = law["cell_size"].dims
    ends = np.argwhere(np.isinf(equation.domain.ends)).tolist()
    return sum(float(left.isel({names[axis]: -end}).sum()) for axis, end in ends)


def _solved_coarsely(run: Run) -> xr.Dataset:
    """Solve with the run's method, on its own grid or on the finest cheap one of the same shape."""
    equation = run.problem._equation
    # The default of each suits any grid. A given one may not.
    arguments = {n: v for n, v in run.arguments.items() if n not in ("theta", "k", "tolerance")}
    if not equation.is_stationary:
        dt = equation.horizon / _STEPS[equation.dimension]
        arguments |= {"dt": dt, "save": _SLICES}
    base = replace(run, arguments=arguments, mean=None)
    for halvings in range(_MOST_HALVINGS):
        coarse = refined(base, {"h": 0.5**halvings}) if halvings else base
        assert isinstance(coarse, Run)
        settings = coarse.settings
        cells = (np.diff(equation.bounds)[:, 0] / settings.h)[~equation.domain.integers]
        is_coarsest = not len(cells) or cells.min() < 2 * _FEWEST_CELLS
        is_small = settings.nodes <= _MOST_NODES[equation.dimension] or is_coarsest
        is_cheap = settings.nodes * settings.steps <= _MOST_NODE_STEPS
        if is_small and is_cheap and coarse.cost.seconds <= _MOST_SECONDS:
            return solve_keeping_checkpoint(run.problem, **solve_arguments(coarse.arguments))
        if is_coarsest:
            break
    raise InputError(_TOO_DEAR)


def _thinned(solution: xr.Dataset) -> xr.Dataset:
    """Return an answer's solution on the nodes of a coarser level, and with that level's recipe.

    That recipe is what `distribution` solves.
    """
    record = json.loads(solution.attrs["answer"])
    finest = Recipe.from_record(record["recipe"])
    dimension = len(finest.cells)
    recipe = finest
    while recipe.level and np.prod(recipe.cells) > _MOST_NODES[dimension]:
        recipe = recipe.finer(-1)
    steps = int(solution.attrs["steps"])
    if len(recipe.depths) > dimension:
        spare = int(np.log2(max(steps / _STEPS[dimension], 1)))
        halvings = min(spare, finest.depths[-1])
        recipe = replace(recipe, depths=(*recipe.depths[:-1], finest.depths[-1] - halvings))
        steps >>= halvings
    if np.prod(recipe.cells) * steps > _MOST_NODE_STEPS:
        raise InputError(_TOO_DEAR)
    names = solution["value"].dims[-dimension:]
    strides = np.floor_divide(finest.cells, recipe.cells).tolist()
    thinned = solution.isel({n: slice(None, None, s) for n, s in zip(names, strides, strict=True)})
    return thinned.assign_attrs(answer=json.dumps(record | {"recipe": recipe.as_record()}))
