"""What one source's marks do at a few nodes, controls and times."""

import numpy as np

from pcpt._errors import InputError
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.equation import Equation, Source
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.measure.survey import OUTERMOST, Cloud

_NEGLIGIBLE = 1e-12


class Probe:
    """Arrays have one row for each combination of control, time and node, in that order."""

    def __init__(self, equation: Equation, source: Source, mesh: Mesh, nodes: int) -> None:
        self.equation, self.source, self.mesh = equation, source, mesh
        corner, _ = mesh.locate(equation.sample_points(nodes))
        if not mesh.uniform:
            corner = ((np.arange(nodes) + 0.5) / nodes * mesh.cells[0]).astype(int)
        self._x = mesh.samples[:, corner]
        controls = equation.sample_controls[: None if equation.operators_use("a") else 1]
        times = np.array([1.0, 0.6, 0.1] if equation.operators_use("t") else [1.0])
        self._cases = [{"a": a, "t": float(t)} for a in controls for t in times * equation.horizon]
        self.x = np.tile(self._x, len(self._cases))
        self.h = np.tile(
            np.broadcast_to(mesh.span / 2, mesh.points.shape)[:, corner], len(self._cases)
        )

    def sizes(self, marks: np.ndarray) -> np.ndarray:
        return self._evaluate(self.source.size, marks)

    def weights(self, marks: np.ndarray) -> np.ndarray:
        if self.source.weight is None:
            return np.zeros((self.x.shape[1], marks.shape[1]))
        return self._evaluate(self.source.weight, marks)

    def reach(self, sizes: np.ndarray) -> np.ndarray:
        """Sizes as shares of the domain."""
        return np.abs(sizes / self.mesh.lengths[:, None, None]).max(axis=0)

    def drift_and_variance(self) -> tuple[np.ndarray, np.ndarray]:
        shape, equation = self._x.shape[1:], self.equation
        drifts = [equation.drift(shape, x=self._x, **case) for case in self._cases]
        sigmas = [equation.volatility(shape, x=self._x, **case) for case in self._cases]
        return np.hstack(drifts), np.hstack([(sigma**2).sum(axis=1) for sigma in sigmas])

    def without_tails(self, cloud: Cloud) -> Cloud:
        """Drop the large marks that cannot move the solution, given how the exterior grows."""
        stride = max(len(cloud.masses) // 20_000, 1) | 1  # a planar scan is judged on a sample
        sample = Cloud(cloud.marks[:, ::stride], cloud.masses[::stride] * stride)
        with np.errstate(all="ignore"):
            effect = sample.masses * self._growth(sample.marks) * self.equation.horizon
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
        exterior, t = self.equation.exterior, self.equation.horizon
        sizes = self.sizes(marks)
        targets = self.mesh.fold(self.x[:, :, None] + sizes).reshape(len(sizes), -1)
        values = np.abs(exterior.unchecked(targets.shape[1:], t=t, x=targets))
        own = np.abs(exterior.unchecked(self.x.shape[1:], t=t, x=self.x))
        scale = np.nanmax(own, initial=0) or 1.0
        growth = 1 + self.reach(sizes) + values.reshape(sizes.shape[1:]) / scale
        # An undefined value is reported, with its place, where the operator needs it.
        growth = growth * (1 + np.abs(self.weights(marks)))
        return np.where(np.isnan(growth), 1, growth).max(axis=0)

    def _evaluate(self, coefficient: Coefficient, marks: np.ndarray) -> np.ndarray:
        shape = (self._x.shape[1], marks.shape[1])
        place = {"x": self._x[:, :, None], "e": marks[:, None, :]}
        return np.concatenate(
            [coefficient.unchecked(shape, **place, **case) for case in self._cases], axis=-2
        )
