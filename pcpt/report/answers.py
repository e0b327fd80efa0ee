"""The numbers that a report leads with."""

from typing import Any, NamedTuple

from pcpt.convergence._digits import plus_minus
from pcpt.report import sentences
from pcpt.report.markup import as_plain, described, symbol, without_markup
from pcpt.stored.summary import DERIVATIVE_BY, Headline, headlines

MOST_NAMED = 3
MOST_LED_WITH = 6
_MOST_PRINTED = 24


class Answer(NamedTuple):
    quantity: str
    value: float
    band: float | None
    origin: str
    left_out: list[str]
    is_owed_a_band: bool = False  # then a missing one is shown as unknown

    @property
    def text(self) -> str:
        if self.band is None and not self.is_owed_a_band:
            return f"{self.value:.6g}"
        return plus_minus(self.value, self.band)


def answers(summary: dict[str, Any], most: int = MOST_LED_WITH) -> list[Answer]:
    """The first so many headlines, in words."""
    return [_in_words(summary, headline) for headline in headlines(summary)[:most]]


def terminal_lines(summary: dict[str, Any]) -> list[str]:
    """The answers, each with what its band leaves out; where the others are; and the warnings."""
    summary = without_markup(summary)
    lines = [
        f"{answer.text}: the {answer.quantity}. {sentences.omissions(answer.left_out)}".strip()
        for answer in answers(summary, _MOST_PRINTED)
    ]
    lines += [tally] if (tally := sentences.tally(summary)) and not lines else []
    lines += [more] if (more := further_answers(summary, _MOST_PRINTED, "The report has")) else []
    answered = (summary.get("target") or {}).get("answers", [])
    lines += [f"Note: {note}" for note in sentences.notes(answered)[:_MOST_PRINTED]]
    lines += [f"Warning ({w['where']}): {w['text']}" for w in sentences.warnings(summary)]
    return [as_plain(line) for line in lines]


def further_answers(summary: dict[str, Any], shown: int, start: str) -> str:
    """A sentence on the answers that are not among the first so many; empty if there are none."""
    found = headlines(summary)
    parts = []
    if len(found) > shown:
        parts.append(f"{len(found) - shown} more answer{'s' * (len(found) > shown + 1)}")
    if summary["budget"] and found and found[0].answer:
        parts.append("an error budget")
    led_with = found[0].sweep if found else None
    others = [f"“{n}”" for n, sweep in summary["sweeps"].items() if sweep["runs"] and n != led_with]
    if len(others) > MOST_NAMED:
        parts.append(f"the results of {len(others)}{' more' * bool(led_with)} sweeps")
    elif others:
        parts.append(
            f"the results of the sweep{'s' * (len(others) > 1)} {sentences.listed(others)}"
        )
    return f"{start} {', and '.join(parts)}." if parts else ""


def headline_parameters(summary: dict[str, Any], headline: Headline) -> tuple[str, dict[str, Any]]:
    """Its model, and the parameters that the study gives it."""
    if headline.answer:
        return summary["target"]["model"], headline.answer["parameters"]
    if headline.sweep is None:
        return summary["budget"]["model"], summary["budget"]["parameters"]
    sweep = summary["sweeps"][headline.sweep]
    return sweep["model"], next(r for r in sweep["runs"] if r["run"] == headline.run)["parameters"]


def varying_parameters(
    summary: dict[str, Any], model: str, given: dict[str, Any]
) -> dict[str, Any]:
    """Those that take other values elsewhere in the study, and so must be named."""
    problems = [problem for problem in summary.get("problems", []) if problem["model"] == model]
    found = {}
    for name in dict.fromkeys(name for problem in problems for name in problem["parameters"]):
        if len({value for own in problems for value in own["parameters"].get(name, [])}) > 1:
            found[name] = given.get(name, problems[0]["defaults"].get(name))
    return found


def _in_words(summary: dict[str, Any], headline: Headline) -> Answer:
    quantity = sentences.quantity(headline.quantity, headline.component, headline.at)
    quantity += "" if headline.regime is None else f" in regime {headline.regime}"
    model, parameters = headline_parameters(summary, headline)
    forms = [
        problem["terms"] for problem in summary.get("problems", []) if problem["model"] == model
    ]
    if headline.quantity == "value" and forms and all(terms.get("is_average") for terms in forms):
        quantity = "long-run average"
    fixed = varying_parameters(summary, model, parameters)
    if len(fixed) > MOST_NAMED and headline.sweep is not None:  # its sweep says it more briefly
        fixed, quantity = {}, f"{quantity} of “{headline.sweep}”"
    for label, value in (headline.fixed or {}).items():
        if label.startswith("parameters."):  # it is among the varying ones, under its bare name
            fixed.pop(label.removeprefix("parameters."), None)
        fixed[label] = value
    quantity += f", with {described(fixed)}" if fixed else ""
    if headline.answer and headline.quantity.startswith(DERIVATIVE_BY):
        origin = "A derivative has a band of its own, and is not held to the tolerance."
    elif headline.answer:
        origin = sentences.outcome(headline.answer)
    elif headline.sweep is None:
        origin = "This is the limit of the error budget."
    elif not headline.axes:
        origin = "This is one run, with no error band: no series of its sweep has a limit."
    else:
        axes = sentences.listed([symbol(axis) for axis in headline.axes])
        origin = f"This is the limit in {axes} of the sweep “{headline.sweep}”."
    is_owed = headline.answer is not None and headline.quantity != "value"
    return Answer(quantity, headline.value, headline.band, origin, headline.left_out, is_owed)
