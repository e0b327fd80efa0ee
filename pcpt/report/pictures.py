"""The value and the policy of one solution."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np

from pcpt.report.blocks import Figure
from pcpt.report.canvas import COLOURS, canvas
from pcpt.report.decisions import Region, choices_of, regions_of, stationary_curves
from pcpt.stored.results import in_regime, load

_SURFACE_LINES, _MOST_REGIMES, _MOST_DATES = 50, 3, 24


def solution_pictures(folder: Path, name: str, picture: dict[str, Any]) -> Iterator[Figure]:
    whole = load(picture["file"])
    axes_names = [name for name in whole["value"].dims[1:] if name != "regime"]
    point = dict(zip(axes_names, picture["points"][0], strict=True))
    for axis, (lo, hi) in zip(axes_names, picture["window"] or [], strict=False):
        cropped = whole.sel({axis: slice(lo, hi)})
        whole = cropped if cropped.sizes[axis] > 3 else whole
    if len(axes_names) == 1 and whole.sizes["t"] == 1:
        yield from stationary_curves(folder, name, whole.isel(t=-1), picture)
        return
    # Over (t, x) in one dimension; else over the first two axes at the horizon.
    where, marked = "over time to go and x", None
    if len(axes_names) > 1:
        where = "at the horizon" if whole.sizes["t"] > 1 else "over x0 and x1"
        where += "".join(f", {n} = {point[n]:g}" for n in axes_names[2:])
        whole = whole.isel(t=-1).sel({n: point[n] for n in axes_names[2:]}, method="nearest")
        marked = (point["x0"], point["x1"])
    measured = picture.get("regime") or 0
    others = [regime for regime in range(whole.sizes.get("regime", 1)) if regime != measured]
    for regime in [measured, *others][:_MOST_REGIMES]:
        stem = name if regime == measured else f"{name}-regime-{regime}"
        place = where + f", in regime {regime}" * ("regime" in whole.dims)
        yield from _of_one_regime(folder, stem, in_regime(whole, regime), picture, place, marked)


def _of_one_regime(
    folder: Path, name: str, solution: Any, picture: dict[str, Any], where: str, marked: Any
) -> Iterator[Figure]:
    value = solution["value"].transpose(*(["x", "t"] if marked is None else ["x0", "x1"]))
    _surface(folder, f"{name}-value", value)
    yield Figure(f"{name}-value", f"The value {where}, for {picture['run']}.")
    # On the boundary the exterior decides, not the policy; and at t = 0 all controls tie.
    inner = solution.isel(
        {n: slice(1, None if n == "t" or value.sizes[n] < 4 else -1) for n in value.dims}
    ).transpose(*value.dims, ...)
    regions = regions_of(inner, picture["has_obstacle"])
    legend = "".join(f" {region.sentence}" for region in regions)
    dates = solution["date"].values if marked is None and "date" in solution.coords else []
    legend += " Dashes mark the dates." * (0 < len(dates) <= _MOST_DATES)
    fields = choices_of(inner, picture["has_controls"])
    for suffix, label, field in fields or [("policy", "", inner["stop"] * 0)] * bool(regions):
        _policy(folder, f"{name}-{suffix}", field, regions, label, marked, dates)
        what = f"The {label}" if label else "The continuation region"
        yield Figure(f"{name}-{suffix}", f"{what} {where}.{legend}")
    if "target" in inner and marked is None:
        _policy(folder, f"{name}-target", inner["target"], [], "target", None, dates)
        yield Figure(f"{name}-target", f"Where an impulse takes the state, {where}.")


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
    folder: Path, name: str, field: Any, regions: list[Region], label: str, marked: Any, dates: Any
) -> None:
    first, second = field.dims
    one_colour = mpl.colors.ListedColormap
    with canvas(folder, name) as axes:

        def paint(values: np.ndarray, colours: Any) -> Any:
            return axes.pcolormesh(
                field[first],
                field[second],
                values.T,
                cmap=colours,
                shading="nearest",
                rasterized=True,
            )

        mesh = paint(field.values, "viridis" if label else one_colour([COLOURS[0]]))
        for region in regions:
            paint(np.where(region.nodes, 1, np.nan), one_colour([region.colour]))
        for date in dates if len(dates) <= _MOST_DATES else []:
            axes.axhline(date, color="0.5", linestyle="--", linewidth=0.7)
        axes.spines[:].set_visible(True)
        axes.locator_params(nbins=5)
        axes.set(xlabel=_title(first), ylabel=_title(second))
        if marked:
            axes.plot(*marked, "+", color=COLOURS[1], markersize=10)
        if label:
            axes.figure.colorbar(mesh, label=label)
