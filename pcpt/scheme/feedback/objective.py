"""The terms of the discrete Hamiltonian that depend on the control, at a list of points."""

import itertools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pcpt.basics.errors import InputError, SolverError
from pcpt.problem.control_sets import ControlBox
from pcpt.problem.equation import Equation
from pcpt.problem.jumps import JumpSource
from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.feedback import objective_kernel as kernel
from pcpt.scheme.feedback.staying import Staying
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.grid.region import Region
from pcpt.scheme.grid.slopes import slopes_over
from pcpt.scheme.jumps.links import JumpLinks
from pcpt.scheme.jumps.operators import JumpMoments


class CannotOptimise(SolverError):
    """The controls cannot be optimised at each node, so lists must stand for them."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"The best control cannot be found at each node: {reason}.")


class Surroundings(NamedTuple):
    """The parts of the rows that are the same for every control, during a block of steps."""

    mesh: Mesh
    jumps: JumpMoments | None
    links: list[JumpLinks]
    region: Region | None


@dataclass(frozen=True)
class Objective:
    """What the first player maximises in one regime. A point is a node at one time.

    Along the axes it is the scheme's own row, upwinding included. Mixed derivatives are central
    differences, whose departure from the wide stencils costs only its square.
    """

    equation: Equation
    box: ControlBox
    stencils: np.ndarray
    nodes: np.ndarray  # this and the arrays below have a last axis for the points
    t: np.ndarray
    x: np.ndarray
    u: np.ndarray  # of each regime
    gradient: np.ndarray
    curvature: np.ndarray
    mixed: np.ndarray  # the derivative by each pair of axes
    arrivals: np.ndarray  # the expected change of u, for each source whose rate names the control
    staying: np.ndarray  # on a side that limits the controls, one that it allows; else NaN
    drift: np.ndarray  # these two are empty if they depend on the control
    sigma: np.ndarray

    def select(self, points: np.ndarray) -> "Objective":
        """The objective at some of its points, which may repeat."""
        equation, box, stencils, *arrays = vars(self).values()
        return Objective(equation, box, stencils, *(part.take(points, axis=-1) for part in arrays))

    def without_upwinding(self) -> "Objective":
        """The same by central differences inside the domain, with no kinks but the user's."""
        stencils = self.stencils.copy()
        speeds = stencils[..., [kernel.UPWARDS, kernel.DOWNWARDS]]
        stencils[..., [kernel.UPWARDS, kernel.DOWNWARDS]] *= ~speeds.all(axis=-1, keepdims=True)
        if self.box.is_game and len(self.sigma):
            # A side that reflects noise does without upwinding too, and keeps the saddle point.
            axes, points = np.nonzero(self.sigma.any(axis=1))
            stencils[axes, self.nodes[points], kernel.UPWARDS] = 0
            stencils[axes, self.nodes[points], kernel.DOWNWARDS] = 0
        return replace(self, stencils=stencils)

    @np.errstate(all="ignore")
    def __call__(self, controls: np.ndarray) -> np.ndarray:
        """Evaluate one control, or one for each point. Forbidden or undefined ones give -inf."""
        try:
            values = self._hamiltonian({"x": self.x} | self.box.named(controls))
        except InputError:
            raise CannotOptimise("a function does not take an array of controls") from None
        values = values if self.equation.maximise else -values
        return np.where(np.isfinite(values), values, -np.inf)

    def _hamiltonian(self, place: dict[str, Any]) -> np.ndarray:
        equation = self.equation
        total = np.zeros(len(self.nodes))
        drift, sigma = self.drift, self.sigma
        if equation.drift.uses("a"):
            drift = packed(equation.drift.at_own_times(self.t, place))
        if equation.volatility.uses("a"):
            sigma = packed(equation.volatility.at_own_times(self.t, place))
        kernel.add_local_terms(
            self.stencils, self.nodes, self.gradient, self.curvature, drift, sigma, total
        )
        pairs = itertools.combinations(range(len(sigma)), 2)
        for (i, j), derivative in zip(pairs, self.mixed, strict=True):
            total += (sigma[i] * sigma[j]).sum(axis=0) * derivative
        if equation.driver.uses("a") or equation.driver.uses("z"):
            z = np.einsum("imn,in->mn", sigma, self.gradient) if equation.driver.uses("z") else None
            arguments = {"y": self.u[equation.regime], "z": z, "k": np.zeros(len(total))}
            total += equation.driver.at_own_times(self.t, place | arguments)
        if equation.rates and equation.rates.uses("a"):
            rates = equation.rates.at_own_times(self.t, place)[equation.regime]
            total += (rates * (self.u - self.u[equation.regime])).sum(axis=0)
        for source, change in zip(_controlled_arrivals(equation), self.arrivals, strict=True):
            assert source.rate is not None
            rates = source.rate.at_own_times(self.t, place)
            total += np.where(rates < 0, np.nan, rates * change)
        if equation.admissible:
            total[equation.admissible.at_own_times(self.t, place) == 0] = np.nan
        return total


