"""pcpt analyse: judge a table of steps and values."""

import dataclasses
import json
from pathlib import Path

from pcpt import convergence
from pcpt._errors import InputError
from pcpt.convergence._digits import with_band
from pcpt.convergence._table import read_columns


def analyse(
    file: Path, step: str | None, value: list[str], noise: float, decimal: str | None, as_json: bool
) -> None:
    columns = read_columns(file, step, value, decimal)
    try:
        results = {
            name: convergence.analyse(columns.steps, values, noise)
            for name, values in columns.values.items()
        }
    except InputError as error:
        raise InputError(f"{file}, {columns.step_name}: {error}") from None
    if as_json:
        print(
            json.dumps(
                {name: dataclasses.asdict(result) for name, result in results.items()}, indent=1
            )
        )
        return
    reading = "a count, so the step is its reciprocal" if columns.is_count else "the step"
    for name, result in results.items():
        print(f"{name}, on {len(columns.steps)} levels of {columns.step_name} ({reading})")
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
