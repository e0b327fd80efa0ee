"""The mean of a function under the best policy, by Kolmogorov's backward equation."""

from functools import partial
from typing import Any

import numpy as np

from pcpt.problem.events import Values
from pcpt.scheme.chain.events import destinations
from pcpt.scheme.chain.linear_step import LinearStep
from pcpt.scheme.chain.long_run import Advance, long_run_limit
from pcpt.scheme.chain.transitions import Chain, Transition
from pcpt.scheme.grid.initial_values import Kinks
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.hjb.regime import DiscreteRegime
from pcpt.scheme.stepping.bdf2 import linear_step
from pcpt.scheme.stepping.dates import Date
from pcpt.scheme.stepping.follower import Follower, SolvedStep


class Mean(Follower):
    """The mean of function(t, x, regime) where the path from each node ends.

    A path ends at the horizon, where it stops, or where it leaves the domain. Without a horizon,
    one that never ends counts in the long run. The steps are of the solve's own order.

    Attributes:
        means: at the nodes, after the steps so far. `means_before` are those of one step earlier.
    """

    state_names = ("means", "means_before")

    def __init__(self, function: Any, hjb: DiscreteHJB) -> None:
        self._hjb = hjb
        self._chain = Chain(hjb, function)
        parts = [self._on_cells(regime, regime.payoff) for regime in self._chain.regimes]
        self.means = self.means_before = np.concatenate(parts)

    def begin_block(self, block: range, u: np.ndarray) -> None:
        self._chain.tabulate(block)

    def follow(self, solved: SolvedStep) -> None:
        settings, step = self._hjb.settings, solved.step
        transition = self._chain.transition(solved)
        ended = self._where_paths_end(transition, step.t)
        make_step = partial(self._make_step, transition, ended)
        if settings.is_stationary:
            self.means = long_run_limit(self.means, make_step, step.dt)
            return
        history, tau = linear_step(settings, step, self.means, self.means_before)
        self.means_before = self.means
        self.means = make_step(tau)(history)

    def pass_date(self, date: Date, before: np.ndarray) -> None:
        hjb = self._hjb
        parts = []
        arrays = hjb.by_regime(self.means), date.values_before(before, hjb.mesh)
        for leader, regime, means, value in zip(
            hjb.regimes, self._chain.regimes, *arrays, strict=True
        ):
            mean = partial(date.anywhere, regime, means, hjb.mesh)
            after = partial(_after_events, date, leader, value, regime, mean)
            parts.append(
                after(hjb.mesh.points) if date.is_horizon else self._on_cells(regime, after)
            )
        self.means = self.means_before = np.concatenate(parts)

    def variables(self) -> dict[str, np.ndarray]:
        return {"mean": self.means}

    def _on_cells(self, regime: DiscreteRegime, function: Values) -> np.ndarray:
        """Return a function at the nodes, but its mean over the cells near a step.

        A side keeps its own value, since the law may have an atom there.
        """
        mesh = self._hjb.mesh
        values = np.array(function(mesh.points), dtype=float)
        if not np.isfinite(values).all():
            values = self._finite(regime, 0.0, mesh.points, values)
        smoothed = regime.smoothed(function, values, mesh, Kinks.NONE)
        return np.where(mesh.at_end[~mesh.sides.integers].any(axis=0), values, smoothed)

    def _finite(
        self, regime: DiscreteRegime, t: float, x: np.ndarray, values: np.ndarray
    ) -> np.ndarray:
        """Where the function is infinite on a side, as a logarithm is at 0, read it just inside.

        If mass gets there, the mean then fails to converge. Anywhere else it is an error.
        """
        if not len(points := np.flatnonzero(~np.isfinite(values))):
            return values
        inner = np.array([nodes[[0, 1, -2, -1]] for nodes in self._hjb.mesh.axes])
        lo, hi = inner[:, :2].mean(axis=1)[:, None], inner[:, 2:].mean(axis=1)[:, None]
        values = values.copy()
        inside = np.clip(x[:, points], lo, hi)
        values[points] = regime.equation.exterior(points.shape, t=t, x=inside)
        return values

    def _where_paths_end(self, transition: Transition, t: float) -> np.ndarray:
        """Return the function on the nodes that stop or have left, and beyond the impulses."""
        hjb, decisions = self._hjb, transition.decisions
        ended = np.zeros(len(self.means))
        jumps_out = np.zeros(len(ended), dtype=bool)
        jumps_out[transition.moves.nodes] = ~transition.moves.shares.any(axis=0)
        masks = hjb.by_regime(decisions.stops | decisions.has_left), hjb.by_regime(jumps_out)
        parts = zip(self._chain.regimes, hjb.by_regime(ended), *masks, strict=True)
        for index, (regime, values, ends_here, ends_beyond) in enumerate(parts):
            x = hjb.mesh.points
            if hjb.impulses and ends_beyond.any():
                impulse = hjb.by_regime(decisions.impulse)[index]
                x = np.where(ends_beyond, hjb.impulses.targets(index, impulse, t), x)
            if len(nodes := np.flatnonzero(ends_here | ends_beyond)):
                there = regime.equation.exterior.unchecked(nodes.shape, t=t, x=x[:, nodes])
                values[nodes] = self._finite(regime, t, x[:, nodes], there)
        return ended

    def _make_step(self, transition: Transition, ended: np.ndarray, tau: float) -> Advance:
        step = LinearStep(transition.generator(tau), tau, self._hjb.settings.is_stationary)
        continues = transition.decisions.continues

        def advance(means: np.ndarray) -> np.ndarray:
            return step.solve(np.where(continues, means + tau * transition.inflow, ended), means)

        return advance


def _after_events(
    date: Date,
    leader: DiscreteRegime,
    value: Values,
    regime: DiscreteRegime,
    mean: Values,
    x: np.ndarray,
) -> np.ndarray:
    """Return the mean at some points, just before the events move the state or stop it."""
    total = np.zeros(x.shape[1])
    stopping = np.ones(x.shape[1])
    for places, chance in destinations(date, leader, value, x):
        total += chance * mean(places)
        stopping -= chance
    if len(points := np.flatnonzero(stopping > 1e-9)):
        function = regime.equation.exterior
        total[points] += stopping[points] * function(points.shape, t=date.date, x=x[:, points])
    return total
