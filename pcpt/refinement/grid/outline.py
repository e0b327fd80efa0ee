"""The coarsest grid: dense where the state goes from the points, with nodes on them and on kinks.

Every finer grid subdivides it, so the error keeps its form from level to level.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem.equation import Equation
from pcpt.problem.expectation import backward_equation
from pcpt.refinement.goal import Goal
from pcpt.refinement.grid.counters import counter_axes, counter_nodes
from pcpt.refinement.grid.reach import reach, spans_at
from pcpt.scheme.grid.mesh import subdivide
from pcpt.scheme.probing.lines import Break, Probe, probe
from pcpt.scheme.probing.sections import Role

Axis = tuple[float, ...]
_CELLS = {1: 24, 2: 10, 3: 6}
_WIDEST = {1: 0.4, 2: 0.7, 3: 1.0}  # cell, as the logarithm of a growth in distance
_SAMPLES = 400
_CORE = 0.5  # of the reach: the nodes are densest within this distance
_FADING = 0.6  # cells, against the logarithm of the noise as it fades
_FADES_WITHIN = 0.15  # of the busy part, beyond it
_GROWTH = 1.4  # from one added cell to the next
_FAR_GROWTH = 2.0  # the same beyond the first cut, where the state seldom gets
_NEARLY_EVEN = 2.0  # the densest spacing against the mean one


def probe_around(equation: Equation, points: np.ndarray, mean: Any = None) -> Probe:
    """Search the problem's functions and a mean's, most closely where the state goes."""
    lines = []
    for axis, spans in enumerate(_spans(equation, points, None)):
        centres, widths = _centres(points[:, axis], spans)
        lines.append(subdivide(_samples(equation.bounds[axis], centres, widths), 4 * _SAMPLES))
    found = probe(equation, points[0], lines)
    if mean is not None:
        of_mean = probe(backward_equation(equation, mean), points[0], lines)
        found.breaks = list(dict.fromkeys(found.breaks + of_mean.breaks))
        found.has_steps_in_values |= of_mean.has_steps_in_values
    return found


def make_outline(
    equation: Equation,
    goal: Goal,
    breaks: Sequence[Break],
    controls: Any = None,
    busy: tuple[float, float] | None = None,
) -> tuple[Axis, ...]:
    """A coarse run may have shown which `controls` are used, and a `busy` part of a line."""
    points = goal.points
    counters = counter_axes(equation, points)
    outline = []
    for axis, spans in enumerate(_spans(equation, points, controls)):
        if axis in counters:
            outline.append(counter_nodes(equation, axis))
        else:
            on_axis = [one for one in breaks if one.axis == axis]
            outline.append(_axis(equation, goal, axis, spans, on_axis, controls, busy))
    return tuple(outline)


def staggered_axes(breaks: Sequence[Break]) -> tuple[int, ...]:
    """Return the axes whose nodes should lie half a cell off the outline's.

    A step of a coefficient costs an order if it lies on a node, and none if it lies midway between
    two. A step of an obstacle needs its node, though.
    """
    of_rates, of_limits = (
        {one.axis for one in breaks if one.step_in is role} for role in (Role.RATE, Role.LIMIT)
    )
    return tuple(sorted(of_rates - of_limits))


def is_even(nodes: Axis) -> bool:
    return bool(np.ptp(np.diff(nodes)) < 1e-9 * (nodes[1] - nodes[0]))


def _spans(equation: Equation, points: np.ndarray, controls: Any) -> np.ndarray:
    """Return (axis, point): how far the state travels, or a quarter of an axis where it stays."""
    lengths = np.diff(equation.bounds)
    spans = spans_at(equation, points, controls)
    return np.where(spans > 1e-13 * lengths, np.maximum(spans, 1e-7 * lengths), lengths / 4)


def _centres(places: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return up to nine of the points' places, in order, and the width of the core around each."""
    some = np.argsort(places)[np.unique(np.linspace(0, len(places) - 1, 9).round().astype(int))]
    return places[some], _CORE * spans[some]


