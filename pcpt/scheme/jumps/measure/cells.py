"""Cuts scalar marks into cells, and checks that these reproduce the measure."""

from collections.abc import Callable

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.measure.cloud import (
    CELL_POINTS,
    FOURTH_DIFFERENCE,
    Cloud,
    MarkCells,
    cell_points,
)
from pcpt.scheme.jumps.measure.density import density
from pcpt.scheme.jumps.measure.probe import Probe, spread_nodes
from pcpt.scheme.jumps.measure.survey import LineSurvey

_MOST_CELLS = 4000
_MOMENTS_WITHIN = 1e-4

# Of cells, and the mass that Gauss's rule misses on each: how far each is from good enough.
Fault = Callable[[MarkCells, np.ndarray], np.ndarray]


def tolerance_for(mesh: Mesh) -> float:
    return 1e-5 * min(1, 200 / mesh.cells.max()) * mesh.sharpness**2.5


def make_cells(
    survey: LineSurvey, probe: Probe, cloud: Cloud, core: float, eps: float
) -> MarkCells:
    """For the marks from `core` to the end of the cloud, with an edge at eps."""
    pairs = [_first_cells(survey, cloud, sign, core, eps) for sign in (-1, 1)]
    lo, hi = (np.concatenate(ends) for ends in zip(*pairs, strict=True))
    if not len(lo):
        return MarkCells(np.empty((0, 5)), np.empty((0, 3)))
    tolerance, ends = tolerance_for(probe.mesh), (lo.min(), hi.max())
    lo, hi = _halve(survey, lo, hi, _MOST_CELLS, tolerance, _misplaced_mass(survey.scale))
    # A size or an exterior that jumps somewhere else for each node would have no end.
    most = min(len(lo) + max(400, 2 * probe.mesh.cells.max()), _MOST_CELLS)
    lo, hi = _halve(survey, lo, hi, most, tolerance, lambda c, _: roughness(survey, probe, c))
    if probe.mesh.dimension == 1 and not _is_sealed(probe.mesh):
        # One case on many nodes lands everywhere that the others do.
        reach = np.nan_to_num(probe.reach(probe.sizes((lo + hi)[None] / 2))).clip(max=1)
        case = probe.cases[reach.reshape(len(probe.cases), -1).sum(axis=1).argmax()]
        nodes = spread_nodes(probe.equation, probe.mesh, min(probe.mesh.size, 500))
        wide = Probe(probe.equation, probe.source, probe.mesh, nodes, [case])
        lo, hi = _halve(survey, lo, hi, most, tolerance, lambda c, _: _exterior_error(wide, c))
    cells, _ = survey.cells(lo, hi)
    _check_moments(survey, cells.as_cloud(), core, ends)
    return cells


def roughness(survey: LineSurvey, probe: Probe, cells: MarkCells) -> np.ndarray:
    """Each cell's share of the jumps' effect, times its squared distance from linear."""
    flat, shape = cells.marks.reshape(1, -1), (-1, *cells.marks.shape)
    sizes = np.nan_to_num(probe.sizes(flat) / probe.mesh.lengths[:, None, None]).reshape(shape)
    densities = np.nan_to_num(density(survey.measure, cells.marks[None]), posinf=0)
    reach = _largest(np.abs(sizes))
    effects, bends = [reach * np.minimum(20 * reach, 1)], [_bend(densities[None]), _bend(sizes)]
    if probe.source.weight is not None:
        weights = np.nan_to_num(probe.weights(flat)).reshape(shape)
        effects.append(reach.max(axis=0) * _largest(np.abs(weights)))
        bends.append(_bend(weights))
    widths = cells.marks[:, 4] - cells.marks[:, 0]
    shares = np.vstack(effects) * np.maximum(_largest(densities) * widths, cells.masses.sum(axis=1))
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    if probe.mesh.dimension > 1:  # only Gauss points are used, so even flat cells must be small
        bends.append(shares * probe.mesh.cells.max() / 1000)
    return shares.max(axis=0) * np.vstack(bends).max(axis=0) ** 2


def _halve(
    survey: LineSurvey, lo: np.ndarray, hi: np.ndarray, most: int, tolerance: float, fault: Fault
) -> tuple[np.ndarray, np.ndarray]:
    """The worst cells first, and without the empty ones."""
    for _ in range(70):
        cells, missed = survey.cells(lo, hi)
        kept = cells.masses.sum(axis=1) > 0
        lo, hi = lo[kept], hi[kept]
        if not 0 < len(lo) < most:
            break
        faults = fault(cells.select(kept), missed[kept]) * (hi - lo > 1e-12 * np.abs(hi))
        worst = np.argsort(-faults, kind="stable")[
            : min((faults > tolerance).sum(), most - len(lo))
        ]
        if not len(worst):
            break
        middles = (lo + hi)[worst] / 2
        lo, hi = np.sort(np.r_[lo, middles]), np.sort(np.r_[hi, middles])
    return lo, hi


