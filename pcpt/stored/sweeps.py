"""A sweep of a study as one xarray Dataset, made from the study's summary."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pcpt._version import FORMAT_VERSION
from pcpt.basics.text import show

if TYPE_CHECKING:
    import xarray as xr

_OF_A_RUN = {
    "seconds": "time of the solve, without compiling",
    "nodes": "nodes of the grid",
    "steps": "time steps",
    "noise_floor": "bound on the error of the iteration and of round-off",
}
_USED = ("h", "dt", "eps")  # the solver may adjust or choose these
_OF_A_SERIES = {"limit": "extrapolated limit", "band": "error band", "order": "observed order"}
_NORMS = {"max": "maximum", "l2": "L2", "l1": "L1"}


def sweep_dataset(summary: dict[str, Any], name: str) -> xr.Dataset:
    """Each swept name is a dimension. What failed, or cannot be estimated, is NaN."""
    import xarray as xr

    sweep = summary["sweeps"][name]
    arrays = _Arrays(sweep)
    for row in sweep["runs"]:
        _put_run(arrays, sweep, row)
    for series in sweep["series"]:
        _put_series(arrays, sweep, series)
    for joint in sweep["joint"]:
        for key in ("limit", "band"):
            meaning = f"{_OF_A_SERIES[key]}, in all refined axes together"
            arrays.put(
                f"joint_{key}", meaning, joint[key], joint["run"], joint["at"], joint["axes"]
            )
    attributes = {
        "format_version": FORMAT_VERSION,
        "study": summary["name"],
        "sweep": name,
        "quantity": sweep["quantity"],
        "refined": " ".join(sweep["axes"]),
    }
    return xr.Dataset(arrays.variables(), arrays.coordinates(), attributes)


class _Arrays:
    """Variables over the dimensions of a sweep, filled one entry at a time."""

    def __init__(self, sweep: dict[str, Any]) -> None:
        self._sweep = sweep
        self._sizes = {label: len(sweep["coordinates"][label]) for label in sweep["swept"]}
        self._arrays: dict[str, tuple[list[str], np.ndarray, str]] = {}
        self.put("value", f"the measured {sweep['quantity']}", None, 0, sweep["points"][0])

    def put(
        self, name: str, meaning: str, value: Any, run: int, at: Any = ..., without: Any = ()
    ) -> None:
        """Set the entry of a run, `without` some dimensions; and of a point, if `at` is given."""
        if value is None and name != "value":
            return
        indices = np.unravel_index(run, tuple(self._sizes.values()))
        place = {n: int(i) for n, i in zip(self._sizes, indices, strict=True) if n not in without}
        sizes = [self._sizes[label] for label in place]
        points = self._sweep["points"]
        if at is not ... and len(points) > 1:
            place[""] = points.index(at)
            sizes.append(len(points))
        if name not in self._arrays:
            self._arrays[name] = list(place), np.full(sizes, np.nan), meaning
        self._arrays[name][1][tuple(place.values())] = np.nan if value is None else np.max(value)

    def variables(self) -> dict[str, Any]:
        return {
            name: ([*map(self._dimension, labels)], values, {"long_name": meaning})
            for name, (labels, values, meaning) in self._arrays.items()
        }

    def coordinates(self) -> dict[str, Any]:
        """A list that goes in step with another is a second coordinate of that one's dimension."""
        leaders = self._sweep["leaders"]
        coordinates = {
            self._dimension(label): (self._dimension(leaders.get(label, label)), _labels(entries))
            for label, entries in self._sweep["coordinates"].items()
        }
        if len(self._sweep["points"]) > 1:
            coordinates["point"] = ("point", _labels(self._sweep["points"]))
        return coordinates

    def _dimension(self, label: str) -> str:
        """A parameter must not take the name of a variable."""
        is_taken = label in self._arrays or (label == "point" and len(self._sweep["points"]) > 1)
        return f"parameters.{label}" if is_taken else label or "point"


def _put_run(arrays: _Arrays, sweep: dict[str, Any], row: dict[str, Any]) -> None:
    run, at = row["run"], row["at"]
    arrays.put("value", "", row["value"], run, at)
    if row.get("exact") is not None and row["value"] is not None:
        arrays.put("error", "value less the exact one", row["value"] - row["exact"], run, at)
    for name, meaning in _OF_A_RUN.items():
        arrays.put(name, meaning, row[name], run)
    for name in _USED:
        arrays.put(f"{name}_used", f"{name} as the solver used it", row[name], run)
    for name, number in row.get("numbers", {}).items():
        is_taken = name in ("value", "error", "increment", *_OF_A_SERIES)
        arrays.put(f"returned_{name}" if is_taken else name, "from the solver", number, run, at)


def _put_series(arrays: _Arrays, sweep: dict[str, Any], series: dict[str, Any]) -> None:
    axis, runs, at = series["axis"], series["runs"], series["at"]
    suffix = "" if axis == sweep["axes"][0] else f"_{axis}"
    for key, meaning in _OF_A_SERIES.items():
        number = np.nan if series[key] is None else series[key]
        arrays.put(key + suffix, f"{meaning} along {axis}", number, series["line"], at, [axis])
    values = np.array(series["values"], dtype=float)
    for run, increment in zip(runs[1:], np.diff(values), strict=True):
        meaning = f"value less that of the next coarser {axis}"
        arrays.put(f"increment{suffix}", meaning, increment, run, at)
    norms = series.get("norms", {})
    for key, title in _NORMS.items() if norms else ():
        meaning = f"{title} norm of the error"
        for run, error in zip(runs, norms[key]["values"], strict=True):
            arrays.put(f"{key}_norm", meaning, error, run)
        order = norms[key]["order"]
        arrays.put(f"{key}_order", f"order of the {meaning}", order, series["line"], ..., [axis])


def _labels(entries: list[Any]) -> np.ndarray:
    """Numbers and truth values stay what they are. Any other list is given as text."""
    if all(isinstance(entry, int | float) for entry in entries):
        return np.array(entries)
    return np.array([show(entry) for entry in entries], dtype=object)
