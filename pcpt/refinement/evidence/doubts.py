"""The warnings of an answer."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pcpt.problem.sides import Kind
from pcpt.refinement.evidence.checks import Check
from pcpt.refinement.goal import Goal
from pcpt.refinement.grid.outline import nodes_of
from pcpt.refinement.ladder import FEWEST_LEVELS, Ladder
from pcpt.refinement.runs import Run, Runs
from pcpt.refinement.sources.sides import Side, effect_of
from pcpt.simulation.check import describe_gap
from pcpt.stored.doubts import Doubt, stored_doubts

# A single solve must warn of these errors. Here the band holds them.
_IN_THE_BAND = (
    "viscosity",
    "filtered steps",
    "jump between nodes",
    "coarse controls",
    "steps longer than dates",
)
# The solver's remedies for these name its own settings.
_TO_REFINE = ("feature between nodes", "peak between steps")
_PERSISTS = 0.9  # of a step, when the cell is halved; even a square root falls to 0.71


def of_the_solver(runs: Runs, ladder: Ladder, allowed: np.ndarray) -> Iterator[Doubt]:
    """Yield those of the solver's warnings that bear on the value at the points."""
    # Only the very first run is sure to have looked between its steps.
    first = stored_doubts(next(iter(runs.done.values())).solution.attrs)
    yield from (doubt for doubt in first if doubt.kind == "absent obstacle")
    attributes = ladder.finest.solution.attrs
    for doubt in stored_doubts(attributes):
        if doubt.kind in _TO_REFINE:
            remedy = "A tighter tolerance, and more seconds, give finer cells and steps."
            yield Doubt(doubt.kind, f"{doubt.finding}. {remedy}")
        elif doubt.kind == "round-off":
            if runs.goal.mean is None and (attributes["noise_floor"] > allowed).any():
                remedy = "Shrink the domain where the value is largest, or divide by its growth."
                yield Doubt(doubt.kind, f"{doubt.finding}. {remedy}")
        elif doubt.side:
            if _reaches_the_points(doubt, runs, ladder, allowed):
                yield doubt
        elif doubt.kind not in (*_IN_THE_BAND, "absent obstacle"):
            yield doubt


def _reaches_the_points(doubt: Doubt, runs: Runs, ladder: Ladder, allowed: np.ndarray) -> bool:
    """Return whether a doubtful side changes the answer, or might."""
    assert doubt.side
    axis, end = doubt.side
    top = ladder.top
    kind = Kind.REFLECTING
    if runs.problem._equation.sides.closed[axis, end]:
        # A policy that exploits a side follows it, so moving the side may show nothing of the gain.
        kind = Kind.FIXED if doubt.kind == "side leaks" else Kind.CUT
    variant = replace(top, changes_side=((axis, end), kind))
    return effect_of(runs, top, variant, allowed, allowed / 4).matters


def of_points_on_sides(runs: Runs, ladder: Ladder, allowed: np.ndarray) -> Iterator[Doubt]:
    """Yield a warning for each point on a fixed side whose value the solution does not approach."""
    if len(ladder.levels) < FEWEST_LEVELS or runs.goal.mean is not None:
        return
    is_fixed = runs.problem._equation.sides.fixed
    for index, point in enumerate(runs.goal.points):
        for axis, end in np.argwhere(is_fixed & (point[:, None] == ladder.top.bounds)).tolist():
            if axis in ladder.top.counters:
                continue
            coarse, fine = (_step_inwards(run, point, axis, end) for run in ladder.levels[-2:])
            if abs(fine) > max(_PERSISTS * abs(coarse), allowed[index]):
                yield Doubt(
                    "side needs no data",
                    f"The value at {runs.goal.place(index)} is only `exterior`, since that side is "
                    f"fixed. Just inside, it differs by {fine:.2g}. If the problem does not end on "
                    "the side itself, make it 'constrained': then the equation holds on it.",
                )


def _step_inwards(run: Run, point: np.ndarray, axis: int, end: int) -> float:
    """Return the change of the value over the first cell, from a point on a side."""
    nodes = nodes_of(run.recipe.outline[axis], run.recipe.depths[axis])
    inner = point.copy()
    inner[axis] = nodes[-2 if end else 1]
    return run.value_at(inner) - run.value_at(point)


def of_the_search(
    goal: Goal, bands: np.ndarray, allowed: np.ndarray, reason: str
) -> Iterator[Doubt]:
    if reason:
        point = int((bands - allowed).argmax())
        band = f"is {bands[point]:.2g}" if np.isfinite(bands[point]) else "is still unknown"
        subject = "" if goal.mean is None else " for the mean"
        place = f" at {goal.place(point)}" if goal.asks_for_the_value else ""
        text = f"The tolerance of {allowed[point]:.2g} is not met{subject}{place}, where"
        yield Doubt("tolerance not met", f"{text} the band {band}: {reason}.")


def of_the_sides(goal: Goal, sides: list[Side]) -> Iterator[Doubt]:
    for side in sides:
        if side.is_barrier or not side.matters:
            continue
        name = "x" if len(goal.widen) == 1 else f"x[{side.axis}]"
        moving = f"moving it to {side.moved_to:.3g} adds {side.effect:.2g}"
        if abs(side.effect) > 1.5 * side.band:
            finding = f"matters: {moving} to the {goal.quantity}"
        elif np.isfinite(side.band):
            finding = f"may matter: {moving} ± {side.band:.2g} to the {goal.quantity}"
        else:
            finding = "may matter: its effect could not be measured"
        yield Doubt(
            "side matters",
            f"The side {name} = {side.place:g} {finding}, which the band leaves out. If it only "
            "cuts the domain off, move it out, or let widen do so. If it is a barrier, say so by "
            "giving widen side by side, with False for this one.",
        )


def of_the_checks(goal: Goal, values: np.ndarray, checks: list[Check]) -> Iterator[Doubt]:
    subject = "" if goal.mean is None else " for the mean"
    for check in checks:
        kind, who = {
            "monotone": ("methods disagree", "A monotone scheme"),
            "paths": ("simulation disagrees", "A simulation"),
        }[check["kind"]]
        if "failure" in check:
            yield Doubt("check failed", f"{who} could not check the answer: {check['failure']}")
        elif not check["agrees"]:
            place, value = goal.place(check["point"]), values[check["point"]]
            finding = f"gives {check['value']:.6g}{subject} at {place}, not {value:.6g}"
            if abs(check["value"] - value) <= check["allowance"] < abs(check.get("gap", 0)):
                finding = f"from {place} finds that {describe_gap(check['gap'])}"
            yield Doubt(
                kind,
                f"{who} {finding}; up to {check['allowance']:.2g} could be explained. "
                "Do not rely on the band. Act on any other warning first; then compare a ladder "
                "with the method 'policy'.",
            )
