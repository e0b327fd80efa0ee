"""The state of an unfinished solve, from which it goes on to the very same digits."""

import dataclasses
import time
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from pcpt.basics.errors import PcptWarning
from pcpt.basics.files import atomic
from pcpt.scheme.driver.bounds import SlopeRange
from pcpt.scheme.output.fingerprint import Fingerprint
from pcpt.scheme.output.slices import Slices
from pcpt.scheme.state import State, Tally
from pcpt.scheme.system import System

_ARRAYS = ("values", "past", "history", "needs_newton", "stalled", "viscosity_effect")
_COUNTERS = ("step", "age", "last_review", "next_review", "fused")


class Checkpoint:
    """Make it before the first step, while the operators are those of the start."""

    def __init__(
        self, path: Path, interval: float, system: System, state: State, slices: Slices
    ) -> None:
        self._path, self._interval = path, interval
        self._system, self._state, self._slices = system, state, slices
        self._fingerprint = Fingerprint(system)
        self._written = self._started = time.monotonic()
        self.earlier_seconds = 0.0

    def resume(self) -> None:
        """Leave the state as it is, unless there is a checkpoint of this very solve."""
        if not self._path.exists():
            return
        try:
            with open(self._path, "rb") as file, np.load(file) as archive:
                stored = dict(archive)
            usable = self._fingerprint.matches(
                stored, int(stored["step"]), stored["values"], stored["value"]
            )
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            usable = False
        if not usable:
            text = f"{self._path} is damaged or belongs to another solve, so this one starts anew."
            warnings.warn(text, PcptWarning, stacklevel=2)
            return
        state = self._state
        for name, array in self._arrays().items():
            array[...] = stored[name]
        for name in _COUNTERS:
            setattr(state, name, stored[name].item())
        entries = zip(dataclasses.astuple(Tally()), stored["tally"].tolist(), strict=True)
        state.tally = Tally(*(type(default)(entry) for default, entry in entries))
        for j, (operator, slopes) in enumerate(
            zip(self._system.operators, state.slopes, strict=True)
        ):
            slopes.latest, low, high = stored[f"slopes {j}"]
            slopes.allowed, slopes.growth = SlopeRange(low, high), float(stored["growth"][j])
            operator.allow(slopes.allowed)
        self.earlier_seconds = float(stored["seconds"])

    def write_if_due(self) -> None:
        if time.monotonic() - self._written < self._interval:
            return
        state = self._state
        contents: dict[str, Any] = {
            **self._fingerprint.after(state.step, state.values, self._slices.value),
            **self._arrays(),
            **{name: getattr(state, name) for name in _COUNTERS},
            **{f"slopes {j}": [own.latest, *own.allowed] for j, own in enumerate(state.slopes)},
            "growth": [own.growth for own in state.slopes],
            "tally": dataclasses.astuple(state.tally),
            "seconds": self.earlier_seconds + time.monotonic() - self._started,
        }
        with atomic(self._path) as scratch, open(scratch, "wb") as file:
            np.savez(file, **contents)
        self._written = time.monotonic()

    def _arrays(self) -> dict[str, np.ndarray]:
        parts = [
            (self._state, _ARRAYS),
            (self._slices, ("value", "stop", "choice")),
        ]
        return {name: getattr(owner, name) for owner, names in parts for name in names}
