"""The tables of a sweep's whole fields: errors and orders in norms, and the decisions' changes."""

from collections.abc import Iterator
from typing import Any

from pcpt.basics.text import show
from pcpt.convergence._digits import plus_minus
from pcpt.report.blocks import Cell, Table
from pcpt.report.markup import described
from pcpt.report.sentences import NORMS, listed, measured
from pcpt.report.tables import cells
from pcpt.report.tables.distances import Row, is_raced, runs_of, times_in_words
from pcpt.stored.summary import leading

_USUAL_NORMS = ["max", "l2"]
_MOST_SERIES_SHOWN = 8
_REFERENCES = {
    "exact": "the exact solution",
    "coarser": "the next coarser level",
    "finest": "the finest level",
}
_DECISIONS = {"policy": "policy change", "stop": "stopping change"}


def norm_series(sweep: dict[str, Any]) -> list[Row]:
    """The leading series that have norms. Those are the same at every point."""
    along = [series for series in leading(sweep) if "norms" in series]
    # A window may lie wholly outside the region.
    along = [series for series in along if set(series["norms"]["max"]["values"]) != {None}]
    return [series for series in along if series["at"] == along[0]["at"]]


def norm_tables(name: str, sweep: dict[str, Any]) -> Iterator[Table]:
    if along := norm_series(sweep):
        yield _norms(f"{name}-norms", sweep, along)
    if deciding := [series for series in along if set(series["norms"]) & set(_DECISIONS)]:
        yield _decisions(f"{name}-decisions", sweep, deciding)


def errors_in_words(sweep: dict[str, Any], along: list[Row]) -> str:
    """Such as "the value against the exact solution, on [0, 1]"."""
    quantity = "value" if sweep["quantity"] == "boundary" else sweep["quantity"]
    if quantity == "value" and sweep.get("is_average"):
        quantity = "relative value"
    references = dict.fromkeys(_REFERENCES[series["norms"]["against"]] for series in along)
    norms = along[0]["norms"]
    window = " × ".join(f"[{show(lo)}, {show(hi)}]" for lo, hi in norms["window"])
    words = f"the {measured(quantity, sweep['component'])} against {listed([*references], 'or')}"
    words += f", on {window}"
    if norms.get("has_region"):
        words += " within the region"
    if norms.get("over") == "all_times":
        is_every_step = all(
            count >= (row["steps"] or 0)
            for series in along
            for count, row in zip(series["norms"]["times"], runs_of(sweep, series), strict=True)
        )
        words += " and over all times" if is_every_step else " and over the saved times"
    return words


def _norms(name: str, sweep: dict[str, Any], along: list[Row]) -> Table:
    """The table that every paper has: the step, the error and order in each norm, and the time."""
    levels = [
        (series, level)
        for series in along
        for level, error in enumerate(series["norms"]["max"]["values"])
        if error is not None
    ]
    columns, groups = _level_columns(sweep, levels)
    references = [series["norms"]["against"] for series, _ in levels]
    if len(set(references)) > 1:
        columns["against"] = cells.texts(references)
    for norm in sweep.get("norms") or _USUAL_NORMS:
        for heading, key, form in (("norm", "values", ".2e"), ("order", "orders", ".2f")):
            entries = (series["norms"][norm][key][level] for series, level in levels)
            columns[f"{NORMS[norm]} {heading}"] = cells.numbers(entries, form)
    caption = f"Errors of {errors_in_words(sweep, along)}{_shared(along)}."
    # Without times the table is the same on every machine, so it has them only where they count.
    if is_raced(sweep) or sweep.get("norms"):
        seconds = (runs_of(sweep, series)[level]["seconds"] for series, level in levels)
        columns["seconds"] = cells.numbers(seconds, "#.3g")
        caption += f" {times_in_words(sweep)}"
    # Over the whole field they matter most where the mesh is refined.
    is_of_mesh = along[0]["refines"] == "h" and sweep["quantity"] != "boundary"
    is_shown = bool(sweep.get("norms")) or (is_of_mesh and len(along) <= _MOST_SERIES_SHOWN)
    columns = cells.filled(columns, keep_zeros=True)
    return Table(name, caption, columns, groups, is_shown, "norms over the window")


def _decisions(name: str, sweep: dict[str, Any], along: list[Row]) -> Table:
    levels = [(series, level) for series in along for level in range(1, len(series["runs"]))]
    columns, groups = _level_columns(sweep, levels)

    def entries(key: str) -> list[float | None]:
        lines = ((series["norms"].get(key), level) for series, level in levels)
        return [line and line["values"][level] for line, level in lines]

    columns |= cells.filled(
        {title: cells.numbers(entries(key), ".2e") for key, title in _DECISIONS.items()}
    )
    columns |= cells.filled({"stopping boundary": cells.numbers(entries("boundary"), ".5g")})
    caption = f"Changes of the decisions from the coarser level, in the window{_shared(along)}."
    if "policy change" in columns:
        caption += " The policy's is its mean there."
    if "stopping change" in columns:
        caption += " The stopping change is the share that enters or leaves the stopping region."
    boundary = along[0]["norms"].get("boundary", {})
    if len(along) == 1 and boundary.get("band") is not None:
        place = plus_minus(boundary["position"], boundary["band"])
        caption += f" The nearest stopping boundary is at {place}."
    has_news = any(heading in columns for heading in (*_DECISIONS.values(), "stopping boundary"))
    is_shown = has_news and along[0]["refines"] == "h" and len(along) == 1
    return Table(name, caption, columns, groups, is_shown, "changes of the decisions")


def _level_columns(
    sweep: dict[str, Any], levels: list[tuple[Row, int]]
) -> tuple[dict[str, list[Cell]], list[int]]:
    """What sets the series apart, and the refined axis; and the rows at which a series begins."""
    first = levels[0][0]
    names = [
        n for n in first["fixed"] if any(s["fixed"][n] != first["fixed"][n] for s, _ in levels)
    ]
    columns = {n: cells.settings((series["fixed"][n] for series, _ in levels), n) for n in names}
    axis = first["axis"]
    columns[axis] = cells.settings((runs_of(sweep, s)[level][axis] for s, level in levels), axis)
    groups = [i for i in range(1, len(levels)) if levels[i][0] is not levels[i - 1][0]]
    return columns, groups


def _shared(along: list[Row]) -> str:
    fixed = along[0]["fixed"].items()
    shared = {n: value for n, value in fixed if all(s["fixed"][n] == value for s in along)}
    return f", at {described(shared)}" if shared else ""
