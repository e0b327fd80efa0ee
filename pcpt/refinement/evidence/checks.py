"""Second opinions on an answer: a monotone scheme's, and that of random paths."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from pcpt.basics.errors import PcptError, PcptWarning
from pcpt.refinement.ladder import Ladder
from pcpt.refinement.runs import Runs
from pcpt.simulation.check import CONCLUSIVE, follow_paths, full_steps

# It has kind, point, value, allowance, agrees and is_conclusive, and for paths also gap and
# unchecked; or kind and failure.
Check = dict[str, Any]
_SHARE = 0.08  # of the ladder's cost, for the paths
_STEP_SECONDS = 1e-3  # for each control in use
_FEWEST_STEPS, _PATHS_FOR_A_STEP, _ALL_PATHS = 4, 20, 4000


def monotone_check(runs: Runs, ladder: Ladder, bands: np.ndarray) -> Check | None:
    """Implicit Euler on a coarser level, extrapolated in time. A stationary run is monotone."""
    if runs.problem._equation.is_stationary or len(ladder.levels) < 3:
        return None
    level = ladder.levels[max(len(ladder.levels) - 4, 0)]
    recipe = replace(level.recipe, method="policy", scans_time=False, is_centred=False)
    try:
        # Against central differences, its viscosity is an error of first order too.
        halved = recipe.finer([int(ladder.top.is_centred)] * len(recipe.outline) + [1])
        first, second = (runs.get(own, "monotone check") for own in (recipe, halved))
    except PcptError as error:
        return {"kind": "monotone", "failure": str(error)}
    coarse, fine = first.values, second.values
    following = ladder.levels[ladder.levels.index(level) + 1]
    of_level = np.maximum(*(np.abs(own.values - ladder.values) for own in (level, following)))
    # That level's errors in space and in time may cancel, and here only the first is left.
    allowance = (
        3 * (np.abs(fine - coarse) + of_level + second.solution.attrs.get("masked_diffusion", 0))
        + bands
    )
    values = 2 * fine - coarse
    point = int((np.abs(values - ladder.values) - allowance).argmax())
    agrees = abs(values[point] - ladder.values[point]) <= allowance[point]
    return _check("monotone", ladder, point, values[point], allowance[point], agrees)


def paths_check(runs: Runs, ladder: Ladder) -> Check:
    """At the first point. A look that disagrees or is too blunt is followed by a closer one."""
    equation, goal = runs.problem._equation, runs.goal
    level = ladder.levels[max(len(ladder.levels) - 3, 0)]
    groups = min(level.solution.attrs["J"], 4) * len(equation.layers)
    affordable = _SHARE * runs.cost(ladder.top) / (_STEP_SECONDS * groups)
    steps = int(np.clip(affordable, _FEWEST_STEPS, full_steps(equation)))
    quick = level, int(np.clip(_PATHS_FOR_A_STEP * steps, 200, _ALL_PATHS / 4)), steps
    closer = ladder.finest, _ALL_PATHS // 10, max(steps, full_steps(equation) // 5)
    full = ladder.finest, _ALL_PATHS, full_steps(equation)
    for look in (quick, closer, full):
        run, paths, count = look
        try:
            with warnings.catch_warnings(action="ignore", category=PcptWarning):
                solved = runs.posed(run.recipe)._equation
                found = follow_paths(
                    solved, run.solution, goal.points[0], paths, count, 0, goal.regime
                )
        except PcptError as error:
            if look is full:
                return {"kind": "paths", "failure": str(error)}
            continue  # long steps may have carried a path to where the state never goes
        allowance = found.allowance + abs(found.solved - ladder.values[0])
        is_sharp = _is_sharp(ladder, 0, allowance, found.coverage)
        if found.agrees and (look is closer or is_sharp):
            break
    agrees = found.agrees or (
        abs(found.value - ladder.values[0]) <= allowance and abs(found.gap) <= allowance
    )
    check = _check("paths", ladder, 0, found.value, allowance, agrees)
    is_conclusive = is_sharp or not agrees
    return check | {"is_conclusive": is_conclusive, "gap": found.gap, "unchecked": found.unchecked}


def _is_sharp(ladder: Ladder, point: int, allowance: float, coverage: float = 1.0) -> bool:
    return bool(allowance <= CONCLUSIVE * coverage * abs(ladder.values[point]))


def _check(
    kind: str, ladder: Ladder, point: int, value: float, allowance: float, agrees: Any
) -> Check:
    found = {"kind": kind, "point": point, "value": float(value), "allowance": float(allowance)}
    is_conclusive = not agrees or _is_sharp(ladder, point, allowance)
    return found | {"agrees": bool(agrees), "is_conclusive": is_conclusive}
