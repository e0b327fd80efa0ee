"""The state of an unfinished solve, from which it goes on to the very same digits."""

import time
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from pcpt.basics.errors import PcptWarning
from pcpt.basics.files import atomic
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.output.fingerprint import Fingerprint, Progress
from pcpt.scheme.state import Resumable


class Checkpoint:
    """A file that holds the time loop's state. Make it while the rows are those of the start."""

    def __init__(self, path: Path, interval: float, hjb: DiscreteHJB, loop: Resumable) -> None:
        self._path = path
        self._interval = interval
        self._hjb = hjb
        self._loop = loop
        hjb.tabulate(range(1))
        self._fingerprints = [Fingerprint(hjb, regime) for regime in hjb.regimes]
        self._written = self._started = time.monotonic()
        self._earlier_seconds = 0.0

    def resume(self) -> float:
        """Restore a checkpoint of this very solve, if there is one, and return its seconds."""
        if not self._path.exists():
            return 0.0
        try:
            with open(self._path, "rb") as file, np.load(file) as archive:
                saved = dict(archive)
            pairs = zip(self._fingerprints, self._progress(saved), strict=True)
            matches = all(
                fingerprint.matches(saved[f"identity {i}"], saved[f"sums {i}"], progress)
                for i, (fingerprint, progress) in enumerate(pairs)
            )
        except (OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile):
            matches = False
        if not matches:
            for fingerprint in self._fingerprints:
                fingerprint.forget()
            text = f"{self._path} is damaged or belongs to another solve, so this one starts anew."
            warnings.warn(text, PcptWarning, stacklevel=2)
            return 0.0
        self._loop.restore(saved)
        self._earlier_seconds = float(saved["seconds"])
        return self._earlier_seconds

    def write_if_due(self) -> None:
        if time.monotonic() - self._written < self._interval:
            return
        contents: dict[str, Any] = self._loop.save()
        contents["seconds"] = self._earlier_seconds + time.monotonic() - self._started
        for i, progress in enumerate(self._progress(contents)):
            contents[f"identity {i}"] = self._fingerprints[i].identity
            contents[f"sums {i}"] = self._fingerprints[i].sums(progress)
        with atomic(self._path) as scratch, open(scratch, "wb") as file:
            np.savez(file, **contents)
        self._written = time.monotonic()

    def _progress(self, saved: dict[str, np.ndarray]) -> list[Progress]:
        """For each regime, the part of a saved state that its fingerprint is taken on."""
        solutions = np.vstack([saved["slices.0.u"], saved["latest"]])
        tables = map(self._hjb.by_regime, (solutions, saved["slices.0.before_event"]))
        return [Progress(int(saved["taken"]), *parts) for parts in zip(*tables, strict=True)]
