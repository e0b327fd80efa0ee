"""Look-ups in summary.json that its writer and its readers share."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

# The name of such a quantity goes on with the formula, or with the parameter.
MEAN_OF = "mean of "
DERIVATIVE_BY = "derivative by "


class Headline(NamedTuple):
    """A number that a report leads with: from the target, the budget, a series or one run."""

    at: Any
    value: float
    band: float | None
    component: int | None
    left_out: list[str]
    regime: int | None
    sweep: str | None = None
    run: int = 0  # the finest of that sweep behind it
    fixed: dict[str, Any] | None = None  # the choices from that sweep's other lists
    axes: list[str] | None = None  # in which it is the limit
    quantity: str = "value"
    answer: dict[str, Any] | None = None  # of the target


def leading(sweep: dict[str, Any], axis: str | None = None) -> list[dict[str, Any]]:
    """The series along an axis (default: the main one) whose other refined settings are finest."""
    axis = axis or next(iter(sweep["axes"]), None)
    return [series for series in sweep["series"] if series["axis"] == axis and series["leading"]]


class Estimate(NamedTuple):
    """A number that a target was asked for. None stands for what is not finite."""

    quantity: str
    value: Any
    band: float | None


def estimates(answer: dict[str, Any], point: dict[str, Any]) -> list[Estimate]:
    """Return those at one point of an answer: any mean, the value, and any derivatives."""
    found = [Estimate("value", point["value"], point["band"])]
    if "mean" in point:
        found.insert(0, Estimate(MEAN_OF + answer["mean_of"], point["mean"], point["mean_band"]))
    for name, derivative in point.get("derivatives", {}).items():
        found.append(Estimate(DERIVATIVE_BY + name, derivative, point["derivative_bands"][name]))
    return found


def sensitivities(point: dict[str, Any]) -> Iterator[tuple[str, float, float | None]]:
    """Of a point of an answer: a name, a value and a band for each entry that exists."""
    for name in ("gradient", "hessian", "time_derivative", "policy", "boundary"):
        if name not in point:
            continue
        values, bands = (np.array(point[key], dtype=float) for key in (name, f"{name}_band"))
        for entry in np.ndindex(values.shape):
            is_idle = name == "time_derivative" and not (values[entry] or bands[entry])
            if np.isfinite(values[entry]) and list(entry) == sorted(entry) and not is_idle:
                label = name.replace("_", " ") + str(list(entry)) * (values.size > 1)
                yield (
                    label,
                    float(values[entry]),
                    float(b) if np.isfinite(b := bands[entry]) else None,
                )


def apart_from_method(series: dict[str, Any]) -> list[Any]:
    """Equal for the series of a sweep that differ only in their method."""
    return [series["at"], *(value for name, value in series["fixed"].items() if name != "method")]


def headlines(summary: dict[str, Any]) -> list[Headline]:
    """From the target, the budget, or the first problem's sweep that removes the most error."""
    if (target := summary.get("target")) and target["answers"]:
        return [
            Headline(p["at"], value, band, None, [], answer["regime"], quantity=name, answer=answer)
            for answer in target["answers"]
            for p in answer["points"]
            for name, value, band in estimates(answer, p)
            if value is not None
        ]
    if budget := summary["budget"]:
        measured = budget["component"], budget["left_out"], budget.get("regime")
        quantity = budget.get("quantity", "value")
        return [
            Headline(p["at"], p["limit"], p["band"], *measured, quantity=quantity)
            for p in budget["points"]
        ]
    solved = {name: sweep for name, sweep in summary["sweeps"].items() if sweep["runs"]}
    several_models = len({sweep["model"] for sweep in solved.values()}) > 1
    if not solved or (several_models and summary["comparisons"]):
        return []
    first = next(iter(solved.values()))
    answers = [
        sweep_answers(name, sweep)
        for name, sweep in solved.items()
        if _subject(sweep) == _subject(first)
    ]
    banded = [lines for lines in answers if lines and all(h.band is not None for h in lines)]
    return min(banded, key=lambda lines: len(lines[0].left_out), default=answers[0])


def sweep_answers(name: str, sweep: dict[str, Any]) -> list[Headline]:
    """One for each point and each choice of what is not refined.

    It is the joint limit, or else the limit along the main axis, or else the finest run's value.
    """

    def place(fixed: dict[str, Any], at: Any) -> str:
        return repr([at, *(fixed.get(n) for n in sweep["swept"] if n not in sweep["axes"])])

    def answer(at: Any, value: float, band: float | None, **source: Any) -> Headline:
        left_out = source.pop("left_out", [])
        measured = sweep["component"], left_out, sweep.get("regime"), name
        return Headline(
            at, value, band, *measured, quantity=sweep.get("quantity", "value"), **source
        )

    finest: dict[str, dict[str, Any]] = {}
    for row in sweep["runs"]:
        rival = finest.setdefault(place(row, row["at"]), row)
        finest[place(row, row["at"])] = max(rival, row, key=_fineness)
    rows = {(row["run"], repr(row["at"])): row for row in sweep["runs"]}
    for line in leading(sweep):
        if line["runs"]:
            finest[place(line["fixed"], line["at"])] = rows[line["runs"][-1], repr(line["at"])]
    answers = {
        key: answer(row["at"], row["value"], None, run=row["run"], fixed=_choices(sweep, row))
        for key, row in finest.items()
        if row["value"] is not None
    }
    for line in [*leading(sweep), *sweep.get("joint", [])]:
        if line["band"] is not None:
            answers[place(line["fixed"], line["at"])] = answer(
                line["at"],
                line["limit"],
                line["band"],
                left_out=line["left_out"],
                run=line["run"] if "axes" in line else line["runs"][-1],
                fixed=line["fixed"],
                axes=line.get("axes") or [line["axis"]],
            )
    return list(answers.values())


def _subject(sweep: dict[str, Any]) -> list[Any]:
    return [sweep["model"], sweep.get("quantity"), sweep["runs"][0]["parameters"]]


def _fineness(row: dict[str, Any]) -> tuple[int, int, int]:
    return row["steps"] or 0, row["J"] or 0, row["run"]


def _choices(sweep: dict[str, Any], row: dict[str, Any]) -> dict[str, Any]:
    return {name: row[name] for name in sweep["swept"] if name not in sweep["axes"]}
