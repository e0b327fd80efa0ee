"""A refinement whose runs are stored like any other, so that no later one solves them again."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pcpt.basics.files import digest
from pcpt.problem import Problem
from pcpt.refinement.goal import read_goal
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.record import find_answer
from pcpt.refinement.runs import Report, Solve
from pcpt.stored.results import load
from pcpt.study.reading.code.model import Model
from pcpt.study.reading.run import result_checksum, result_path, solver_digest
from pcpt.study.reading.target import refine_arguments, refiner_digest

Keep = Callable[[str, Solve], None]  # solves, and stores the result under the key


def refine_stored(
    job: dict[str, Any], model: Model, problem: Problem, keep: Keep, report: Report, root: Path
) -> Any:
    """`root` is the study's working folder, which a model may leave."""
    arguments = refine_arguments(job["goal"], model, job["parameters"], problem)
    goal = read_goal(problem._equation, **arguments)
    # The first point's node is protected, and so is part of each run.
    shared = solver_digest(), refiner_digest(), job["problem"], json.dumps(goal.at(0))

    def stored(recipe: Recipe, solve: Solve) -> Any:
        key = digest(*shared, repr(recipe))
        if not result_checksum(key, root):
            keep(key, solve)
        solution = load(root / result_path(key))
        solution.encoding["file"] = result_path(key).as_posix()
        return solution

    return find_answer(problem, goal, report, stored)[0]
