"""Expectations, and comparisons with other people's numbers."""

import math
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from pcpt.basics.text import describe
from pcpt.problem import control_sets
from pcpt.stored.summary import leading
from pcpt.study.reading.run import Run
from pcpt.study.reading.sweep import Sweep
from pcpt.study.reading.target import Target
from pcpt.study.reading.text.formula import evaluate
from pcpt.study.reading.text.schema import Expectation, GivenSeries

Case = tuple[str, dict[str, Any]]  # a part of the study, and what is fixed in it


def _check(
    case: str | Case, quantity: str, ours: Any, theirs: Any, within: float | None, **more: Any
) -> dict[str, Any]:
    """`met` is None for a comparison that sets no bound."""
    name, fixed = (case, {}) if isinstance(case, str) else case
    numeric = ours is not None and not isinstance(theirs, str)
    difference = ours - theirs if numeric else None
    met = (
        None
        if within is None
        else bool(abs(difference) <= within if difference is not None else ours == theirs)
    )
    return {
        "case": f"{name} ({describe(fixed)})" if fixed else name,
        "where": name,
        "fixed": fixed,
        "quantity": quantity,
        "ours": ours,
        "theirs": theirs,
        "difference": difference,
        "within": within,
        "met": met,
    } | more


def _case(name: str, fixed: dict[str, Any], at: Any, points: int) -> Case:
    return name, fixed | ({"x": at} if points > 1 else {})


def _estimates(
    sweep: Sweep, summary: dict[str, Any], axis: str | None, wanted: Any
) -> list[tuple[Case, str, Any, Any, float]]:
    """Case, quantity, our number, its band, and the wanted number: limits, or else plain values."""
    count = len(sweep.observable.points)
    targets = {
        str(sweep.observable.at(i)): value for i, value in enumerate(np.atleast_1d(wanted).tolist())
    }
    if summary["axes"]:
        limits = summary["joint"] if summary["joint"] and axis is None else leading(summary, axis)
        return [
            (
                _case(sweep.name, s["fixed"], s["at"], count),
                "limit",
                s["limit"],
                s["band"],
                targets[str(s["at"])],
            )
            for s in limits
        ]
    return [
        (
            _case(sweep.name, {n: r[n] for n in summary["swept"]}, r["at"], count),
            "value",
            r["value"],
            None,
            targets[str(r["at"])],
        )
        for r in summary["runs"]
    ]


def sweep_expectations(sweep: Sweep, summary: dict[str, Any]) -> list[dict[str, Any]]:
    checks = []
    for expected in sweep.spec.expect:
        axis = sweep.axis_of(expected)
        if expected.order is None:
            found = [
                _check(case, quantity, ours, theirs, expected.within, band=band)
                for case, quantity, ours, band, theirs in _estimates(
                    sweep, summary, expected.axis and axis, expected.value
                )
            ]
        elif expected.norm:
            found = [
                _norm_check((sweep.name, s["fixed"]), s, expected)
                for s in summary["series"]
                if s["axis"] == axis and s["at"] == summary["points"][0]
            ]
        else:
            count = len(sweep.observable.points)
            found = [
                _order_check(_case(sweep.name, s["fixed"], s["at"], count), s["axis"], s, expected)
                for s in summary["series"]
                if s["axis"] == axis
            ]
        # An expectation with nothing to look at has not been met.
        quantity, theirs = (
            ("value", np.ravel(expected.value)[0])
            if expected.order is None
            else ("order", expected.order)
        )
        checks += found or [_check(sweep.name, quantity, None, theirs, expected.within)]
    return checks


def budget_expectations(
    expectations: list[Expectation], summary: dict[str, Any] | None
) -> list[dict[str, Any]]:
    checks = []
    for expected in expectations:
        points = summary["points"] if summary else []
        for index, point in enumerate(points):
            case = _case("budget", {}, point["at"], len(points))
            if expected.order is None:
                theirs = np.atleast_1d(expected.value)[index]
                checks.append(
                    _check(
                        case, "limit", point["limit"], theirs, expected.within, band=point["band"]
                    )
                )
            else:
                row = next(
                    row for row in point["sources"] if row["source"] == (expected.axis or "h")
                )
                checks.append(_order_check(case, row["source"], row, expected))
    return checks


