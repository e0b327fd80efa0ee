"""The tables of a sweep that depend on the machine's speed."""

from typing import Any

from pcpt.report.blocks import Table
from pcpt.report.tables import cells
from pcpt.report.tables.distances import Row, times_in_words


def _one_row_a_run(sweep: dict[str, Any]) -> list[Row]:
    return [row for row in sweep["runs"] if row["at"] == sweep["runs"][0]["at"]]


def times_table(name: str, sweep: dict[str, Any]) -> Table:
    rows = _one_row_a_run(sweep)
    columns = cells.coordinates(sweep, rows, None) | {
        "steps": cells.counts(row["steps"] for row in rows),
        "Picard sweeps": cells.counts(row["picard_sweeps"] for row in rows),
        "noise floor": cells.numbers((row["noise_floor"] for row in rows), ".0e"),
        "seconds": cells.numbers((row["seconds"] for row in rows), "#.3g"),
    }
    is_shown = sweep["timing"] and not {"threads", "method"} & set(sweep["swept"])
    caption = f"Run times, without compilation. {times_in_words(sweep)}"
    return Table(
        name, caption, cells.filled(columns, keep_zeros=True), shown=is_shown, title="run times"
    )


def parallel_table(name: str, sweep: dict[str, Any]) -> Table:
    others = [label for label in sweep["swept"] if label != "threads"]
    by_setting: dict[str, list[Row]] = {}
    for row in _one_row_a_run(sweep):
        by_setting.setdefault(str([row[label] for label in others]), []).append(row)
    pairs = [sorted(rows, key=lambda row: row["threads"]) for rows in by_setting.values()]
    serial, parallel = [rows[0]["seconds"] for rows in pairs], [rows[-1] for rows in pairs]
    shared = [(row["seconds_switching"] or 0) + (row["seconds_waiting"] or 0) for row in parallel]
    net = [row["seconds"] - lost for row, lost in zip(parallel, shared, strict=True)]
    columns = {
        label: cells.settings([row[label] for row in parallel], label)
        for label in [*others, "threads"]
    }
    columns |= {
        "(b) serial": cells.numbers(serial, ".3f"),
        "(c) parallel": cells.numbers((row["seconds"] for row in parallel), ".3f"),
        "(d) switching and waiting": cells.numbers(shared, ".3f"),
        "(e) net": cells.numbers(net, ".3f"),
        "(f) speed-up b/e": cells.numbers((b / e for b, e in zip(serial, net, strict=True)), ".2f"),
        "b/c": cells.numbers(
            (b / row["seconds"] for b, row in zip(serial, parallel, strict=True)), ".2f"
        ),
    }
    return Table(
        name,
        "Seconds on the fewest and on the most threads. Each run had the machine to itself.",
        columns,
    )
