"""Warns of a side that is marked as something it is not."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem.coefficient import format_place
from pcpt.problem.domain import name_side
from pcpt.problem.equation import Equation
from pcpt.problem.sides import Kind
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.grid.region import outside_at
from pcpt.scheme.hjb.operator import Operator
from pcpt.scheme.hjb.regime import DiscreteRegime
from pcpt.scheme.jumps.operators import JumpMoments
from pcpt.scheme.output.result import RegimeResult
from pcpt.stored.doubts import Doubt

_QUIET = 0.1  # the variance across a side, as a share of that one node further in
_MOST_NODES = 16
_NO_NOISE = 1e-4  # as a share of the best control's variance


class _Motion(NamedTuple):
    """Across a side; arrays are (control, layer, node), with layer 0 on the side."""

    inward: np.ndarray
    variance: np.ndarray

    @property
    def is_quiet(self) -> np.ndarray:
        return self.variance[:, 0] <= _QUIET * self.variance[:, 1]


def side_doubts(result: RegimeResult) -> Iterator[Doubt]:
    regime = result.regime
    mesh = regime.mesh
    (on_one_side,) = (mesh.at_end.sum(axis=0) == 1).nonzero()
    for axis, end in itertools.product(range(mesh.dimension), range(2)):
        kind = mesh.sides.kinds[axis, end]
        nodes = on_one_side[mesh.side[axis, on_one_side] == 2 * end - 1]
        if kind not in (Kind.FIXED, Kind.REFLECTING) or mesh.sides.integers[axis]:
            continue
        if regime.equation.inside:
            is_outside = outside_at(regime.equation, mesh, np.array([regime.settings.horizon]))
            nodes = nodes[~is_outside[0, nodes]]
        if not len(nodes) or (axis, end) in regime.equation.slopes:
            continue
        nodes = nodes[:: max(len(nodes) // _MOST_NODES, 1)]
        layers = nodes + (1 - 2 * end) * mesh.strides[axis] * np.arange(3)[:, None]
        name = name_side(mesh.bounds, axis, end)
        doubts: list[Doubt] = []
        with suppress(PcptError):  # the coefficients need not exist on a fixed side
            if kind == Kind.REFLECTING:
                doubts += _leaks(result, layers, axis, end, name)
                if len(regime.controls) > 1 and not regime.equation.is_game:
                    doubts += _pushes_out(result, layers, axis, end, name)
                    doubts += _buys_noise(result, layers, axis, end, name)
            else:
                doubts += _constrained_but_fixed(regime, layers, name)
                doubts += _needs_no_data(result, layers, axis, end, name)
        yield from (doubt._replace(side=[axis, end]) for doubt in doubts)


def _motion(
    regime: DiscreteRegime,
    controls: list[tuple[Equation, Any]],
    layers: np.ndarray,
    axis: int,
    end: int,
) -> _Motion:
    """Evaluate these controls, each in its own equation, since one may be a feedback control."""
    x = regime.mesh.points[:, layers.ravel()]
    drifts, variances = [], []
    for equation, a in controls:
        case = {"t": equation.horizon, "a": a}
        sigma = equation.volatility.unchecked(x.shape[1:], x=x, **case)
        drifts.append(equation.drift.unchecked(x.shape[1:], x=x, **case)[axis])
        variances.append((sigma[axis] ** 2).sum(axis=0))
        if regime.rules:
            terms = JumpMoments(regime.rules, x, case).terms
            drifts[-1] = drifts[-1] - terms.compensator[axis]
            variances[-1] = variances[-1] + terms.small_covariance[axis, axis]
    shape = (len(controls), *layers.shape)
    return _Motion((1 - 2 * end) * np.reshape(drifts, shape), np.reshape(variances, shape))


def _constrained_but_fixed(
    regime: DiscreteRegime, layers: np.ndarray, name: str
) -> Iterator[Doubt]:
    equation, x = regime.equation, regime.mesh.points[:, layers[0]]
    admissible, allowed = equation.admissible, regime.allowed
    if admissible is None or allowed is None or not allowed[-1][:, layers[1]].all():
        return
    for a in equation.sample_controls:
        on_it, beside_it = (
            admissible(x.shape[1:], t=equation.horizon, x=points, a=a)
            for points in (x, regime.mesh.points[:, layers[1]])
        )
        if (on_it < beside_it).any():
            yield Doubt(
                "side needs no data",
                f"admissible forbids controls on the side {name}, but that side is fixed, so its "
                "value is `exterior` and the constraint does nothing. Make it 'constrained': then "
                "the equation itself holds on it.",
            )
            return


def _needs_no_data(
    result: RegimeResult, layers: np.ndarray, axis: int, end: int, name: str
) -> Iterator[Doubt]:
    """Nothing carries the state out, yet it gets there, and so meets the exterior's values."""
    regime = result.regime
    equation = regime.equation
    if not any(_may_arrive(op, layers, axis) for op in regime.operators if op.mesh is regime.mesh):
        return
    samples = [(equation, a) for a in equation.sample_controls]
    inward, variance = motion = _motion(regime, samples, layers, axis, end)
    if not (motion.is_quiet & (inward[:, 0] >= -1e-9 * np.abs(inward[:, 1]))).all():
        return
    # A variance that falls as fast as the distance squared keeps the state away, as a price from 0.
    arrives = (variance[:, 1] > 0) & (
        variance[:, 2] < _squared(regime.mesh, layers, axis) * variance[:, 1]
    )
    returns = (variance[:, 1] > 0) & (inward[:, 0] > 0.5 * np.abs(inward[:, 1]))
    if returns.any() or (arrives.any() and not _obeys_the_equation(result, layers[0])):
        yield Doubt(
            "side needs no data",
            f"Neither noise nor drift carries the state out through the side {name}, yet the value "
            "there is held at `exterior`, which spoils the solution inside. Unless those values "
            "are meant, make the side 'constrained': then the equation itself holds on it.",
        )


