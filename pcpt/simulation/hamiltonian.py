"""The right-hand side of the equation, L u + driver, for any control at the solution's nodes."""

import numpy as np

from pcpt.problem.jumps import JumpSource
from pcpt.simulation.controls import Controls
from pcpt.simulation.marks import Sample
from pcpt.simulation.paths import Walk

# In cells. A second difference reaches this far, so that of one neighbour is clear of any kink.
_REACH = 2


class Hamiltonian:
    """The Hamiltonian of one regime at some nodes of one stored slice.

    The solver's derivatives are unknown here, and at a kink there are none. So it is evaluated with
    those of the neighbours on both sides along each axis, and a gain must show with all of them.

    Attributes:
        u: the solution at the nodes.
    """

    def __init__(self, walks: list[Walk], regime: int, t: float, nodes: np.ndarray) -> None:
        self._walk = walks[regime]
        self._t = t
        self._nodes = nodes
        self._by_regime = np.array([walk.field.value(t, nodes) for walk in walks])
        self.u = self._by_regime[regime]
        field = self._walk.field
        self._reach = _REACH * field.spacing(nodes)
        directions = np.r_[np.eye(len(nodes)), -np.eye(len(nodes))]
        self._neighbours = [
            field.local(t, nodes + direction[:, None] * self._reach) for direction in directions
        ]

    def table(
        self, t: float, controls: Controls, samples: list[tuple[JumpSource, Sample, bool]]
    ) -> np.ndarray:
        """Return the values (neighbour, candidate, node), with NaN for a forbidden control.

        Args:
            t: the time at which the coefficients are read.
            controls: the first candidate at every node, then the second, and so on.
            samples: marks for each node, and whether they stand for small jumps.
        """
        equation = self._walk.equation
        node = np.arange(len(controls.values)) % len(self.u)
        x = self._nodes[:, node]
        drift = controls.call(equation.drift, t, x)
        sigma = controls.call(equation.volatility, t, x)
        covariance = np.einsum("imn,jmn->ijn", sigma, sigma)
        nonlocal_terms = np.zeros(len(node))
        k = np.zeros(len(node))
        k_per_gradient = np.zeros(x.shape)
        for source, sample, is_small in samples:
            marks = sample.marks[:, node]
            sizes = controls.call(source.size, t, x, marks)
            # Linear interpolation would overstate the variance of jumps of a cell or two.
            is_near = is_small | (np.abs(sizes) <= self._reach[:, node, None]).all(axis=0)
            near = sample.weights[node] * is_near
            far = sample.weights[node] * ~is_near
            if source.rate:  # arrivals have no compensator, and may move by whole cells
                rate = controls.call(source.rate, t, x)[:, None]
                near, far = 0 * near, sample.weights[node] * rate
                sizes = sizes * (rate > 0)
            changes = np.zeros(far.shape)
            if far.any():
                changes = self._walk.value(self._t, x[:, :, None] + sizes)[0] - self.u[node, None]
            covariance += np.einsum("inq,jnq,nq->ijn", sizes, sizes, near)
            if source.rate is None:
                drift = drift - np.einsum("inq,nq->in", sizes, far)
            nonlocal_terms += (far * changes).sum(axis=1)
            if source.weight is not None:
                weight = controls.call(source.weight, t, x, marks)
                k += (weight * far * changes).sum(axis=1)
                k_per_gradient += np.einsum("inq,nq->in", sizes, weight * near)
        if equation.rates:
            rates = controls.call(equation.rates, t, x)[equation.regime]
            nonlocal_terms += (rates * self._by_regime[:, node]).sum(axis=0)

        values: list[np.ndarray] = []
        for local in self._neighbours:
            gradient = local.gradient[:, node]
            if not values or equation.driver.uses("z") or equation.driver.uses("k"):
                state = {
                    "y": self.u[node],
                    "z": np.einsum("imn,in->mn", sigma, gradient),
                    "k": k + (k_per_gradient * gradient).sum(axis=0),
                }
                driver = controls.call(equation.driver, t, x, None, True, **state)
            diffusion = (covariance * local.hessian[..., node]).sum(axis=(0, 1)) / 2
            values.append((drift * gradient).sum(axis=0) + diffusion + nonlocal_terms + driver)
        is_valid = np.isfinite(values)
        if equation.admissible:
            is_valid &= controls.call(equation.admissible, t, x) != 0
        return np.where(is_valid, values, np.nan).reshape(len(values), -1, len(self.u))
