"""All doubts about a finished solve."""

import itertools
from collections.abc import Iterator

import numpy as np

from pcpt.problem.coefficient import format_place
from pcpt.problem.equation import Equation
from pcpt.scheme.doubts.between_nodes import between_nodes, peaks_off_the_nodes
from pcpt.scheme.doubts.between_steps import between_steps
from pcpt.scheme.doubts.controls import coarse_controls
from pcpt.scheme.doubts.held_moves import held_moves
from pcpt.scheme.doubts.sides import side_doubts
from pcpt.scheme.doubts.viscosity import viscosity_doubts
from pcpt.scheme.output.result import RegimeResult
from pcpt.stored.doubts import Doubt

_MOST_FILTERED = 0.2  # of the steps
_SHARES_OF_THE_HORIZON = np.linspace(1, 0.01, 34).tolist()


def find_doubts(results: list[RegimeResult], noise: float) -> list[Doubt]:
    """Each once, from the first regime that has it."""
    found: dict[tuple[str, ...], list[Doubt]] = {}
    for result in results:
        own: dict[tuple[str, ...], list[Doubt]] = {}
        # Some of this looks where the solve did not, and a function may be undefined there.
        with np.errstate(all="ignore"):
            for doubt in _of_one_regime(result, noise):
                own.setdefault((doubt.kind, doubt.text.split()[0]), []).append(doubt)
        found |= {key: doubts for key, doubts in own.items() if key not in found}
    return [doubt for doubts in found.values() for doubt in doubts]


def _of_one_regime(result: RegimeResult, noise: float) -> Iterator[Doubt]:
    regime = result.regime
    yield from _overridden_defaults(regime.equation)
    yield from _idle_sense(regime.equation)
    yield from _idle_z(result)
    yield from (Doubt("jump measure", r.survey.doubt) for r in regime.rules if r.survey.doubt)
    yield from side_doubts(result)
    yield from between_steps(result)
    yield from list(between_nodes(result)) or peaks_off_the_nodes(result)
    yield from viscosity_doubts(result)
    yield from coarse_controls(result)
    yield from held_moves(result)
    yield from _filtered(result)
    yield from _round_off(result, noise)


def _overridden_defaults(equation: Equation) -> Iterator[Doubt]:
    meanings = {"t": "the time to go", "x": "the state", "a": "the control", "e": "the jump's mark"}
    meanings |= {"y": "the value", "z": "the volatility times the gradient", "k": "the jump term"}
    meanings |= {"regime": "the regime", "opponent": "the opponent's choice", "u": "the solution"}
    for coefficient in equation.coefficients + equation.of_actions:
        for name, default in coefficient.overridden_defaults.items():
            if coefficient is equation.payoff and name == "t" and np.all(default == 0):
                continue
            yield Doubt(
                "reserved argument",
                f"{coefficient.name} gives {name} the default {default!r}, but {name} is reserved "
                f"for {meanings[name]}, which is passed instead. Rename the argument to keep your "
                "value, or drop the default.",
            )


def _idle_sense(equation: Equation) -> Iterator[Doubt]:
    has_choices = equation.controls is not None or equation.intervenes or equation.ceiling
    if equation.obstacle and not (equation.maximise or has_choices):
        yield Doubt(
            "idle sense",
            "sense is 'min', but there is nothing to minimise over: an obstacle keeps the value "
            "above it, whatever the sense. To stop at a cost, give that cost as ceiling. "
            "Otherwise drop sense.",
        )


def _idle_z(result: RegimeResult) -> Iterator[Doubt]:
    """Without noise z is 0, so a driver that was written for the gradient sees nothing of it."""
    layers = result.hjb.equation.layers
    if not layers[0].driver.uses("z") or layers[0].sources:
        return
    x = result.regime.mesh.samples
    shares = _SHARES_OF_THE_HORIZON if layers[0].volatility.uses("t") else [1.0]
    for layer, share in itertools.product(layers, shares):
        for a in layer.probed_controls:
            if layer.volatility.unchecked(x.shape[1:], t=share * layer.horizon, x=x, a=a).any():
                return
    yield Doubt(
        "z without noise",
        "driver names z, but the volatility is 0 everywhere. z is the volatility times the "
        "gradient, so it is always 0 here. To make the equation depend on the gradient, give "
        "controls, and let the drift name them.",
    )


def _filtered(result: RegimeResult) -> Iterator[Doubt]:
    regime = result.regime
    filtered, steps = result.statistics.filtered_steps, regime.settings.times.steps
    if filtered > max(_MOST_FILTERED * steps, 2):
        yield Doubt(
            "filtered steps",
            f"In {filtered} of {steps} steps BDF2 strayed from the monotone step, and was held "
            "back. The steps are too long for how the solution changes, so the error is not of "
            "second order. Lower dt, or use the method 'policy'.",
        )


def _round_off(result: RegimeResult, noise: float) -> Iterator[Doubt]:
    """Where the data themselves grow by many powers of ten towards a side.

    Values that merely die out, as an option's do, are no cause for doubt.
    """
    regime = result.regime
    if not result.statistics.residual:  # direct solves are accurate node by node
        return
    mesh, sizes, data = regime.mesh, np.abs(result.value[-1]), np.abs(result.value[0])
    if not data.any() and len(result.hjb.meshes) == 1:
        driver = regime.operators[-1].driver
        data = np.abs(np.nan_to_num(driver.attempt(-1, np.zeros(driver.shape))))
    largest = int(sizes.argmax())
    position = (mesh.points[:, largest] - mesh.bounds[:, 0]) / mesh.lengths
    drowned = mesh.free & (noise > 1e-3 * sizes) & (data > 0) & (data < 1e-4 * data.max())
    if np.abs(position - 0.5).max() > 0.4 and drowned.mean() > 0.1:
        first = np.flatnonzero(drowned)[sizes[drowned].argmax()]
        yield Doubt(
            "round-off",
            f"Round-off and the iteration's tolerance, up to {noise:.1e}, rival the value on "
            f"{drowned.mean():.0%} of the domain, from {format_place(x=mesh.points[:, first])} "
            f"where it is {result.value[-1, first]:.1e}. They scale with the largest value, "
            f"{sizes[largest]:.1e}. Shrink the domain on that side, lower tolerance, or solve for "
            "the value divided by its growth.",
        )
