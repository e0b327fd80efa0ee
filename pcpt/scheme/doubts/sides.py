"""Warns of a side that is marked as something it is not."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem.coefficient import format_place
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.operators import JumpMoments
from pcpt.scheme.local.operator import latest
from pcpt.scheme.operator import Operator
from pcpt.scheme.output.slices import Slices
from pcpt.scheme.state import State
from pcpt.scheme.system import System
from pcpt.stored.doubts import Doubt

_QUIET = 0.1  # the variance across a side, as a share of that one node further in
_MOST_NODES = 16


class _Motion(NamedTuple):
    """Across a side; arrays are (control, layer, node), with layer 0 on the side."""

    inward: np.ndarray
    variance: np.ndarray

    @property
    def is_quiet(self) -> np.ndarray:
        return self.variance[:, 0] <= _QUIET * self.variance[:, 1]


def side_doubts(system: System, state: State, slices: Slices) -> Iterator[Doubt]:
    mesh = system.mesh
    (on_one_side,) = (mesh.at_end.sum(axis=0) == 1).nonzero()
    for axis, end in itertools.product(range(mesh.dimension), range(2)):
        reflects = mesh.reflecting[axis, end]
        nodes = on_one_side[mesh.side[axis, on_one_side] == 2 * end - 1]
        nodes = nodes[:: max(len(nodes) // _MOST_NODES, 1)]
        layers = nodes + (1 - 2 * end) * mesh.strides[axis] * np.arange(3)[:, None]
        name = f"{'x' if mesh.dimension == 1 else f'x[{axis}]'} = {mesh.bounds[axis, end]:g}"
        try:
            if reflects:
                yield from _leaks(system, slices, layers, axis, end, name)
                if len(system.controls) > 1 and not system.equation.is_game:
                    yield from _pushes_out(system, state, slices, layers, axis, end, name)
            else:
                yield from _constrained_but_fixed(system, layers, name)
                yield from _needs_no_data(system, slices, layers, axis, end, name)
        except PcptError:  # the coefficients need not exist on a fixed side
            continue


def _motion(system: System, controls: Any, layers: np.ndarray, axis: int, end: int) -> _Motion:
    equation, x = system.equation, system.mesh.points[:, layers.ravel()]
    drifts, variances = [], []
    for a in controls:
        case = {"t": equation.horizon, "a": a}
        sigma = equation.volatility.unchecked(x.shape[1:], x=x, **case)
        drifts.append(equation.drift.unchecked(x.shape[1:], x=x, **case)[axis])
        variances.append((sigma[axis] ** 2).sum(axis=0))
        if system.rules:
            terms = JumpMoments(system.rules, x, case).terms
            drifts[-1] = drifts[-1] - terms.compensator[axis]
            variances[-1] = variances[-1] + terms.small_covariance[axis, axis]
    shape = (len(controls), *layers.shape)
    return _Motion((1 - 2 * end) * np.reshape(drifts, shape), np.reshape(variances, shape))


def _constrained_but_fixed(system: System, layers: np.ndarray, name: str) -> Iterator[Doubt]:
    equation, x = system.equation, system.mesh.points[:, layers[0]]
    admissible, allowed = equation.admissible, system.chooser.allowed
    if admissible is None or allowed is None or not allowed[:, layers[1]].all():
        return
    for a in equation.sample_controls:
        if not admissible(x.shape[1:], t=equation.horizon, x=x, a=a).all():
            yield Doubt(
                "side needs no data",
                f"admissible forbids controls on the side {name}, but that side is fixed, so its "
                "value is `exterior` and the constraint does nothing. Mark it as reflecting: then "
                "the equation itself holds on it.",
            )
            return


def _needs_no_data(
    system: System, slices: Slices, layers: np.ndarray, axis: int, end: int, name: str
) -> Iterator[Doubt]:
    """Nothing carries the state out, yet it gets there, and so meets the exterior's values."""
    equation = system.equation
    if not any(_may_arrive(op, layers, axis) for op in system.operators if op.mesh is system.mesh):
        return
    inward, variance = motion = _motion(system, equation.sample_controls, layers, axis, end)
    if not (motion.is_quiet & (inward[:, 0] >= -1e-9 * np.abs(inward[:, 1]))).all():
        return
    # A variance that falls as fast as the distance squared keeps the state away, as a price from 0.
    arrives = (variance[:, 1] > 0) & (
        variance[:, 2] < _squared(system.mesh, layers, axis) * variance[:, 1]
    )
    returns = (variance[:, 1] > 0) & (inward[:, 0] > 0.5 * np.abs(inward[:, 1]))
    if returns.any() or (arrives.any() and not _obeys_the_equation(system, slices, layers[0])):
        yield Doubt(
            "side needs no data",
            f"Neither noise nor drift carries the state out through the side {name}, yet the value "
            "there is held at `exterior`, which spoils the solution inside. Unless those values "
            "are meant, mark the side as reflecting: then the equation itself holds on it.",
        )


