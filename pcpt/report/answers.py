"""The numbers that a report leads with."""

from typing import Any, NamedTuple

from pcpt.basics.text import describe
from pcpt.report import sentences
from pcpt.stored.summary import Headline, headlines


class Answer(NamedTuple):
    quantity: str
    value: float
    band: float | None
    note: str
    left_out: list[str]

    @property
    def text(self) -> str:
        return (
            f"{self.value:.6g}"
            if self.band is None
            else sentences.plus_minus(self.value, self.band)
        )


def answers(summary: dict[str, Any]) -> list[Answer]:
    return [_in_words(headline) for headline in headlines(summary)]


def terminal_lines(summary: dict[str, Any]) -> list[str]:
    """The answers, each with what its band leaves out, and the warnings."""
    lines = [
        f"{answer.text}: the {answer.quantity}"
        + (f". {sentences.coverage(answer.left_out)}" if answer.left_out else "")
        for answer in answers(summary)
    ]
    return lines + [f"Warning ({w['where']}): {w['text']}" for w in summary["warnings"]]


def _in_words(headline: Headline) -> Answer:
    quantity, series = sentences.quantity(headline.component, headline.at), headline.series
    quantity += "" if headline.regime is None else f" in regime {headline.regime}"
    coverage = sentences.coverage(headline.left_out)
    if headline.sweep is None:
        note = f"From the error budget. {coverage}"
    elif series is None:
        note = "From one run, with no error band: no series of its sweep has a limit."
    else:
        quantity += f", {describe(series['fixed'])}" if series["fixed"] else ""
        axis = sentences.symbol(series["axis"])
        note = f"Extrapolated in {axis} from the sweep {headline.sweep}. {coverage}"
    return Answer(quantity, headline.value, headline.band, note, headline.left_out)
