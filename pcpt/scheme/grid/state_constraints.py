"""Which controls a constrained side, or a cut through an infinite axis, allows at its nodes."""

from typing import NamedTuple

import numpy as np

from pcpt.problem.equation import Equation
from pcpt.problem.sides import Kind
from pcpt.problem.staying import SidePoints
from pcpt.scheme.grid.mesh import Mesh

# What counts as 0, against the largest among the controls.
NO_NOISE = 1e-8
NO_DRIFT = 1e-13
_QUADRATURE = 1e-4  # of the jumps' compensator


class Motion(NamedTuple):
    """How controls move the state across the sides. The arrays are (control, time, axis, node)."""

    noise: np.ndarray
    outflow: np.ndarray  # negative if the drift points inwards


class StateConstraints:
    """The free nodes on the sides that limit the controls.

    Attributes:
        outwards: (axis, node), as in `SidePoints`.
        is_strict: (axis, node), where nothing at all may cross. A cut allows the least that does.
    """

    def __init__(self, equation: Equation, mesh: Mesh) -> None:
        self._mesh = mesh
        sides = mesh.sides
        ends = np.arange(mesh.dimension)[:, None], (mesh.side > 0).astype(int)
        limits = sides.limits_controls[ends] & mesh.at_end
        is_strict = limits & (sides.kinds[ends] == Kind.CONSTRAINED)
        if equation.is_game:  # which player would have to give way at a cut?
            limits = is_strict
        self.nodes = np.flatnonzero(limits.any(axis=0) & mesh.free)
        self.outwards = (mesh.side * limits)[:, self.nodes].astype(float)
        self.is_strict = is_strict[:, self.nodes]

    def points(self, compensator: np.ndarray | None) -> SidePoints:
        """Return the nodes as points. `compensator` is the jumps', on all nodes."""
        x = self._mesh.points[:, self.nodes]
        speed = 0 * x if compensator is None else compensator[:, self.nodes]
        # A drift may be meant to cancel it, and quadrature gives it only to a few digits.
        return SidePoints(x, self.outwards, speed + _QUADRATURE * self.outwards * np.abs(speed))

    def motion(self, drift: np.ndarray, sigma: np.ndarray) -> Motion:
        """Take the drift (..., axis, node) and the volatility (..., axis, noise, node) across."""
        return Motion(np.linalg.norm(sigma, axis=-2) * np.abs(self.outwards), self.outwards * drift)

    def allowed(self, motion: Motion, admissible: np.ndarray) -> np.ndarray:
        """Return the mask (control, time, node) of those admissible controls that may be used."""
        allowed = admissible
        for flux, nothing in zip(motion, (NO_NOISE, NO_DRIFT), strict=True):
            shares = np.maximum(flux, 0) / (np.abs(flux).max(axis=0) + 1e-300)
            allowed = allowed & (shares * self.is_strict <= nothing).all(axis=2)
        for flux, nothing in zip(motion, (NO_NOISE, NO_DRIFT), strict=True):
            shares = np.maximum(flux, 0) / (np.abs(flux).max(axis=0) + 1e-300)
            total = np.where(allowed, shares.sum(axis=2), np.inf)
            allowed = allowed & (total <= total.min(axis=0) + nothing)
        return allowed