def _first_cells(
    survey: LineSurvey, cloud: Cloud, sign: int, core: float, eps: float
) -> tuple[np.ndarray, np.ndarray]:
    """Octaves, and an edge on each peak that the cloud shows."""
    side = cloud.select(sign * cloud.marks[0] > core)
    radii = side.radii
    if not len(radii):
        return np.empty(0), np.empty(0)
    values = np.r_[0, density(survey.measure, side.marks), 0]
    peaks = radii[(values[1:-1] > 1.000001 * values[:-2]) & (values[1:-1] >= values[2:])][:50]
    bulk = radii[np.searchsorted(np.cumsum(side.masses), 0.3 * side.masses.sum())]
    octaves = 2.0 ** np.arange(np.floor(np.log2(min(bulk, max(survey.scale, 1)))), 101)
    end = 1.2 * radii[-1]
    edges = np.r_[core, eps, octaves, peaks[peaks > 1.01 * radii[0]], end]
    edges = np.sort(sign * np.unique(edges[(edges >= core) & (edges <= end)]))
    return edges[:-1], edges[1:]


def _misplaced_mass(scale: float) -> Fault:
    """A cell has its true mass, but may hold what Gauss's rule misses at the wrong end."""

    def fault(cells: MarkCells, missed: np.ndarray) -> np.ndarray:
        masses, (near, far) = cells.masses.sum(axis=1), np.sort(np.abs(cells.marks[:, ::4])).T
        sizes = np.arcsinh(far / scale) ** 2
        shares = np.minimum(missed, masses) * np.maximum(sizes / (masses @ sizes), 0)
        return 10 * shares * (far - near) / far

    return fault


def _is_sealed(mesh: Mesh) -> bool:
    """Return whether no jump can leave a line."""
    return bool(mesh.sides.folds.all() or mesh.sides.periodic.all())


def _exterior_error(probe: Probe, cells: MarkCells) -> np.ndarray:
    """Of Gauss's rule for the exterior, where each cell's jumps land beyond a fixed side."""
    mesh, equation = probe.mesh, probe.equation
    with np.errstate(all="ignore"):
        ends = probe.sizes(cells.marks[:, ::4].reshape(1, -1))[0] + probe.x[0, :, None]
        start, end = (
            np.minimum(ends[:, ::2], ends[:, 1::2]),
            np.maximum(ends[:, ::2], ends[:, 1::2]),
        )
        (lo, hi), errors = mesh.bounds[0], np.zeros(len(cells.masses))
        masses, scale = cells.masses.sum(axis=1) * probe.exposure, probe.value_scale() or 1e-300
        parts = (start, np.minimum(end, lo)), (np.maximum(start, hi), end)
        for (near, far), reflects in zip(parts, mesh.sides.folds[0], strict=True):
            rows, columns = np.nonzero((near < far) & (masses > 1e-12))
            if reflects or not len(rows):
                continue
            near, far = near[rows, columns], far[rows, columns]
            expected = masses[columns] * (far - near) / (end - start)[rows, columns]
            targets = cell_points(near, far).reshape(1, -1)
            for share in (1.0, 0.6, 0.1) if equation.exterior.uses("t") else (1.0,):
                values = probe.exterior(targets, share * equation.horizon).reshape(-1, 5)
                values = np.nan_to_num(values, posinf=0, neginf=0)
                brought = np.bincount(rows, np.minimum(expected, 1) * _largest(np.abs(values)))
                found = expected * np.abs(values @ FOURTH_DIFFERENCE)
                np.maximum.at(errors, columns, found / np.maximum(brought[rows], scale))
    return errors


def _check_moments(survey: LineSurvey, rule: Cloud, core: float, ends: tuple[float, float]) -> None:
    for sign in (-1, 1):
        fine = survey.fine_cloud(sign)
        marks = fine.marks[0]
        fine = fine.select((np.abs(marks) > core) & (marks >= ends[0]) & (marks <= ends[1]))
        for power, name in enumerate(("mass", "mean", "variance")):
            ours, true, whole = (
                cloud.masses @ np.arcsinh(cloud.radii / survey.scale) ** power
                for cloud in (rule.select(sign * rule.marks[0] > 0), fine, rule)
            )
            if abs(ours - true) > _MOMENTS_WITHIN * max(true, whole) and not (core and power < 2):
                raise InputError(
                    f"{len(rule.masses):,} points miss the {name} of {survey.measure} by "
                    f"{abs(ours - true) / max(true, whole):.2%}. Smooth the density, or write "
                    "its parts as sources of their own."
                )


def _largest(values: np.ndarray) -> np.ndarray:
    """Along the last axis, which is too short for a reduction to be quick."""
    return np.maximum.reduce([values[..., i] for i in range(values.shape[-1])])


def _bend(values: np.ndarray) -> np.ndarray:
    chord = values[..., :1] + (values[..., 4:] - values[..., :1]) * CELL_POINTS
    return _largest(np.abs(values - chord)) / np.maximum(_largest(np.abs(values)), 1e-300)
