"""Quadrature over the marks: positive weights, adapted to the measure and the jump size."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pcpt._errors import InputError
from pcpt.problem.equation import Equation, Source
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.measure.coarsen import coarsen
from pcpt.scheme.jumps.measure.probe import Probe
from pcpt.scheme.jumps.measure.survey import GAUSS_NODES, GAUSS_WEIGHTS, Cloud, density, join, scan
from pcpt.scheme.jumps.measure.truncation import default_eps

# A cell's Gauss points, between its edges. Those are moved inside, to allow for discontinuities.
_CELL_POINTS = np.r_[1e-12, GAUSS_NODES, 1 - 1e-12]
_SMALL_GROUPS = 6
_LEAST_EPS = 1e-7
_MANY_JUMPS = 20  # up to the horizon; then even a finite measure may gain from truncation


class Cells(NamedTuple):
    marks: np.ndarray  # (C, 5), at _CELL_POINTS
    masses: np.ndarray  # (C, 3), of the Gauss points

    def as_cloud(self) -> Cloud:
        cloud = Cloud(self.marks[:, 1:4].reshape(1, -1), self.masses.ravel())
        return cloud.select(cloud.masses > 0)


class Rule:
    """One source's marks, split at eps. `cells` is None for marks in two dimensions."""

    def __init__(self, probe: Probe, eps: float) -> None:
        self.probe, self.source = probe, probe.source
        measure = probe.source.measure
        whole, singular = scan(measure, eps or 1.0)
        cloud = probe.without_tails(whole)
        if singular:
            _check_vanishes_at_zero(probe, whole)
            if eps < _LEAST_EPS:
                raise InputError(
                    f"eps is {eps:g}, but {measure} has infinitely many small jumps. "
                    f"Give eps >= {_LEAST_EPS:g}, or leave it out."
                )
        self.cells: Cells | None = None
        if measure._dimension == 1:
            if measure._atoms() is None:
                core = min(eps, cloud.radii.max(initial=eps)) / 16 if singular else 0.0
                cells = _adapt(probe, cloud, core, eps)
                inner = scan(measure, core)[0] if singular else cloud
                cloud = join([inner.select(inner.radii < core), cells.as_cloud()])
            else:
                cells = Cells(cloud.marks.T * np.ones(5), np.outer(cloud.masses, GAUSS_WEIGHTS))
            large = np.abs(cells.marks[:, 2]) >= eps
            self.cells = Cells(cells.marks[large], cells.masses[large])
        self.large = cloud.select(cloud.radii >= eps)
        self.small = self._reduce_small(cloud.select(cloud.radii < eps), singular)

    @cached_property
    def few(self) -> Cloud:
        """The large marks, for operators that pay for each point. Their count grows as h falls."""
        root = np.sqrt(self.probe.mesh.cells.max())
        groups = int(root + 6 if len(self.large.marks) == 1 else 4 * root + 12)
        return coarsen(self.large, self._features(self.large), groups)

    def _features(self, cloud: Cloud) -> np.ndarray:
        sizes = self.probe.sizes(cloud.marks)[:, ::4] / self.probe.mesh.lengths[:, None, None]
        weights = self.probe.weights(cloud.marks)[::4]
        moves = np.arcsinh(np.vstack(list(sizes)))
        scale = np.abs(moves).max(initial=0) / (np.abs(weights).max(initial=0) or 1.0)
        return np.nan_to_num(np.vstack([moves, scale * weights / 2]))

    def _reduce_small(self, small: Cloud, singular: bool) -> Cloud:
        """Near a singularity only |e|^2 times the measure is finite, so the rule rests on it."""
        power = 2 * singular
        groups = _SMALL_GROUPS * len(small.marks) ** 2
        weighted = Cloud(small.marks, small.masses * small.radii**power)
        rule = coarsen(weighted, self._features(small), groups) if len(small.masses) else small
        return Cloud(rule.marks, rule.masses / rule.radii**power)


def make_rules(equation: Equation, mesh: Mesh, eps: float | None) -> tuple[list[Rule], float]:
    """A rule for each source, and the largest eps in use: by default each source has its own."""
    cuts = [_own_eps(equation, source, mesh) if eps is None else eps for source in equation.sources]
    pairs = zip(equation.sources, cuts, strict=True)
    rules = [Rule(Probe(equation, source, mesh, 9), cut) for source, cut in pairs]
    return rules, max(cuts, default=eps or 0.0)


