"""The order of a report: the answer and its doubts, the problem, the verdicts, the evidence."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pcpt.convergence._digits import plus_minus
from pcpt.report import sentences
from pcpt.report.answers import MOST_LED_WITH, answers, further_answers
from pcpt.report.blocks import Block, Figure, Names, Section, Table, Text
from pcpt.report.equation import equation_lines, legend, unknowns
from pcpt.report.figures import plots, statics
from pcpt.report.figures.pictures import Pictures
from pcpt.report.markup import described, math
from pcpt.report.tables import overview, target
from pcpt.report.tables.runs import sweep_tables
from pcpt.report.tables.verdicts import verdicts_table
from pcpt.stored.summary import headlines

_MOST_LISTED = 30
_GRAVE = ("simulation disagrees", "methods disagree")


def file_names(summary: dict[str, Any]) -> tuple[Names, dict[str, str]]:
    """The names that are taken, and that of each sweep's files. Theirs come first."""
    names = Names("budget", "comparisons", "expectations", "given", "provenance")
    return names, {name: names.claim(name) for name in summary["sweeps"]}


def compose(summary: dict[str, Any], figures: Path) -> list[Section]:
    """The first section is the first screen. Figures are drawn into their folder on the way."""
    pictures = Pictures(summary, figures)
    names, stems = file_names(summary)
    sections = [Section("", [*_lead(summary), *pictures.of_the_headline(names.claim("answer"))])]
    if not answers(summary) and sentences.tally(summary):
        sections[0].blocks += plots.comparisons_plot(figures, summary["comparisons"])
    sections += _problems(summary, names)
    if any(sweep["runs"] for sweep in summary["sweeps"].values()):
        sections.append(Section("Verdicts", [verdicts_table(names.claim("verdicts"), summary)]))
    if found := summary.get("target"):
        sections += _target(found, names.claim("target"), pictures, figures)
    if budget := summary["budget"]:
        limits = [plus_minus(point["limit"], point["band"]) for point in budget["points"]]
        own = f"Its limit is {sentences.listed(limits)}." * bool(found and found["answers"])
        advice = Text(f"{budget['caption']} {own} {sentences.advice(budget)}".strip())
        blocks: list[Block] = [
            advice,
            overview.budget_table(budget),
            plots.budget_plot(figures, budget),
        ]
        sections.append(Section("Error budget", [*blocks, *pictures.of_sweep(None, "budget")]))
    for name, sweep in summary["sweeps"].items():
        blocks = [Text(sweep["caption"])] * bool(sweep["caption"])
        blocks += [
            *sweep_tables(stems[name], sweep),
            *statics.sweep_plots(figures, stems[name], sweep),
            *plots.sweep_plots(figures, stems[name], sweep),
        ]
        blocks += pictures.of_sweep(name, stems[name])
        sections.append(Section(f"Sweep: {name}", blocks or [Text("No run was solved.")]))
    if checks := list(_checks(summary)):
        sections.append(Section("Checks", checks))
    sources = [
        Text(file["text"], file["name"], "source") for file in summary["provenance"]["files"]
    ]
    solvers = summary.get("solvers", {})
    printed = {problem["source"] for problem in summary.get("problems", [])}
    for text in dict.fromkeys(solver["source"] for solver in solvers.values()):
        users = [name for name, solver in solvers.items() if solver["source"] == text]
        if text not in printed:
            sources.append(Text(text, f"The source of {sentences.listed(users)}", "source"))
    provenance = overview.provenance_table(summary["provenance"], solvers)
    sections.append(Section("Provenance", [provenance, *sources]))
    for kind in (Table, Figure):
        numbered = [block for own in sections for block in own.shown if isinstance(block, kind)]
        for number, block in enumerate(numbered, 1):
            block.number = number  # type: ignore[union-attr]
    return sections


