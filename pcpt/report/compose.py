"""The order of a report: the answer, what to doubt, then the evidence."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pcpt.report import overview, sentences
from pcpt.report.answers import answers
from pcpt.report.blocks import Block, Names, Text
from pcpt.report.pictures import solution_pictures
from pcpt.report.plots import budget_plot, sweep_plots
from pcpt.report.tables import sweep_tables

_MOST_LISTED = 30


def compose(summary: dict[str, Any], figures: Path) -> Iterator[Block]:
    """Draws the figures into their folder on the way."""
    yield from _lead(summary)
    pictures = {picture["sweep"]: picture for picture in summary["pictures"]}
    if budget := summary["budget"]:
        yield Text("Error budget", kind="heading")
        yield Text(f"{budget['caption']} {sentences.advice(budget)}".strip())
        yield overview.budget_table(budget)
        yield budget_plot(figures, budget)
        if None in pictures:
            yield from solution_pictures(figures, "budget", pictures[None])
    names = Names("budget", "comparisons", "expectations", "given", "provenance")
    for name, sweep in summary["sweeps"].items():
        stem = names.claim(name)
        yield Text(f"Sweep: {name}", kind="heading")
        if sweep["caption"]:
            yield Text(sweep["caption"])
        regime = (
            "" if sweep.get("regime") is None else f" All values are in regime {sweep['regime']}."
        )
        yield Text(sentences.sweep_verdict(sweep) + regime)
        yield from sweep_tables(stem, sweep)
        yield from sweep_plots(figures, stem, sweep)
        if name in pictures:
            yield from solution_pictures(figures, stem, pictures[name])
    if summary["given"]:
        yield Text("Given series", kind="heading")
        yield overview.given_table(summary["given"])
    if summary["expectations"]:
        yield Text("Expectations", kind="heading")
        yield overview.checks_table(
            "expectations", "What the study file expects.", summary["expectations"]
        )
    yield Text("Provenance", kind="heading")
    yield overview.provenance_table(summary["provenance"])


def _lead(summary: dict[str, Any]) -> Iterator[Block]:
    # A disagreement goes above the answer that it puts in doubt.
    warnings: dict[bool, list[Text]] = {True: [], False: []}
    for w in summary["warnings"]:
        warnings[w["kind"] == "simulation disagrees"].append(
            Text(w["text"], f"Warning ({w['where']}).", "warning")
        )
    yield from warnings[True]
    for answer in answers(summary):
        yield Text(f"The {answer.quantity}. {answer.note}", answer.text, "answer")
    if agreed := [check for check in summary.get("simulation", []) if check["agrees"]]:
        yield Text(" ".join(map(sentences.second_opinion, agreed)), "Second opinion.")
    judged = [check for check in summary["comparisons"] if check["met"] is not None]
    if judged:
        met = sum(check["met"] for check in judged)
        kind = "paragraph" if answers(summary) else "answer"
        yield Text(
            "Comparisons with known values that set a bound.", f"{met} of {len(judged)} met.", kind
        )
    if summary["budget"]:
        yield Text(sentences.advice(summary["budget"]), "What to refine.")
    failures = [
        Text(f"{f['run']}: {f['cause']}", "Failed run.", "failure") for f in summary["failures"]
    ]
    misses = [Text(miss, "Missed expectation.", "failure") for miss in sentences.misses(summary)]
    for notices in (failures, misses, warnings[False]):
        yield from notices[:_MOST_LISTED]
        if len(notices) > _MOST_LISTED:
            yield Text(
                f"summary.json lists {len(notices) - _MOST_LISTED} more.", kind=notices[0].kind
            )
    if summary["caption"]:
        yield Text(summary["caption"])
    if summary["comparisons"]:
        # Values of single runs already stand beside the published ones in their sweep's table.
        shown = any(check["quantity"] != "run" for check in summary["comparisons"])
        yield overview.checks_table(
            "comparisons", "Ours against known values.", summary["comparisons"], shown
        )
    if summary["sweeps"]:
        yield Text("Verdicts", kind="heading")
    for name, sweep in summary["sweeps"].items():
        yield Text(sentences.sweep_verdict(sweep), f"{name}.")
