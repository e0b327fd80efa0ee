"""The value and the decisions of a solution.

A `view` is plain data: `points`, `window`, `regime`, `has_controls`, `has_obstacle`, the masks
`integers` and `fixed`, and the number of `pushes`; and in one dimension `boundaries` (for each
regime, lines of [t, x]) and `limits` (curves by name).
"""

from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np

from pcpt.drawing.canvas import COLOURS, ink, legend
from pcpt.stored.results import in_regime

MOST_DATES = 24
_SURFACE_LINES, _LEAST_SPREAD = 50, 0.02
_REGIONS = {
    "stop": ("stop", "0.88"),
    "at_ceiling": ("at the ceiling", "#f4b6b6"),
    "intervene": ("intervene", "#f0dca0"),
}
_PUSH_COLOURS = ("#bfe3d0", "#d9c8ec", "#f8d3b0", "#c4def4")
_SWITCH_COLOURS = ("#c4def4", "#f8d3b0", "#d9c8ec", "#bfe3d0")
_OUTSIDE = ("outside the region", "0.7")
_MOST_DOTS = 60  # more whole numbers are drawn as steps
_TITLES = {"t": "time to go $t$", "x": "$x$", "x0": "$x_0$", "x1": "$x_1$"}
View = dict[str, Any]


class Choice(NamedTuple):
    """One component of what a player chooses."""

    suffix: str  # of its file's name
    label: str
    variable: str
    entry: dict[str, int]

    def of(self, solution: Any) -> Any:
        return solution[self.variable].isel(self.entry)


class Region(NamedTuple):
    """The nodes at which one action is taken."""

    label: str
    colour: str
    mask: np.ndarray


def cropped(solution: Any, view: View) -> Any:
    """Return what is drawn: the window, with NaN wherever a field means nothing.

    Of two or three dimensions that is the horizon, on the plane of the first two. The `value` of
    a long-run average becomes its relative value.
    """
    names = [name for name in solution["value"].dims[1:] if name != "regime"]
    if "relative_value" in solution:
        solution = solution.assign(value=solution["relative_value"])
    players = [name for name in ("policy", "opponent") if name in solution]
    if "inside" in solution:
        fields = ["value", *players]
        solution = solution.assign({n: solution[n].where(solution["inside"]) for n in fields})
    for axis, (name, (lo, hi)) in enumerate(zip(names, view["window"], strict=True)):
        first, last = np.searchsorted(solution[name].values, [lo, hi])
        if _is_whole(view, axis):
            for end in np.flatnonzero(view["fixed"][axis]):  # the exterior decides there
                is_off = solution[name] != solution[name].values[-end]
                solution = solution.assign({n: solution[n].where(is_off) for n in players})
            solution = solution.isel({name: slice(first, last + 1)})
        elif last - first > 2:
            solution = solution.isel({name: slice(max(first - 2, 0), last + 2)})
    if len(names) == 1:
        return solution
    others = dict(zip(names[2:], view["points"][0][2:], strict=True))
    return solution.isel(t=-1).sel(others, method="nearest")


def choices_of(solution: Any, view: View) -> list[Choice]:
    found = []
    for name, label, axis in (("policy", "control", "a"), ("opponent", "opponent's choice", "b")):
        if name in solution and view["has_controls"]:
            count = solution.sizes[axis] if axis in solution[name].dims else 0
            found += [Choice(f"{name}-{i}", f"{label} {i}", name, {axis: i}) for i in range(count)]
            found += [Choice(name, label, name, {})] * (not count)
    return found


def name_of_value(solution: Any) -> str:
    return "relative value" if "relative_value" in solution else "value"


def regions_of(solution: Any, view: View) -> list[Region]:
    """List the actions that the problem has, whether or not they are taken."""
    names = [name for name in _REGIONS if name != "stop" or view["has_obstacle"]]
    regions = [
        Region(*_REGIONS[n], solution[n].values.astype(bool)) for n in names if n in solution
    ]
    for index in range(count := view.get("pushes", 0)):
        label = f"push {index}" if count > 1 else "push"
        colour = _PUSH_COLOURS[index % len(_PUSH_COLOURS)]
        regions.append(Region(label, colour, solution["push"].values == index))
    if "switch" in solution:
        targets = solution["switch"].values
        for regime in range(max(targets.max(), 0) + 1):
            colour = _SWITCH_COLOURS[regime % len(_SWITCH_COLOURS)]
            regions.append(Region(f"switch to regime {regime}", colour, targets == regime))
    return regions


