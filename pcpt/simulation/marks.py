"""Draws the marks of one source of jumps."""

from typing import NamedTuple

import numpy as np

from pcpt.levy import _Measure
from pcpt.problem.jumps import JumpSource

# Rows of stratified marks, drawn once; and cells in an octave of marks. Each for a quick look too.
_POOL, _PER_OCTAVE = {False: 8192, True: 512}, {False: 512, True: 32}
_JUMPS_IN_A_STEP = 0.25  # that are kept if there are too many; the smaller ones become noise
_ALL_JUMPS_UP_TO = 4.0


class Sample(NamedTuple):
    """For each path, the sum of weight * f(mark) estimates the integral of f."""

    marks: np.ndarray  # (dimension, path, count)
    weights: np.ndarray  # (path, count)


class Table(NamedTuple):
    """The measure as very many atoms."""

    marks: np.ndarray  # (dimension, atom)
    masses: np.ndarray
    is_quick: bool = False
    is_whole: bool = False  # then no mark is small enough to be taken for noise

    def select(self, chosen: np.ndarray) -> "Table":
        return self._replace(marks=self.marks[:, chosen], masses=self.masses[chosen])


class Marks:
    """For steps of one length. `count` marks estimate each integral over the large jumps."""

    def __init__(self, table: Table, step: float, count: int, random: np.random.Generator) -> None:
        self._random, self._rows = random, _POOL[table.is_quick]
        radii = np.sqrt((table.marks**2).sum(axis=0))
        order = np.argsort(-radii, kind="stable")
        is_large = np.ones(len(radii), dtype=bool)
        if table.masses.sum() * step > _ALL_JUMPS_UP_TO and not table.is_whole:
            is_large[order] = np.cumsum(table.masses[order]) * step <= _JUMPS_IN_A_STEP
        large, small = table.select(is_large), table.select(~is_large)
        self._marks, self._cumulative = large.marks, np.cumsum(large.masses)
        self._per_step = large.masses.sum() * step

        # Half of the marks are drawn by mass and half by variance, so that both ends are seen.
        variances = table.masses * np.arcsinh(radii / _typical(radii, table.masses)) ** 2 + 1e-300
        chances = (
            variances[is_large] / variances[is_large].sum() + large.masses / large.masses.sum()
        )
        self._large = self._pool(large, chances, count)
        self._small = self._pool(small, variances[~is_large], 2 * len(table.marks))

    def arrivals(self, paths: int) -> tuple[np.ndarray, np.ndarray]:
        """The large jumps of one step: the path of each, in rising order, and its mark."""
        count = self._random.poisson(self._per_step * paths)
        marks = self.draw(count)
        return np.sort(self._random.integers(paths, size=count)), marks

    def draw(self, count: int) -> np.ndarray:
        """Return the marks (dimension, count) of so many large jumps."""
        levels = self._random.random(count) * self._cumulative[-1:].sum()
        return self._marks[:, np.searchsorted(self._cumulative, levels)]

    def samples(self, paths: int) -> tuple[Sample | None, Sample | None]:
        """Of the large marks and of the small ones."""
        rows = self._random.integers(self._rows, size=paths)
        large, small = (
            pool and Sample(pool.marks.take(rows, axis=1), pool.weights.take(rows, axis=0))
            for pool in (self._large, self._small)
        )
        return large, small

    def _pool(self, table: Table, chances: np.ndarray, count: int) -> Sample | None:
        if not len(chances):
            return None
        cumulative, total = np.cumsum(chances), self._rows * count
        levels = (np.arange(total) + self._random.random(total)) / total * cumulative[-1]
        atoms = np.minimum(np.searchsorted(cumulative, levels), len(chances) - 1)
        atoms = self._random.permuted(atoms.reshape(count, self._rows), axis=1).T
        weights = table.masses[atoms] * cumulative[-1] / (count * chances[atoms])
        return Sample(table.marks[:, atoms], weights)


def _typical(radii: np.ndarray, masses: np.ndarray) -> float:
    """The median radius by variance, or 1 if heavy tails put that out of all proportion."""
    order = np.argsort(radii)
    variances = np.cumsum((masses * radii**2)[order])
    median = float(radii[order][np.searchsorted(variances, variances[-1] / 2)])
    return median if 0 < median < 2.0**36 else 1.0


def tabulate(source: JumpSource, is_quick: bool = False) -> Table:
    measure = source.measure
    if (atoms := measure._atoms()) is not None:
        table = Table(*atoms)
    else:
        with np.errstate(all="ignore"):
            on_line = measure._dimension == 1
            table = _on_the_line(measure, is_quick) if on_line else _in_the_plane(measure)
    table = table._replace(is_quick=is_quick, is_whole=source.rate is not None)
    return table.select(np.isfinite(table.masses) & (table.masses > 1e-250))


def _on_the_line(measure: _Measure, is_quick: bool) -> Table:
    """By the midpoint rule, on cells that are split again wherever the density changes fast."""
    radii = 2.0 ** np.arange(-44, 44, 1 / _PER_OCTAVE[is_quick])
    edges = np.union1d(np.r_[-radii, radii], measure._landmarks())
    edges = edges[np.abs(edges) >= radii[0]]
    for rounds_left in range(1 if is_quick else 4, -1, -1):
        marks, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        values = np.nan_to_num(measure._density(marks), posinf=0) * (np.abs(marks) > radii[0])
        weights = values * widths * np.abs(marks)
        steep = np.abs(np.diff(values)) > 0.02 * np.maximum(values[1:], values[:-1])
        steep &= np.maximum(weights[1:], weights[:-1]) > 1e-9 * weights[np.abs(marks) > 1e-6].sum()
        steep &= marks[1:] * marks[:-1] > 0
        cells = np.flatnonzero(np.r_[steep, False] | np.r_[False, steep])[:50_000]
        if not (rounds_left and len(cells)):
            break
        edges = np.union1d(edges, edges[cells, None] + np.outer(widths[cells], np.arange(1, 8) / 8))
    return _with_the_innermost(Table(marks[None], values * widths), radii[0])


def _in_the_plane(measure: _Measure) -> Table:
    box = measure._box()
    if box is not None and not (box[:, 0] <= 0).all() & (box[:, 1] >= 0).all():
        shares = (np.arange(500) + 0.5) / 500
        marks = np.array(np.meshgrid(*(lo + (hi - lo) * shares for lo, hi in box))).reshape(2, -1)
        return Table(marks, measure._density(marks) * np.diff(box).prod() / len(shares) ** 2)
    edges, angles = 2.0 ** np.arange(-30, 20, 1 / 24), (np.arange(360) + 0.5) * np.pi / 180
    radii = np.sqrt(edges[1:] * edges[:-1])
    marks = (np.array([np.cos(angles), np.sin(angles)])[:, :, None] * radii).reshape(2, -1)
    areas = np.tile(radii**2 * np.log(2) / 24 * np.pi / 180, len(angles))
    return _with_the_innermost(Table(marks, measure._density(marks) * areas), edges[0])


def _with_the_innermost(table: Table, least: float) -> Table:
    """A power law has variance below any radius. It is added to the innermost octave."""
    radii = np.sqrt((table.marks**2).sum(axis=0))
    variances, innermost = np.nan_to_num(table.masses * radii**2), radii < 2 * least
    inner, outer = variances[innermost].sum(), variances[~innermost & (radii < 4 * least)].sum()
    if 0 < inner < outer:
        table.masses[innermost] /= 1 - inner / outer
    return table
