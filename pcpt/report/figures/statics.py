"""Comparative statics: the answer and the free boundary against a swept parameter, with bands."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pcpt.drawing.canvas import canvas, legend
from pcpt.drawing.convergence import line_style
from pcpt.report.blocks import Figure, file_word
from pcpt.report.figures.plots import distinguishing, spread
from pcpt.report.markup import as_label, symbol
from pcpt.report.sentences import measured
from pcpt.report.tables.distances import boundary_of
from pcpt.stored.summary import DERIVATIVE_BY, MEAN_OF, sweep_answers

_LEAST_POINTS = 3
_LOGARITHMIC_RATIO = 100  # of the greatest value of a parameter to the least
_VISIBLE_BAND = 0.01  # of the range of the values


class _Answer(NamedTuple):
    place: dict[str, Any]  # the choices from the lists, and the point as x
    value: float | None
    band: float | None


def sweep_plots(folder: Path, name: str, sweep: dict[str, Any]) -> Iterator[Figure]:
    parameters = [label for label in sweep.get("parameters", []) if label not in sweep["axes"]]
    found = sweep_answers(name, sweep) if parameters else []
    places = [(answer.fixed or {}) | {"x": answer.at} for answer in found]
    pairs = list(zip(places, found, strict=True))
    values = [_Answer(place, answer.value, answer.band) for place, answer in pairs]
    edges = [_Answer(place, *boundary_of(sweep, answer)) for place, answer in pairs]
    quantity = measured(sweep.get("quantity", "value"), sweep["component"])
    quantities = {"value": (quantity, values), "boundary": ("stopping boundary", edges)}
    yield from _plots(folder, name, parameters, quantities)


def target_plots(folder: Path, name: str, answers: list[dict[str, Any]]) -> Iterator[Figure]:
    pairs = [(a["fixed"] | {"x": p["at"]}, p) for a in answers for p in a["points"]]
    values = [_Answer(place, point["value"], point["band"]) for place, point in pairs]
    edges = [_Answer(place, p.get("boundary"), p.get("boundary_band")) for place, p in pairs]
    quantities = {"value": ("value", values), "boundary": ("boundary", edges)}
    if "mean_of" in answers[0]:
        means = [_Answer(place, point["mean"], point["mean_band"]) for place, point in pairs]
        quantities["mean"] = MEAN_OF + answers[0]["mean_of"], means
    for by in answers[0]["points"][0].get("derivatives", {}):
        slopes = [_Answer(at, p["derivatives"][by], p["derivative_bands"][by]) for at, p in pairs]
        quantities[f"by-{file_word(by)}"] = measured(DERIVATIVE_BY + by, None), slopes
    yield from _plots(folder, name, [*answers[0]["fixed"]], quantities)


def _plots(
    folder: Path, name: str, parameters: list[str], quantities: dict[str, tuple[str, list[_Answer]]]
) -> Iterator[Figure]:
    """`quantities` has the label and the answers of each, by a word for its file."""
    for parameter in parameters:
        for word, (quantity, answers) in quantities.items():
            known = [answer for answer in answers if answer.value is not None]
            entries = [answer.place[parameter] for answer in known]
            is_numeric = all(type(entry) in (int, float) for entry in entries)
            if is_numeric and len(set(entries)) >= _LEAST_POINTS:
                file = f"{name}-{word}-against-{file_word(parameter)}"
                yield _plot(folder, file, parameter, quantity, known)


def _plot(folder: Path, file: str, parameter: str, quantity: str, answers: list[_Answer]) -> Figure:
    lines: dict[str, list[_Answer]] = {}
    for answer in sorted(answers, key=lambda answer: answer.place[parameter]):
        others = {n: value for n, value in answer.place.items() if n != parameter}
        lines.setdefault(repr(others), []).append(answer)
    shown, some = spread(list(lines.values()))
    places = [line[0].place | {parameter: None} for line in shown]
    entries = [answer.place[parameter] for answer in answers]
    with canvas(folder, file) as axes:
        for index, (line, place) in enumerate(zip(shown, places, strict=True)):
            x = [answer.place[parameter] for answer in line]
            y, band = np.array([(answer.value, answer.band) for answer in line], dtype=float).T
            style = line_style(index)
            axes.plot(x, y, label=distinguishing(place, places) or None, **style)
            axes.errorbar(x, y, band, fmt="none", ecolor=style["color"], elinewidth=1, capsize=3)
        if 0 < _LOGARITHMIC_RATIO * min(entries) <= max(entries):
            axes.set_xscale("log")
        axes.grid(alpha=0.25)
        axes.set(xlabel=as_label(symbol(parameter)), ylabel=as_label(quantity))
        legend(axes)
    caption = f"The {quantity} against {symbol(parameter)}. {_bands_in_words(answers)}{some}"
    return Figure(file, caption, title=f"the {quantity} against {symbol(parameter)}")


def _bands_in_words(answers: list[_Answer]) -> str:
    bands = [answer.band for answer in answers if answer.band is not None]
    if not bands:
        return "Each point is one run, with no band."
    words = "The bars are the bands"
    if max(bands) < _VISIBLE_BAND * np.ptp([answer.value for answer in answers]):
        words += f", too short to see: none is over {max(bands):.2g}"
    return f"{words}." + " A point without one is a single run." * (len(bands) < len(answers))