def _lead(summary: dict[str, Any]) -> Iterator[Block]:
    # A disagreement goes above the answer that it puts in doubt.
    warnings: dict[bool, list[Text]] = {True: [], False: []}
    for w in sentences.warnings(summary):
        warnings[w["kind"] in _GRAVE].append(Text(w["text"], f"Warning ({w['where']}).", "warning"))
    yield from warnings[True]
    found, tally = answers(summary), sentences.tally(summary)
    yield from (Text(f"The {answer.quantity}.", answer.text, "answer") for answer in found)
    if len(headlines(summary)) > MOST_LED_WITH:
        yield Text(further_answers(summary, MOST_LED_WITH, "The sections below have"))
    if found:
        trust = [*dict.fromkeys(answer.origin for answer in found)]
        trust += [sentences.ESTIMATE] * any(answer.band is not None for answer in found)
        trust += [
            sentences.omissions(found[0].left_out),
            tally,
        ]
        yield Text(" ".join(filter(None, trust)), "How far to trust it.")
        if opinions := sentences.second_opinions(summary):
            yield Text(" ".join(opinions), "Second opinion.")
    elif tally:
        yield Text("", tally, "answer")
        bound = "Each has an allowance, set in the study file, that it must lie within."
        yield Text(
            f"{bound} {sentences.ESTIMATE.replace('The band', 'A band')}", "How far to trust it."
        )
    failures = [Text(own, "Failed run.", "failure") for own in sentences.failures(summary)]
    misses = [Text(miss, "Missed expectation.", "failure") for miss in sentences.misses(summary)]
    for notices in (failures, misses, warnings[False]):
        yield from notices[:_MOST_LISTED]
        if len(notices) > _MOST_LISTED:
            more = f"summary.json lists {len(notices) - _MOST_LISTED} more."
            yield Text(more, kind=notices[0].kind)


def _problems(summary: dict[str, Any], names: Names) -> Iterator[Section]:
    problems, printed = summary.get("problems", []), set()
    for problem in problems:
        is_new = problem["model"] not in printed
        printed.add(problem["model"])
        about = problem["summary"].replace("`", "").strip()
        said = [(about + "." * (about[-1:] not in ".!?")) * is_new]
        places = [f"“{name}”" for name in problem["sections"]]
        is_alone = [own["model"] for own in problems].count(problem["model"]) == 1
        if len(problems) > 1 and (is_alone or len(places) > 1):
            said.append(f"It is solved in {sentences.listed(places)}.")
        said.append(unknowns(problem["terms"]))
        blocks: list[Block] = [Text(" ".join(filter(None, said)))]
        blocks += [Text(math(line), kind="equation") for line in equation_lines(problem["terms"])]
        blocks += [
            Text(legend(problem["terms"])),
            overview.problem_table(names.claim("problem"), problem),
        ]
        blocks += [Text(problem["source"], f"The source of {problem['model']}", "source")] * is_new
        title = f"Problem: {problem['model']}" if is_alone else f"Problem of {places[0]}"
        yield Section("The problem" if len(problems) == 1 else title, blocks)


def _target(
    found: dict[str, Any], name: str, pictures: Pictures, figures: Path
) -> Iterator[Section]:
    blocks: list[Block] = [Text(found["caption"])] * bool(found["caption"])
    if not found["answers"]:
        return
    blocks += target.answer_tables(name, found["answers"])
    blocks += statics.target_plots(figures, name, found["answers"])
    for index, answer in enumerate(found["answers"][:_MOST_LISTED]):
        stem, fixed = name + f"-{index}" * bool(index), described(answer["fixed"])
        own: list[Table | Figure] = [
            *target.path_tables(stem, answer),
            plots.path_plot(figures, stem, answer),
        ]
        for block in own:
            block.caption += f" With {fixed}." * bool(fixed)
            block.title += f" ({fixed})" * bool(fixed)
            block.shown &= not index
        blocks += own
    yield Section("Refinement", [*blocks, *pictures.of_the_target(name)])


def _checks(summary: dict[str, Any]) -> Iterator[Block]:
    if comparisons := summary["comparisons"]:
        # Values of single runs already stand beside the published ones in their sweep's table.
        table = overview.checks_table("comparisons", "Ours against known values.", comparisons)
        table.shown = any(check["quantity"] != "run" for check in comparisons)
        yield table
    if expectations := summary["expectations"]:
        yield overview.checks_table("expectations", "What the study file expects.", expectations)
    if summary["given"]:
        yield overview.given_table(summary["given"])
