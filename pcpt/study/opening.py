"""`pcpt.open_study`: the numbers of a study that has been run."""

from __future__ import annotations

import json
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pcpt.basics.errors import InputError, PcptWarning, suggestion
from pcpt.stored.sweeps import sweep_dataset

if TYPE_CHECKING:
    import xarray as xr

    from pcpt.study.reading.study import Study


def open_study(path: str | os.PathLike[str], sweep: str | None = None) -> xr.Dataset:
    """Open one sweep of a study that has been run, as a Dataset. It solves nothing.

    The study's models and solvers are loaded, to check that the numbers are still theirs.

    Args:
        path: the study file, or the name of a shipped study.
        sweep: the sweep's name. It may be left out if there is only one.

    Returns:
        The Dataset that is stored as reports/<name>/<sweep>.nc. It has a dimension for each list
        of the sweep, with `value`, `increment` and `seconds` for each run, and `limit`, `band` and
        `order` for each series.

    Warns:
        PcptWarning: if the study has changed since it was run, or some of its runs have failed.

    Raises:
        InputError: if the study has not been run, or has no such sweep.
    """
    # `import pcpt` does without the reader of studies.
    from pcpt.study.reading.study import find_study, load_study

    file = find_study(Path(path))
    study = load_study(file)
    if sweep is None and len(study.sweeps) == 1:
        (sweep,) = study.sweeps
    if sweep not in study.sweeps:
        fault = "needs sweep=" if sweep is None else f"has no sweep {sweep!r}"
        raise InputError(f"{file} {fault}. {suggestion(sweep, study.sweeps)}")
    remedy = f"Run `pcpt run {file}`."
    summary = _read_summary(study, file, remedy)
    if "coordinates" not in summary["sweeps"].get(sweep, {}):
        raise InputError(
            f"The report of {file} has no Dataset of the sweep {sweep!r} yet. {remedy}"
        )
    if doubt := _doubt(study, summary, sweep):
        warnings.warn(f"{doubt} {remedy}", PcptWarning, stacklevel=2)
    return sweep_dataset(summary, sweep)


def _read_summary(study: Study, file: Path, remedy: str) -> dict[str, Any]:
    """Reports lie under the folder that the workflow ran in: here, or else beside the study."""
    relative = Path("reports", study.folder, "summary.json")
    path = relative if relative.is_file() else file.parent / relative
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        raise InputError(f"{relative} is missing or damaged. {remedy}") from None


def _doubt(study: Study, summary: dict[str, Any], sweep: str) -> str | None:
    keys = [run.key for run in study.sweeps[sweep].runs]
    stored = {row["run"]: Path(row["file"]).stem for row in summary["sweeps"][sweep]["runs"]}
    texts = [document["text"] for document in summary["provenance"]["files"]]
    is_edited = texts != [document.text for document in study.documents]
    if is_edited or not stored.items() <= dict(enumerate(keys)).items():
        return "The study, its code or pcpt has changed since these numbers were made."
    if len(stored) < len(keys):
        return f"{len(keys) - len(stored)} of the {len(keys)} runs have no result, and are NaN."
    return None
