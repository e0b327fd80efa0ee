"""Checks what an outside solver returned, and lays it out as pcpt's own results are.

The attribute `form` says which it was: a "number", named "numbers", or a "field".
"""

import numbers
import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from pcpt._version import FORMAT_VERSION, __version__
from pcpt.basics.errors import PcptError
from pcpt.problem import Problem
from pcpt.scheme.settings import ROUND_OFF
from pcpt.study.running.outside.printed import Printed

_SETTINGS = ("h", "dt", "c", "eps", "J", "theta", "k")
# Named numbers that describe the run, and are not measured.
_ABOUT_THE_RUN = ("h", "dt", "nodes", "steps", "seconds", "noise_floor")
_NAME = re.compile(r"\w[\w .+-]*(?<! )")  # as NetCDF allows it
_NAMED_AXES = ({"x0", "x1", "x2"}, {"x", "y", "z"})  # other names count in the order that they have
_FORMS = (
    "Return a number, a dict of named numbers, or an xarray.Dataset with value(t, x) or value(x)."
)


def as_result(
    returned: Any, arguments: dict[str, Any], problem: Problem | None, seconds: float
) -> xr.Dataset:
    """A Dataset that can be stored, with the settings that the solver got as attributes."""
    if returned is None:
        raise PcptError(f"The solver returned nothing. {_FORMS}")
    if isinstance(returned, xr.DataArray):
        returned = returned.to_dataset(name="value")
    if isinstance(returned, xr.Dataset) and "value" in returned and returned["value"].ndim:
        result = _field(returned, problem)
    elif isinstance(returned, xr.Dataset):
        scalars = {name: part.values for name, part in returned.items() if not part.ndim}
        result = _named_numbers(scalars)
    elif isinstance(returned, Mapping):
        result = _named_numbers(returned)
    else:
        result = xr.Dataset({"value": _numbers(returned, "value")}, attrs={"form": "number"})
        if isinstance(returned, Printed):
            result.attrs |= {"noise_floor": returned.noise, "read_from": returned.line}
    if "value" in result and not np.isfinite(value := result["value"].values).all():
        count = f" at {np.count_nonzero(~np.isfinite(value))} of {value.size} places" * (
            value.size > 1
        )
        raise PcptError(f"The solver returned {value[~np.isfinite(value)][0]}{count}.")
    given = {name: arguments[name] for name in _SETTINGS if _is_attribute(arguments.get(name))}
    versions = {
        "pcpt_version": __version__,
        "python_version": platform.python_version(),
        "format_version": FORMAT_VERSION,
    }
    result.attrs = given | {"seconds": seconds, "noise_floor": 0.0} | result.attrs | versions
    return result


def _numbers(given: Any, name: str) -> tuple[tuple[str, ...], np.ndarray]:
    """One number, or one for each point."""
    try:
        values = np.asarray(given)
    except ValueError:
        values = np.empty((0, 0))
    if values.dtype.kind not in "iuf" or values.ndim > 1 or not values.size:
        shown = f"an array of shape {values.shape}" if values.ndim > 1 else repr(given)[:80]
        raise PcptError(f"The solver returned {shown} as its {name}. {_FORMS}")
    return (f"{name}_point",) * values.ndim, values.astype(float)


def _named_numbers(returned: Mapping[Any, Any]) -> xr.Dataset:
    """Entries that are no numbers, such as a label, are left out."""
    variables = {}
    for name, value in returned.items():
        if name == "value" or name in _ABOUT_THE_RUN:
            variables[name] = _numbers(value, name)
        elif isinstance(name, str) and _NAME.fullmatch(name):
            with suppress(PcptError):
                is_truth = isinstance(value, bool | np.bool_)
                variables[name] = _numbers(int(value) if is_truth else value, name)
    about = {name: variables.pop(name)[1] for name in _ABOUT_THE_RUN if name in variables}
    if not any(np.isfinite(values).any() for _, values in variables.values()):
        shown = {name: values.tolist() for name, (_, values) in variables.items()}
        raise PcptError(f"The solver returned {shown}, with no finite number to measure. {_FORMS}")
    return xr.Dataset(variables, attrs={"form": "numbers"} | _about_the_run(about))