def target_expectations(target: Target, summary: dict[str, Any]) -> list[dict[str, Any]]:
    """Judge what is measured, as in a sweep: the mean if there is one, and else the value."""
    name, band = ("mean", "mean_band") if target.observable.mean else ("value", "band")
    return [
        _check(
            _case("target", answer["fixed"], point["at"], len(answer["points"])),
            name,
            point[name],
            theirs,
            expected.within,
            band=point[band],
        )
        for expected in target.spec.expect
        for answer in summary["answers"]
        for point, theirs in zip(answer["points"], np.atleast_1d(expected.value), strict=True)
    ]


def _order_check(
    case: Case, axis: str, series: dict[str, Any], expected: Expectation
) -> dict[str, Any]:
    check = _check(case, f"order in {axis}", series["order"], expected.order, expected.within)
    return check | {
        "met": check["met"] and series["verdict"] != "oscillating",
        "verdict": series["verdict"],
    }


def _norm_check(case: Case, series: dict[str, Any], expected: Expectation) -> dict[str, Any]:
    norm = series.get("norms", {}).get(expected.norm, {})
    check = _check(
        case, f"order in {series['axis']}", norm.get("order"), expected.order, expected.within
    )
    return check | {"norm": expected.norm} | ({} if norm else {"verdict": "there is no field"})


def sweep_comparisons(sweep: Sweep, summary: dict[str, Any]) -> list[dict[str, Any]]:
    known, count, rows = sweep.spec.known, len(sweep.observable.points), []
    for run in summary["runs"]:
        theirs = run.get("known", {}).get("value", math.nan)
        if not math.isnan(theirs):
            case = _case(
                sweep.name, {name: run[name] for name in summary["swept"]}, run["at"], count
            )
            rows.append(_check(case, "run", run["value"], theirs, None))
    if known.limit is not None:
        for case, quantity, ours, band, theirs in _estimates(sweep, summary, None, known.limit):
            within = (
                None if known.relative is None else known.relative * abs(theirs) + known.good_to
            )
            rows.append(_check(case, quantity, ours, theirs, within, band=band))
    solved = [(sweep.runs[row["run"]], row) for row in summary["runs"]]
    with_policy = [(run, row) for run, row in solved if isinstance(run, Run)]
    if known.policy is not None and with_policy:
        run, finest = max(with_policy, key=lambda pair: pair[0].cost.seconds)
        controls = control_sets.discretise(run.problem.controls, finest["J"])
        components = zip(
            controls.reshape(len(controls), -1).T,
            np.ravel(finest.get("policy", 0)),
            np.ravel(known.policy),
            strict=False,
        )
        for values, ours, theirs in components:
            spacing = np.diff(np.unique(values)).max(initial=0)
            rows.append(_check(sweep.name, "policy", ours, theirs, spacing))
    return [row | {"source": known.source} for row in rows]


def given_comparisons(
    name: str, spec: GivenSeries, analysis: dict[str, Any]
) -> list[dict[str, Any]]:
    """Each must come out to its printed digits."""
    rows = []
    for quantity in ("verdict", "order", "limit", "gci"):
        printed = getattr(spec.known, quantity)
        if printed is not None:
            theirs = printed if quantity == "verdict" else evaluate(printed)
            check = _check(name, quantity, analysis[quantity], theirs, _half_a_digit(printed))
            rows.append(check | {"source": spec.known.source})
    return rows


def _half_a_digit(printed: str) -> float:
    try:
        return 0.5 * 10.0 ** int(Decimal(printed.replace(",", ".")).as_tuple().exponent)
    except InvalidOperation:
        return 1e-9
