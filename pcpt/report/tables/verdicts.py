"""One table that says what each sweep shows, and how it differs from the others."""

from typing import Any

from pcpt.basics.text import show
from pcpt.report.answers import headline_parameters, varying_parameters
from pcpt.report.blocks import Table
from pcpt.report.markup import described, rounded, symbol
from pcpt.report.sentences import listed, measured
from pcpt.report.tables import cells
from pcpt.report.tables.distances import Row, runs_of
from pcpt.stored.summary import headlines, leading

_MOST_FOR_AN_AXIS = 8


def verdicts_table(name: str, summary: dict[str, Any]) -> Table:
    rows: list[dict[str, Any]] = []
    groups, more = [], False
    for title, sweep in summary["sweeps"].items():
        groups.append(len(rows))
        along = [leading(sweep, axis) for axis in sweep["axes"]]
        more |= any(len(own) > _MOST_FOR_AN_AXIS for own in along)
        found = [s for own in along for s in own[:_MOST_FOR_AN_AXIS] if s["runs"]]
        rows += [{"sweep": title} | _of_series(summary, sweep, series) for series in found]
        joints = sweep.get("joint", [])[:_MOST_FOR_AN_AXIS]
        rows += [{"sweep": title} | _of_joint(summary, sweep, joint) for joint in joints]
        if sweep["runs"] and not found:
            rows.append({"sweep": title, "verdict": "nothing is refined"})
    limits, bands = cells.banded((row.get("limit"), row.get("band")) for row in rows)

    def texts(*keys: str) -> dict[str, Any]:
        return {key: cells.texts(row.get(key) for row in rows) for key in keys}

    numbers = {
        "limit": limits,
        "band": bands,
        "order": cells.numbers((row.get("order") for row in rows), ".2f"),
    }
    columns = cells.filled(
        texts("sweep", "differs") | numbers | texts("verdict", "refined", "fixed")
    )
    caption = "What each sweep converges to."
    if "differs" in columns:
        caption += " “Differs” names what sets its problem apart from the answer's."
    every_series = [series for sweep in summary["sweeps"].values() for series in sweep["series"]]
    if any("domain" in series.get("left_out", []) for series in every_series):
        caption += " A limit still has the errors of what is fixed, and of the domain's size."
    elif "fixed" in columns:
        caption += " A limit still has the errors of what is fixed."
    caption += " Further series are among each sweep's downloads." * more
    return Table(name, caption, columns, [g for g in dict.fromkeys(groups) if 0 < g < len(rows)])


def _of_joint(summary: dict[str, Any], sweep: dict[str, Any], joint: Row) -> dict[str, Any]:
    corner = next(row for row in sweep["runs"] if row["run"] == joint["run"])
    return {
        "differs": _differences(summary, sweep, joint, corner),
        "refined": listed([*map(symbol, joint["axes"])]),
        "fixed": described(joint["fixed"]),
        "verdict": "joint limit",
        "limit": joint["limit"],
        "band": joint["band"],
    }


def _of_series(summary: dict[str, Any], sweep: dict[str, Any], series: Row) -> dict[str, Any]:
    runs, tied = runs_of(sweep, series), series.get("tied", [])
    left_out = [source for source in series.get("left_out", []) if source != "domain"]
    names = dict.fromkeys([*series["fixed"], *left_out])
    refined = symbol(series["axis"]) + (f" with {listed([*map(symbol, tied)])}" if tied else "")
    verdict = series["verdict"]
    if series["refines"] == "domain" and len(runs) == 2 and None not in series["values"]:
        verdict = f"moves it by {rounded(abs(runs[1]['value'] - runs[0]['value']))}"
    elif verdict == "converging" and (series["asymptotic"] is False or series["doubt"]):
        verdict = "not yet asymptotic"
    return {
        "differs": _differences(summary, sweep, series, runs[-1]),
        "refined": refined,
        "fixed": described({n: runs[-1].get(n, series["fixed"].get(n)) for n in names}),
        "verdict": verdict,
        **{key: series[key] for key in ("order", "limit", "band")},
    }


def _differences(summary: dict[str, Any], sweep: dict[str, Any], series: Row, run: Row) -> str:
    own = varying_parameters(summary, sweep["model"], run["parameters"])
    own = {n: v for n, v in own.items() if not {n, f"parameters.{n}"} & set(sweep["swept"])}
    what = measured(sweep.get("quantity", "value"), sweep["component"])
    found = headlines(summary)
    if not found:
        several = len({str(other["at"]) for other in sweep["series"]}) > 1
        return described(own | ({"x": series["at"]} if several else {}))
    model, parameters = headline_parameters(summary, first := found[0])
    theirs = varying_parameters(summary, model, parameters) if model == sweep["model"] else {}
    own = {name: value for name, value in own.items() if show(value) != show(theirs.get(name))}
    own |= {"x": series["at"]} if series["at"] not in (first.at, None) else {}
    own |= {"regime": sweep["regime"]} if sweep.get("regime") not in (None, first.regime) else {}
    words = [sweep["model"] or "no model"] * (model != sweep["model"])
    words += [what] * (what != measured(first.quantity, first.component))
    return ", ".join(filter(None, [*words, described(own)]))