def draw_value(axes: Any, solution: Any, view: View) -> None:
    """Today's, over the payoff and the obstacles; or in a plane, its level lines."""
    own, points = in_regime(solution, view["regime"] or 0), np.array(view["points"])
    quantity = name_of_value(solution)
    if "x" not in solution.dims:
        # Nodes beyond the window, where the value may be huge, must not set the colours' scale.
        shown = own["value"]
        for name, (lo, hi) in zip(("x0", "x1"), view["window"], strict=False):
            first = np.searchsorted(own[name].values, lo, side="right") - 1
            last = np.searchsorted(own[name].values, hi)
            shown = shown.isel({name: slice(max(first, 0), last + 1)})
        x, y, values = shown["x0"].values, shown["x1"].values, shown.values.T
        if _is_whole(view, 0) or _is_whole(view, 1):
            filled = axes.pcolormesh(
                cell_edges(x), cell_edges(y), values, cmap="viridis", rasterized=True
            )
        else:
            filled = axes.contourf(x, y, values, levels=12, cmap="viridis")
        axes.figure.colorbar(filled, ax=axes, label=quantity)
        _outline(axes, own, view)
        frame_plane(axes, view, "x0", "x1")
        legend(axes)
        return
    for regime in range(count := solution.sizes.get("regime", 1)):
        label = f"{quantity} in regime {regime}" if count > 1 else quantity
        today = in_regime(solution, regime)["value"][-1]
        axes.plot(solution["x"], today, label=label, **_curve_style(solution, view, regime))
    heights = list(axes.get_ylim())
    for (name, (x, y)), dashes in zip(view["limits"].items(), ("--", "-.", ":"), strict=False):
        axes.plot(x, np.array(y, dtype=float), dashes, color="0.4", linewidth=1.1, label=name)
    # A payoff far below the value would flatten it.
    room = 4 * (heights[1] - heights[0])
    axes.set_ylim(np.clip(axes.get_ylim(), heights[0] - room, heights[1] + room))
    measured = np.interp(points[:, 0], own["x"], own["value"][-1])
    axes.plot(points[:, 0], measured, "o", color=ink(), ms=4)
    if "switch" in solution and count == 2:  # the two ways never overlap
        own = own.assign(switch=solution["switch"].max("regime"))
    _shade(axes, own.isel(t=-1), view)
    set_range(axes, view, 0, 6)
    axes.set(xlabel=_TITLES["x"], ylabel=quantity)
    legend(axes)


def draw_curve(axes: Any, solution: Any, view: View, choice: Choice) -> None:
    """Today's, in one dimension. On a fixed side the exterior decides, not the policy."""
    inner = solution.isel(t=-1, x=_inner(solution.sizes["x"], view, 0))
    for regime in range(count := solution.sizes.get("regime", 1)):
        label = f"regime {regime}" if count > 1 else None
        field = choice.of(in_regime(inner, regime))
        axes.plot(inner["x"], field, label=label, **_curve_style(solution, view, regime))
    _shade(axes, in_regime(inner, view["regime"] or 0), view)
    set_range(axes, view, 0, 6)
    axes.set(xlabel=_TITLES["x"], ylabel=choice.label)
    axes.set_ylim(_not_too_narrow(*axes.get_ylim()))
    legend(axes)


def draw_map(axes: Any, solution: Any, view: View, regime: int, choice: Choice | None) -> None:
    """A choice and the regions, over x and t or over a plane. At t = 0 all controls tie."""
    own = in_regime(solution, regime)
    first, second = ("x", "t") if "x" in own.dims else ("x0", "x1")
    inner = {
        first: _inner(own.sizes[first], view, 0),
        second: slice(1, None) if second == "t" else _inner(own.sizes[second], view, 1),
    }
    own = own.isel(inner).transpose(second, first, ...)

    def paint(values: np.ndarray, colours: Any, **more: Any) -> Any:
        edges = [cell_edges(own[name].values) for name in (first, second)]
        return axes.pcolormesh(*edges, values, cmap=colours, rasterized=True, **more)

    keys, regions = [], [] if choice and choice.variable == "target" else regions_of(own, view)
    if choice:
        acts = np.any([region.mask for region in regions], axis=0)
        values = np.where(acts & ~np.all(acts), np.nan, choice.of(own).values)
        lo, hi = _not_too_narrow(np.fmin.reduce(values, None), np.fmax.reduce(values, None))
        axes.figure.colorbar(
            paint(values, "viridis", vmin=lo, vmax=hi), ax=axes, label=choice.label
        )
    for label, colour, mask in [*regions, *_outside(own)]:
        if mask.any():
            paint(np.where(mask, 1, np.nan), mpl.colors.ListedColormap([colour]))
            keys.append(mpl.patches.Patch(color=colour, label=label))
    if second == "t":
        # Among whole numbers the cells themselves show the threshold.
        for index, line in enumerate([] if _is_whole(view, 0) else view["boundaries"][regime]):
            t, x = np.transpose(line)
            axes.plot(x, t, color=COLOURS[1], label=None if index else "free boundary")
        dates = solution["date"].values if "date" in solution.coords else []
        for index, date in enumerate(dates if len(dates) <= MOST_DATES else []):
            axes.axhline(date, color="0.5", ls="--", lw=0.7, label=None if index else "date")
        axes.set_ylim(0, float(solution["t"][-1]))
    else:
        _outline(axes, own.transpose("x0", "x1", ...), view)
    frame_plane(axes, view, first, second)
    legend(axes, *keys)


