r"""The numbers of macros.tex: each has a key for \pcptResult, and some a short name."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from pcpt.basics.files import digest
from pcpt.basics.text import show
from pcpt.convergence._digits import with_band
from pcpt.report.answers import answers
from pcpt.stored.summary import leading

Row = dict[str, Any]  # a series, a joint limit or a point of an answer, as the summary has it
Numbers = dict[str, str]  # rounded numbers by name

_NORMS = ("max", "l2", "l1")
_DIGITS = ("Zero", "One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine")


def macros(summary: dict[str, Any]) -> dict[str, Any]:
    """Return what the template of macros.tex needs."""
    keyed = _keyed(summary)
    return {
        "keyed": keyed,
        "lead": [f"{summary['name']}: {a.text.replace('±', '+-')}" for a in answers(summary, 1)],
        "short": _short(summary),
        # Two studies may share a name, so the numbers too decide whether a file is loaded again.
        "identity": digest(summary["name"], repr(keyed))[:16],
    }


def _keyed(summary: dict[str, Any]) -> Numbers:
    """Give every number a key such as put/mesh/method=bdf2/order."""
    keyed: Numbers = {}
    taken = set()
    for path, numbers in _results(summary):
        stem = first_choice = "/".join(_safe(part) for part in [summary["name"], *path] if part)
        count = 1
        while stem in taken:  # names may differ only in what `_safe` replaces
            count += 1
            stem = f"{first_choice}({count})"
        taken.add(stem)
        keyed |= {f"{stem}/{name}": number for name, number in numbers.items()}
    return keyed


def _results(summary: dict[str, Any]) -> Iterator[tuple[list[str], Numbers]]:
    """Yield the path of each result within its study, with its numbers."""
    for answer in answers(summary)[:1]:
        yield [], _estimate("value", answer.value, answer.band)
    for name, sweep in summary["sweeps"].items():
        for rank, axis in enumerate(sweep["axes"]):
            along = f"along-{axis}" if rank else ""
            for label, series in _labelled(leading(sweep, axis)):
                yield [name, along, label], _limit(series) | _norm_orders(series)
        for label, joint in _labelled(sweep.get("joint") or []):
            yield [name, "joint", label], _limit(joint)
    if target := summary.get("target"):
        points = [
            point | {"fixed": answer["fixed"]}
            for answer in target["answers"]
            for point in answer["points"]
        ]
        for label, point in _labelled(points):
            yield ["target", label], _estimate("value", point["value"], point["band"])
            if "mean" in point:
                mean = _estimate("value", point["mean"], point["mean_band"])
                yield ["target", label, "mean"], mean
            for name, value in point.get("derivatives", {}).items():
                derivative = _estimate("value", value, point["derivative_bands"][name])
                yield ["target", label, f"by-{name}"], derivative
    if budget := summary["budget"]:
        for label, point in _labelled(budget["points"]):
            yield ["budget", label], _limit(point)
    for name, series in summary["given"].items():
        yield ["series", name], _limit(series)


def _labelled(rows: list[Row]) -> Iterator[tuple[str, Row]]:
    """Label each row by what sets it apart from the others, such as method=bdf2,at=100."""
    places = [row.get("fixed", {}) | {"at": row.get("at")} for row in rows]
    values: dict[str, dict[str, str]] = {}  # by name: how each distinct value is shown
    for place in places:
        for name, value in place.items():
            values.setdefault(name, {})[repr(value)] = show(value, name)
    for place, row in zip(places, rows, strict=True):
        settings = []
        for name, value in place.items():
            shown = values[name]
            if len(shown) == 1 or (name == "at" and value is None):
                continue
            is_distinct = len(set(shown.values())) == len(shown)  # six digits may be too few
            text = shown[repr(value)] if is_distinct else repr(value)
            settings.append(f"{name}={text}".replace(", ", ","))
        yield ",".join(settings), row


def _safe(part: str) -> str:
    """Replace what TeX would not read as it stands."""
    return re.sub(r"[^\w.,=+()/-]+", "-", unicodedata.normalize("NFC", part))


def _estimate(noun: str, value: float | None, band: float | None) -> Numbers:
    if value is None:
        return {}
    if band is None:
        return {noun: f"{value:.6g}"}
    return dict(zip((noun, "band"), with_band(value, band), strict=True))


def _limit(row: Row) -> Numbers:
    numbers = _estimate("limit", row["limit"], row["band"])
    if row.get("order") is not None:
        numbers["order"] = f"{row['order']:.2f}"
    return numbers


def _norm_orders(series: Row) -> Numbers:
    norms = series.get("norms") or {}
    orders = {name: (norms.get(name) or {}).get("order") for name in _NORMS}
    return {f"{name}-order": f"{order:.2f}" for name, order in orders.items() if order is not None}


def _short(summary: dict[str, Any]) -> Numbers:
    r"""Name \pcptValue and \pcptBand, and such as \pcptMeshOrder for each sweep's first series."""
    short: Numbers = {}

    def define(prefix: str, numbers: Numbers, reserved: tuple[str, ...] = ()) -> None:
        suffixes = {_letters(name): number for name, number in numbers.items()}
        while any(prefix + suffix in short for suffix in (*suffixes, *reserved)):
            prefix += "X"
        short.update({prefix + suffix: number for suffix, number in suffixes.items()})

    for answer in answers(summary)[:1]:
        define("pcpt", _estimate("value", answer.value, answer.band))
    sweeps = [("pcpt" + _letters(name), sweep) for name, sweep in summary["sweeps"].items()]
    for prefix, sweep in sweeps:
        for series in leading(sweep)[:1]:
            define(prefix, _limit(series), reserved=("Limit", "Order"))
    # These come last, so that a sweep called "mesh joint" keeps its names.
    for prefix, sweep in sweeps:
        for series in leading(sweep)[:1]:
            define(prefix, _norm_orders(series))
        for joint in (sweep.get("joint") or [])[:1]:
            define(prefix + "Joint", _limit(joint))
    return short


def _letters(name: str) -> str:
    """Spell a name in the letters that a macro's name may have."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    words = re.findall(r"[A-Za-z]+|\d", plain)
    spelled = [_DIGITS[int(word)] if word.isdigit() else word.capitalize() for word in words]
    return "".join(spelled) or "Sweep"
