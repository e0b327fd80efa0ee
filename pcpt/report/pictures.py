"""The value and the policy of one solution."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np

from pcpt.report.blocks import Figure
from pcpt.report.canvas import COLOURS, canvas
from pcpt.stored.results import load

_SURFACE_LINES = 50


def solution_pictures(folder: Path, name: str, picture: dict[str, Any]) -> Iterator[Figure]:
    solution = load(picture["file"])
    axes_names = list(solution["value"].dims[1:])
    point = dict(zip(axes_names, picture["points"][0], strict=True))
    for axis, (lo, hi) in zip(axes_names, picture["window"] or [], strict=False):
        cropped = solution.sel({axis: slice(lo, hi)})
        solution = cropped if cropped.sizes[axis] > 3 else solution
    # Over (t, x) in one dimension; else over the first two axes at the horizon.
    where, marked = "over time to go and x", None
    if len(axes_names) > 1:
        solution = solution.isel(t=-1).sel({n: point[n] for n in axes_names[2:]}, method="nearest")
        where = "at the horizon" + "".join(f", {n} = {point[n]:g}" for n in axes_names[2:])
        marked = (point["x0"], point["x1"])
    value = solution["value"].transpose(*(["x", "t"] if marked is None else ["x0", "x1"]))
    _surface(folder, f"{name}-value", value)
    yield Figure(f"{name}-value", f"The value {where}, for {picture['run']}.")
    if not (picture["has_controls"] or picture["has_obstacle"]):
        return
    # On the boundary the exterior decides, not the policy; and at t = 0 all controls tie.
    inner = solution.isel(
        {n: slice(1, None if n == "t" or value.sizes[n] < 4 else -1) for n in value.dims}
    )
    policy, stop = (inner[n].transpose(*value.dims, ...) for n in ("policy", "stop"))
    controls = solution["control_value" if "a" in policy.dims else "control"].values
    components = (
        range(policy.sizes["a"]) if "a" in policy.dims and picture["has_controls"] else [None]
    )
    for component in components:
        label = "a" if component is None else f"a[{component}]"
        stem = f"{name}-policy" + ("" if component is None else f"-{component}")
        field = policy if "a" not in policy.dims else policy.isel(a=component or 0)
        levels = controls.reshape(len(controls), -1)[:, component or 0]
        _policy(
            folder,
            stem,
            field,
            stop.values,
            label if picture["has_controls"] else None,
            levels,
            marked,
        )
        what = f"The policy {label}" if picture["has_controls"] else "The continuation region"
        yield Figure(
            stem, f"{what} {where}." + " The stopping region is white." * picture["has_obstacle"]
        )


def _title(name: Any) -> str:
    return "time to go t" if name == "t" else str(name)


def _surface(folder: Path, name: str, value: Any) -> None:
    first, second = value.dims
    value = value.isel(
        {
            d: np.unique(np.linspace(0, n - 1, _SURFACE_LINES).round().astype(int))
            for d, n in value.sizes.items()
        }
    )
    with canvas(folder, name, projection="3d") as axes:
        x, y = np.meshgrid(value[first], value[second], indexing="ij")
        axes.plot_surface(
            x, y, value.values, cmap="viridis", linewidth=0, antialiased=False, rasterized=True
        )
        # Look from the side where the surface is low, so that it hides nothing.
        rising = value.values[-1].mean() >= value.values[0].mean()
        axes.view_init(elev=26, azim=-128 if rising else -52)
        axes.set(xlabel=_title(first), ylabel=_title(second), title="value")
        axes.locator_params(nbins=5)
        axes.set_box_aspect((4, 4, 2.6), zoom=1.02)


def _policy(
    folder: Path,
    name: str,
    policy: Any,
    stop: np.ndarray,
    label: str | None,
    levels: np.ndarray,
    marked: Any,
) -> None:
    first, second = policy.dims
    colours = mpl.colormaps["viridis"] if label else mpl.colors.ListedColormap([COLOURS[0]])
    with canvas(folder, name) as axes:
        mesh = axes.pcolormesh(
            policy[first],
            policy[second],
            np.ma.masked_array(policy.values, stop).T,
            cmap=colours,
            vmin=levels.min(),
            vmax=levels.max(),
            shading="nearest",
            rasterized=True,
        )
        axes.spines[:].set_visible(True)
        axes.locator_params(nbins=5)
        axes.set(xlabel=_title(first), ylabel=_title(second))
        if marked:
            axes.plot(*marked, "+", color=COLOURS[1], markersize=10)
        if label:
            axes.figure.colorbar(mesh, label=f"control {label}")
