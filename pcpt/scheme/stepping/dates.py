"""The events of a date, applied to the solution on a grid."""

from functools import partial

import numpy as np

from pcpt.problem.events import Values
from pcpt.scheme.grid import interpolation
from pcpt.scheme.grid.dated_times import MARGIN
from pcpt.scheme.grid.initial_values import Kinks
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.grid.slopes import rise_beyond
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.hjb.regime import DiscreteRegime


class Date:
    """A date on which the steps so far end. `t` is the time just after it."""

    def __init__(self, hjb: DiscreteHJB, taken: int) -> None:
        times = hjb.settings.times
        self._hjb = hjb
        self.date = float(times.at(taken))
        self._end_of_last_step = times.end(taken - 1)
        self.is_horizon = taken == times.steps
        self.t = min(self.date + MARGIN * times.horizon, times.horizon)

    def shown(self, before: np.ndarray) -> np.ndarray:
        """The events' own result at the nodes."""
        mesh = self._hjb.mesh
        return np.concatenate([after(mesh.points) for _, after in self._after(before, mesh)])

    def restart_values(self, before: np.ndarray, mesh: Mesh) -> np.ndarray:
        """The values that the next step starts from, with cell means near the events' steps."""
        # A mean at a kink could break the order of two solutions, so monotone methods take none.
        kinks = Kinks.NONE if self._hjb.settings.traits.is_monotone else Kinks.ALL
        parts = []
        for regime, after in self._after(before, mesh):
            values = after(mesh.points)
            parts.append(values if self.is_horizon else regime.smoothed(after, values, mesh, kinks))
        return self._hjb.within_obstacles(np.concatenate(parts), self.t, mesh)

    def values_before(self, before: np.ndarray, mesh: Mesh) -> list[Values]:
        """Each regime's value just before the events, as a function of any points."""
        hjb = self._hjb
        parts = hjb.by_regime(hjb.within_obstacles(before, self._end_of_last_step, mesh))
        pairs = zip(hjb.regimes, parts, strict=True)
        return [partial(self.anywhere, regime, values, mesh) for regime, values in pairs]

    def _after(self, before: np.ndarray, mesh: Mesh) -> list[tuple[DiscreteRegime, Values]]:
        pairs = zip(self._hjb.regimes, self.values_before(before, mesh), strict=True)
        return [(regime, self.after(regime, u)) for regime, u in pairs]

    def after(self, regime: DiscreteRegime, u: Values) -> Values:
        """One regime's value after the events, if it is u before them."""
        equation = regime.equation
        after = equation.calendar.after(self.date, u, equation.dimension)

        def within_obstacles(x: np.ndarray) -> np.ndarray:
            values = after(x)
            for obstacle, keep in ((equation.obstacle, np.maximum), (equation.ceiling, np.minimum)):
                if obstacle:
                    values = keep(values, obstacle(x.shape[1:], t=self.t, x=x))
            return values

        return within_obstacles

    def anywhere(
        self, regime: DiscreteRegime, values: np.ndarray, mesh: Mesh, x: np.ndarray
    ) -> np.ndarray:
        """The solution just before the date: mirrored at reflecting sides, else the exterior."""
        equation, settings = regime.equation, regime.settings
        rise = rise_beyond(equation, np.array([self.date]), x)[0] if equation.slopes else 0.0
        x = mesh.fold(x)
        inside = mesh.contains(x)
        u = np.empty(x.shape[1])
        if not inside.all():
            t = max(self.date - MARGIN * settings.horizon, MARGIN * settings.horizon)
            u[~inside] = equation.exterior(u[~inside].shape, t=t, x=x[:, ~inside])
        if self.date == 0 and inside.any():
            u[inside] = equation.payoff(u[inside].shape, t=0.0, x=x[:, inside])
        elif inside.any():
            interpolate = (
                interpolation.linear if settings.traits.is_monotone else interpolation.cubic
            )
            u[inside] = interpolate(mesh, values, x[:, inside])
        return u + rise
