"""The tables of a sweep. Times stand apart, so that the others are the same on every machine."""

from collections.abc import Iterator
from typing import Any

from pcpt.report.blocks import Cell, Table, file_word
from pcpt.report.markup import described, symbol
from pcpt.report.sentences import measured
from pcpt.report.tables import cells
from pcpt.report.tables.distances import Row, boundary_of, levels_of, origins, tied
from pcpt.report.tables.grid import grid_table
from pcpt.report.tables.norms import norm_tables
from pcpt.report.tables.times import parallel_table, times_table
from pcpt.stored.summary import MEAN_OF, leading, sweep_answers

_MOST_ROWS_SHOWN = 60  # a longer table is only offered for download
_MOST_RETURNED = 4  # of an outside solver's further numbers; the Dataset has them all


def sweep_tables(name: str, sweep: dict[str, Any]) -> Iterator[Table]:
    if not sweep["runs"]:
        return
    main = next(iter(sweep["axes"]), None)
    along = [series for series in sweep["series"] if series["axis"] == main]
    rows, groups = _levels(sweep, along)
    listed = {(row["run"], str(row["at"])) for row in rows}
    groups.append(len(rows))
    rows += [row for row in sweep["runs"] if (row["run"], str(row["at"])) not in listed]
    whole = _runs(name, sweep, along, rows, groups, is_whole=True)
    grid = grid_table(f"{name}-grid", sweep, rows, whole)
    is_product = len(sweep["axes"]) > 1 and grid is None
    whole.shown = not (grid or is_product or len(rows) > _MOST_ROWS_SHOWN)
    if joint := sweep.get("joint"):
        yield _joint(f"{name}-joint", joint)
    if grid:
        grid.shown = len(grid.rows) <= _MOST_ROWS_SHOWN
        grid.title = "every run, as a grid"
        yield grid
    yield whole
    for axis in sweep["axes"][0 if is_product else 1 :]:
        finest = leading(sweep, axis)
        if any(series["runs"] for series in finest):
            stem = f"{name}-{'domain' if finest[0]['refines'] == 'domain' else file_word(axis)}"
            table = _runs(stem, sweep, finest, *_levels(sweep, finest), is_whole=False)
            table.shown = len(table.rows) <= _MOST_ROWS_SHOWN
            table.title = f"the runs along {symbol(axis)}"
            yield table
    if table_of_answers := _answers(f"{name}-answers", sweep):
        yield table_of_answers
    if sweep["series"]:
        yield _series(f"{name}-series", sweep)
    yield from norm_tables(name, sweep)
    if sweep["timing"] and "threads" in sweep["swept"]:
        yield parallel_table(f"{name}-parallel", sweep)
    yield times_table(f"{name}-times", sweep)


def _levels(sweep: dict[str, Any], along: list[Row]) -> tuple[list[Row], list[int]]:
    rows: list[Row] = []
    groups = []
    for series in along:
        groups.append(len(rows))
        rows += levels_of(sweep, series)
    return rows, groups


def _runs(
    name: str,
    sweep: dict[str, Any],
    along: list[Row],
    rows: list[Row],
    groups: list[int],
    is_whole: bool,
) -> Table:
    def ours(key: str) -> list[Any]:
        return [row.get(key) for row in rows]

    def known(key: str) -> list[Any]:
        return [row.get("known", {}).get(key) if is_whole else None for row in rows]

    def minus(others: list[Any]) -> list[Cell]:
        pairs = zip(ours("value"), others, strict=True)
        return cells.numbers((None if None in pair else pair[0] - pair[1] for pair in pairs), ".1e")

    axis = along[0]["axis"] if along else None
    noise = max((series["noise"] for series in along), default=0.0)
    origin = origins(sweep, along)
    has_differences = any(value is not None for value in known("difference"))
    columns = cells.coordinates(sweep, rows, axis)
    columns |= {n: cells.settings(ours(n), n) for n in tied(sweep, rows) if n not in columns}
    columns["nodes"] = cells.counts(ours("nodes"))
    columns["steps"] = cells.counts(
        row["steps"] if row["dt"] or not row["controls"] else None for row in rows
    )
    columns["value"] = cells.resolving(ours("value"), ours("increment"), noise)
    returned = dict.fromkeys(key for row in rows for key in row.get("numbers", {}))
    for key in list(returned)[:_MOST_RETURNED]:
        numbers = (row.get("numbers", {}).get(key) for row in rows)
        columns[f"{key} (returned)"] = cells.numbers(numbers, ".6g")
    derived = {
        "published": cells.as_printed(known("value")),
        "difference": minus(known("value")),
        "error": minus(ours("exact")) if origin != "the exact value" else [],
        "increment": cells.numbers(ours("increment"), ".5e" if any(known("increment")) else ".2e"),
        "published increment": cells.numbers(known("increment"), ".5e"),
        "ratio": cells.numbers(ours("ratio"), ".4f" if any(known("ratio")) else ".2f"),
        "published ratio": cells.numbers(known("ratio"), ".4f"),
        "order": cells.numbers(ours("order"), ".2f"),
        "distance": cells.numbers(ours("distance"), ".2e"),
        "to finest": cells.numbers(ours("to finest") if has_differences else [], ".3e"),
        "published to finest": cells.numbers(known("difference"), ".3e"),
    }
    columns = cells.filled(columns, keep_zeros=True) | cells.filled(derived)
    what = measured(sweep.get("quantity", "value"), sweep["component"])
    word = "from" if what.startswith(MEAN_OF) else "at"
    what += f" {word} {described({'x': rows[0]['at']})}" * (
        "at x" not in columns and rows[0]["at"] is not None
    )
    what += "" if sweep.get("regime") is None else f" in regime {sweep['regime']}"
    caption = f"The {what}" + (f", along {symbol(axis)}." if axis else ".")
    caption += " A ratio is the previous increment over this one." * ("ratio" in columns)
    caption += f" The distance is from {origin}." * ("distance" in columns)
    if is_whole and any("known" in row for row in rows) and sweep["source"]:
        caption += f" Published: {sweep['source']}."
    return Table(
        name, caption, columns, [g for g in groups if 0 < g < len(rows)], title="every run"
    )


