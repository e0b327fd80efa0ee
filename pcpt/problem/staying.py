"""Finds the controls that keep the state in at a side: the roots of its noise and its drift there.

A state constraint allows only such controls, and a lattice of the control set may hold none.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem import control_sets
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.control_sets import ControlBox, Interval

if TYPE_CHECKING:
    from pcpt.problem.equation import Equation

_LINE_POINTS = 33
_ZOOM = np.linspace(0, 1, 17)[:, None]
_ZOOMS = 17  # each narrows the bracket at least eightfold
_SAMPLES = 3  # on a side, for the roots that a list of controls gets
_MOST_STARTS = 64


class SidePoints(NamedTuple):
    """Points on the sides that limit the controls. The arrays are (axis, point)."""

    x: np.ndarray
    outwards: np.ndarray  # 1 or -1 where the point lies on such a side of the axis, and else 0
    compensator: np.ndarray  # of the jumps, which is no part of the motion between them

    def select(self, points: np.ndarray) -> "SidePoints":
        return SidePoints(*(part[:, points] for part in self))


def limits_controls(equation: "Equation") -> bool:
    """Return whether some side allows only a part of the controls."""
    steers = equation.drift.uses("a") or equation.volatility.uses("a")
    return bool(steers and equation.sides.limits_controls.any())


def project(
    equation: "Equation", t: float, points: SidePoints, controls: np.ndarray, to_the_root: bool
) -> np.ndarray:
    """Move controls (axis of the box, point) to where they carry the state out least.

    The noise across the side is minimised first, and then the outward drift, one axis at a time.
    Without `to_the_root`, any control that stays inside will do, and not only the nearest.
    """
    box = ControlBox(equation.controls)
    most_noise = np.full(controls.shape[1], np.inf)
    for stage, coefficient in enumerate((equation.volatility, equation.drift)):
        for axis in box.open_axes if coefficient.uses("a") else []:
            flux = partial(_flux_along, equation, box, t, points, controls, axis, stage, most_noise)
            controls = controls.copy()
            controls[axis] = _minimise(flux, box.intervals[axis], controls[axis], to_the_root)
        most_noise = (1 + 1e-9) * _fluxes(equation, box, t, points, controls)[0]
    return controls


def root_controls(equation: "Equation", lattice: np.ndarray) -> np.ndarray:
    """Return the controls, one in each row, that a lattice lacks for keeping the state inside."""
    starts = lattice[:: len(lattice) // _MOST_STARTS + 1].reshape(-1, lattice[0].size).T
    roots = []
    for layer in equation.layers:
        for axis, end in np.argwhere(equation.sides.limits_controls).tolist():
            x = layer.sample_points(_SAMPLES if equation.dimension > 1 else 1)
            x[axis] = equation.bounds[axis, end]
            controls = np.tile(starts, x.shape[1])
            x = x.repeat(starts.shape[1], axis=1)
            outwards = np.zeros(x.shape)
            outwards[axis] = 2 * end - 1
            points = SidePoints(x, outwards, 0 * x)
            roots.append(project(layer, layer.horizon, points, controls, to_the_root=True).T)
    table = np.vstack([lattice.reshape(len(lattice), -1), *roots])
    _, first = np.unique(table.astype(np.float32), axis=0, return_index=True)
    return table[first[first >= len(lattice)]].reshape(-1, *lattice.shape[1:])


def listed_controls(equation: "Equation", points: int) -> np.ndarray:
    """Return the controls that a solve with J = `points` tries: a lattice, and then the roots."""
    lattice = control_sets.discretise(equation.controls, points)
    if not has_roots(equation):
        return lattice
    return np.concatenate([lattice, root_controls(equation, lattice)])


def has_roots(equation: "Equation") -> bool:
    is_searched = control_sets.is_continuous(equation.controls) and not equation.is_game
    return is_searched and limits_controls(equation)


def _minimise(
    flux: Callable[[np.ndarray], np.ndarray], side: Interval, start: np.ndarray, to_the_root: bool
) -> np.ndarray:
    """Return for each point the minimiser that is nearest to the start, by multisection."""
    if not flux(start[None]).any():
        return start
    if side._is_bounded:
        line = np.union1d(np.linspace(side.lo, side.hi, _LINE_POINTS), np.clip(0, side.lo, side.hi))
    else:
        line = control_sets.wide_line(side)
    trials = np.sort(np.vstack([np.tile(line[:, None], len(start)), start]), axis=0)
    points = np.arange(len(start))
    for _ in range(_ZOOMS):
        fluxes = flux(trials)
        least = fluxes.min(axis=0)
        index = np.where(fluxes <= least, np.abs(trials - start), np.inf).argmin(axis=0)
        best = trials[index, points]
        if (
            (best == start) & (fluxes.max(axis=0) == least) | (least == 0) & (not to_the_root)
        ).all():
            break
        low = np.where(trials < best, trials, trials[0]).max(axis=0)
        high = np.where(trials > best, trials, trials[-1]).min(axis=0)
        trials = np.sort(np.vstack([low + (high - low) * _ZOOM, best]), axis=0)
    return best


def _flux_along(
    equation: "Equation",
    box: ControlBox,
    t: float,
    points: SidePoints,
    controls: np.ndarray,
    axis: int,
    stage: int,
    most_noise: np.ndarray,
    trials: np.ndarray,
) -> np.ndarray:
    """Return the noise (stage 0) or the outflow, for trials (trial, point) along one axis."""
    repeated = np.tile(np.arange(controls.shape[1]), len(trials))
    moved = controls[:, repeated]
    moved[axis] = trials.ravel()
    fluxes = _fluxes(equation, box, t, points.select(repeated), moved)
    return np.where(fluxes[0] <= most_noise[repeated], fluxes[stage], np.inf).reshape(trials.shape)


@np.errstate(all="ignore")
def _fluxes(
    equation: "Equation", box: ControlBox, t: float, points: SidePoints, controls: np.ndarray
) -> np.ndarray:
    """Return the size of the noise across the sides, and the outward drift; inf if forbidden."""
    call = partial(call_with_controls, box=box, t=t, x=points.x, controls=controls)
    noise = np.linalg.norm(call(equation.volatility), axis=1) * np.abs(points.outwards)
    outflow = np.maximum(points.outwards * (call(equation.drift) - points.compensator), 0)
    fluxes = (np.array([noise, outflow]) / np.diff(equation.bounds)).sum(axis=1)
    is_valid = np.isfinite(fluxes).all(axis=0)
    if equation.admissible:
        is_valid &= call(equation.admissible) != 0
    return np.where(is_valid, fluxes, np.inf)


def call_with_controls(
    coefficient: Coefficient, box: ControlBox, t: float, x: np.ndarray, controls: np.ndarray
) -> np.ndarray:
    """Evaluate a function with a control for each point, in one call if it takes that."""
    try:
        return coefficient.unchecked(x.shape[1:], t=t, x=x, **box.named(controls))
    except InputError:
        pairs = zip(x.T, controls.T, strict=True)
        parts = [coefficient.unchecked((1,), t=t, x=x[:, None], **box.named(a)) for x, a in pairs]
        return np.concatenate(parts, axis=-1)