def draw_surface(axes: Any, solution: Any, view: View) -> None:
    """Draw the value of one regime on three-dimensional axes, as dots among whole numbers."""
    value = solution["value"].transpose(*(["x", "t"] if "x" in solution.dims else ["x0", "x1"]))
    thin = {d: np.linspace(0, n - 1, _SURFACE_LINES).round() for d, n in value.sizes.items()}
    value = value.isel({d: np.unique(own.astype(int)) for d, own in thin.items()})
    first, second = value.dims
    x, y = np.meshgrid(value[first], value[second], indexing="ij")
    heights = value.values
    style = {"cmap": "viridis", "linewidth": 0, "rasterized": True}
    style |= {"vmin": np.fmin.reduce(heights, None), "vmax": np.fmax.reduce(heights, None)}
    if _is_whole(view, 0) or (second != "t" and _is_whole(view, 1)):
        axes.scatter(x, y, heights, c=heights.ravel(), s=8, depthshade=False, **style)
    else:
        axes.plot_surface(x, y, heights, antialiased=False, **style)
    # Look from the side where the surface is low, so that it hides nothing.
    rows = heights[np.isfinite(heights).any(axis=1)]
    rising = not len(rows) or np.nanmean(rows[-1]) >= np.nanmean(rows[0])
    axes.view_init(elev=26, azim=-128 if rising else -52)
    axes.set(xlabel=_TITLES[first], ylabel=_TITLES[second])
    axes.set_zlabel(name_of_value(solution), labelpad=8)
    axes.locator_params(nbins=4)
    axes.set_box_aspect((4, 4, 2.6), zoom=1.05)


def _is_whole(view: View, axis: int) -> bool:
    return "integers" in view and view["integers"][axis]


def _inner(count: int, view: View, axis: int) -> slice:
    """Return the nodes whose decisions are drawn. Those on a continuous axis's ends are not."""
    return slice(None) if _is_whole(view, axis) else slice(1, None if count < 4 else -1)


def _curve_style(solution: Any, view: View, regime: int) -> dict[str, Any]:
    style = {"color": COLOURS[regime % len(COLOURS)]}
    if not _is_whole(view, 0):
        return style
    if solution.sizes["x"] > _MOST_DOTS:
        return style | {"drawstyle": "steps-mid"}
    return style | {"linestyle": "none", "marker": "o", "markersize": 5}


def _outside(solution: Any) -> list[Region]:
    return [Region(*_OUTSIDE, ~solution["inside"].values)] if "inside" in solution else []


def _not_too_narrow(lo: float, hi: float) -> tuple[float, float]:
    """A scale that fitted a constant policy would show only its error."""
    middle = (lo + hi) / 2
    half = max((hi - lo) / 2, _LEAST_SPREAD * abs(middle))
    return middle - half, middle + half


def cell_edges(centres: np.ndarray) -> np.ndarray:
    middles = (centres[1:] + centres[:-1]) / 2
    half = np.diff(centres)[[0, -1]] if len(centres) > 1 else np.abs(centres[[0, 0]])
    return np.r_[centres[0] - half[0], middles, centres[-1] + half[1]]


def _shade(axes: Any, today: Any, view: View) -> None:
    edges = cell_edges(today["x"].values)
    for label, colour, acts in [*regions_of(today, view), *_outside(today)]:
        if len(acts) > 2 and not _is_whole(view, 0):
            acts = np.r_[acts[1], acts[1:-1], acts[-2]]
        spans = edges[np.flatnonzero(np.diff(np.r_[0, acts, 0]))].reshape(-1, 2)
        for index, (lo, hi) in enumerate(spans[:20]):
            axes.axvspan(lo, hi, color=colour, lw=0, zorder=0, label=None if index else label)


def _outline(axes: Any, plane: Any, view: View) -> None:
    acts = np.any([region.mask for region in regions_of(plane, view)], axis=0)
    if acts.ndim and min(acts.shape) > 3 and np.ptp(1 * acts[1:-1, 1:-1]):
        x, y = (plane[name].values[1:-1] for name in ("x0", "x1"))
        # The edge of the region is no free boundary.
        levels = np.where(np.isnan(plane["value"].values), np.nan, acts)[1:-1, 1:-1]
        axes.contour(x, y, levels.T, [0.5], colors=COLOURS[1], linewidths=1.3)
        axes.plot([], [], color=COLOURS[1], label="free boundary")
    axes.plot(*np.array(view["points"])[:, :2].T, "o", color="k", markeredgecolor="w", ms=6)


def frame_plane(axes: Any, view: View, first: str, second: str) -> None:
    axes.spines[:].set_visible(True)
    axes.locator_params(nbins=5)
    axes.set(xlabel=_TITLES[first], ylabel=_TITLES[second])
    set_range(axes, view, 0, 5)
    if second != "t":
        set_range(axes, view, 1, 5)


def set_range(axes: Any, view: View, axis: int, ticks: int) -> None:
    """Show the window along the first or the second axis, with whole ticks for whole numbers."""
    lo, hi = view["window"][axis]
    is_whole = _is_whole(view, axis)
    room = 0.5 if is_whole else 0.0
    axes.locator_params("xy"[axis], nbins=ticks, integer=is_whole)
    axes.set(**{f"{'xy'[axis]}lim": (lo - room, hi + room)})