def _joint(name: str, joints: list[Row]) -> Table:
    rows: list[list[Cell]] = []
    groups = []
    several_points = len({str(joint["at"]) for joint in joints}) > 1
    for joint in joints:
        groups.append(len(rows))
        place = described(joint["fixed"] | ({"x": joint["at"]} if several_points else {}))
        corrections = joint["corrections"]
        products = joint["band"] - sum(part["band"] for part in corrections.values())
        parts = [(symbol(axis), part["size"], part["band"]) for axis, part in corrections.items()]
        parts.append(("their products", None, max(products, 0.0)))
        limit, band = cells.banded([(joint["limit"], joint["band"])])
        for source, size, share in parts:
            rows.append([*cells.texts([place, source]), *cells.numbers([size, share], ".1e")])
            place = ""
        rows.append([*cells.texts(["", "joint limit"]), *limit, *band])
    columns = dict(
        zip(["fixed", "axis", "correction", "band"], zip(*rows, strict=True), strict=True)
    )
    caption = (
        "The joint limit is the finest run's value plus a correction for each axis, which is "
        "extrapolated with the other axes at their finest. The bands add up."
    )
    shown = len(rows) <= _MOST_ROWS_SHOWN
    filled = cells.filled({heading: list(column) for heading, column in columns.items()})
    return Table(name, caption, filled, groups[1:], shown, "the joint limits")


def _answers(name: str, sweep: dict[str, Any]) -> Table | None:
    """For a sweep over a parameter that is not refined."""
    found = sweep_answers(name, sweep)
    if not (set(sweep.get("parameters", [])) - set(sweep["axes"]) and sweep["axes"] and found):
        return None
    places = [(answer.fixed or {}) | {"at x": answer.at} for answer in found]
    names = [n for n in places[0] if len({str(place.get(n)) for place in places}) > 1]
    columns = {n: cells.settings((place.get(n) for place in places), n) for n in names}
    columns["limit"], columns["band"] = cells.banded(
        (answer.value, answer.band) for answer in found
    )
    edges = [boundary_of(sweep, answer) for answer in found]
    columns["boundary"], columns["boundary band"] = cells.banded(edges)
    caption = (
        f"The {measured(sweep['quantity'], sweep['component'])} for each choice of the parameters."
    )
    if any(answer.band is None for answer in found):
        caption += " Where there is no band, the finest run stands in for the limit."
    shown = len(found) <= _MOST_ROWS_SHOWN
    return Table(name, caption, cells.filled(columns), shown=shown, title="every answer")


def _series(name: str, sweep: dict[str, Any]) -> Table:
    series = sweep["series"]
    limits, bands = cells.banded((s["limit"], s["band"]) for s in series)
    several_points = len({str(s["at"]) for s in series}) > 1
    columns = {
        "axis": cells.texts(symbol(s["axis"]) for s in series),
        "fixed": cells.texts(described(s["fixed"]) for s in series),
        "at x": cells.settings(s["at"] for s in series if several_points),
        "verdict": cells.texts(s["verdict"] for s in series),
        "order": cells.numbers((s["order"] for s in series), ".3f"),
        "limit": limits,
        "band": bands,
        "GCI": cells.numbers((s["gci"] for s in series), ".1e"),
        "asymptotic": cells.texts({True: "yes", False: "no"}.get(s["asymptotic"]) for s in series),
    }
    groups = [i for i in range(1, len(series)) if series[i]["axis"] != series[i - 1]["axis"]]
    caption = (
        "Each series, with its limit and band. GCI is the finest level's grid convergence index."
    )
    return Table(name, caption, cells.filled(columns), groups, shown=False, title="every series")
