"""The state of an unfinished solve, from which it goes on to the very same digits."""

import dataclasses
import time
import warnings
import zipfile
from pathlib import Path

import numpy as np

from pcpt._files import atomic, digest, source_digest
from pcpt.scheme.jumps.measure.survey import scan
from pcpt.scheme.output.slices import Slices
from pcpt.scheme.stepping.stepper import Stepper, Tally
from pcpt.scheme.stepping.system import System


class Checkpoint:
    def __init__(
        self, path: Path, interval: float, system: System, stepper: Stepper, slices: Slices
    ) -> None:
        self._path, self._interval = path, interval
        self._system, self._stepper, self._slices = system, stepper, slices
        self._identity = _identity(system)
        self._written = self._started = time.monotonic()
        self.earlier_seconds = 0.0

    def resume(self) -> int:
        """The step to go on from: 0 if there is no checkpoint of this very solve."""
        if not self._path.exists():
            return 0
        try:
            with open(self._path, "rb") as file, np.load(file) as archive:
                stored = dict(archive)
            usable = stored["identity"] == self._identity
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            usable = False
        if not usable:
            message = (
                f"{self._path} is damaged or belongs to another solve, so this one starts anew."
            )
            warnings.warn(message, stacklevel=2)
            return 0
        for j, component in enumerate(self._system.components):
            parts = [array for name, array in stored.items() if name.startswith(f"{j}:")]
            component.restore(parts, slopes=True)
        slices = self._slices
        slices.value, slices.stop, slices.choice = (stored[n] for n in ("value", "stop", "choice"))
        sweeps, most_sweeps, *rest = stored["tally"].tolist()
        self._stepper.tally = Tally(int(sweeps), int(most_sweeps), *rest)
        self.earlier_seconds = float(stored["seconds"])
        return int(stored["step"])

    def write_if_due(self, step: int) -> None:
        if time.monotonic() - self._written < self._interval:
            return
        arrays = {
            "identity": self._identity,
            "step": step,
            "seconds": self.earlier_seconds + time.monotonic() - self._started,
            "tally": dataclasses.astuple(self._stepper.tally),
            "value": self._slices.value,
            "stop": self._slices.stop,
            "choice": self._slices.choice,
        }
        for j, component in enumerate(self._system.components):
            arrays |= {f"{j}:{i}": part for i, part in enumerate(component.snapshot())}
        with atomic(self._path) as scratch, open(scratch, "wb") as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]
        self._written = time.monotonic()


def _identity(system: System) -> str:
    """Functions cannot be compared, so their values on a sample stand for them."""
    equation = system.equation
    samples = [
        equation.sample_values(float(t), a).tobytes()
        for t in np.linspace(0.05, 1, 5) * equation.horizon
        for a in equation.sample_controls
    ]
    measures = [scan(source.measure)[0].masses.tobytes() for source in equation.sources]
    shape = (system.settings, equation.bounds, equation.reflecting, equation.maximise)
    solver = source_digest(["scheme/**/*.py"])
    return digest(repr(shape), system.controls.tobytes(), solver, *samples, *measures)
