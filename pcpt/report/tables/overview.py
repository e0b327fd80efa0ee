"""The tables that span a study: its problems, budget, comparisons, expectations and provenance."""

from typing import Any

from pcpt.report.blocks import Table
from pcpt.report.markup import described, math, symbol
from pcpt.report.sentences import listed, of_norm
from pcpt.report.tables import cells

_MOST_VALUES = 6
_FACTS = {
    "controls": f"controls {math('A')}",
    "opponent": f"opponent's choices {math('O')}",
    "impulses": f"impulses {symbol('xi')}",
    "measure": f"jump measure {symbol('nu')}",
    "switching": f"switching costs {math('c')}",
    "dates": "dates, as times to go",
}


def problem_table(name: str, problem: dict[str, Any]) -> Table:
    def either(values: list[str]) -> str:
        if len(values) > _MOST_VALUES:
            return f"{values[0]}, {values[1]}, …, {values[-1]} ({len(values)} values)"
        return listed(values, "or")

    facts = {_FACTS.get(key, key): either(values) for key, values in problem["facts"].items()}
    parameters = [
        f"{symbol(n)}\u00a0=\u00a0{either(own)}" for n, own in problem["parameters"].items()
    ]
    facts |= {"parameters": "; ".join(parameters)} if parameters else {}
    columns = {"item": cells.texts(facts), "value": cells.texts(facts.values())}
    return Table(name, f"The data of {problem['model']}.", columns)


def budget_table(budget: dict[str, Any]) -> Table:
    rows = [row | {"at": point["at"]} for point in budget["points"] for row in point["sources"]]
    columns = {
        "at x": cells.settings(row["at"] for row in rows if len(budget["points"]) > 1),
        "source": cells.texts(symbol(row["source"]) for row in rows),
        "error": cells.numbers((row["error"] for row in rows), ".2e"),
        "share": cells.numbers((row["share"] for row in rows), ".1%"),
        "band": cells.numbers((row["band"] for row in rows), ".1e"),
        "verdict": cells.texts(row.get("verdict") for row in rows),
        "order": cells.numbers((row.get("order") for row in rows), ".2f"),
    }
    base = described(budget["base"] | budget["parameters"])
    caption = (
        f"What each source adds to the value at {base}. "
        "The errors add up to that value less the limit, and the bands to the limit's band."
    )
    size = len(budget["points"][0]["sources"])
    return Table("budget", caption, cells.filled(columns), list(range(size, len(rows), size)))


def checks_table(name: str, caption: str, checks: list[dict[str, Any]]) -> Table:
    ours, bands = cells.banded((check["ours"], check.get("band")) for check in checks)
    for index, check in enumerate(checks):
        if check["quantity"].startswith("order in"):
            ours[index] = cells.numbers([check["ours"]], ".3f")[0]
    columns = {
        "case": cells.texts(map(_case, checks)),
        "quantity": cells.texts(_quantity(check["quantity"]) + of_norm(check) for check in checks),
        "ours": ours,
        "band": bands,
        "theirs" if name == "comparisons" else "expected": cells.numbers(
            (c["theirs"] for c in checks), ".11g"
        ),
        "difference": cells.numbers((check["difference"] for check in checks), ".1e"),
        "allowed": cells.numbers(
            (c["within"] if c["difference"] is not None else None for c in checks), ".1e"
        ),
        "met": cells.texts({True: "yes", False: "NO"}.get(check["met"]) for check in checks),
        "source": cells.texts(check.get("source") for check in checks),
    }
    return Table(name, caption, cells.filled(columns), title="each run against its known value")


def _case(check: dict[str, Any]) -> str:
    fixed = check.get("fixed")
    return f"{check['where']} ({described(fixed)})" if fixed else check["case"]


def _quantity(name: str) -> str:
    _, order, axis = name.partition("order in ")
    return order + symbol(axis) if order else name


def given_table(given: dict[str, Any]) -> Table:
    limits, bands = cells.banded((series["limit"], series["band"]) for series in given.values())
    columns = {
        "series": cells.texts(given),
        "verdict": cells.texts(series["verdict"] for series in given.values()),
        "order": cells.numbers((series["order"] for series in given.values()), ".3f"),
        "limit": limits,
        "band": bands,
        "GCI": cells.numbers((series["gci"] for series in given.values()), ".2e"),
    }
    return Table("given", "Series of numbers given in the study file.", cells.filled(columns))


def provenance_table(provenance: dict[str, Any], solvers: dict[str, dict[str, str]]) -> Table:
    versions = [
        f"{name} {' and '.join(found)}" for name, found in provenance["versions"].items() if found
    ]
    facts = {
        "study": ", ".join(file["name"] for file in provenance["files"]),
        "versions": ", ".join(versions),
        "solver source hash": provenance["solver_hash"],
        "model source hash": ", ".join(f"{n} {h}" for n, h in provenance["model_hashes"].items()),
        "outside solver hash": ", ".join(f"{n} {solver['hash']}" for n, solver in solvers.items()),
        "machine": "; ".join(provenance["machines"]),
        "runs": provenance["runs"],
    }
    facts = {name: fact for name, fact in facts.items() if fact != ""}
    columns = {"item": cells.texts(facts), "value": cells.texts(facts.values())}
    return Table("provenance", "What made these numbers.", columns)
