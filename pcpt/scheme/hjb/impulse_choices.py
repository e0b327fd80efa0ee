"""The points that stand for a continuous set of impulses."""

import numpy as np

from pcpt.problem import control_sets
from pcpt.problem.control_sets import Box, Interval
from pcpt.problem.equation import Equation
from pcpt.scheme.cost import most_impulses
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.settings import Settings

_PIECES = 32  # of an axis of the choices, on which the speed of the target is measured
_POINTS = 13


def discretise_choices(
    equation: Equation, mesh: Mesh, settings: Settings, t: float
) -> tuple[np.ndarray, float]:
    """Take J points on each axis of the choices, or enough for targets a cell apart.

    An axis that moves the target by few cells matters by its reward, and gets `impulse_points`.
    Also returns how many times more points on an axis the choices would need to match the cells.
    """
    if equation.impulses is None:
        return np.empty(0), 1.0
    given, least = equation.impulses.choices, settings.impulse_points
    if not control_sets.is_continuous(given):
        return control_sets.discretise(given, settings.J), 1.0
    sides = control_sets.intervals_of(given)
    sweeps = [_cells_swept(equation, mesh, given, axis, t) for axis in range(len(sides))]
    wanted = []
    for side, swept in zip(sides, sweeps, strict=True):
        count = np.ceil(min(swept.sum(), 4 * mesh.cells.max()) * (1 - 1e-7)) + 1
        wanted.append(least if count < least / 2 and side.hi > side.lo else count)
    most = most_impulses(mesh.size) ** (1 / len(sides))
    counts = [max(settings.J, int(min(count, most))) for count in wanted]
    axes = map(_equidistributed, sides, counts, sweeps)
    table = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(sides))
    return table if isinstance(given, Box) else table[:, 0], float(np.divide(wanted, counts).max())


def _cells_swept(
    equation: Equation, mesh: Mesh, choices: Box | Interval, axis: int, t: float
) -> np.ndarray:
    """Return the most cells that the target crosses, on each piece of one axis of the choices."""
    sides = control_sets.intervals_of(choices)
    line = np.tile([(side.lo + side.hi) / 2 for side in sides], (_PIECES + 1, 1))
    line[:, axis] = np.linspace(sides[axis].lo, sides[axis].hi, _PIECES + 1)
    along = line if isinstance(choices, Box) else line[:, 0]
    x = equation.sample_points(_POINTS)
    swept = np.zeros(_PIECES)
    for moves in filter(None, (layer.impulses for layer in equation.layers)):
        targets = np.array([moves.target.unchecked((_POINTS,), t=t, x=x, a=a) for a in along])
        for nodes, places in zip(mesh.axes, targets.swapaxes(0, 1), strict=True):
            cells = np.abs(np.diff(_in_cells(nodes, places), axis=0))
            swept = np.maximum(swept, np.nan_to_num(cells, posinf=0).max(axis=1))
    if mesh.uniform:
        return np.full(_PIECES, swept.max())
    return np.maximum(swept, swept.mean() / 4)


def _in_cells(nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the places as fractional indices of the nodes, which go on evenly beyond the ends."""
    inside = np.clip(places, nodes[0], nodes[-1])
    sizes = np.where(places < inside, nodes[1] - nodes[0], nodes[-1] - nodes[-2])
    return np.interp(inside, nodes, np.arange(len(nodes))) + (places - inside) / sizes


def _equidistributed(side: Interval, count: int, swept: np.ndarray) -> np.ndarray:
    """Return points of an axis of the choices, between which the target crosses equal cells."""
    if not np.ptp(swept):
        return control_sets.discretise(side, count)
    total = np.r_[0, np.cumsum(swept)]
    shares = np.linspace(0, total[-1], count)
    return np.interp(shares, total, np.linspace(side.lo, side.hi, len(total)))
