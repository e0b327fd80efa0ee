"""Reads the measured quantity off the result of an outside solver."""

import numpy as np
import xarray as xr

from pcpt.basics.errors import InputError, suggestion
from pcpt.basics.text import show
from pcpt.refinement.readings import Readings
from pcpt.study.analysis.fields import Field, measured_field
from pcpt.study.reading.observable import Observable

_OF_A_FIELD = ("value", "gradient", "hessian", "time_derivative")


def named_numbers(result: xr.Dataset) -> dict[str, np.ndarray]:
    """The numbers that came with a result: each is one, or one for each point."""
    if result.attrs["form"] == "number":
        return {}
    return {str(name): part.values for name, part in result.items() if "t" not in part.dims}


def measure_outside(result: xr.Dataset, observable: Observable) -> tuple[list[float], Field | None]:
    """The quantity at each point, and its field if there is one. Raises if the result lacks it."""
    quantity, form = observable.quantity, result.attrs["form"]
    numbers = named_numbers(result)
    field = None
    if form == "number" or quantity in numbers:
        values = np.atleast_1d(result["value" if form == "number" else quantity].values)
    elif form == "field" and quantity in _OF_A_FIELD:
        _check_field(result, observable)
        field = measured_field(result, observable)
        values = np.array([_at(result, field, observable, point) for point in observable.points])
    else:
        offered = [*(_OF_A_FIELD if form == "field" else ()), *numbers]
        raise InputError(
            f"The solver returned no {quantity!r}. Set quantity under measure. "
            f"{suggestion(quantity, offered)}"
        )
    if len(values) != len(observable.points):
        raise InputError(
            f"The solver returned {len(values)} numbers as its {quantity}, and measure.at has "
            f"{len(observable.points)} points. Return one for each point, or for a field an "
            "xarray.Dataset with its coordinates."
        )
    if not np.isfinite(values).all():
        remedy = " It needs the value at three times or more." * (field is not None)
        raise InputError(f"The solver's {quantity} is {show(values.tolist())}.{remedy}")
    return values.tolist(), field


def _check_field(result: xr.Dataset, observable: Observable) -> None:
    """Nothing may be extrapolated, or read from a regime or a time that is not there."""
    axes = [result[name].values for name in result["value"].dims if name not in ("t", "regime")]
    ends = np.array([axis[[0, -1]] for axis in axes])
    if observable.points.shape[1] != len(axes):
        example = ends.mean(axis=1).tolist()
        raise InputError(
            f"The solver returned a field over {len(axes)} axes. Say where to measure it, as in "
            f"measure: {{at: {example[0] if len(axes) == 1 else [example]}}}."
        )
    # A grid of cell centres ends half a cell short of its domain.
    slack = 0.501 * np.array([np.diff(axis)[[0, -1]] for axis in axes]) * [-1, 1]
    lo, hi = (ends + slack).T
    for point in [*observable.points, *(observable.window.T if len(observable.window) else ())]:
        if ((point < lo) | (point > hi)).any():
            raise InputError(
                f"The solver's field covers {show(ends.tolist())}, which does not hold "
                f"{show(point.tolist())}. Check the order of its axes, return more of it, or set "
                "at and window under measure."
            )
    if observable.regime and observable.regime >= result.sizes.get("regime", 0):
        raise InputError(
            f"The solver's value has no regime {observable.regime} among its dimensions."
        )
    if observable.norms.over == "all_times" and result.sizes["t"] < 3:
        raise InputError(
            "The norms are over all times, and the solver returned fewer than three. Return "
            "value(t, x), or drop over."
        )


def _at(result: xr.Dataset, field: Field, observable: Observable, point: np.ndarray) -> float:
    if observable.quantity in ("gradient", "hessian"):
        readings = Readings(result, observable.regime or 0)
        return float(getattr(readings, observable.quantity)(point)[observable.entry])
    return float(field.on(field.times[-1:], list(point[:, None])).item())
