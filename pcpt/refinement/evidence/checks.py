"""Second opinions on an answer: a monotone scheme's, and that of random paths."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from pcpt.basics.errors import PcptError, PcptWarning
from pcpt.refinement.ladder import Ladder
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Exhausted, Runs
from pcpt.simulation.check import CONCLUSIVE, follow_paths, full_steps

# It has kind, point, value, allowance, agrees and is_conclusive, and for paths also gap and
# unchecked; or kind and failure.
Check = dict[str, Any]
_SHARE = 0.08  # of the ladder's cost, for the paths
_STEP_SECONDS = 3e-3  # for each control in use
_FEWEST_STEPS, _PATHS_FOR_A_STEP, _ALL_PATHS = 4, 20, 4000


def monotone_check(runs: Runs, ladder: Ladder, bands: np.ndarray) -> Check | None:
    """Solve by implicit Euler on a coarser level, and extrapolate in time.

    Its error in space may be larger than BDF2's, since it interpolates linearly on dates. So if it
    disagrees, the next level shows how large that is. A stationary run is monotone already.
    """
    if runs.problem._equation.is_stationary or len(ladder.levels) < 3:
        return None
    first = max(len(ladder.levels) - 4, 0)
    try:
        try:
            values, allowance = _monotone_values(runs, ladder, first, bands)
        except PcptError:  # Euler's steps may be too long for a steep driver
            values, allowance = _monotone_values(runs, ladder, first + 1, bands)
    except (PcptError, Exhausted) as error:
        return {"kind": "monotone", "failure": str(error)}
    point = int((np.abs(values - ladder.values) - allowance).argmax())
    agrees = abs(values[point] - ladder.values[point]) <= allowance[point]
    return _check("monotone", ladder, point, values[point], allowance[point], agrees)


def _monotone_values(
    runs: Runs, ladder: Ladder, index: int, bands: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return implicit Euler's values on one of the levels, and how far they may be off."""
    # That level's errors in space and in time may cancel, and here only the first is left.
    of_level = np.max([np.abs(run.values - ladder.values) for run in ladder.levels[index:][:2]], 0)
    coarse, of_steps = _by_euler(runs, ladder.levels[index].recipe)
    allowance = 3 * (of_steps + of_level) + bands
    if (np.abs(coarse - ladder.values) <= allowance).all():
        return coarse, allowance
    fine, of_steps = _by_euler(runs, ladder.levels[index + 1].recipe)
    return fine, 3 * (of_steps + of_level / 2) + 2 * np.abs(fine - coarse) + bands


def _by_euler(runs: Runs, level: Recipe) -> tuple[np.ndarray, np.ndarray]:
    """Return the values after one Richardson step, and the size of the errors of first order."""
    recipe = replace(level, method="policy", scans_time=False, is_centred=False, is_corrected=False)
    # Against central differences, its viscosity is an error of first order too.
    halved = recipe.finer([int(level.is_centred or level.is_corrected)] * len(recipe.outline) + [1])
    coarse, fine = (runs.get(one, "monotone check") for one in (recipe, halved))
    masked = fine.solution.attrs.get("masked_diffusion", 0) * (runs.goal.mean is None)
    return 2 * fine.values - coarse.values, np.abs(fine.values - coarse.values) + masked


def paths_check(runs: Runs, ladder: Ladder) -> Check:
    """At the first point. A look that disagrees or is too blunt is followed by a closer one."""
    equation, goal = runs.problem._equation, runs.goal
    level = ladder.levels[max(len(ladder.levels) - 3, 0)]
    groups = min(level.solution.attrs["J"], 4) * len(equation.layers)
    affordable = _SHARE * runs.cost(ladder.top) / (_STEP_SECONDS * groups)
    steps = int(np.clip(affordable, _FEWEST_STEPS, full_steps(equation)))
    quick = level, int(np.clip(_PATHS_FOR_A_STEP * steps, 200, _ALL_PATHS / 4)), steps
    second = level, _ALL_PATHS // 5, 3 * _FEWEST_STEPS
    closer = ladder.finest, _ALL_PATHS // 10, max(steps, full_steps(equation) // 5)
    full = ladder.finest, _ALL_PATHS, full_steps(equation)
    found = None
    for look in (quick, *[second] * (steps < second[2]), closer, full):
        run, paths, count = look
        try:
            with (
                runs.keeping_the_deadline(),
                warnings.catch_warnings(action="ignore", category=PcptWarning),
            ):
                solved = runs.posed(run.recipe)._equation
                found = follow_paths(
                    solved, run.solution, goal.points[0], paths, count, 0, goal.regime
                )
        except Exhausted as error:
            if found is None or not found.agrees:
                return {"kind": "paths", "failure": str(error)}
            break
        except PcptError as error:
            if look is full:
                return {"kind": "paths", "failure": str(error)}
            continue  # long steps may have carried a path to where the state never goes
        allowance = found.allowance + abs(found.solved - ladder.values[0])
        is_sharp = _is_sharp(ladder, 0, allowance, found.coverage)
        if found.agrees and (look is closer or is_sharp):
            break
    assert found is not None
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
