"""The law of the state, reduced to a few densities with their atoms.

A `sketch` is what a picture needs of `pcpt.distribution`'s result, as plain data: the `window`, its
`nodes` on each axis, the mask `integers`, the `start`, the grid's `shape`, the masses that have
`stopped` and `left` by the end, and the mass `unseen` beyond the window. Its parts are `times`,
the mass under way at a few times to go; `regimes`, the last of those for each regime; and `ended`,
where the paths of a stationary problem end. If it `has_jumps`, a path may end where it jumps out
from. A part has its `mass`, its `density` at the nodes, and its `atoms` as [*x, mass].
"""

from typing import Any

import numpy as np

from pcpt.problem.equation import Equation

Sketch = dict[str, Any]
Part = dict[str, Any]

_LEAST_MASS = 1e-3  # that is worth a curve or a stem
_ELAPSED = (0.25, 0.5, 1.0)  # shares of the horizon at which the law is drawn
_TAIL = 2e-3  # of a part's mass, beyond each end of the window
_MARGIN = 0.06  # of the window
_MOST_NODES = {1: 300, 2: 60}  # on an axis, by the dimension
# An atom has so many times the density beside it. A side's half cell alone may double the density.
_ATOM_ON_A_SIDE = 4
# Inside, it may be shared among a few nodes. So it is compared with those some cells away.
_ATOM_INSIDE = {2: 20, 4: 1e6}
_LEAST_DOT = 1e-4  # in a plane, where a line's mass is shared among its nodes


def sketch_of(law: Any, start: np.ndarray, equation: Equation, window: Any) -> Sketch | None:
    """Return the sketch of a law, or None if nothing moves. The default window holds its mass."""
    sizes = law["cell_size"].values
    axes = [law[name].values for name in law["cell_size"].dims]
    times = law["t"].values
    is_stationary = bool(np.isinf(times[-1]))
    mass, stopped, left = (
        law[name].values.reshape(len(times), -1, *sizes.shape)
        for name in ("mass", "stopped", "left")
    )
    last = int(times.argmin())
    indices = [last]
    if not is_stationary:
        indices = [int(np.abs(times - (1 - share) * times[-1]).argmin()) for share in _ELAPSED]
    under_way = {i: mass[i].sum(axis=0) for i in indices if mass[i].sum() > _LEAST_MASS}
    ended = (stopped[last] + left[last]).sum(axis=0)
    shows_ended = is_stationary and ended.sum() > _LEAST_MASS
    drawn = [*under_way.values(), *([ended] if shows_ended else [])]
    if not drawn or (not under_way and _lies_at(ended, axes, start)):
        return None
    if window is None:
        window = _window(drawn, axes, start, equation.domain.integers)
    grid = _Grid(axes, sizes, equation, np.asarray(window))
    has_regimes = mass.shape[1] > 1 and last in under_way
    return {
        "window": grid.window.tolist(),
        "nodes": [nodes[kept].tolist() for nodes, kept in zip(axes, grid.kept, strict=True)],
        "integers": equation.domain.integers.tolist(),
        "start": start.tolist(),
        "shape": list(sizes.shape),
        "stopped": float(stopped[last].sum()),
        "left": float(left[last].sum()),
        "has_jumps": bool(equation.sources),
        "unseen": grid.beyond(drawn[-1]),
        "times": [
            grid.part(masses) | {"t": None if is_stationary else float(times[index])}
            for index, masses in under_way.items()
        ],
        "regimes": [grid.part(masses) for masses in mass[last]] if has_regimes else [],
        "ended": grid.part(ended, is_on_an_edge=len(axes) > 1) if shows_ended else None,
    }


