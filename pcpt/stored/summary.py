"""Look-ups in summary.json that its writer and its readers share."""

from typing import Any, NamedTuple

_MOST_HEADLINES = 6


class Headline(NamedTuple):
    """A number that a report leads with: from the budget, from a series, or from one run."""

    at: Any
    value: float
    band: float | None
    component: int | None
    left_out: list[str]
    regime: int | None
    sweep: str | None = None
    run: int = 0  # the finest of that sweep behind it
    series: dict[str, Any] | None = None


def leading(sweep: dict[str, Any], axis: str | None = None) -> list[dict[str, Any]]:
    """The series along an axis (default: the main one) whose other refined settings are finest."""
    axis = axis or next(iter(sweep["axes"]), None)
    return [series for series in sweep["series"] if series["axis"] == axis and series["leading"]]


def apart_from_method(series: dict[str, Any]) -> list[Any]:
    """Equal for the series of a sweep that differ only in their method."""
    return [series["at"], *(value for name, value in series["fixed"].items() if name != "method")]


def headlines(summary: dict[str, Any]) -> list[Headline]:
    """From the budget, or else from the sweep of the first problem that removes the most error."""
    if budget := summary["budget"]:
        return [
            Headline(
                p["at"],
                p["limit"],
                p["band"],
                budget["component"],
                budget["left_out"],
                budget.get("regime"),
            )
            for p in budget["points"]
        ]
    solved = {name: sweep for name, sweep in summary["sweeps"].items() if sweep["runs"]}
    several_models = len({sweep["model"] for sweep in solved.values()}) > 1
    if not solved or (several_models and summary["comparisons"]):
        return []
    first_name, first = next(iter(solved.items()))
    candidates = []
    for name, sweep in solved.items():
        finest = leading(sweep)
        same = (
            sweep["model"] == first["model"]
            and sweep["runs"][0]["parameters"] == first["runs"][0]["parameters"]
        )
        if same and finest and all(series["band"] is not None for series in finest):
            candidates.append(name)
    if candidates:
        name = min(candidates, key=lambda name: len(leading(solved[name])[0]["left_out"]))
        component = solved[name]["component"]
        return [
            Headline(
                s["at"],
                s["limit"],
                s["band"],
                component,
                s["left_out"],
                solved[name].get("regime"),
                name,
                s["runs"][-1],
                s,
            )
            for s in leading(solved[name])[:_MOST_HEADLINES]
        ]
    chosen = max(first["runs"], key=lambda run: (run["steps"], run["J"], run["run"]))["run"]
    return [
        Headline(
            run["at"],
            run["value"],
            None,
            first["component"],
            [],
            first.get("regime"),
            first_name,
            chosen,
        )
        for run in first["runs"]
        if run["run"] == chosen
    ][:_MOST_HEADLINES]
