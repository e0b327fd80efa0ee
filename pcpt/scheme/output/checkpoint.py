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
from pcpt.scheme.output.layer import Layer
from pcpt.scheme.state import Tally

_OF_THE_SLICES = ("value", "stop", "choice", "at_ceiling", "aim", "before_event")
_OF_THE_STATE = ("values", "past", "history", "needs_newton", "stalled", "viscosity_effect")
_COUNTERS = ("step", "age", "last_review", "next_review", "fused")


class Checkpoint:
    """Make it before the first step, while the operators are those of the start."""

    def __init__(self, path: Path, interval: float, layers: list[Layer]) -> None:
        self._path, self._interval, self._layers = path, interval, layers
        self._fingerprints = [Fingerprint(layer.system) for layer in layers]
        self._written = self._started = time.monotonic()
        self.earlier_seconds = 0.0

    def resume(self) -> None:
        """Leave the state as it is, unless there is a checkpoint of this very solve."""
        if not self._path.exists():
            return
        try:
            parts: list[dict[str, np.ndarray]] = [{} for _ in self._layers]
            with open(self._path, "rb") as file, np.load(file) as archive:
                for key, array in archive.items():
                    regime, _, name = key.partition(" ")
                    parts[int(regime)][name] = array
            matches = [
                own.matches(stored, int(stored["step"]), stored["values"], stored["value"])
                for own, stored in zip(self._fingerprints, parts, strict=True)
            ]
        except (OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile):
            matches = [False]
        if not all(matches):
            for fingerprint in self._fingerprints:
                fingerprint.forget()
            text = f"{self._path} is damaged or belongs to another solve, so this one starts anew."
            warnings.warn(text, PcptWarning, stacklevel=2)
            return
        for layer, stored in zip(self._layers, parts, strict=True):
            _restore(layer, stored)
        self.earlier_seconds = float(parts[0]["seconds"])

    def write_if_due(self) -> None:
        if time.monotonic() - self._written < self._interval:
            return
        contents: dict[str, Any] = {
            "0 seconds": self.earlier_seconds + time.monotonic() - self._started
        }
        for regime, layer in enumerate(self._layers):
            _, state, slices = layer
            own = {
                **self._fingerprints[regime].after(state.step, state.values, slices.value),
                **_arrays(layer),
                **{name: getattr(state, name) for name in _COUNTERS},
                **{f"slopes {j}": [own.latest, *own.allowed] for j, own in enumerate(state.slopes)},
                "growth": [own.growth for own in state.slopes],
                "tally": dataclasses.astuple(state.tally),
            }
            contents |= {f"{regime} {name}": part for name, part in own.items()}
        with atomic(self._path) as scratch, open(scratch, "wb") as file:
            np.savez(file, **contents)
        self._written = time.monotonic()


def _restore(layer: Layer, stored: dict[str, np.ndarray]) -> None:
    system, state, _ = layer
    for name, array in _arrays(layer).items():
        array[...] = stored[name]
    for name in _COUNTERS:
        setattr(state, name, stored[name].item())
    entries = zip(dataclasses.astuple(Tally()), stored["tally"].tolist(), strict=True)
    state.tally = Tally(*(type(default)(entry) for default, entry in entries))
    for j, (operator, slopes) in enumerate(zip(system.operators, state.slopes, strict=True)):
        slopes.latest, low, high = stored[f"slopes {j}"]
        slopes.allowed, slopes.growth = SlopeRange(low, high), float(stored["growth"][j])
        operator.allow(slopes.allowed)


def _arrays(layer: Layer) -> dict[str, np.ndarray]:
    parts = [(layer.state, _OF_THE_STATE), (layer.slices, _OF_THE_SLICES)]
    return {name: getattr(owner, name) for owner, names in parts for name in names}