class _Grid:
    """The nodes of a law, and those of them that are `kept` on each axis for the picture."""

    def __init__(
        self, axes: list[np.ndarray], sizes: np.ndarray, equation: Equation, window: np.ndarray
    ) -> None:
        integers = equation.domain.integers
        self._sizes = sizes
        self._periodic_axes = np.flatnonzero(equation.sides.periodic & ~integers).tolist()
        self._integers = integers
        self._points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        self.window = window
        self.kept = []
        for nodes, (lo, hi), is_whole in zip(axes, window, integers, strict=True):
            first = max(np.searchsorted(nodes, lo, side="right") - 1, 0)
            last = min(np.searchsorted(nodes, hi), len(nodes) - 1)
            count = last - first + 1
            count = count if is_whole else min(count, _MOST_NODES[len(axes)])
            self.kept.append(np.linspace(first, last, count).round().astype(int))

    def part(self, masses: np.ndarray, is_on_an_edge: bool = False) -> Part:
        """Split masses into a density and atoms. On an edge in a plane there is no density."""
        density = self._density(masses)
        is_atom = np.full(masses.shape, is_on_an_edge)
        for axis in np.flatnonzero(~self._integers).tolist():
            is_atom |= _stands_out(density, axis)
        density = np.where(is_atom, np.nan, density)[np.ix_(*self.kept)]
        is_atom &= masses > (_LEAST_MASS if masses.ndim == 1 else _LEAST_DOT)
        atoms = np.column_stack([self._points[is_atom], masses[is_atom]])
        if masses.ndim == 1:
            atoms = _merged(atoms, np.flatnonzero(is_atom))
        rounded = np.vectorize(lambda number: float(f"{number:.4g}"))
        return {"mass": float(masses.sum()), "density": rounded(density), "atoms": atoms}

    def _density(self, masses: np.ndarray) -> np.ndarray:
        """The two ends of a periodic axis are one node, whose cell has a half at each."""
        masses, sizes = masses.copy(), self._sizes.copy()
        for axis in self._periodic_axes:
            for array in (masses, sizes):
                lines = np.moveaxis(array, axis, 0)
                lines[[0, -1]] = lines[0] + lines[-1]
        return masses / sizes

    def beyond(self, masses: np.ndarray) -> float:
        is_beyond = (self._points < self.window[:, 0]) | (self._points > self.window[:, 1])
        return float(masses[is_beyond.any(axis=-1)].sum())


def _stands_out(density: np.ndarray, axis: int) -> np.ndarray:
    """Return where the density has a spike along an axis, which the grid does not resolve."""
    lines = np.moveaxis(density, axis, 0)
    is_spike = np.zeros(lines.shape, dtype=bool)
    for cells, ratio in _ATOM_INSIDE.items():
        padded = np.pad(lines, [(cells, cells)] + [(0, 0)] * (lines.ndim - 1))
        is_spike |= lines > ratio * np.maximum(padded[: -2 * cells], padded[2 * cells :])
    is_spike[[0, -1]] = lines[[0, -1]] > _ATOM_ON_A_SIDE * lines[[1, -2]]
    return np.moveaxis(is_spike, 0, axis)


def _merged(atoms: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Join the atoms [x, mass] on neighbouring nodes, at their centre of mass."""
    groups = np.split(atoms, 1 + np.flatnonzero(np.diff(nodes) > 1)) if len(atoms) else []
    joined = [[np.average(g[:, 0], weights=g[:, 1]), g[:, 1].sum()] for g in groups]
    return np.reshape(joined, (-1, 2))


def _lies_at(masses: np.ndarray, axes: list[np.ndarray], point: np.ndarray) -> bool:
    """Return whether all mass is in the cells beside the point."""
    places = [np.searchsorted(nodes, x) for nodes, x in zip(axes, point, strict=True)]
    return bool(masses[tuple(slice(max(i - 1, 0), i + 1) for i in places)].sum() > 1 - _LEAST_MASS)


def _window(
    parts: list[np.ndarray], axes: list[np.ndarray], start: np.ndarray, integers: np.ndarray
) -> np.ndarray:
    """Return the ends (axis, 2) that hold the start, and all but the tails of each part."""
    window = []
    for axis, nodes in enumerate(axes):
        ends = [int(np.abs(nodes - start[axis]).argmin())]
        for masses in parts:
            below = np.moveaxis(masses, axis, 0).reshape(len(nodes), -1).sum(axis=1).cumsum()
            ends += np.searchsorted(below / below[-1], [_TAIL, 1 - _TAIL]).tolist()
        lo, hi = nodes[np.clip([min(ends) - 1, max(ends) + 1], 0, len(nodes) - 1)]
        room = 0.0 if integers[axis] else _MARGIN * (hi - lo)
        window.append([max(lo - room, nodes[0]), min(hi + room, nodes[-1])])
    return np.array(window)