def _samples(ends: np.ndarray, centres: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return places on an axis that are densest around the middle one of the centres."""
    lo, hi = ends.tolist()
    centre = centres[len(centres) // 2]
    width = widths.min()
    below = math.asinh((lo - centre) / width)
    above = math.asinh((hi - centre) / width)
    s = np.linspace(below, above, _SAMPLES + 1)
    return np.r_[lo, (centre + width * np.sinh(s))[1:-1], hi]


def _axis(
    equation: Equation,
    goal: Goal,
    axis: int,
    spans: np.ndarray,
    breaks: list[Break],
    controls: Any,
    busy: tuple[float, float] | None,
) -> Axis:
    """Return the nodes of one axis, which equidistribute a density."""
    points = goal.points
    d = equation.dimension - len(counter_axes(equation, points))
    lo, hi = equation.bounds[axis].tolist()
    centres, widths = _centres(points[:, axis], spans)
    x = _samples(equation.bounds[axis], centres, widths)
    x = np.union1d(x, centres[np.abs(centres - x[:, None]).min(axis=0) > 1e-9 * widths])
    varies = equation.volatility.uses("x") or equation.jumps_use("x")
    # In more dimensions cells are dear, and only a path without a horizon gets so far.
    varies &= equation.dimension == 1 or equation.is_stationary
    if varies:
        near = np.geomspace(1e-6, 0.5, 40)
        below, above = np.maximum([centres[0] - lo, hi - centres[-1]], 1e-3 * widths.min())
        x = np.union1d(x, np.r_[lo + below * near, hi - above * near])
    singular_ends = goal.limits[axis][np.isfinite(goal.limits[axis])].tolist()
    for end in singular_ends:
        x = np.union1d(x, end + np.geomspace(lo - end, hi - end, _SAMPLES)[1:-1])
    density = np.max(1 / np.hypot(x - centres[:, None], widths[:, None]), axis=0)
    for end in singular_ends:  # the value varies there on the scale of the distance
        density = np.maximum(density, _FADING / np.abs(x - end))
    if varies:
        line = np.where(np.arange(equation.dimension)[:, None] == axis, x, points[:1].T)
        fading = _where_noise_fades(equation, line, axis, centres, spans.min(), controls)
        density = np.maximum(density, fading)
    for _, place, _, size in breaks:
        distances = _CORE * np.abs(place - centres) / widths
        weight = 1 / (1 + distances.min() ** 2)
        width = min(widths[distances.argmin()], size)
        density = np.maximum(density, weight / np.hypot(x - place, width))
    if busy:
        beyond = np.maximum(busy[0] - x, x - busy[1]).clip(min=0) / (busy[1] - busy[0])
        density /= 1 + (beyond / _FADES_WITHIN) ** 2
    mass = cells_up_to(x, density)
    if density.max() * (hi - lo) < _NEARLY_EVEN * mass[-1] and d > 1 and equation.sources:
        return tuple(np.linspace(lo, hi, _CELLS[d] + 1).tolist())  # for the FFT
    places = dict.fromkeys(one.place for one in breaks)
    kinks = sorted(places, key=lambda place: np.abs(place - centres).min())
    return spread(x, mass / min(mass[-1] / _CELLS[d], _WIDEST[d]), kinks, centres.tolist())


def _where_noise_fades(
    equation: Equation, line: np.ndarray, axis: int, centres: np.ndarray, span: float, controls: Any
) -> np.ndarray:
    """A density for where the state gets to although it slows down, as a price does near 0.

    The solution varies there on the scale of the local noise, which distance alone does not show.
    """
    x, some = line[axis], line[:, 1:-1:4]
    try:
        noise = np.interp(x, some[axis], reach(equation, some, controls)[0][axis])
    except PcptError:
        return 0 * x
    noise = np.maximum(noise, 1e-7 * span)
    travelled = cells_up_to(x, 1 / noise)
    away = np.abs(travelled - np.interp(centres, x, travelled)[:, None]).min(axis=0)
    # Where a side is within easy reach, as a variance of 0 is, the solution has no finer scale.
    to_a_side = np.minimum(travelled, travelled[-1] - travelled)
    fading = np.abs(np.gradient(noise, x)) / noise * np.minimum(2 * to_a_side, 1)
    return _FADING * fading * np.exp(-(np.minimum(away, 30) ** 2) / 7) * (noise < span)


def spread(
    x: np.ndarray, cells: np.ndarray, kinks: Sequence[float], points: Sequence[float]
) -> Axis:
    """With about so many cells up to each x, and a node on each kink and point that has room."""
    pins = {float(x[0]): 0.0, float(x[-1]): cells[-1]}
    # Two kinks may be the edges of a narrow peak, so they need less room.
    for place, room in [*((kink, 0.02) for kink in kinks), *((point, 0.45) for point in points)]:
        position = float(np.interp(place, x, cells))
        if min(abs(position - other) for other in pins.values()) > room:
            pins[place] = position
    nodes = [float(x[0])]
    for (_, start), (place, end) in pairwise(sorted(pins.items())):
        inner = np.linspace(start, end, max(round(end - start), 1) + 1)[1:-1]
        nodes += [*np.interp(inner, cells, x).tolist(), place]
    return tuple(nodes)


def outline_cells(dimension: int) -> int:
    """Return the fewest cells on an axis of a first outline."""
    return _CELLS[dimension]


def cells_up_to(x: np.ndarray, density: np.ndarray) -> np.ndarray:
    """Integrate a density of cells from the first x to each one."""
    return np.r_[0, np.cumsum(np.diff(x) * (density[1:] + density[:-1]) / 2)]


def moved_out(nodes: Axis, end: int, side: float) -> Axis:
    """With more cells at one end (0 or 1), up to a new side or, if they are even, just beyond."""
    inner, old = (nodes[1], nodes[0]) if end == 0 else (nodes[-2], nodes[-1])
    size, gap = old - inner, side - old
    if is_even(nodes) and abs(gap) > abs(size):
        more = old + size * np.arange(1, math.floor(gap / size) + 1)
    else:
        more = _growing(old, size, side, _GROWTH)
    return (*more[::-1].tolist(), *nodes) if end == 0 else (*nodes, *more.tolist())


def extended(nodes: Axis, end: int, side: float, limit: float) -> Axis:
    """With more cells at an open end, which grow or shrink geometrically towards its limit."""
    inner, old = (nodes[1], nodes[0]) if end == 0 else (nodes[-2], nodes[-1])
    if np.isfinite(limit):
        ratio = max((inner - limit) / (old - limit), _FAR_GROWTH)
        count = max(round(math.log((old - limit) / (side - limit)) / math.log(ratio)), 1)
        more = limit + np.geomspace(old - limit, side - limit, count + 1)[1:]
    else:
        more = _growing(old, _GROWTH * (old - inner), side, _FAR_GROWTH)
    return (*more[::-1].tolist(), *nodes) if end == 0 else (*nodes, *more.tolist())


def _growing(old: float, size: float, side: float, growth: float) -> np.ndarray:
    """Return the nodes beyond an old side up to a new one, from cells of about this size on."""
    gap = side - old
    count = max(round(math.log1p((growth - 1) * gap / size) / math.log(growth)), 1)
    sizes = np.cumsum(growth ** np.arange(count))
    return np.r_[old + gap * sizes[:-1] / sizes[-1], side]


def padded_like(nodes: Axis, moved: Axis) -> Axis:
    """With as many cells, by splitting the last one on the side that was moved."""
    count = len(moved) - len(nodes) + 2
    if count == 2 or is_even(moved):
        return nodes
    if moved[0] != nodes[0]:
        return (*np.linspace(nodes[0], nodes[1], count).tolist(), *nodes[2:])
    return (*nodes[:-2], *np.linspace(nodes[-2], nodes[-1], count).tolist())


def nodes_of(nodes: Axis, depth: int) -> np.ndarray:
    return subdivide(np.array(nodes), (len(nodes) - 1) * 2**depth)
