"""What a region's boundary and the sides' slopes add to one control's rows."""

import numpy as np

from pcpt.problem.equation import Equation
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.grid.region import Cuts, Region
from pcpt.scheme.grid.slopes import slopes_over
from pcpt.scheme.local.arms import Entries
from pcpt.scheme.local.operator import LocalOperator


def cut_wide_stencils(region: Region, wide: Entries) -> tuple[Entries, Cuts]:
    """Let each entry off the axes stop on the boundary, by extrapolating linearly to its node.

    That is the ghost-fluid method of Gibou and others. It keeps the weights positive.
    """
    cuts = Cuts(region, wide.rows, wide.columns)
    weights = wide.weights / cuts.shares[0] * ~region.is_outside[0, wide.rows]
    return wide._replace(weights=weights), cuts


def region_source(
    region: Region, stencils: LocalOperator, wide: tuple[Entries, Cuts] | None, times: np.ndarray
) -> np.ndarray:
    """Return (time or 1, node): what the shortened arms gain by ending on the boundary."""
    shifts = region.shifts(times)
    below, above = stencils.central_weights()
    source = (below * shifts[0] + above * shifts[1]).sum(axis=-2)
    if wide:
        entries, cuts = wide
        terms = entries.weights * cuts.shifts(times)
        source = source + [np.bincount(entries.rows, row, region.mesh.size) for row in terms]
    return source


def slope_source(
    equation: Equation, mesh: Mesh, stencils: LocalOperator, times: np.ndarray
) -> np.ndarray:
    """Return (time or 1, node): what the mirrored stencils lose of a function with that slope."""
    source = np.zeros((1, mesh.size))
    for axis, end, slope in slopes_over(equation, times, mesh.samples):
        outwards = 2 * end - 1
        h = np.broadcast_to(mesh.h_below, mesh.points.shape)[axis]
        speed = stencils.axis_drift[..., axis, :] + outwards * stencils.variance[..., axis, :] / h
        lost = speed * (mesh.side[axis] == outwards)
        if (wide := stencils.wide) is not None:
            x = mesh.points[axis]
            moved = np.bincount(wide.rows, wide.weights * (x[wide.columns] - x[wide.rows]), len(x))
            is_nearer = outwards * (x - mesh.bounds[axis].mean()) > 0
            lost = lost + is_nearer * (stencils.drift[axis] - stencils.axis_drift[axis] - moved)
            # Mirrored, the mixed derivatives vanish on the side. They are the slope's along it.
            along = (slope[0, mesh.above] - slope[0, mesh.below]) / mesh.span
            mixed = (stencils.covariance()[axis] * along).sum(axis=0)
            source = source + mixed * (mesh.side[axis] == outwards) * mesh.free
        source = source + slope * lost * mesh.free
    return source


def edge_gradient(equation: Equation, mesh: Mesh, t: float, u: np.ndarray | None) -> np.ndarray:
    """Return the gradient (axis, node) where the kernels' central differences give none.

    It is the slope on a side with one, and wraps round on a periodic axis if u is given.
    """
    gradient = np.zeros(mesh.points.shape)
    for axis, end, slope in slopes_over(equation, np.array([t]), mesh.samples):
        gradient[axis] += slope[0] * (mesh.side[axis] == 2 * end - 1)
    if u is not None and mesh.sides.periodic.any():
        gradient += (u[mesh.above] - u[mesh.below]) / mesh.span * (mesh.edge != mesh.side)
    return gradient