def _squared(mesh: Mesh, layers: np.ndarray, axis: int) -> float:
    """Just under the square of how much further from the side layer 2 is than layer 1."""
    side, near, far = mesh.points[axis, layers[:, 0]].tolist()
    return float(((far - side) / (near - side)) ** 1.8)


def _may_arrive(operator: Operator, layers: np.ndarray, axis: int) -> bool:
    """A quick look at the two layers inside, which spares most sides any call."""
    near, far = operator.local.diffusion[axis].take(layers[1:])
    fades = (near > 0) & (near < 0.95 * far)
    if not fades.any():
        return False
    drift = np.abs(operator.local.drift[axis].take(layers[1:]))
    return bool(
        (
            fades
            & ((far < _squared(operator.mesh, layers, axis) * near) | (drift[0] > 0.55 * drift[1]))
        ).any()
    )


def _obeys_the_equation(result: RegimeResult, nodes: np.ndarray) -> bool:
    """Whether the exterior is the value of a state that stays there; told in one dimension."""
    regime = result.regime
    equation, horizon = regime.equation, regime.equation.horizon
    if regime.mesh.dimension > 1:
        return False
    x, shape = regime.mesh.points[:, nodes], nodes.shape
    now, before = (equation.exterior(shape, t=share * horizon, x=x) for share in (1, 0.999))
    zero = np.zeros((regime.operators[0].noises or 1, *shape))
    rates = [
        equation.driver(shape, t=horizon, x=x, a=a, y=now, z=zero, k=zero[0])
        for a in equation.sample_controls
    ]
    gap = 1000 * (now - before) - horizon * regime.sign * np.max(regime.sign * np.array(rates))
    gap = np.where(result.stop[-1, nodes], np.minimum(gap, 0), gap)
    return bool(np.abs(gap).max() <= 1e-3 * np.abs(result.value[-1]).max())


