"""What one source's marks do at some nodes, controls and times."""

from functools import cached_property
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.equation import Equation
from pcpt.problem.jumps import JumpSource
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.measure.cloud import Cloud
from pcpt.scheme.jumps.measure.density import OUTERMOST

_NEGLIGIBLE = 1e-12


class Probe:
    """Arrays have one row for each case (a control and a time) and node, in that order."""

    def __init__(
        self,
        equation: Equation,
        source: JumpSource,
        mesh: Mesh,
        nodes: np.ndarray,
        cases: list[dict[str, Any]],
    ) -> None:
        self.equation, self.source, self.mesh, self.cases = equation, source, mesh, cases
        self._nodes, self._x = nodes, mesh.samples[:, nodes]

    @property
    def x(self) -> np.ndarray:
        return np.tile(self._x, len(self.cases))

    @property
    def h(self) -> np.ndarray:
        h = np.broadcast_to(self.mesh.span / 2, self.mesh.points.shape)
        return np.tile(h[:, self._nodes], len(self.cases))

    @cached_property
    def exposure(self) -> float:
        """The most jumps up to the horizon, for each unit of the measure's mass."""
        rates = [self.source.rates(np.array([c["t"]]), self._x, c["a"]).max() for c in self.cases]
        return self.equation.horizon * (float(max(rates)) or 1 / self.equation.horizon)

    def at(self, nodes: np.ndarray) -> "Probe":
        return Probe(self.equation, self.source, self.mesh, nodes, self.cases)

    def sizes(self, marks: np.ndarray) -> np.ndarray:
        return self._evaluate(self.source.size, marks)

    def weights(self, marks: np.ndarray) -> np.ndarray:
        if self.source.weight is None:
            return np.zeros((self._x.shape[1] * len(self.cases), marks.shape[1]))
        return self._evaluate(self.source.weight, marks)

    def reach(self, sizes: np.ndarray) -> np.ndarray:
        """Sizes as shares of the domain."""
        return np.abs(sizes / self.mesh.lengths[:, None, None]).max(axis=0)

    def drift_and_variance(self) -> tuple[np.ndarray, np.ndarray]:
        shape, equation = self._x.shape[1:], self.equation
        drifts = [equation.drift(shape, x=self._x, **case) for case in self.cases]
        sigmas = [equation.volatility(shape, x=self._x, **case) for case in self.cases]
        return np.hstack(drifts), np.hstack([(sigma**2).sum(axis=1) for sigma in sigmas])

    def exterior(self, targets: np.ndarray, t: float) -> np.ndarray:
        """Its values at targets (d, count), and NaN where it has none."""
        values = self.equation.exterior.attempt(targets.shape[1:], t=t, x=targets)
        return np.full(targets.shape[1], np.nan) if values is None else values

    def value_scale(self) -> float:
        sizes = np.abs(self.exterior(self._x, self.equation.horizon))
        if np.isnan(sizes).all():
            sizes = np.abs(self.equation.payoff(self._x.shape[1:], t=0.0, x=self._x))
        return float(sizes[np.isfinite(sizes)].max(initial=0))

    def without_tails(self, cloud: Cloud) -> Cloud:
        """Drop the large marks that cannot move the solution, given how the exterior grows."""
        try:
            return self._without_tails(cloud)
        except InputError as error:
            beyond = np.cumsum(cloud.masses[::-1])[::-1] * self.exposure
            if error.__cause__ is None or beyond[-1] > _NEGLIGIBLE:
                raise
        # A function has raised, perhaps only at marks that never come.
        return self._without_tails(cloud.select(beyond > _NEGLIGIBLE))

    def _without_tails(self, cloud: Cloud) -> Cloud:
        stride = max(len(cloud.masses) // 20_000, 1) | 1  # a planar scan is judged on a sample
        sample = Cloud(cloud.marks[:, ::stride], cloud.masses[::stride] * stride)
        with np.errstate(all="ignore"):
            effect = sample.masses * self._growth(sample.marks) * self.exposure
        remote = (sample.masses < 1e-200) | (sample.radii > OUTERMOST / 1000)
        effect[remote & ~np.isfinite(effect)] = 0
        if not np.isfinite(effect).all() or effect[remote].sum() > 1e-6:
            raise InputError(
                f"{self.source.size.name}, or the exterior value after such a jump, has no finite "
                f"mean under {self.source.measure}. Make the measure's tail fall faster than they "
                "grow: for x * expm1(e), Kou's up and CGMY's M must be well above 1."
            )
        keep = np.ones(len(cloud.masses), dtype=bool)
        sides = [
            (sample.marks[0] > 0, cloud.marks[0] > 0),
            (sample.marks[0] <= 0, cloud.marks[0] <= 0),
        ]
        for sampled, side in sides:
            matters = np.cumsum(effect[sampled][::-1])[::-1] > _NEGLIGIBLE
            cut = 1.2 * sample.radii[sampled][matters].max(initial=0)
            keep[side] = cloud.radii[side] <= cut
        return cloud.select(keep)

    def _growth(self, marks: np.ndarray) -> np.ndarray:
        sizes = self.sizes(marks)
        targets = self.mesh.fold(self.x[:, :, None] + sizes)
        outside, values = ~self.mesh.contains(targets), np.zeros(sizes.shape[1:])
        if outside.any():
            values[outside] = np.abs(self.exterior(targets[:, outside], self.equation.horizon))
        growth = 1 + self.reach(sizes) + values / (self.value_scale() or 1.0)
        # An undefined value is reported, with its place, where the operator needs it.
        growth = growth * (1 + np.abs(self.weights(marks)))
        return np.where(np.isnan(growth), 1, growth).max(axis=0)

    def _evaluate(self, coefficient: Coefficient, marks: np.ndarray) -> np.ndarray:
        shape = (self._x.shape[1], marks.shape[1])
        place = {"x": self._x[:, :, None], "e": marks[:, None, :]}
        return np.concatenate(
            [coefficient.unchecked(shape, **place, **case) for case in self.cases], axis=-2
        )


def sample_probe(equation: Equation, source: JumpSource, mesh: Mesh, nodes: int) -> Probe:
    """A few cases that span the problem. A rule made for them is checked on each real one."""
    controls = equation.sample_controls[: None if equation.operators_use("a") else 1]
    times = np.array([1.0, 0.6, 0.1] if equation.operators_use("t") else [1.0]) * equation.horizon
    cases = [{"a": a, "t": t} for a in controls for t in times.tolist()]
    return Probe(equation, source, mesh, spread_nodes(equation, mesh, nodes), cases)


def spread_nodes(equation: Equation, mesh: Mesh, count: int) -> np.ndarray:
    if mesh.uniform:
        return mesh.locate(equation.sample_points(count))[0]
    shares = (equation.sample_points(count) - mesh.bounds[:, :1]) / mesh.lengths[:, None]
    return mesh.strides @ (shares * mesh.cells[:, None]).astype(int)
