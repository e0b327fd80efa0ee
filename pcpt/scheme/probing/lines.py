"""Finds the kinks and steps of a problem's functions, before there is a grid.

Kinks are looked for on the lines through one point. Steps cost an order of convergence, so in two
and three dimensions they are also looked for on a lattice over the whole domain.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem.equation import Equation
from pcpt.problem.sides import Kind, Sides
from pcpt.scheme.grid.discontinuities import edges_of, find_jumps
from pcpt.scheme.grid.kinks import find_peaks, suspects
from pcpt.scheme.grid.mesh import Grid, Mesh
from pcpt.scheme.probing.sections import Role, Section, constraints, plain_operands, sections

_MOST_BREAKS = 12  # of one function: more are a table's knots, which no grid can follow
_SHARES_OF_THE_HORIZON = (1.0, 0.83, 0.618, 0.47, 0.29, 0.13, 0.04)
_MOST_STRETCHES = 8
_LATTICE_CELLS = {2: 96, 3: 24}
_LEAST_STEP = 1e-6  # of the function's largest size
_FEWEST_ALIGNED = 4  # edges of the lattice that a step crosses at one place, if it follows an axis


class Break(NamedTuple):
    """A place on an axis where a function has a kink or a step, or where a patch of steps ends."""

    axis: int
    place: float
    step_in: Role | None = None  # what kind of function has a step here
    width: float = np.inf  # of the patch


@dataclass
class Probe:
    """What the probe found.

    Attributes:
        breaks: where the grid should have nodes. The payoff's come first.
        has_loose_steps: whether a step moves or curves, so that no grid can follow it.
        has_steps_in_values: whether the payoff or an event makes the solution itself jump.
    """

    breaks: list[Break] = field(default_factory=list)
    has_loose_steps: bool = False
    has_steps_in_values: bool = False


def probe(equation: Equation, point: np.ndarray, lines: Sequence[np.ndarray]) -> Probe:
    """Search every function. `lines` has for each axis the places between which to look."""
    search = _Search(equation, point, lines)
    for layer in equation.layers:
        for section in (*sections(layer, "x", plain_operands(layer)), *constraints(layer)):
            # The solve will say where a function fails, if it goes there.
            with suppress(PcptError), np.errstate(all="ignore"):
                search.add(section)
    search.found.breaks = list(dict.fromkeys(search.found.breaks))
    return search.found


class _Search:
    def __init__(self, equation: Equation, point: np.ndarray, lines: Sequence[np.ndarray]) -> None:
        self.found = Probe()
        self._point = point
        integers = equation.domain.integers
        self._lines = {i: _mesh([nodes]) for i, nodes in enumerate(lines) if not integers[i]}
        # A function may have a feature only between two dates, as a ceiling in a call period does.
        knots = np.unique([0, *equation.calendar.dates, equation.horizon])
        middles = (knots[1:] + knots[:-1])[:: len(knots) // _MOST_STRETCHES + 1] / 2
        self._times = [share * equation.horizon for share in _SHARES_OF_THE_HORIZON]
        self._times += middles.tolist() if len(knots) > 2 else []
        self._lattice: Mesh | None = None
        if self._lines and (cells := _LATTICE_CELLS.get(equation.dimension)):
            axes = [np.linspace(lo, hi, cells + 1) for lo, hi in equation.bounds]
            for axis in np.flatnonzero(integers):
                axes[axis] = np.unique(np.rint(axes[axis]))
            self._lattice = _mesh(axes, integers)
        self._known: dict[tuple[int, bytes], tuple[list[float], list[float]]] = {}

    def add(self, section: Section) -> None:
        found = self.found
        instants = [section]
        if section.coefficient.uses("t") and section.role is not Role.VALUE:
            instants = [section.holding(t=t) for t in self._times]
        has_steps = False
        for axis in self._lines:
            history = [self._on_line(instant, axis) for instant in instants]
            steps = Counter(place for _, places in history for place in places)
            # A step that moves is found at another place each time.
            is_seen_once = sum(bool(places) for _, places in history) == 1
            lasting = [place for place, count in steps.items() if count > 1 or is_seen_once]
            today, _ = history[0]
            kinks = Counter(place for places, _ in history for place in places)
            is_seen_once = sum(bool(places) for places, _ in history) == 1
            kept = [place for place, count in kinks.items() if count > 1 or is_seen_once]
            found.breaks += [
                Break(axis, place) for place in (*today, *kept) if place not in lasting
            ]
            found.breaks += [Break(axis, place, section.role) for place in lasting]
            found.has_loose_steps |= len(lasting) < len(steps)
            has_steps |= bool(steps)
        if self._lattice is not None:
            has_steps |= self._on_lattice(section, self._lattice)
        found.has_steps_in_values |= has_steps and section.role is Role.VALUE

    def _on_line(self, section: Section, axis: int) -> tuple[list[float], list[float]]:
        """Return the places of all breaks on the line through the point, and those of the steps."""
        mesh = self._lines[axis]

        def on_line(line: np.ndarray) -> np.ndarray:
            x = np.repeat(self._point[:, None], line.shape[1], axis=1)
            x[axis] = line[0]
            return x

        height, values = _bounded(lambda line: section(on_line(line)), mesh.points)
        key = axis, values.tobytes()
        if key not in self._known:
            places = _breaks(height, mesh, values)
            steps = []
            if len(places):
                reach = 1e-3 * np.interp(places, mesh.axes[0][1:], np.diff(mesh.axes[0]))
                before, after = (on_line((places + way * reach)[None]) for way in (-1, 1))
                is_read = section.is_step_between(before, after)
                # What holds on a side alone, as a state constraint does, is no step.
                is_read &= mesh.contains(before[[axis]]) & mesh.contains(after[[axis]])
                far, near = (_rise(height, places, share * reach) for share in (1, 0.01))
                is_step = (near > far / 2) & (near > _LEAST_STEP * np.abs(values).max())
                steps = places[is_step & is_read].tolist()
                places = places[is_read]
            self._known[key] = places.tolist(), steps
        return self._known[key]

    def _on_lattice(self, section: Section, mesh: Mesh) -> bool:
        """Note the steps anywhere in the domain, and return whether there are any."""
        height, values = _bounded(section, mesh.points)
        edges = edges_of(mesh)
        is_used = mesh.free & section.is_read(mesh.points)
        edges = edges[:, is_used[edges].all(axis=0)]
        ends = mesh.points[:, edges]
        least = _LEAST_STEP * np.abs(values).max()
        crossed, places = find_jumps(height, ends, values[edges], least)
        reach = 1e-4 * (ends[:, 1, crossed] - ends[:, 0, crossed])
        is_step = mesh.contains(places - reach) & mesh.contains(places + reach)
        if len(crossed):
            is_step &= section.is_step_between(places - reach, places + reach)
        crossed, places = crossed[is_step], places[:, is_step]
        axes = np.abs(ends[:, 1, crossed] - ends[:, 0, crossed]).argmax(axis=0)
        is_curved = np.zeros(len(crossed), dtype=bool)
        for axis, nodes in enumerate(mesh.axes):
            rounded = _rounded(places[axis, axes == axis], nodes)
            distinct, which, counts = np.unique(rounded, return_inverse=True, return_counts=True)
            fewest = min(_FEWEST_ALIGNED, mesh.size // len(nodes))
            aligned = distinct[counts >= fewest][:_MOST_BREAKS]
            known = [one.place for one in self.found.breaks if one.axis == axis]
            for place in aligned.tolist():
                if not np.isclose(place, known, rtol=0, atol=1e-5 * mesh.h[axis]).any():
                    self.found.breaks.append(Break(axis, place, section.role))
            is_curved[axes == axis] = counts[which] < fewest
        if is_curved.any():
            self.found.has_loose_steps = True
            self.found.breaks += _ends_of_a_patch(places[:, is_curved], mesh)
        return bool(len(crossed))


def _ends_of_a_patch(places: np.ndarray, mesh: Mesh) -> list[Break]:
    """A small target, such as a disc, may lie between all the nodes of a coarse grid."""
    widths = np.maximum(np.ptp(places, axis=1), mesh.h)
    if (widths > mesh.lengths / 4).any():
        return []
    return [
        Break(axis, float(place), width=float(width))
        for axis, width in enumerate(widths)
        for place in (places[axis].min(), places[axis].mean(), places[axis].max())
    ]


def _mesh(axes: list[np.ndarray], integers: np.ndarray | None = None) -> Mesh:
    bounds = np.array([nodes[[0, -1]] for nodes in axes])
    cells = tuple(len(nodes) - 1 for nodes in axes)
    sides = Sides(np.full(bounds.shape, Kind.REFLECTING), integers)
    return Mesh(bounds, sides, cells, Grid(focus=bounds[:, 0].tolist()), axes)


def _bounded(function: Callable, x: np.ndarray) -> tuple[Callable, np.ndarray]:
    """Return the function with large numbers for its infinities, and its values at x."""
    values = function(x)
    if np.isfinite(values).all():
        return function, np.ascontiguousarray(values, dtype=float)
    large = 2 * np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
    finite = partial(np.nan_to_num, posinf=large, neginf=-large)
    return lambda points: finite(function(points)), finite(values)


def _breaks(function: Callable, mesh: Mesh, values: np.ndarray) -> np.ndarray:
    """Return the places of the kinks and steps on a line."""
    places = []
    for sign in (1.0, -1.0):
        sites = suspects(mesh, sign * values, concave_only=True)
        if 0 < len(sites.nodes) <= 4 * _MOST_BREAKS:
            signed = partial(lambda sign, x: sign * function(x), sign)
            places += find_peaks(signed, mesh, sites)[1].tolist()
    return np.unique(_rounded(np.array(places), mesh.axes[0]))


def _rise(function: Callable, places: np.ndarray, reach: np.ndarray) -> np.ndarray:
    return np.abs(function((places + reach)[None]) - function((places - reach)[None]))


def _rounded(places: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """A kink at 100 is found at 100.00000000002."""
    cells = np.interp(places, nodes[1:], np.diff(nodes))
    digits = 7 - np.ceil(np.log10(cells)).astype(int)
    return np.array(list(map(round, places.tolist(), digits.tolist()))) + 0.0