def _squared(mesh: Mesh, layers: np.ndarray, axis: int) -> float:
    """Just under the square of how much further from the side layer 2 is than layer 1."""
    side, near, far = mesh.points[axis, layers[:, 0]].tolist()
    return float(((far - side) / (near - side)) ** 1.8)


def _may_arrive(operator: Operator, layers: np.ndarray, axis: int) -> bool:
    """A quick look at the two layers inside, which spares most sides any call."""
    near, far = latest(operator.local.diffusion)[axis].take(layers[1:])
    fades = (near > 0) & (near < 0.95 * far)
    if not fades.any():
        return False
    drift = np.abs(latest(operator.local.drift)[axis].take(layers[1:]))
    return bool(
        (
            fades
            & ((far < _squared(operator.mesh, layers, axis) * near) | (drift[0] > 0.55 * drift[1]))
        ).any()
    )


def _obeys_the_equation(system: System, slices: Slices, nodes: np.ndarray) -> bool:
    """Whether the exterior is the value of a state that stays there; told in one dimension."""
    equation, horizon = system.equation, system.equation.horizon
    if system.mesh.dimension > 1:
        return False
    x, shape = system.mesh.points[:, nodes], nodes.shape
    now, before = (equation.exterior(shape, t=share * horizon, x=x) for share in (1, 0.999))
    zero = np.zeros((system.operators[0].noises or 1, *shape))
    rates = [
        equation.driver(shape, t=horizon, x=x, a=a, y=now, z=zero, k=zero[0])
        for a in equation.sample_controls
    ]
    gap = 1000 * (now - before) - horizon * system.sign * np.max(system.sign * np.array(rates))
    gap = np.where(slices.stop[-1, nodes], np.minimum(gap, 0), gap)
    return bool(np.abs(gap).max() <= 1e-3 * np.abs(slices.value[-1]).max())


def _leaks(
    system: System, slices: Slices, layers: np.ndarray, axis: int, end: int, name: str
) -> Iterator[Doubt]:
    """A trace of noise lets the state off a side that would hold it, and more as h falls."""
    mesh, u = system.mesh, slices.value[-1]
    h = np.abs(np.diff(mesh.points[axis, layers[:2]], axis=0))[0]
    for operator in system.operators if system.shares_grid else []:
        on_side, inside = latest(operator.local.diffusion)[axis, layers[:2]]
        inward = (1 - 2 * end) * latest(operator.local.drift)[axis, layers[0]]
        leak = np.maximum(on_side / h - np.maximum(inward, 0), 0) * (on_side < _QUIET * inside)
        effect = system.equation.horizon * leak * np.abs(u[layers[1]] - u[layers[0]]) / h
        if effect.max() > 1e-4 * np.ptp(u):
            yield Doubt(
                "side leaks",
                f"The noise across the side {name} is tiny but not 0, as a guard like "
                "np.maximum(x, 1e-8) makes it. The state then leaves the side at a rate that "
                "depends on h. If it should stay there, guard with np.maximum(x, 0).",
            )
            return


def _pushes_out(
    system: System, state: State, slices: Slices, layers: np.ndarray, axis: int, end: int, name: str
) -> Iterator[Doubt]:
    """The side stops the state for free, so such a control gains what the problem forbids."""
    nodes, mesh = layers[0], system.mesh
    motion = _motion(system, system.controls, layers, axis, end)
    inward = motion.inward[:, 0]
    pushes = motion.is_quiet & (inward < -1e-9 * np.abs(motion.inward).max())
    values = system.sign * system.on_mesh(state.values, mesh)[:, nodes]
    if (allowed := system.chooser.allowed) is not None:
        values, pushes = (
            np.where(allowed[:, nodes], values, values.min()),
            pushes & allowed[:, nodes],
        )
    best_pushing, best_other = (np.where(p, values, -np.inf).max(axis=0) for p in (pushes, ~pushes))
    # Where all controls push, as at a far side that only cuts the domain off, none is favoured.
    gains = best_pushing > best_other + 1e-10 * np.abs(values).max()
    gains &= ~pushes.all(axis=0) & ~slices.stop[-1, nodes]
    if gains.any():
        column = int(gains.argmax())
        a = system.controls[values[:, column].argmax()]
        yield Doubt(
            "control pushes out",
            f"At {format_place(x=mesh.points[:, nodes[column]])} the best control, "
            f"{format_place(a=a)}, pushes out through the side {name}, which has no noise. "
            "Reflection stops the state at no cost, so this is no state constraint, and the value "
            "is too good. Forbid such controls there, as with "
            "admissible=lambda x, a: (x > lo) | (a <= most). If the side only cuts the domain "
            "off, move it further out.",
        )
