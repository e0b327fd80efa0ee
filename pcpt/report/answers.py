"""The numbers that a report leads with."""

from typing import Any, NamedTuple

from pcpt._summary import leading
from pcpt._text import describe
from pcpt.report import sentences

_MOST = 6


class Answer(NamedTuple):
    quantity: str
    value: float
    band: float | None
    note: str

    @property
    def text(self) -> str:
        return (
            f"{self.value:.6g}"
            if self.band is None
            else sentences.plus_minus(self.value, self.band)
        )


def answers(summary: dict[str, Any]) -> list[Answer]:
    """From the budget, or else from the sweep of the first problem that removes the most error."""
    if budget := summary["budget"]:
        note = f"From the error budget. {sentences.coverage(budget['left_out'])}"
        return [
            Answer(
                sentences.quantity(budget["component"], point["at"]),
                point["limit"],
                point["band"],
                note,
            )
            for point in budget["points"]
        ]
    solved = {name: sweep for name, sweep in summary["sweeps"].items() if sweep["runs"]}
    if not solved or (
        len({sweep["model"] for sweep in solved.values()}) > 1 and summary["comparisons"]
    ):
        return []
    first = next(iter(solved.values()))
    candidates: list[tuple[int, int, str, list[dict[str, Any]]]] = []
    for name, sweep in solved.items():
        finest = leading(sweep)
        same = (
            sweep["model"] == first["model"]
            and sweep["runs"][0]["parameters"] == first["runs"][0]["parameters"]
        )
        if same and finest and all(series["band"] is not None for series in finest):
            candidates.append((len(finest[0]["left_out"]), len(candidates), name, finest))
    if candidates:
        _, _, name, finest = min(candidates)
        return [_from_series(name, solved[name], series) for series in finest[:_MOST]]
    chosen = max(first["runs"], key=lambda run: (run["steps"], run["J"], run["run"]))["run"]
    note = "From one run, with no error band: no series of its sweep has a limit."
    return [
        Answer(sentences.quantity(first["component"], run["at"]), run["value"], None, note)
        for run in first["runs"]
        if run["run"] == chosen
    ][:_MOST]


def _from_series(name: str, sweep: dict[str, Any], series: dict[str, Any]) -> Answer:
    fixed = f", {describe(series['fixed'])}" if series["fixed"] else ""
    note = (
        f"Extrapolated in {sentences.symbol(series['axis'])} from the sweep {name}. "
        f"{sentences.coverage(series['left_out'])}"
    )
    return Answer(
        sentences.quantity(sweep["component"], series["at"]) + fixed,
        series["limit"],
        series["band"],
        note,
    )
