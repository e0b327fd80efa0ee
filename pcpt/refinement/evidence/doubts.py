"""The warnings of an answer."""

from collections.abc import Iterator

import numpy as np

from pcpt.refinement.evidence.checks import Check
from pcpt.refinement.evidence.sides import Side
from pcpt.refinement.goal import Goal
from pcpt.refinement.runs import Runs
from pcpt.refinement.search import Search
from pcpt.simulation.check import describe_gap
from pcpt.stored.doubts import Doubt, stored_doubts

_REFINABLE = ("viscosity", "filtered steps", "feature between nodes", "peak between steps")


def of_the_solver(runs: Runs, search: Search) -> Iterator[Doubt]:
    """The finest run's, but not those that the search has measured or removed."""
    ladder = search.ladder
    # Only the very first run is sure to have looked between its steps.
    first = stored_doubts(next(iter(runs.done.values())).solution.attrs)
    yield from (doubt for doubt in first if doubt.kind == "absent obstacle")
    for doubt in stored_doubts(ladder.finest.solution.attrs):
        is_even = ladder.is_regular or ladder.is_of_second_order
        if doubt.kind in ("viscosity", "filtered steps") and is_even:
            continue
        if doubt.kind != "absent obstacle":
            hint = " With refine, a tighter tolerance lowers h and dt." * (doubt.kind in _REFINABLE)
            yield Doubt(doubt.kind, doubt.text + hint)


def of_the_search(
    goal: Goal, bands: np.ndarray, allowed: np.ndarray, reason: str
) -> Iterator[Doubt]:
    if reason:
        point = int((bands - allowed).argmax())
        band = f"is {bands[point]:.2g}" if np.isfinite(bands[point]) else "is still unknown"
        text = f"The tolerance of {allowed[point]:.2g} is not met at {goal.place(point)}, where"
        yield Doubt("tolerance not met", f"{text} the band {band}: {reason}.")


def of_the_sides(goal: Goal, sides: list[Side]) -> Iterator[Doubt]:
    for side in sides:
        if side.matters:
            name = "x" if len(goal.widen) == 1 else f"x[{side.axis}]"
            yield Doubt(
                "side matters",
                f"The side {name} = {side.place:g} matters: moving it to {side.moved_to:.3g} adds "
                f"{side.effect:.2g} to the value, which the band leaves out. That is as it should "
                "be if the side is a barrier. If it only cuts the domain off, move it out, or let "
                "widen do so.",
            )


def of_the_checks(goal: Goal, values: np.ndarray, checks: list[Check]) -> Iterator[Doubt]:
    for check in checks:
        kind, who = {
            "monotone": ("methods disagree", "A monotone scheme"),
            "paths": ("simulation disagrees", "A simulation"),
        }[check["kind"]]
        if "failure" in check:
            yield Doubt("check failed", f"{who} could not check the answer: {check['failure']}")
        elif not check["agrees"]:
            place, value = goal.place(check["point"]), values[check["point"]]
            finding = f"gives {check['value']:.6g} at {place}, not {value:.6g}"
            if abs(check["value"] - value) <= check["allowance"] < abs(check.get("gap", 0)):
                finding = f"from {place} finds that {describe_gap(check['gap'])}"
            yield Doubt(
                kind,
                f"{who} {finding}; up to {check['allowance']:.2g} could be explained. "
                "Do not rely on the band. Act on any other warning first; then compare a ladder "
                "with the method 'policy'.",
            )
