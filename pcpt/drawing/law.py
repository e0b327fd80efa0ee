"""The law of the state, from a `sketch` as in `study/analysis/sketches.py`.

An atom is a stem on a line and a dot in a plane. It is no part of the density.
"""

from typing import Any, NamedTuple

import numpy as np

from pcpt.drawing.canvas import COLOURS, ink, legend
from pcpt.drawing.solution import cell_edges, frame_plane, set_range

Sketch = dict[str, Any]
Part = dict[str, Any]

OUTLINED_MASS = 0.9
_LEAST_MASS = 1e-3  # of a density that is drawn
_HEADROOM = 1.15
_HIGHEST = 4  # times the median density that the mass meets: a singular one is cut off there
_MOST_LABELS = 8
_MOST_DOTS = 60  # more whole numbers are drawn as steps
_DOT_AREA = 500  # square points, for a mass of 1
_ENDED = "where it ends"


class Curve(NamedTuple):
    label: str | None
    colour: Any
    part: Part


def draw_line_law(axes: Any, sketch: Sketch, parts: dict[str, Part]) -> None:
    """Draw some parts by their labels. A stem's height is its mass, as a share of the frame."""
    curves = [
        Curve(label or None, COLOURS[index % len(COLOURS)], part)
        for index, (label, part) in enumerate(parts.items())
    ]
    if sketch["ended"]:
        curves.append(Curve(_ENDED, "0.45", sketch["ended"]))
    x = np.array(sketch["nodes"][0])
    is_whole = sketch["integers"][0]
    style: dict[str, Any] = {}
    if is_whole and len(x) > _MOST_DOTS:
        style = {"drawstyle": "steps-mid"}
    elif is_whole:
        style = {"marker": "o", "markersize": 5, "linestyle": ":", "linewidth": 0.8}
    spread = [curve for curve in curves if _has_a_density(curve.part)]
    top = max((_height([x], _density(curve.part), is_whole) for curve in spread), default=1.0)
    for curve in curves:
        shown = (x, _density(curve.part)) if curve in spread else ([], [])
        axes.plot(*shown, color=curve.colour, label=curve.label, **style)
    _draw_stems(axes, curves, sketch["window"][0], top)
    set_range(axes, sketch, 0, 6)
    lo, hi = axes.get_xlim()
    room = 0.02 * (hi - lo)  # for a stem on a side
    ylabel = "density" if spread and not is_whole else "probability"
    axes.set(xlim=(lo - room, hi + room), ylim=(0, _HEADROOM * top), xlabel="$x$", ylabel=ylabel)
    axes.ticklabel_format(axis="y", scilimits=(-4, 5))  # a factor only where `legend` makes room
    axes.plot(sketch["start"], [0], "^", color=ink(), ms=6, clip_on=False, zorder=4)
    legend(axes)


def draw_plane_law(axes: Any, sketch: Sketch, part: Part | None, earlier: dict[str, Part]) -> None:
    """Draw one part in colour, with an outline around most of the mass of each earlier one."""
    nodes = [np.array(line) for line in sketch["nodes"]]
    is_whole = all(sketch["integers"])
    if part and _has_a_density(part):
        density = _density(part)
        top = _height(nodes, density, is_whole)
        edges = map(cell_edges, nodes)
        mesh = axes.pcolormesh(*edges, density.T, cmap="Blues", vmin=0, vmax=top, rasterized=True)
        axes.figure.colorbar(mesh, ax=axes, label="probability" if is_whole else "density")
    for index, (label, before) in enumerate(earlier.items()):
        if _has_a_density(before):
            density = np.nan_to_num(_density(before))
            level = _level_above(nodes, density, OUTLINED_MASS)
            colour = COLOURS[1 + index]
            axes.contour(*nodes, density.T, [level], colors=[colour], linewidths=1.1)
            axes.plot([], [], color=colour, label=label)
    for dots in (Curve("atoms", COLOURS[0], part or {}), Curve(_ENDED, "0.45", sketch["ended"])):
        if dots.part and len(dots.part["atoms"]):
            x, y, mass = np.transpose(dots.part["atoms"])
            axes.scatter(x, y, _DOT_AREA * mass, color=dots.colour, linewidths=0.5, zorder=3)
            axes.plot([], [], "o", color=dots.colour, ms=4, label=dots.label)
    axes.plot(*sketch["start"], "^", color="k", markeredgecolor="w", ms=8, zorder=4)
    frame_plane(axes, sketch, "x0", "x1")
    for limits, set_limits in ((axes.get_xlim(), axes.set_xlim), (axes.get_ylim(), axes.set_ylim)):
        set_limits(limits + 0.02 * np.diff(limits) * [-1, 1])  # for the dots on a side
    legend(axes)


def _draw_stems(axes: Any, curves: list[Curve], window: list[float], top: float) -> None:
    lo, hi = window
    stems = [(*atom, c.colour) for c in curves for atom in c.part["atoms"] if lo <= atom[0] <= hi]
    labelled: list[tuple[float, float]] = []
    for x, mass, colour in sorted(stems, key=lambda stem: -stem[1]):
        axes.plot([x, x], [0, mass * top], color=colour, lw=2, marker="o", markevery=[1], zorder=3)
        is_crowded = any(
            abs(x - other) < 0.12 * (hi - lo) and abs(mass - height) < 0.07
            for other, height in labelled
        )
        if len(labelled) < _MOST_LABELS and not is_crowded:
            labelled.append((x, mass))
            is_on_the_right = x > lo + 0.85 * (hi - lo)
            axes.annotate(
                f"{mass:.2g}",
                (x, mass * top),
                (-6 if is_on_the_right else 6, 2),
                textcoords="offset points",
                ha="right" if is_on_the_right else "left",
                color=colour,
                bbox={"facecolor": axes.get_facecolor(), "alpha": 0.8, "linewidth": 0, "pad": 1},
            )


def _density(part: Part) -> np.ndarray:
    """Return it with NaN on the atoms."""
    return np.array(part["density"], dtype=float)


def _has_a_density(part: Part) -> bool:
    in_atoms = sum(atom[-1] for atom in part["atoms"])
    rest = part["mass"] - in_atoms
    return rest > max(0.01 * part["mass"], _LEAST_MASS) and bool((_density(part) > 0).any())


def _height(nodes: list[np.ndarray], density: np.ndarray, is_whole: bool) -> float:
    """Return the top of the scale."""
    density = np.nan_to_num(density)
    if is_whole:
        return float(density.max())
    return float(min(density.max(), _HIGHEST * _level_above(nodes, density, 0.5)))


def _level_above(nodes: list[np.ndarray], density: np.ndarray, share: float) -> float:
    """Return the level of the density above which a share of its mass lies."""
    widths = np.meshgrid(*(np.diff(cell_edges(line)) for line in nodes), indexing="ij")
    order = np.argsort(-density, axis=None)
    above = (density * np.prod(widths, axis=0)).ravel()[order].cumsum()
    return float(density.ravel()[order[np.searchsorted(above, share * above[-1])]])
