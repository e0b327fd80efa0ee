"""What the numbers mean, in words."""

from collections import Counter
from typing import Any

from pcpt.basics.text import describe, show
from pcpt.convergence._digits import with_band
from pcpt.stored.summary import leading

SOURCES = {
    "h": "the mesh size h",
    "dt": "the time step Δt",
    "k": "the semi-Lagrangian step k",
    "eps": "the jump truncation ε",
    "J": "the control spacing",
    "c": "the switching cost c",
    "domain": "the domain's size",
    "interaction": "their interaction",
}
SYMBOLS = {"dt": "Δt", "eps": "ε", "theta": "θ"}


def symbol(name: str) -> str:
    return SYMBOLS.get(name, name)


def listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def plus_minus(value: float, band: float) -> str:
    return " ± ".join(with_band(value, band))


def quantity(component: int | None, at: Any) -> str:
    named = {None: "value", 0: "first component", -1: "last component"}
    return f"{named.get(component, f'component {component}')} at x = {show(at)}"


def coverage(left_out: list[str]) -> str:
    if not left_out:
        return "The band covers every source of error."
    return f"The band leaves out {listed([SOURCES[source] for source in left_out])}."


def second_opinion(check: dict[str, Any]) -> str:
    value, _ = with_band(check["value"], check["allowance"])
    return (
        f"At x = {show(check['at'])}, random paths that follow the solution give {value}. That "
        f"agrees within the {check['allowance']:.2g} that chance and the steps can explain"
        + ("." if check["is_conclusive"] else ", which is too wide to confirm anything.")
    )


def duration(seconds: float) -> str:
    for size, unit in [(86400, "days"), (3600, "h"), (60, "min")]:
        if seconds > 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def verdict(series: dict[str, Any], name_the_point: bool) -> str:
    tied = series.get("tied")
    along = f"In {symbol(series['axis'])}" + (
        f" (with {listed([*map(symbol, tied)])})" if tied else ""
    )
    place = series["fixed"] | ({"x": series["at"]} if name_the_point else {})
    start = f"{along}, at {describe(place)}," if place else f"{along},"
    limit = series["limit"] is not None and plus_minus(series["limit"], series["band"])
    match series["verdict"]:
        case "converging":
            is_plain = series["asymptotic"] and not series.get("known_orders")
            doubt = "" if is_plain else f"; {series['reason']}"
            order = "" if series["order"] is None else f" at order {series['order']:.2f}"
            return f"{start} the values converge{order} to {limit}{doubt}."
        case "converged":
            return f"{start} the values have converged to {limit}: {series['reason']}."
        case "oscillating":
            return f"{start} the values oscillate" + (
                f" around {limit}." if limit else " and do not settle."
            )
        case "diverging":
            return (
                f"{start} the values diverge (order {series['order']:.2f}), so there is no limit."
            )
    if series["refines"] == "domain" and len(series["values"]) == 2:
        return (
            f"{start} widening the domain moves the value by "
            f"{abs(series['values'][1] - series['values'][0]):.1e}."
        )
    return f"{start} the series is inconclusive: {series['reason']}."


def sweep_verdict(sweep: dict[str, Any]) -> str:
    first = leading(sweep)
    if not first:
        count = len({run["run"] for run in sweep["runs"]})
        return (
            f"Nothing is refined in its {count} solved run{'s' * (count != 1)}, so "
            "there is no error estimate."
        )
    several_points = len({str(series["at"]) for series in first}) > 1
    text = " ".join(verdict(series, several_points) for series in first[:3])
    if first[0]["band"] is not None:
        text += f" {coverage(first[0]['left_out'])}"
    if len(sweep["series"]) > len(first[:3]):
        counts = Counter(series["verdict"] for series in sweep["series"])
        text += (
            f" Of all {len(sweep['series'])} series, "
            f"{listed([f'{n} {_are(n)} {v}' for v, n in counts.items()])}."
        )
    return text


def _are(count: int) -> str:
    return "is" if count == 1 else "are"


def advice(budget: dict[str, Any]) -> str:
    largest = max(budget["points"][0]["sources"], key=lambda row: row["share"])
    text = f"The largest source of error is {SOURCES[largest['source']]} ({largest['share']:.0%})."
    recommended = budget["recommended"]
    if recommended is None:
        return text
    if recommended["settings"] is None:
        return f"{text} For a tolerance of {budget['tolerance']:g}, {recommended['reason']}."
    changed = {
        n: v for n, v in recommended["parameters"].items() if budget["parameters"].get(n) != v
    }
    cost = recommended.get("reason") or f"It should take about {duration(recommended['seconds'])}."
    return (
        f"{text} The cheapest setting predicted to reach {budget['tolerance']:g} is "
        f"{describe(recommended['settings'] | changed)}, with an error of at most "
        f"{recommended['error']:.1e}. {cost}"
    )


def miss(check: dict[str, Any]) -> str:
    ours = "could not be estimated" if check["ours"] is None else f"is {_number(check['ours'])}"
    seen = f" ({check['verdict']})" if "verdict" in check else ""
    within = "" if isinstance(check["theirs"], str) else f" within {check['within']:.2g}"
    return (
        f"{check['case']}: the {check['quantity']} {ours}{seen}, but "
        f"{_number(check['theirs'])} was expected{within}."
    )


def _number(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.8g}"


def misses(summary: dict[str, Any]) -> list[str]:
    return [miss(c) for c in summary["expectations"] + summary["comparisons"] if c["met"] is False]
