"""The bands' coverage, on synthetic series and on those of the study `validation`."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import bands
from benchmarks.workflow import run_pcpt
from pcpt.study.reading.study import find_study, load_study

_PER_KIND = 1000


def _validation_series() -> tuple[list[bands.Series], float]:
    """Every stretch of three or more levels of each sweep that has a known limit."""
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = run_pcpt(folder, "validation")
        summary = json.loads(Path(folder, "reports/validation/summary.json").read_text())
    found = []
    for name, sweep in load_study(find_study("validation")).sweeps.items():
        known = sweep.spec.known
        for series in summary["sweeps"][name]["series"] if known.limit is not None else []:
            steps, values = np.array(series["steps"]), np.array(series["values"])
            stretches = [
                slice(i, j) for i in range(len(steps)) for j in range(i + 3, len(steps) + 1)
            ]
            found += [
                bands.Series(steps[s], values[s], known.limit, series["noise"], known.good_to)
                for s in stretches
            ]
    return found, seconds


def coverage() -> Iterator[str]:
    by_kind = {kind: list(bands.synthetic(kind, _PER_KIND, seed=1)) for kind in bands.KINDS}
    by_kind["validation"], seconds = _validation_series()
    for kind, series in by_kind.items():
        yield f"{kind}: {bands.score(series)}"
    yield f"together: {bands.score(s for series in by_kind.values() for s in series)}"
    yield f"the study validation took {seconds:.0f} s on two cores"