def _leaks(
    result: RegimeResult, layers: np.ndarray, axis: int, end: int, name: str
) -> Iterator[Doubt]:
    """A trace of noise lets the state off a side that would hold it, and more as h falls."""
    regime = result.regime
    mesh, u = regime.mesh, result.value[-1]
    h = np.abs(np.diff(mesh.points[axis, layers[:2]], axis=0))[0]
    if len(result.hjb.meshes) > 1:
        return
    for operator in regime.operators:
        on_side, inside = operator.local.diffusion[axis, layers[:2]]
        inward = (1 - 2 * end) * operator.local.drift[axis, layers[0]]
        leak = np.maximum(on_side / h - np.maximum(inward, 0), 0) * (on_side < _QUIET * inside)
        effect = regime.equation.horizon * leak * np.abs(u[layers[1]] - u[layers[0]]) / h
        if effect.max() > 1e-4 * np.ptp(u):
            yield Doubt(
                "side leaks",
                f"The noise across the side {name} is tiny but not 0, as a guard like "
                "np.maximum(x, 1e-8) makes it. The state then leaves the side at a rate that "
                "depends on h. If it should stay there, guard with np.maximum(x, 0).",
            )
            return


def _pushes_out(
    result: RegimeResult, layers: np.ndarray, axis: int, end: int, name: str
) -> Iterator[Doubt]:
    """The side stops the state for free, so such a control gains what the problem forbids."""
    regime = result.regime
    nodes, mesh = layers[0], regime.mesh
    motion = _motion(regime, [(op.equation, op.a) for op in regime.operators], layers, axis, end)
    inward = motion.inward[:, 0]
    noise = 1e-3 if regime.feedback else 1e-9  # an optimum is found only to a root of its value
    pushes = motion.is_quiet & (inward < -noise * np.abs(motion.inward).max())
    values = regime.sign * result.control_values[:, nodes]
    if regime.allowed is not None:
        allowed = regime.allowed[-1]
        values, pushes = (
            np.where(allowed[:, nodes], values, values.min()),
            pushes & allowed[:, nodes],
        )
    best_pushing, best_other = (np.where(p, values, -np.inf).max(axis=0) for p in (pushes, ~pushes))
    # Where all controls push, as at a far side that only cuts the domain off, none is favoured.
    gains = best_pushing > best_other + 1e-10 * np.abs(values).max()
    gains &= ~pushes.all(axis=0) & ~result.stop[-1, nodes]
    if gains.any():
        column = int(gains.argmax())
        a = regime.operators[values[:, column].argmax()].control_at(
            nodes[column], regime.settings.horizon
        )
        yield Doubt(
            "control pushes out",
            f"At {format_place(x=mesh.points[:, nodes[column]])} the best control, "
            f"{format_place(a=a)}, pushes out through the side {name}, which has no noise. "
            "Reflection stops the state at no cost, so this is no state constraint, and the value "
            "is too good. Make the side 'constrained' in sides, which forbids such controls. If it "
            "only cuts the domain off, move it further out.",
        )


def _buys_noise(
    result: RegimeResult, layers: np.ndarray, axis: int, end: int, name: str
) -> Iterator[Doubt]:
    """Reflection refunds the losses of a gamble on the side, so its noise is a free gain."""
    regime = result.regime
    equation = regime.equation
    if not equation.volatility.uses("a"):
        return
    nodes = layers[0]
    controls = [(operator.equation, operator.a) for operator in regime.operators]
    controls += [(equation, a) for a in equation.sample_controls]
    variances = _motion(regime, controls, layers, axis, end).variance[:, 0]
    chosen = variances[result.choice[-1, nodes], np.arange(len(nodes))]
    rise = regime.sign * (result.value[-1, layers[1]] - result.value[-1, nodes])
    gambles = (variances.min(axis=0) < _NO_NOISE * chosen) & ~result.stop[-1, nodes]
    gambles &= rise > 1e-10 * np.abs(result.value[-1, nodes])
    if gambles.any():
        node = nodes[gambles.argmax()]
        a = regime.operators[result.choice[-1, node]].control_at(node, regime.settings.horizon)
        yield Doubt(
            "controlled noise on a side",
            f"On the reflecting side {name} the best control, {format_place(a=a)}, has noise "
            "across the side, although another control has none. Reflection turns that noise into "
            "a gain, so this is no state constraint, and the value is too good. Make the side "
            "'constrained' in sides, which forbids that noise.",
        )
