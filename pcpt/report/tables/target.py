"""The tables of a target: its answers, and the path that the refinement took."""

from collections.abc import Iterator
from typing import Any

from pcpt.drawing.convergence import work_of
from pcpt.report.blocks import Cell, Table
from pcpt.report.markup import described, math
from pcpt.report.sentences import CHECKS, measured, notes
from pcpt.report.tables import cells
from pcpt.stored.summary import DERIVATIVE_BY, estimates, sensitivities

Answer = dict[str, Any]
_MOST_NOTES = 6


def answer_tables(name: str, answers: list[Answer]) -> Iterator[Table]:
    rows: list[Any] = []
    groups = []
    for answer in answers:
        for point in answer["points"]:
            groups.append(len(rows))
            place = answer["fixed"] | ({"at x": point["at"]} if len(answer["points"]) > 1 else {})
            found = [*estimates(answer, point), *sensitivities(point)]
            rows += [(place, *numbers) for numbers in found]
    values, bands = cells.banded(row[2:] for row in rows)
    columns = {key: cells.settings(row[0][key] for row in rows) for key in rows[0][0]}
    columns |= {"quantity": [_quantity(row[1]) for row in rows], "value": values, "band": bands}
    held = "the mean and the value are" if "mean_of" in answers[0] else "the value is"
    caption = f"The answer with its sensitivities. Only {held} held to the tolerance."
    if "mean_of" in answers[0]:
        caption += " The mean is under the best policy. All sensitivities are the value's."
    if any(row[1] == "time derivative" for row in rows):
        caption += " The time derivative is by the time to go."
    if any(row[1] == "boundary" for row in rows):
        caption += " The boundary is the nearest threshold at which it becomes best to act."
    caption = " ".join([caption, *notes(answers)[:_MOST_NOTES]])
    yield Table(name, caption, cells.filled(columns, keep_zeros=True), groups[1:])


def _quantity(name: str) -> Cell:
    """Name a row. The CSV file spells a parameter as the study does."""
    text = measured(name, None)
    return Cell(text, name if name.startswith(DERIVATIVE_BY) else text)


def path_tables(name: str, answer: Answer) -> Iterator[Table]:
    ladder = sorted((run for run in answer["runs"] if run["purpose"] == "ladder"), key=work_of)
    earlier = [run for run in answer["runs"] if "bands" in run and run["purpose"] != "ladder"]
    columns = _columns([*earlier, *ladder], answer)
    orders = answer["points"][0]["orders"]
    caption = f"The path of the refinement, at {described({'x': answer['points'][0]['at']})}."
    caption += (
        " The rows above the line belong to series of grids that were given up for better ones."
        * bool(earlier)
    )
    caption += " Each limit is extrapolated from its run and the coarser ones"
    caption += f", the last with order{'s' * (len(orders) > 1)} " * bool(orders)
    caption += " and ".join(f"{order:g}" for order in orders) + ". The distance is from the answer."
    ends = " × ".join(f"[{lo:.4g}, {hi:.4g}]" for lo, hi in answer["domain"])
    finest = "the mean's finest run" if "mean_of" in answer else "the finest run"
    caption += f" {finest.capitalize()} covers {ends}."
    yield Table(f"{name}-path", caption, columns, [len(earlier)] * bool(earlier), title="the path")
    runs = answer["runs"]
    columns = {key: cells.texts(run[key] for run in runs) for key in ("purpose", "method")}
    columns |= _columns(runs, answer) | {
        "seconds": cells.numbers((run["seconds"] for run in runs), ".3f")
    }
    yield Table(
        f"{name}-runs", "Every run of the refinement.", columns, shown=False, title="every run"
    )
    if checks := _checks(answer):
        caption = "Checks of the answer, on coarse grids. They can show only a gross fault."
        caption += " A side's change is from moving it out." * bool(answer["sides"])
        yield Table(f"{name}-checks", caption, checks, title="checks")


def _columns(runs: list[dict[str, Any]], answer: Answer) -> dict[str, Any]:
    values = [run["values"][0] for run in runs]
    point = answer["points"][0]
    distances = [
        abs(value - point["mean" if run["purpose"].startswith("mean") else "value"])
        for run, value in zip(runs, values, strict=True)
    ]
    limits, bands = cells.banded(
        (run.get("limits", [None])[0], run.get("bands", [None])[0]) for run in runs
    )
    sizes = [" × ".join(f"{count:,}" for count in run["cells"]) for run in runs]
    columns = {
        "cells": cells.texts(sizes)
        if len(runs[0]["cells"]) > 1
        else cells.counts(r["cells"][0] for r in runs),
        "steps": cells.counts(run["steps"] for run in runs),
        "value": cells.resolving(values, distances, answer["points"][0]["band"] or 0.0),
    }
    derived = {"distance": cells.numbers(distances, ".2e"), "limit": limits, "band": bands}
    return cells.filled(columns, keep_zeros=True) | cells.filled(derived)


def _checks(answer: Answer) -> dict[str, Any]:
    rows: list[tuple[str, Any, Any, str]] = []
    for side in answer["sides"]:
        axis = "x" if len(answer["domain"]) == 1 else f"x_{side['axis']}"
        label = f"the side {math(axis)} = {side['place']:g}"
        if side["moved_to"] is None:
            rows.append((label, None, None, "the state or the problem ends there"))
        else:
            is_small = abs(side["effect"]) <= (side["band"] or 0)
            outcome = "no effect is seen" if is_small else "too small to matter"
            if side["matters"]:
                outcome = "a barrier" if side.get("is_barrier") else "MATTERS"
            rows.append(
                (f"{label}, moved to {side['moved_to']:.3g}", side["effect"], None, outcome)
            )
    for check in answer["checks"]:
        label = CHECKS[check["kind"]]
        if "failure" in check:
            rows.append((label, None, None, "FAILED"))
        else:
            change = check["value"] - answer["points"][check["point"]]["value"]
            outcome = "agrees" if check["is_conclusive"] else "too coarse to tell"
            outcome = outcome if check["agrees"] else "DISAGREES"
            rows.append((label, change, check["allowance"], outcome))
    if not rows:
        return {}
    labels, changes, allowed, outcomes = zip(*rows, strict=True)
    numbers = {"change": cells.numbers(changes, ".1e"), "allowed": cells.numbers(allowed, ".1e")}
    return cells.filled({"check": cells.texts(labels), **numbers, "outcome": cells.texts(outcomes)})
