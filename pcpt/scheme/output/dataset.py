"""A finished solve as an xarray Dataset."""

import platform
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from pcpt._version import FORMAT_VERSION, __version__
from pcpt.scheme.output.result import RegimeResult
from pcpt.scheme.output.variables import LONG_NAMES, lay_out
from pcpt.stored.doubts import Doubt, as_attributes


def to_dataset(
    results: list[RegimeResult],
    doubts: list[Doubt],
    more: dict[str, Any],
    followed: dict[str, np.ndarray],
) -> xr.Dataset:
    """Lay the regimes' results out, with the settings, the warnings and `more` as attributes.

    `followed` has further variables, each a vector over the nodes of all regimes.
    """
    hjb, statistics = results[0].hjb, results[0].statistics
    mesh, settings = hjb.mesh, hjb.settings
    variables, indexed, coordinates = lay_out(results, followed)
    jump_times = sorted({t for result in results for t in result.jump_times})
    rules = [rule for regime in hjb.regimes for rule in regime.rules]
    erratic_error = float(statistics.erratic_errors.max(initial=0))
    attributes = {
        "format_version": FORMAT_VERSION,
        "method": settings.method,
        "h": settings.h[0] if mesh.dimension == 1 else np.array(settings.h),
        "dt": None if settings.is_stationary else settings.dt,
        "steps": settings.steps,
        "c": settings.c,
        "eps": max((rule.eps for rule in rules), default=settings.eps or 0.0),
        "is_eps_given": 1 if settings.eps is not None and rules else None,
        "J": settings.J,
        "impulse_choices": (len(hjb.impulses.choices) or None) if hjb.impulses else None,
        "theta": settings.theta,
        "k": settings.k,
        "transfer": None if len(hjb.meshes) == 1 else settings.transfer,
        "tolerance": settings.tolerance,
        "threads": hjb.workers.threads,
        "picard_sweeps": statistics.sweeps,
        "picard_sweeps_max": statistics.most_sweeps,
        "filtered_steps": None if settings.traits.is_monotone else statistics.filtered_steps,
        "erratic_error": erratic_error if settings.is_stationary else None,
        "control_error": max((feedback.error for feedback in hjb.feedbacks), default=None),
        "masked_diffusion": max(result.masked_effect for result in results) or None,
        "is_upwinded": int(any(result.viscosity_effect.any() for result in results)) or None,
        "jump_times": np.array(jump_times) if jump_times else None,
        **more,
        **as_attributes(doubts),
        "seconds_switching": statistics.seconds_switching,
        "seconds_waiting": statistics.seconds_waiting,
        **_versions(),
    }
    attributes = {name: value for name, value in attributes.items() if value is not None}
    try:
        solution = _unchecked_dataset(variables, indexed, coordinates, attributes)
    except (AttributeError, TypeError):  # the private constructors have changed
        solution = xr.Dataset(variables, indexed | coordinates, attributes)
    for name, variable in solution.variables.items():
        variable.attrs["long_name"] = LONG_NAMES[str(name)]
    return solution


def _unchecked_dataset(
    variables: dict[str, Any],
    indexed: dict[str, np.ndarray],
    coordinates: dict[str, Any],
    attributes: dict[str, Any],
) -> xr.Dataset:
    """Aligning what is known to fit would take longer than the steps of a small solve."""
    indexes = {
        name: PandasIndex(pd.Index._simple_new(values, name), name, values.dtype, fastpath=True)
        for name, values in indexed.items()
    }
    parts = {name: xr.Variable(d, v, fastpath=True) for name, (d, v) in variables.items()}
    for index in indexes.values():
        parts |= index.create_variables()  # type: ignore[arg-type]
    parts |= {name: xr.Variable(d, v, fastpath=True) for name, (d, v) in coordinates.items()}
    return xr.Dataset._construct_direct(
        parts, {*indexed, *coordinates}, attrs=attributes, indexes=dict(indexes)
    )


def noise_floor(results: list[RegimeResult]) -> float:
    """A bound on the iteration's error, plus an estimate of the round-off, in the maximum norm."""
    hjb, statistics = results[0].hjb, results[0].statistics
    largest = max(np.abs(result.value).max() for result in results)
    round_off = np.finfo(float).eps * hjb.settings.steps * (1 + statistics.stiffness) * largest
    growth = max(monitor.growth for monitor in hjb.monitors)
    return float(round_off + statistics.residual * np.exp(min(growth * hjb.settings.horizon, 700)))


@cache
def _versions() -> dict[str, str]:
    libraries = {f"{name}_version": version(name) for name in ("numpy", "scipy", "numba", "xarray")}
    return {"pcpt_version": __version__, "python_version": platform.python_version(), **libraries}