def _about_the_run(given: Mapping[str, Any]) -> dict[str, Any]:
    about: dict[str, Any] = {}
    for name in set(given) & set(_ABOUT_THE_RUN):
        values = _numbers(given[name], name)[1]
        is_allowed = np.isfinite(values) & (
            (values > 0) | (values == 0) & (name not in ("h", "dt"))
        )
        if not is_allowed.all() or (values.size > 1 and name != "h"):
            raise PcptError(f"The solver returned {name} = {values}. Give one positive number.")
        about[name] = values if values.size > 1 else values.item()
    return about | {name: round(about[name]) for name in ("nodes", "steps") if name in about}


def _field(returned: xr.Dataset, problem: Problem | None) -> xr.Dataset:
    """The value as (t, regime, x) with rising coordinates, beside the numbers that came with it."""
    value = returned["value"]
    space = [str(name) for name in value.dims if name not in ("t", "regime")]
    if any(set(space) <= names for names in _NAMED_AXES):
        space.sort()
    _check_axes(value, space, problem)
    value = value.reset_coords(drop=True).sortby([n for n in value.dims if n in value.coords])
    horizon = problem.horizon if problem else np.inf
    if "t" not in value.dims:
        value = value.expand_dims(t=[float(horizon)])
    elif problem and not np.isclose(last := value["t"].values[-1], horizon, rtol=1e-6, atol=0):
        raise PcptError(
            f"The solver's value ends at t = {last:g}, and the horizon is {horizon:g}. t is the "
            "time to go, and the last step must end on the horizon."
        )
    value = value.transpose("t", ..., *space)
    names = ["x"] if len(space) == 1 else [f"x{axis}" for axis in range(len(space))]
    dims = [*value.dims[: -len(space)], *names]
    coordinates = {new: value[old].values for new, old in zip(dims, value.dims, strict=True)}
    scalars = {
        str(name): part.values
        for name, part in returned.items()
        if not part.ndim and part.dtype.kind in "iuf"
    }
    attributes = {n: v for n, v in returned.attrs.items() if n != "seconds" and _is_attribute(v)}
    if "pcpt_version" not in attributes:  # pcpt's attribute of that name has a form of its own
        attributes.pop("warnings", None)
    about = {name: scalars.pop(name) for name in _ABOUT_THE_RUN if name in scalars}
    stored_to = np.finfo(value.dtype if value.dtype.kind == "f" else float).eps / 2
    found = {
        "nodes": int(np.prod(value.shape[-len(space) :])),
        "noise_floor": float(max(stored_to, ROUND_OFF) * np.abs(value.values[-1]).max()),
    }
    attributes = found | attributes | _about_the_run(attributes | about) | {"form": "field"}
    variables = scalars | {"value": (dims, value.values.astype(float))}
    return xr.Dataset(variables, coordinates, attributes)


def _check_axes(value: xr.DataArray, space: list[str], problem: Problem | None) -> None:
    dimension = problem._equation.dimension if problem else max(len(space), 1)
    if len(space) != dimension or value.dtype.kind not in "iuf":
        raise PcptError(
            f"The solver's value holds {value.dtype} over {value.dims}. It must hold real numbers "
            f"over {dimension} axes of space, and may have the dimensions t and regime too."
        )
    for name in value.dims:
        if name == "regime":
            continue
        nodes = value[name].values
        is_sound = name in value.coords and nodes.dtype.kind in "iuf" and np.isfinite(nodes).all()
        if not is_sound or len(np.unique(nodes)) < max(len(nodes), 1 if name == "t" else 3):
            raise PcptError(
                f"The solver's value needs distinct numbers as the coordinates of {name}, and "
                f"three or more on an axis of space. Give coords={{{name!r}: ...}}."
            )


def _is_attribute(value: Any) -> bool:
    """Whether NetCDF can hold it as one."""
    if isinstance(value, list | np.ndarray):
        return np.ndim(value) == 1 and all(isinstance(item, numbers.Real) for item in value)
    return isinstance(value, str | numbers.Real) and not isinstance(value, bool)
