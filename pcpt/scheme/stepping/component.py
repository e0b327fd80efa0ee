"""One component of the switching system: its values, and the operators that step them."""

from typing import Any

import numpy as np

from pcpt.problem.coefficient import format_place
from pcpt.problem.equation import Equation
from pcpt.scheme.compiled.records import Record
from pcpt.scheme.driver.forms import Driver
from pcpt.scheme.driver.slopes import SlopeRange, Slopes
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.diffusion_proxy import stand_in_for
from pcpt.scheme.jumps.operators import JumpOperators
from pcpt.scheme.linear.matrix import Matrix
from pcpt.scheme.local.operator import LocalOperator, check_time_step
from pcpt.scheme.settings import Settings
from pcpt.scheme.stepping import step_kernel

_ROUND_OFF = 16 * np.finfo(float).eps
_FACTOR_BYTES = 1e9  # for all controls together


class Component:
    """`bounds` are the driver's slopes that the viscosity allows for.

    `frozen` are those in the matrix; they speed the iteration up, and do not change its limit.
    """

    def __init__(
        self,
        equation: Equation,
        settings: Settings,
        mesh: Mesh,
        a: Any,
        start: np.ndarray,
        data: Record,
        driver: Driver,
        global_bounds: SlopeRange | None,
        jumps: JumpOperators | None,
    ) -> None:
        self._equation, self._settings, self.mesh, self.a = equation, settings, mesh, a
        self.driver, self.jumps = driver, jumps
        self.u = start.copy()
        self.record = Record(
            step_kernel.Component, u=self.u, history=np.zeros((3, mesh.size)), data=data
        )
        if driver.linear is None:
            self.record.update(driver=driver.record)
        elif not driver.is_zero:
            self.record.update(source=driver.record)
        self.is_lipschitz = global_bounds is not None
        self.growth = 0.0  # the largest slope in y so far

        t = settings.dt
        self._local = self._local_operator(t)
        state = self.state()
        if driver.linear:
            driver.probe.check_finite(t, state)
        self.frozen = self._latest = driver.linear or driver.probe.at(t, state)
        self._check_time_step(t)
        self.bounds = global_bounds or driver.probe.around(t, state)
        self.rebuild()

    def move_to(self, t: float, jumps: JumpOperators | None) -> None:
        """Rebuild operators that depend on time."""
        self.jumps = jumps
        self._local = self._local_operator(t)
        self.rebuild()

    def rebuild(self) -> None:
        self._local.stabilise(self.bounds)
        self._factor()

    def review(self, t: float) -> bool:
        """Whether the scheme was monotone at the present state. If not, it is now: step again."""
        if self.driver.linear:
            return True
        state = self.state()
        self._latest = self.driver.probe.at(t, state)
        self._check_time_step(t)
        if self._local.is_monotone_for(SlopeRange.of(self._latest)):
            return True
        margin = Slopes(*(1.1 * slope for slope in self._latest))
        self.bounds = self.bounds.including(SlopeRange.of(margin))
        self.bounds = self.bounds.including(self.driver.probe.around(t, state))
        self.rebuild()
        return False

    def adapt(self, t: float) -> None:
        """After a review that passed: follow the driver's slopes."""
        if self.driver.linear:
            return
        if not self.is_lipschitz and self._settings.theta is None:
            bounds = self.driver.probe.around(t, self.state())
            if self._local.has_added_viscosity or not self._local.is_monotone_for(bounds):
                self.bounds, self.frozen = bounds, self._latest
                self.rebuild()
                return
        # A sparse matrix is dear to factor, so it waits for a change that slows the iteration.
        threshold = 1e-7 if self.mesh.dimension == 1 else np.inf
        changes = [
            np.abs(new - old).max(initial=0)
            for new, old in zip(self._latest, self.frozen, strict=True)
        ]
        if max(changes) > threshold or changes[0] * self._settings.dt > 0.2:
            self.frozen = self._latest
            self._factor()

    def state(self) -> np.ndarray:
        """y, k and z at the nodes; a fixed node repeats its neighbour, as the coefficients do."""
        mesh, u = self.mesh, self.u
        gradient = mesh.gradient(u)
        z = np.einsum("imn,in->mn", self._local.sigma[:, : self._noises], gradient)
        k = (self._local.k_gradient * gradient).sum(axis=0)
        if self.jumps is not None and self.jumps.B is not None:
            weighted = self.jumps.B
            k += weighted.apply(u) + weighted.record["inflow"][-1] - weighted.rate * u
        return np.vstack([u, k, z])[:, mesh.nearest_free]

    def snapshot(self) -> list[np.ndarray]:
        return [
            self.u.copy(),
            np.array(self.growth),
            *self.bounds,
            *self.frozen,
        ]

    def restore(self, snapshot: list[np.ndarray], *, slopes: bool) -> None:
        self.u[:] = snapshot[0]
        if slopes:
            self.growth = float(snapshot[1])
            self.bounds, self.frozen = SlopeRange(*snapshot[2:5]), Slopes(*snapshot[5:])
            self.rebuild()

    def place(self, t: float, node: int | None = None) -> str:
        x = None if node is None else self.mesh.points[:, node]
        return format_place(x=x, **self._case(t))

    @property
    def _noises(self) -> int:
        return self._local.sigma.shape[1] if self._equation.driver.uses("z") else 0

    def _case(self, t: float) -> dict[str, Any]:
        return {"t": t, "a": None if self._equation.controls is None else self.a}

    def _local_operator(self, t: float) -> LocalOperator:
        terms = self.jumps.terms if self.jumps else None
        return LocalOperator(self._equation, self._settings, self.mesh, terms, self._case(t))

    def _check_time_step(self, t: float) -> None:
        check_time_step(self._latest.y, self._settings.dt, self.mesh, self._case(t))
        self.growth = max(self.growth, float(self._latest.y.max()))

    def _factor(self) -> None:
        mesh, local, settings, dt = self.mesh, self._local, self._settings, self._settings.dt
        sigma = local.sigma[:, : self._noises]
        z_slopes = np.clip(self.frozen.z, self.bounds.z_low, self.bounds.z_high)
        y_slope, rate, weighted_rate = self.frozen.y, np.zeros(1), np.zeros(mesh.size)
        active = self.jumps.active if self.jumps else []
        if active:
            rate = active[0].rate * mesh.free
        if len(active) > 1:
            weighted_rate = active[1].rate * mesh.free
            y_slope = y_slope - self.frozen.k * weighted_rate
        below, above = local.neighbour_weights((sigma * z_slopes).sum(axis=1))
        decay = rate - y_slope
        stand_in = stand_in_for(active[0], (below + above)[0], dt) if active else None
        if stand_in is not None:
            below, above, decay = (
                below + stand_in.below,
                above + stand_in.above,
                decay - stand_in.rate,
            )
        self.matrix = Matrix(
            mesh,
            dt,
            (below, above),
            local.wide,
            decay,
            reuse=1 if self._equation.operators_use("t") else settings.steps,
            budget=_FACTOR_BYTES / settings.controls,
        )
        sensitivity = dt * (rate + self.bounds.k_high * weighted_rate).max()
        stiffness = self.matrix.stiffness
        amplification = (
            1
            + sensitivity
            + (np.sqrt(stiffness) if self.matrix.is_exact and not stand_in else stiffness)
        )
        self.record.update(
            factors=self.matrix.record,
            jumps=active[0].record if active else 0,
            weighted=active[1].record if len(active) > 1 else 0,
            stand_in=stand_in and stand_in.record,
            sensitivity=sensitivity,
            tolerance=max(settings.tolerance / settings.steps, _ROUND_OFF * amplification),
        )
        if self.driver.linear is None:
            factors = [np.broadcast_to(local.k_gradient, mesh.points.shape), *sigma.swapaxes(0, 1)]
            self.record.update(
                gradients=np.vstack([factor * ~mesh.at_end / mesh.span for factor in factors]),
                weighted_total=weighted_rate,
                minus_slopes=-np.vstack([y_slope, z_slopes]),
            )
