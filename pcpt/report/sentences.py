"""What the numbers mean, in words."""

from typing import Any

from pcpt.convergence._digits import with_band
from pcpt.report.markup import described, rounded, symbol
from pcpt.stored.summary import DERIVATIVE_BY, MEAN_OF

SOURCES = {
    "h": f"the mesh size {symbol('h')}",
    "dt": f"the time step {symbol('dt')}",
    "k": f"the semi-Lagrangian step {symbol('k')}",
    "eps": f"the jump truncation {symbol('eps')}",
    "J": "the spacing of the controls",
    "c": f"the switching cost {symbol('c')}",
    "domain": "the domain's size",
    "interaction": "the interaction of the others",
}
NORMS = {"max": "maximum", "l2": "L2", "l1": "L1"}
CHECKS = {"monotone": "a monotone scheme", "paths": "random paths"}
ESTIMATE = "The band is an estimate from how the runs converge, not a proved bound."


def listed(items: list[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def measured(name: str, component: int | None) -> str:
    if name.startswith(MEAN_OF):
        return name
    if name.startswith(DERIVATIVE_BY):
        return DERIVATIVE_BY + symbol(name.removeprefix(DERIVATIVE_BY))
    named = {None: name.replace("_", " "), 0: "first component", -1: "last component"}
    return named.get(component, f"component {component}").replace("hessian", "Hessian")


def quantity(name: str, component: int | None, at: Any) -> str:
    word = "nearest to" if name == "boundary" else "at"
    if name.startswith(MEAN_OF):
        word = "from"
    return measured(name, component) + ("" if at is None else f" {word} {described({'x': at})}")


def omissions(left_out: list[str]) -> str:
    sources = [SOURCES.get(source, f"the error of {symbol(source)}") for source in left_out]
    return f"The band leaves out {listed(sources)}." if sources else ""


def outcome(answer: dict[str, Any]) -> str:
    """Of a refinement."""
    wanted = [rounded(answer["tolerance"], 6)] if answer["tolerance"] else []
    wanted += [f"{rounded(answer['relative'], 6)} of the value"] if answer["relative"] else []
    verb = "is met" if answer["met"] else "is not met"
    return f"The tolerance of {listed(wanted, 'or')} {verb}."


def notes(answers: list[dict[str, Any]]) -> list[str]:
    """Return the notes of a target's answers, each with the parameters that it is about."""
    found = []
    for answer in answers:
        context = f" (With {described(answer['fixed'])}.)" if answer["fixed"] else ""
        found += [note + context for note in answer.get("notes", [])]
    return found


def second_opinions(summary: dict[str, Any]) -> list[str]:
    """Those that agree. The others are warnings."""
    found = []
    for answer in (summary.get("target") or {"answers": []})["answers"][:1]:
        agreed = [check for check in answer["checks"] if check.get("agrees")]
        sharp = [CHECKS[check["kind"]] for check in agreed if check["is_conclusive"]]
        blunt = [CHECKS[check["kind"]] for check in agreed if not check["is_conclusive"]]
        checks = listed(sharp, "and one by")
        subject = "The value" if "mean_of" in answer else "It"
        found += [f"{subject} agrees with a coarse check by {checks}."] * bool(sharp)
        found += [f"The check by {own} is too coarse here to confirm anything." for own in blunt]
    for check in (check for check in summary.get("simulation", []) if check["agrees"]):
        value, allowance = with_band(check["value"], check["allowance"])
        place = f" at {described({'x': check['at']})}" * (len(summary["simulation"]) > 1)
        doubt = "" if check["is_conclusive"] else ", too widely to confirm anything"
        found.append(f"Random paths give {value} ± {allowance}{place}, which agrees{doubt}.")
    return found


def tally(summary: dict[str, Any]) -> str:
    judged = [check["met"] for check in summary["comparisons"] if check["met"] is not None]
    if len(judged) == 1:
        return f"The known value is {'met' if judged[0] else 'missed'}."
    return f"{sum(judged)} of {len(judged)} known values are met." if judged else ""


def duration(seconds: float) -> str:
    for size, unit in [(86400, "days"), (3600, "h"), (60, "min")]:
        if seconds > 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def advice(budget: dict[str, Any]) -> str:
    largest = max(budget["points"][0]["sources"], key=lambda row: row["share"])
    text = f"The largest source of error is {SOURCES[largest['source']]}."
    recommended = budget["recommended"]
    if recommended is None:
        return text
    if recommended["settings"] is None:
        return (
            f"{text} For a tolerance of {rounded(budget['tolerance'], 6)}, {recommended['reason']}."
        )
    changed = {
        n: v for n, v in recommended["parameters"].items() if budget["parameters"].get(n) != v
    }
    cost = recommended.get("reason") or f"It should take about {duration(recommended['seconds'])}."
    return (
        f"{text} The cheapest single run predicted to reach {rounded(budget['tolerance'], 6)} has "
        f"{described(recommended['settings'] | changed)}, and an estimated error of "
        f"{rounded(recommended['error'])}. {cost}"
    )


def of_norm(check: dict[str, Any]) -> str:
    """The words that follow "the order", if that is of a norm."""
    return f" of the {NORMS[check['norm']]} norm" if "norm" in check else ""


def miss(check: dict[str, Any]) -> str:
    digits = 4 if check["quantity"].startswith("order in") else 8
    ours = (
        "could not be estimated"
        if check["ours"] is None
        else f"is {_number(check['ours'], digits)}"
    )
    seen = f" ({check['verdict']})" if "verdict" in check else ""
    within = "" if isinstance(check["theirs"], str) else f" within {check['within']:.2g}"
    return (
        f"{check['case']}: the {check['quantity']}{of_norm(check)} {ours}{seen}, but "
        f"{_number(check['theirs'])} was expected{within}."
    )


def _number(value: Any, digits: int = 8) -> str:
    return value if isinstance(value, str) else f"{value:.{digits}g}"


def failures(summary: dict[str, Any]) -> list[str]:
    """Each cause once, with the first run that it stopped, and that run's log."""
    alike: dict[str, list[dict[str, str]]] = {}
    for failure in summary["failures"]:
        alike.setdefault(failure["cause"].partition(" Its log is ")[0], []).append(failure)
    return [
        first["run"] + f", and {len(others)} more" * bool(others) + f": {first['cause']}"
        for first, *others in alike.values()
    ]


def warnings(summary: dict[str, Any]) -> list[dict[str, str]]:
    """Each text once, with all the places that it comes from."""
    places: dict[tuple[str, str], dict[str, None]] = {}
    for own in summary["warnings"]:
        places.setdefault((own["kind"], own["text"]), {})[own["where"]] = None
    return [
        {"kind": kind, "where": "; ".join(own), "text": text}
        for (kind, text), own in places.items()
    ]


def misses(summary: dict[str, Any]) -> list[str]:
    return [miss(c) for c in summary["expectations"] + summary["comparisons"] if c["met"] is False]
