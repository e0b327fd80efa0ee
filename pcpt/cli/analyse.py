"""pcpt analyse: judge a table of steps and values."""

import dataclasses
import json
from pathlib import Path

from pcpt.basics.errors import InputError, non_negative, whole
from pcpt.convergence import Analysis
from pcpt.convergence._digits import with_band
from pcpt.tables import Request, Series, judge, read_series


def analyse(
    file: Path,
    step: str | None,
    count: str | None,
    dimension: int | None,
    kind: str | None,
    value: list[str],
    noise: float | None,
    orders: list[float] | None,
    decimal: str | None,
    as_json: bool,
) -> None:
    request = Request(step, count, kind, dimension, value, decimal)
    _check(request, noise)
    results = []
    for series in read_series(file, request):
        total = 0.0 if noise == 0 else series.rounding + (noise or 0.0)
        try:
            result, notes = judge(series, total, orders)
        except InputError as error:
            raise InputError(f"{file}, {series.step_name}: {error}") from None
        results.append((dataclasses.replace(series, notes=series.notes + notes), total, result))
    if as_json:
        print(json.dumps({entry[0].name: _fields(*entry) for entry in results}, indent=1))
    else:
        for entry in results:
            _show(*entry)


def _check(request: Request, noise: float | None) -> None:
    if noise is not None:
        non_negative("--noise", noise)
    if request.dimension is not None:
        whole("--dimension", request.dimension, 1)
    if request.step and request.count and request.step != request.count:
        raise InputError(
            f"--step names {request.step!r} and --count {request.count!r}. Give one of them."
        )
    if request.count is not None and request.kind in ("size", "level"):
        raise InputError(f"--count contradicts --kind {request.kind}. Give one of them.")


def _fields(series: Series, noise: float, result: Analysis) -> dict[str, object]:
    return dataclasses.asdict(result) | {
        "step_column": series.step_name,
        "reading": series.reading,
        "steps": series.steps,
        "noise": noise,
        "notes": series.notes,
    }


def _show(series: Series, noise: float, result: Analysis) -> None:
    print(f"{series.name}, on {len(series.steps)} levels of {series.step_name} ({series.reading})")
    print(f"  verdict  {result.verdict}: {result.reason}")
    if result.order is not None:
        print(f"  order    {result.order:.6f}")
    if result.limit is not None and result.band is not None:
        print(
            f"  limit    {' ± '.join(with_band(result.limit, result.band))} "
            f"(unrounded {result.limit:.10g})"
        )
    if result.gci is not None:
        print(f"  gci      {result.gci:.6g}")
    if noise:
        print(f"  noise    {noise:.3g}")
    for note in series.notes:
        print(f"  note     {note}")
