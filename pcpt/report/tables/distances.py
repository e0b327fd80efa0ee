"""The numbers that a sweep's tables and its figures share."""

from bisect import bisect_left
from typing import Any

from pcpt.stored.summary import Headline, apart_from_method, leading

Row = dict[str, Any]
SETTINGS = ("h", "dt", "k", "eps", "J", "c", "theta")


def runs_of(sweep: dict[str, Any], series: Row) -> list[Row]:
    rows = sweep["runs"]  # in the order of their runs
    found = []
    for index in series["runs"]:
        start = bisect_left(rows, index, key=lambda row: row["run"])
        found.append(
            next(rows[i] for i in range(start, len(rows)) if rows[i]["at"] == series["at"])
        )
    return found


def distances(sweep: dict[str, Any], series: Row) -> tuple[str, list[float | None]]:
    """What each level is measured from, and its distance from that."""
    rows, values = runs_of(sweep, series), series["values"]
    if not rows or None in values:
        return "limit", [None] * len(rows)
    if set(series.get("left_out", ["h"])) <= {"domain"} and all(
        r.get("exact") is not None for r in rows
    ):
        return "exact value", [abs(row["value"] - row["exact"]) for row in rows]
    if series["limit"] is None or series["verdict"] == "converged":
        return "finest run", [*(abs(value - values[-1]) for value in values[:-1]), None]
    # Methods that refine the time step have one limit, and the narrowest band has it best.
    alike = [series]
    if "method" in series["fixed"] and "dt" not in series["left_out"]:
        alike = [
            own
            for own in sweep["series"]
            if own["band"] is not None
            and (own["axis"], own["left_out"]) == (series["axis"], series["left_out"])
            and apart_from_method(own) == apart_from_method(series)
        ]
    limit = min(alike, key=lambda own: own["band"])["limit"]
    return "limit", [abs(value - limit) for value in values]


def origins(sweep: dict[str, Any], along: list[Row]) -> str:
    """Such as "the limit"."""
    return " or ".join(
        f"the {name}" for name in dict.fromkeys(distances(sweep, s)[0] for s in along)
    )


def levels_of(sweep: dict[str, Any], series: Row) -> list[Row]:
    """Its runs, with what follows from their order."""
    rows, values = [], series["values"]
    increment: Any = None
    for level, (row, distance) in enumerate(
        zip(runs_of(sweep, series), distances(sweep, series)[1], strict=True)
    ):
        before, is_known = increment, level and None not in values
        increment = values[level] - values[level - 1] if is_known else None
        is_resolved = before is not None and abs(increment or 0) > 2 * series["noise"]
        derived = {
            "increment": increment,
            "ratio": before / increment if is_resolved and increment else None,
            "order": series["orders"][level],
            "distance": distance,
            "to finest": None if None in values else abs(values[-1] - values[level]),
        }
        rows.append(row | derived)
    return rows


def boundary_of(sweep: dict[str, Any], answer: Headline) -> tuple[float | None, float | None]:
    """The stopping boundary of the series behind an answer, and its band."""
    for series in leading(sweep) if sweep["quantity"] != "boundary" else []:
        if series["runs"][-1:] == [answer.run] and "boundary" in series.get("norms", {}):
            return series["norms"]["boundary"]["position"], series["norms"]["boundary"]["band"]
    return None, None


def tied(sweep: dict[str, Any], rows: list[Row]) -> list[str]:
    """The settings and parameters that are not swept, yet differ between these runs."""
    names = [*sweep.get("paired", []), *SETTINGS, *sweep.get("refines", [])]
    names = [name for name in names if name not in sweep["swept"]]
    # A setting that an outside solver does not take is no difference.
    given = [row for row in rows if row.get("controls") is not None]
    taken = {n: given + [row for row in rows if row.get(n) is not None] for n in names}
    return [name for name in taken if len({str(row.get(name)) for row in taken[name]}) > 1]


def work_of(row: Row) -> int | None:
    """Nodes times steps times controls. It is unknown for an outside solver."""
    return row["controls"] and row["nodes"] * row["steps"] * row["controls"]


def is_raced(sweep: dict[str, Any]) -> bool:
    """Whether its runs' times are to be compared."""
    return bool(sweep["timing"]) or "method" in sweep["swept"]


def times_in_words(sweep: dict[str, Any]) -> str:
    """How far its times can be trusted."""
    if not is_raced(sweep):
        return "Each time is that of one call, on a machine that other runs shared."
    alone = "Each run had the machine to itself" if sweep["timing"] else "Runs shared the machine"
    return f"{alone}, and a short one's time is the least of several."
