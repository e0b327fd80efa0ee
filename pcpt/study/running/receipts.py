"""A batch's file and its receipt, which is the output that Snakemake sees.

Snakemake deletes a job's outputs when the job fails, so results cannot be outputs: a batch would
lose the runs that it had finished.
"""

import json
import time
from collections.abc import Container, Iterable, Iterator
from pathlib import Path
from typing import Any

from pcpt.basics.errors import InputError
from pcpt.basics.files import digest, write_text
from pcpt.study.reading.run import failure_path, result_checksum
from pcpt.study.running.freshness import JOBS

_POLL_SECONDS = 0.5


def write_batch(batch: dict[str, Any], kind: str) -> Path:
    """Returns the receipt that its job is to write."""
    text = json.dumps(batch, indent=1)
    file = JOBS / kind / f"{digest(text)}.json"
    if not _is_whole(file):
        write_text(file, text)
    receipt = file.with_suffix(".done")
    receipt.unlink(missing_ok=True)
    return receipt


def read_batch(file: Path | str) -> dict[str, Any]:
    if not _is_whole(Path(file)):
        raise InputError(f"{file} was deleted or damaged while the workflow ran. Run again.")
    return json.loads(Path(file).read_bytes())


def write_receipt(receipt: Path, is_solved: dict[str, bool]) -> None:
    write_text(receipt, json.dumps(is_solved))


def standing_receipts(missing: set[str], in_use: Container[Path]) -> dict[Path, set[str]]:
    """Return the receipts that vouch for no `missing` run, with their runs.

    The others are removed, unless a job of this workflow has them `in_use`.
    """
    standing = {}
    for receipt, is_solved in _receipts():
        if is_solved and missing.isdisjoint(is_solved) and _is_whole(receipt.with_suffix(".json")):
            standing[receipt] = set(is_solved)
        elif receipt not in in_use:
            receipt.unlink(missing_ok=True)
    return standing


def receipts_for(keys: set[str]) -> list[str]:
    """Return the receipts that name any of these runs."""
    return sorted(str(receipt) for receipt, runs in _receipts() if not keys.isdisjoint(runs))


def await_results(keys: Iterable[str], seconds: float) -> dict[str, str | None]:
    """Each run's checksum. A shared file system may show a result later than its receipt."""
    checksums = {key: result_checksum(key) for key in keys}
    missing = {key for key, found in checksums.items() if found is None}
    late = {k: solved for _, runs in _receipts() for k, solved in runs.items() if k in missing}
    deadline = time.monotonic() + seconds
    while late := {
        key: solved
        for key, solved in late.items()
        if not (checksums[key] if solved else failure_path(key).exists())
    }:
        if time.monotonic() > deadline:
            break
        time.sleep(_POLL_SECONDS)
        checksums |= {key: result_checksum(key) for key in late}
    return checksums


def _receipts() -> Iterator[tuple[Path, dict[str, bool]]]:
    for receipt in JOBS.glob("*/*.done"):
        try:
            yield receipt, dict(json.loads(receipt.read_bytes()))
        except (OSError, ValueError, TypeError):
            yield receipt, {}


def _is_whole(file: Path) -> bool:
    return file.is_file() and digest(file.read_bytes()) == file.stem
