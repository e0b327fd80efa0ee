"""The tables of a sweep. Times stand apart, so that the others are the same on every machine."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

from pcpt.basics.text import describe, show
from pcpt.report import cells
from pcpt.report.blocks import Cell, Table
from pcpt.report.sentences import plus_minus, symbol
from pcpt.stored.summary import leading

_MOST_TIMES_SHOWN = 12
Row = dict[str, Any]


def sweep_tables(name: str, sweep: dict[str, Any]) -> Iterator[Table]:
    if not sweep["runs"]:
        return
    along = {axis: [s for s in sweep["series"] if s["axis"] == axis] for axis in sweep["axes"]}
    main = next(iter(along), None)
    yield _runs(name, sweep, main, along.get(main, []), everything=True)
    for axis in list(along)[1:]:
        finest = leading(sweep, axis)
        if any(series["runs"] for series in finest):
            yield _runs(
                f"{name}-{'domain' if finest[0]['refines'] == 'domain' else axis}",
                sweep,
                axis,
                finest,
                everything=False,
            )
    if sweep["series"]:
        yield _series(f"{name}-series", sweep)
    with_norms = [s for s in leading(sweep) if "norms" in s]
    if with_norms:
        yield _norms(f"{name}-norms", sweep, with_norms[0])
    if sweep["timing"] and "threads" in sweep["swept"]:
        yield _parallel(f"{name}-parallel", sweep)
    yield _times(f"{name}-times", sweep)


def runs_of(sweep: dict[str, Any], series: dict[str, Any]) -> list[Row]:
    rows = sweep["runs"]  # in the order of their runs
    found = []
    for index in series["runs"]:
        start = bisect_left(rows, index, key=lambda row: row["run"])
        found.append(
            next(rows[i] for i in range(start, len(rows)) if rows[i]["at"] == series["at"])
        )
    return found


def _coordinates(sweep: dict[str, Any], rows: list[Row], last: str | None) -> dict[str, list[Cell]]:
    names = [name for name in sweep["swept"] if name != last] + [last] * (last is not None)
    columns = {symbol(name): cells.settings([row[name] for row in rows], name) for name in names}
    if len({str(row["at"]) for row in rows}) > 1:
        columns = {"at x": cells.settings(row["at"] for row in rows)} | columns
    return columns or {"h": cells.settings([row["h"] for row in rows], "h")}


def _runs(
    name: str, sweep: dict[str, Any], axis: str | None, along: list[Row], everything: bool
) -> Table:
    rows: list[Row] = []
    groups = []
    for series in along:
        groups.append(len(rows))
        increment = None
        for level, row in enumerate(runs_of(sweep, series)):
            before, values = increment, series["values"]
            increment = values[level] - values[level - 1] if level else None
            resolved = (
                before is not None
                and increment is not None
                and abs(increment) > 2 * series["noise"]
            )
            derived = {"increment": increment, "ratio": before / increment if resolved else None}  # type: ignore[operator]
            rows.append(
                row
                | derived
                | {"order": series["orders"][level], "difference": abs(values[-1] - values[level])}
            )
    if everything:
        listed = {(row["run"], str(row["at"])) for row in rows}
        groups.append(len(rows))
        rows += [row for row in sweep["runs"] if (row["run"], str(row["at"])) not in listed]

    def ours(key: str) -> list[Any]:
        return [row.get(key) for row in rows]

    def known(key: str) -> list[Any]:
        return [row.get("known", {}).get(key) if everything else None for row in rows]

    def minus(others: list[Any]) -> list[Cell]:
        pairs = zip(ours("value"), others, strict=True)
        return cells.numbers(
            (None if other is None else value - other for value, other in pairs), ".1e"
        )

    noise = max(series["noise"] for series in along) if along else 0.0
    show_differences = axis == "J" or any(value is not None for value in known("difference"))
    columns = _coordinates(sweep, rows, axis) | {
        "value": cells.resolving(ours("value"), ours("increment"), noise),
        "published": cells.as_printed(known("value")),
        "difference": minus(known("value")),
        "error": minus(ours("exact")),
        "increment": cells.numbers(ours("increment"), ".5e" if any(known("increment")) else ".2e"),
        "published increment": cells.numbers(known("increment"), ".5e"),
        "ratio": cells.numbers(ours("ratio"), ".4f"),
        "published ratio": cells.numbers(known("ratio"), ".4f"),
        "order": cells.numbers(ours("order"), ".2f"),
        "to finest": cells.numbers(ours("difference") if show_differences else [], ".3e"),
        "published to finest": cells.numbers(known("difference"), ".3e"),
    }
    caption = "The values of the runs."
    if axis:
        caption = f"Values along {symbol(axis)}. The ratio is the previous increment over this one."
    if everything and any("known" in row for row in rows) and sweep["source"]:
        caption += f" Published: {sweep['source']}."
    return Table(name, caption, cells.filled(columns), [g for g in groups if 0 < g < len(rows)])


def _series(name: str, sweep: dict[str, Any]) -> Table:
    series = sweep["series"]
    limits, bands = cells.banded((s["limit"], s["band"]) for s in series)
    several_points = len({str(s["at"]) for s in series}) > 1
    columns = {
        "axis": cells.texts(symbol(s["axis"]) for s in series),
        "fixed": cells.texts(describe(s["fixed"]) for s in series),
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
    return Table(name, caption, cells.filled(columns), groups, shown=len(series) > 1)


def _norms(name: str, sweep: dict[str, Any], series: Row) -> Table:
    norms, axis = series["norms"], series["axis"]
    titles = {
        "max": "maximum norm",
        "l2": "L2 norm",
        "policy": "policy change",
        "stop": "stopping change",
    }
    columns = {
        symbol(axis): [
            *cells.settings([row[axis] for row in runs_of(sweep, series)], axis),
            Cell("order", "order"),
        ]
    }
    for key, title in titles.items():
        if key in norms:
            columns[title] = cells.numbers(norms[key]["values"], ".2e") + cells.numbers(
                [norms[key]["order"]], ".2f"
            )
    against = (
        "Errors against the exact solution"
        if norms["against"] == "exact"
        else "Changes from the coarser level"
    )
    caption = f"{against} on {' × '.join(map(show, norms['window']))}"
    caption += f", at {describe(series['fixed'])}." if series["fixed"] else "."
    if "policy" in norms:
        caption += " The policy's change is its mean over that window."
    if "stop" in norms:
        caption += (
            " The stopping change is the share of the window that enters or leaves the "
            "stopping region."
        )
    if boundary := norms.get("boundary"):
        columns["stopping boundary"] = [*cells.numbers(boundary["values"], ".5g"), cells.EMPTY]
        if boundary["band"] is not None:
            caption += (
                " The nearest stopping boundary is at "
                f"{plus_minus(boundary['position'], boundary['band'])}."
            )
    return Table(name, caption, cells.filled(columns), [len(series["runs"])])


def _one_row_a_run(sweep: dict[str, Any]) -> list[Row]:
    return [row for row in sweep["runs"] if row["at"] == sweep["runs"][0]["at"]]


def _times(name: str, sweep: dict[str, Any]) -> Table:
    rows = _one_row_a_run(sweep)
    columns = _coordinates(sweep, rows, None) | {
        "steps": cells.numbers((row["steps"] for row in rows), "d"),
        "Picard sweeps": cells.numbers((row["picard_sweeps"] for row in rows), "d"),
        "noise floor": cells.numbers((row["noise_floor"] for row in rows), ".0e"),
        "seconds": cells.numbers((row["seconds"] for row in rows), ".2f"),
    }
    return Table(
        name, "Run times, without compilation.", columns, shown=len(rows) <= _MOST_TIMES_SHOWN
    )


def _parallel(name: str, sweep: dict[str, Any]) -> Table:
    others = [label for label in sweep["swept"] if label != "threads"]
    by_setting: dict[str, list[Row]] = {}
    for row in _one_row_a_run(sweep):
        by_setting.setdefault(str([row[label] for label in others]), []).append(row)
    pairs = [sorted(rows, key=lambda row: row["threads"]) for rows in by_setting.values()]
    serial, parallel = [rows[0]["seconds"] for rows in pairs], [rows[-1] for rows in pairs]
    shared = [row["seconds_switching"] + row["seconds_waiting"] for row in parallel]
    net = [row["seconds"] - lost for row, lost in zip(parallel, shared, strict=True)]
    columns = {
        symbol(label): cells.settings([row[label] for row in parallel], label)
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