def make_objective(
    equation: Equation,
    box: ControlBox,
    surroundings: Surroundings,
    staying: Staying | None,
    times: np.ndarray,
    u: np.ndarray,
) -> Objective:
    """The objective at every node, for the values (time, regime, node).

    A fixed node repeats the nearest free one, as the coefficients do.
    """
    mesh = surroundings.mesh
    nearest = mesh.nearest_free
    values = u[:, equation.regime]
    gradient, curvature = _differences(equation, surroundings, times, values)
    mixed = np.empty((mesh.dimension * (mesh.dimension - 1) // 2, *values.shape))
    for pair, (i, j) in enumerate(itertools.combinations(range(mesh.dimension), 2)):
        mixed[pair] = (gradient[i][:, mesh.above[j]] - gradient[i][:, mesh.below[j]]) / mesh.span[j]
    arrivals = _expected_changes(equation, surroundings, times, values)
    safe = np.full((len(box.lo) if staying else 0, *values.shape), np.nan)
    if staying:
        safe[..., staying.constraints.nodes] = staying.controls
    fields = u.swapaxes(0, 1), gradient, curvature, mixed, arrivals, safe
    t = times.repeat(mesh.size)
    x = np.tile(mesh.samples, len(times))
    arrays = [field.take(nearest, axis=-1).reshape(len(field), values.size) for field in fields]
    arrays += [
        np.empty((0, len(t))) if part.uses("a") else packed(part.at_own_times(t, {"x": x}))
        for part in (equation.drift, equation.volatility)
    ]
    stencils = _stencils(surroundings, staying)
    nodes = (nearest + mesh.size * (np.arange(len(times)) % stencils.shape[1])[:, None]).ravel()
    stencils = stencils.reshape(mesh.dimension, -1, kernel.PARTS)
    return Objective(equation, box, stencils, nodes, t, x, *arrays)


def _differences(
    equation: Equation, surroundings: Surroundings, times: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and second differences (axis, time, node), as the rows take them."""
    mesh, region = surroundings.mesh, surroundings.region
    below, above = (values[:, nodes] - values[:, None] for nodes in (mesh.below, mesh.above))
    h_below, h_above = mesh.h_below, mesh.h_above
    if region:
        h_below, h_above = region.spacings
        shifts = region.shifts(times)
        is_inside = ~region.is_outside[:, None]
        below, above = (below + shifts[0]) * is_inside, (above + shifts[1]) * is_inside
    for axis, end, slope in slopes_over(equation, times, mesh.samples):
        ghost, outwards = (above, 1) if end else (below, -1)
        ghost[:, axis] += slope * outwards * mesh.span[axis] * (mesh.side[axis] == outwards)
    span = h_below + h_above
    gradient = (above - below) / span  # 0 on a reflecting side
    curvature = 2 * (above / h_above + below / h_below) / span
    return gradient.swapaxes(0, 1), curvature.swapaxes(0, 1)


def _controlled_arrivals(equation: Equation) -> list[JumpSource]:
    return [source for source in equation.sources if source.is_linked and source.uses("a")]


def _expected_changes(
    equation: Equation, surroundings: Surroundings, times: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Return (source, time, node) for the arrivals whose rate names the control."""
    changes = []
    linked = [source for source in equation.sources if source.is_linked]
    for source, links in zip(linked, surroundings.links, strict=True):
        if source.rate and source.rate.uses("a"):
            # The exterior need not exist where the rate keeps the state from leaving.
            (nodes,) = np.nonzero(links.leaving)
            is_wanted = links.leaving == 0
            for a in equation.sample_controls if len(nodes) else []:
                x = surroundings.mesh.samples[:, nodes]
                is_wanted[nodes] |= source.rate.unchecked(nodes.shape, t=times[-1], x=x, a=a) > 0
            changes.append(links.changes(times, values, is_wanted))
    return np.reshape(changes, (len(changes), *values.shape))


def _stencils(surroundings: Surroundings, staying: Staying | None) -> np.ndarray:
    """Return (axis, time or 1, node, part). A region shortens the arms, as in the rows."""
    mesh, jumps, _, region = surroundings
    h_below, h_above = region.spacings if region else (mesh.h_below[None], mesh.h_above[None])
    table = np.zeros((len(h_below), *mesh.points.shape, kernel.PARTS))
    table[..., kernel.UPWARDS] = h_below * (mesh.side <= 0)
    table[..., kernel.DOWNWARDS] = -h_above * (mesh.side >= 0)
    if jumps:
        terms = jumps.terms
        small = np.einsum("iin->in", terms.small_covariance)
        table[..., kernel.COMPENSATOR] = terms.compensator
        table[..., kernel.JUMP_VARIANCE] = small - terms.added_variance
        table[..., kernel.NEAR_BELOW] = terms.below * mesh.span
        table[..., kernel.NEAR_ABOVE] = terms.above * mesh.span
    if staying:
        nodes = staying.constraints.nodes
        table[:, :, nodes, kernel.OUTWARDS] = staying.constraints.outwards
        table[:, :, nodes, kernel.MOST_VARIANCE] = staying.most.noise**2
        # The kernel's drift is net of the scheme's compensator, which differs by a trace.
        trace = staying.compensator - table[:, :, nodes, kernel.COMPENSATOR]
        table[:, :, nodes, kernel.MOST_OUTFLOW] = (
            staying.most.outflow + staying.constraints.outwards * trace
        )
    return np.ascontiguousarray(table.swapaxes(0, 1))