def _own_eps(equation: Equation, source: Source, mesh: Mesh) -> float:
    cloud, singular = scan(source.measure)
    if not singular and cloud.masses.sum() * equation.horizon <= _MANY_JUMPS:
        return 0.0
    probe = Probe(equation, source, mesh, 21)
    if singular:
        _check_vanishes_at_zero(probe, cloud)
    return max(default_eps(probe, probe.without_tails(cloud), singular), _LEAST_EPS * singular)


def _check_vanishes_at_zero(probe: Probe, cloud: Cloud) -> None:
    directions = (cloud.marks / cloud.radii)[:, :8]
    near, nearer = (probe.reach(probe.sizes(directions * r)).max(initial=0) for r in (1e-5, 1e-8))
    if nearer > 0.02 * near + 1e-14:
        raise InputError(
            f"{probe.source.size.name} does not vanish like |e| as e goes to 0, where "
            f"{probe.source.measure} has infinite mass. Make it do so, as x * expm1(e) does."
        )


def _adapt(probe: Probe, cloud: Cloud, core: float, eps: float) -> Cells:
    """Halve cells until density, size and weight are nearly linear on those that matter."""
    measure = probe.source.measure
    tolerance = 1e-5 * min(1, 200 / probe.mesh.cells.max())
    pairs = [_first_cells(probe, cloud, sign, core, eps) for sign in (-1, 1)]
    lo, hi = (np.concatenate(ends) for ends in zip(*pairs, strict=True))
    for _ in range(40):
        marks = lo[:, None] + (hi - lo)[:, None] * _CELL_POINTS
        values = np.nan_to_num(density(measure, marks[None]), posinf=0)
        if not len(lo):
            break
        split = _roughness(probe, marks, values, hi - lo) > tolerance
        if not split.any() or len(lo) > 4000:
            break
        middle = (lo + hi)[split] / 2
        lo, hi = np.sort(np.r_[lo, middle]), np.sort(np.r_[hi, middle])
    masses = values[:, 1:4] * GAUSS_WEIGHTS * (marks[:, 4:] - marks[:, :1]) / np.ptp(_CELL_POINTS)
    kept = masses.sum(axis=1) > 0
    return Cells(marks[kept], masses[kept])


def _first_cells(
    probe: Probe, cloud: Cloud, sign: int, core: float, eps: float
) -> tuple[np.ndarray, np.ndarray]:
    """Octaves, and an edge on each peak and at each end of the support that the scan saw."""
    side = cloud.select(sign * cloud.marks[0] > core)
    radii = side.radii
    if not len(radii):
        return np.empty(0), np.empty(0)
    values = np.r_[0, density(probe.source.measure, side.marks), 0]
    peaks = radii[(values[1:-1] > 1.000001 * values[:-2]) & (values[1:-1] >= values[2:])][:50]
    bulk = radii[np.searchsorted(np.cumsum(side.masses), 0.3 * side.masses.sum())]
    octaves = 2.0 ** np.arange(np.floor(np.log2(min(bulk, 1))), 101)
    end = 1.2 * radii[-1]
    edges = np.r_[core, eps, octaves, peaks[peaks > 1.01 * radii[0]], end]
    edges = np.sort(sign * np.unique(edges[(edges >= core) & (edges <= end)]))
    return edges[:-1], edges[1:]


def _roughness(
    probe: Probe, marks: np.ndarray, densities: np.ndarray, widths: np.ndarray
) -> np.ndarray:
    """Each cell's share of the jumps' effect, times its squared distance from linear."""
    flat = marks.reshape(1, -1)
    sizes = np.nan_to_num(probe.sizes(flat) / probe.mesh.lengths[:, None, None])
    sizes = sizes.reshape(-1, *marks.shape)
    weights = np.nan_to_num(probe.weights(flat)).reshape(-1, *marks.shape)
    masses = densities.max(axis=1) * widths
    reach = np.abs(sizes).max(axis=-1)
    effects = [reach * np.minimum(20 * reach, 1), reach.max(axis=0) * np.abs(weights).max(axis=-1)]
    shares = np.vstack(effects) * masses
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    bends = np.vstack([_bend(densities[None]), _bend(sizes), _bend(weights)])
    return shares.max(axis=0) * bends.max(axis=0) ** 2


def _bend(values: np.ndarray) -> np.ndarray:
    chord = values[..., :1] + (values[..., 4:] - values[..., :1]) * _CELL_POINTS
    return np.abs(values - chord).max(axis=-1) / np.maximum(np.abs(values).max(axis=-1), 1e-300)
