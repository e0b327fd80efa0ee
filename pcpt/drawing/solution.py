"""The value and the decisions of a solution.

A `view` is plain data: `points`, `window`, `regime`, `has_controls`, `has_obstacle`; and in one
dimension `boundaries` (for each regime, lines of [t, x]) and `limits` (curves by name).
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


def cropped(solution: Any, view: View) -> Any:
    """To the window. Of two or three dimensions: the horizon, on the plane of the first two."""
    names = [name for name in solution["value"].dims[1:] if name != "regime"]
    for name, (lo, hi) in zip(names, view["window"], strict=True):
        first, last = np.searchsorted(solution[name].values, [lo, hi])
        if last - first > 2:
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


def regions_of(solution: Any, view: View) -> list[str]:
    return [name for name in list(_REGIONS)[not view["has_obstacle"] :] if name in solution]


def draw_value(axes: Any, solution: Any, view: View) -> None:
    """Today's, over the payoff and the obstacles; or in a plane, its level lines."""
    own, points = in_regime(solution, view["regime"] or 0), np.array(view["points"])
    if "x" not in solution.dims:
        x, y, values = own["x0"].values, own["x1"].values, own["value"].values.T
        filled = axes.contourf(x, y, values, levels=12, cmap="viridis")
        axes.figure.colorbar(filled, ax=axes, label="value")
        _outline(axes, own, view)
        _frame(axes, view, "x0", "x1")
        legend(axes)
        return
    for regime in range(count := solution.sizes.get("regime", 1)):
        label = f"value in regime {regime}" if count > 1 else "value"
        today = in_regime(solution, regime)["value"][-1]
        axes.plot(solution["x"], today, color=COLOURS[regime % len(COLOURS)], label=label)
    heights = list(axes.get_ylim())
    for (name, (x, y)), dashes in zip(view["limits"].items(), ("--", "-.", ":"), strict=False):
        axes.plot(x, np.array(y, dtype=float), dashes, color="0.4", linewidth=1.1, label=name)
    # A payoff far below the value would flatten it.
    room = 4 * (heights[1] - heights[0])
    axes.set_ylim(np.clip(axes.get_ylim(), heights[0] - room, heights[1] + room))
    measured = np.interp(points[:, 0], own["x"], own["value"][-1])
    axes.plot(points[:, 0], measured, "o", color=ink(), ms=4)
    _shade(axes, own.isel(t=-1), view)
    axes.locator_params("x", nbins=6)
    axes.set(xlabel=_TITLES["x"], ylabel="value", xlim=view["window"][0])
    legend(axes)


def draw_curve(axes: Any, solution: Any, view: View, choice: Choice) -> None:
    """Today's, in one dimension. On a fixed side the exterior decides, not the policy."""
    inner = solution.isel(t=-1, x=slice(1, -1))
    for regime in range(count := solution.sizes.get("regime", 1)):
        label = f"regime {regime}" if count > 1 else None
        field = choice.of(in_regime(inner, regime))
        axes.plot(inner["x"], field, color=COLOURS[regime % len(COLOURS)], label=label)
    _shade(axes, in_regime(inner, view["regime"] or 0), view)
    axes.locator_params("x", nbins=6)
    axes.set(xlabel=_TITLES["x"], ylabel=choice.label, xlim=view["window"][0])
    axes.set_ylim(_not_too_narrow(*axes.get_ylim()))
    legend(axes)


def draw_map(axes: Any, solution: Any, view: View, regime: int, choice: Choice | None) -> None:
    """A choice and the regions, over x and t or over a plane. At t = 0 all controls tie."""
    own = in_regime(solution, regime)
    first, second = ("x", "t") if "x" in own.dims else ("x0", "x1")
    inner = {n: slice(1, None if n == "t" or own.sizes[n] < 4 else -1) for n in (first, second)}
    own = own.isel(inner).transpose(second, first, ...)

    def paint(values: np.ndarray, colours: Any, **more: Any) -> Any:
        edges = [_edges(own[name].values) for name in (first, second)]
        return axes.pcolormesh(*edges, values, cmap=colours, rasterized=True, **more)

    keys, regions = [], [] if choice and choice.variable == "target" else regions_of(own, view)
    if choice:
        acts = np.any([own[name].values for name in regions], axis=0)
        values = np.where(acts & ~np.all(acts), np.nan, choice.of(own).values)
        lo, hi = _not_too_narrow(np.fmin.reduce(values, None), np.fmax.reduce(values, None))
        axes.figure.colorbar(
            paint(values, "viridis", vmin=lo, vmax=hi), ax=axes, label=choice.label
        )
    for name in (name for name in regions if own[name].values.any()):
        label, colour = _REGIONS[name]
        paint(np.where(own[name].values, 1, np.nan), mpl.colors.ListedColormap([colour]))
        keys.append(mpl.patches.Patch(color=colour, label=label))
    if second == "t":
        for index, line in enumerate(view["boundaries"][regime]):
            t, x = np.transpose(line)
            axes.plot(x, t, color=COLOURS[1], label=None if index else "free boundary")
        dates = solution["date"].values if "date" in solution.coords else []
        for index, date in enumerate(dates if len(dates) <= MOST_DATES else []):
            axes.axhline(date, color="0.5", ls="--", lw=0.7, label=None if index else "date")
        axes.set_ylim(0, float(solution["t"][-1]))
    else:
        _outline(axes, own.transpose("x0", "x1", ...), view)
    _frame(axes, view, first, second)
    legend(axes, *keys)


def draw_surface(axes: Any, value: Any) -> None:
    """On three-dimensional axes."""
    value = value.transpose(*(["x", "t"] if "x" in value.dims else ["x0", "x1"]))
    thin = {d: np.linspace(0, n - 1, _SURFACE_LINES).round() for d, n in value.sizes.items()}
    value = value.isel({d: np.unique(own.astype(int)) for d, own in thin.items()})
    first, second = value.dims
    x, y = np.meshgrid(value[first], value[second], indexing="ij")
    style = {"cmap": "viridis", "linewidth": 0, "antialiased": False, "rasterized": True}
    axes.plot_surface(x, y, value.values, **style)
    # Look from the side where the surface is low, so that it hides nothing.
    rising = value.values[-1].mean() >= value.values[0].mean()
    axes.view_init(elev=26, azim=-128 if rising else -52)
    axes.set(xlabel=_TITLES[first], ylabel=_TITLES[second])
    axes.set_zlabel("value", labelpad=8)
    axes.locator_params(nbins=4)
    axes.set_box_aspect((4, 4, 2.6), zoom=1.05)


def _not_too_narrow(lo: float, hi: float) -> tuple[float, float]:
    """A scale that fitted a constant policy would show only its error."""
    middle = (lo + hi) / 2
    half = max((hi - lo) / 2, _LEAST_SPREAD * abs(middle))
    return middle - half, middle + half


def _edges(centres: np.ndarray) -> np.ndarray:
    middles = (centres[1:] + centres[:-1]) / 2
    half = np.diff(centres)[[0, -1]] if len(centres) > 1 else np.abs(centres[[0, 0]])
    return np.r_[centres[0] - half[0], middles, centres[-1] + half[1]]


def _shade(axes: Any, today: Any, view: View) -> None:
    for name in regions_of(today, view):
        acts = today[name].values.astype(bool)
        acts = np.r_[acts[1], acts[1:-1], acts[-2]] if len(acts) > 2 else acts
        edges, (label, colour) = _edges(today["x"].values), _REGIONS[name]
        spans = edges[np.flatnonzero(np.diff(np.r_[0, acts, 0]))].reshape(-1, 2)
        for index, (lo, hi) in enumerate(spans[:20]):
            axes.axvspan(lo, hi, color=colour, lw=0, zorder=0, label=None if index else label)


def _outline(axes: Any, plane: Any, view: View) -> None:
    acts = np.any([plane[name].values for name in regions_of(plane, view)] or [False], axis=0)
    if acts.ndim and min(acts.shape) > 3 and np.ptp(1 * acts[1:-1, 1:-1]):
        x, y = (plane[name].values[1:-1] for name in ("x0", "x1"))
        axes.contour(x, y, acts[1:-1, 1:-1].T, [0.5], colors=COLOURS[1], linewidths=1.3)
        axes.plot([], [], color=COLOURS[1], label="free boundary")
    axes.plot(*np.array(view["points"])[:, :2].T, "o", color="k", markeredgecolor="w", ms=6)


def _frame(axes: Any, view: View, first: str, second: str) -> None:
    axes.spines[:].set_visible(True)
    axes.locator_params(nbins=5)
    axes.set(xlabel=_TITLES[first], ylabel=_TITLES[second], xlim=view["window"][0])
    if second != "t":
        axes.set_ylim(view["window"][1])
