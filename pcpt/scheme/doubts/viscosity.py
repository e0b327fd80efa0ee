"""Warns where the viscosity that keeps the scheme monotone rivals the equation's diffusion."""

from collections.abc import Iterator

import numpy as np

from pcpt.problem.coefficient import format_place
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.hjb.operator import Operator
from pcpt.scheme.hjb.regime import DiscreteRegime
from pcpt.scheme.output.result import RegimeResult
from pcpt.scheme.output.slices import Levels
from pcpt.stored.doubts import Doubt

_LAYERS = 2
_SHARE_OF_SMEAR = 0.25  # it falls evenly with h, so refinement sees most of it
_RIVALS = 0.5  # of the diffusion
# Of the value's range. An equation with no noise always needs viscosity, and at a kink its local
# effect never falls, so there the mean over the domain is judged.
_LARGEST_EFFECT, _MEAN_EFFECT_WITHOUT_NOISE = 4e-3, 2e-2
# The viscosity tops the diffusion up to h |drift|. So while there is any, the values do not depend
# on the diffusion, and extrapolation to h = 0 removes both.
_MASKED_EFFECT = 1e-4
_SWAMPS, _WORTH_READING = 0.1, 5e-3  # of the value at a node; and that, of its range


def note_viscosity(
    hjb: DiscreteHJB,
    levels: Levels,
    control_values: np.ndarray,
    duration: float,
    effects: np.ndarray,
) -> None:
    """Add the effect of the artificial diffusion over a duration, judged by the last of the levels.

    `effects` (3, node) sums viscosity / 2 * |u''| for the best control: where it rivals a noise,
    where there is none, and the same for the true diffusion that it masks.
    """
    instant = hjb.instant[hjb.mesh]
    u = levels.u[-1]
    goes_on = (instant.floor[-1] < u) & (u < instant.ceiling[-1])
    if hjb.impulses:
        goes_on &= levels.impulse[-1] < 0
    continuing = np.take_along_axis(control_values, levels.choice[-1:], axis=0)[0]
    goes_on |= np.abs(continuing - u) <= 1e-9 * np.abs(u)  # where acting gains nothing
    arrays = map(hjb.by_regime, (u, levels.choice[-1], goes_on, effects))
    for regime, *parts in zip(hjb.regimes, *arrays, strict=True):
        _note_in_regime(regime, duration, *parts)


def _note_in_regime(
    regime: DiscreteRegime,
    duration: float,
    u: np.ndarray,
    choice: np.ndarray,
    goes_on: np.ndarray,
    effects: np.ndarray,
) -> None:
    mesh, (with_noise, without_noise, masked) = regime.mesh, effects
    slopes = (u[mesh.above] - u) / mesh.h_above, (u - u[mesh.below]) / mesh.h_below
    bend = np.abs(slopes[0] - slopes[1]) / mesh.span * goes_on
    # Next to a side, the bend is mostly that of the exterior's mismatch or of another stencil.
    index = np.indices(mesh.shape).reshape(mesh.dimension, -1)
    is_away = np.minimum(index, mesh.cells[:, None] - index) > _LAYERS
    bend *= is_away[~(mesh.sides.integers | mesh.sides.periodic)].all(axis=0)
    for j in np.unique(choice):
        operator, nodes = regime.operators[j], np.flatnonzero((choice == j) & mesh.free)
        own = nodes if operator.mesh is mesh else operator.mesh.locate(mesh.points[:, nodes])[0]
        viscosity, diffusion = (
            part[:, own] for part in (operator.local.lacking, operator.local.diffusion)
        )
        masked[nodes] += duration * (diffusion * (viscosity > 0) * bend[:, nodes]).sum(axis=0)
        if operator.local.smear is not None:
            viscosity = viscosity + _SHARE_OF_SMEAR * operator.local.smear[:, own]
        effect = duration * viscosity * bend[:, nodes]
        has_noise = diffusion.any(axis=0) | bool(operator.jump_sum)
        if mesh.dimension > 1 and effect.any():
            diffusion = _unexplained(operator.local.covariance(own))
        without_noise[nodes] += effect.sum(axis=0) * ~has_noise
        with_noise[nodes] += (effect * (viscosity > _RIVALS * diffusion)).sum(axis=0) * has_noise


def viscosity_doubts(result: RegimeResult) -> Iterator[Doubt]:
    regime = result.regime
    mesh, (with_noise, without_noise, masked) = regime.mesh, result.viscosity_effect
    if not result.viscosity_effect.any():
        return
    size = max(
        np.ptp(result.value[-1]), np.ptp(result.value[0]), 1e-6 * np.abs(result.value[-1]).max()
    )
    if without_noise.mean() > _MEAN_EFFECT_WITHOUT_NOISE * size:
        effect = without_noise
    elif with_noise.max() > _LARGEST_EFFECT * size:
        effect = with_noise
    elif mesh.dimension > 1 and (swamped := _swamped(with_noise, result.value[-1], size)).any():
        effect = with_noise * swamped
    elif result.masked_effect > _MASKED_EFFECT * size:
        effect = masked
    else:
        return
    node = int(effect.argmax())
    yield Doubt(
        "viscosity",
        "The viscosity added to keep the scheme monotone "
        f"{'masks' if effect is masked else 'rivals'} the diffusion near "
        f"{format_place(x=mesh.points[:, node])}, and may move the value there by about "
        f"{effect[node]:.2g}. Refinement can look converged before it has gone. Lower h, or "
        "grade the grid there, until this warning goes. The viscosity is h times the speed "
        "that the drift, the jumps' compensator and the driver's slope in z give the state.",
    )


def _swamped(effect: np.ndarray, value: np.ndarray, size: float) -> np.ndarray:
    """Of a value that dies out, as an option's does. A generous domain inflates its range."""
    heights = np.abs(value)
    dies_out = min(abs(value.min()), abs(value.max())) < 1e-3 * size
    return dies_out & (heights > _WORTH_READING * size) & (effect > _SWAMPS * heights)


def has_viscosity(operator: Operator) -> bool:
    """Whether artificial diffusion was added, other than next to a side of a line."""
    local = operator.local
    if operator.mesh.dimension > 1:
        return bool(local.lacking.any() or np.any(local.smear))
    return bool(local.lacking[0, _LAYERS + 1 : -_LAYERS - 1].any())


def _unexplained(covariance: np.ndarray) -> np.ndarray:
    """Each axis's variance given the others: none where they are perfectly correlated."""
    deviations = np.sqrt(np.einsum("iin->ni", covariance))
    scales = np.where(deviations > 0, deviations, 1)
    correlation = np.moveaxis(covariance, -1, 0) / (scales[:, :, None] * scales[:, None])
    inverse = np.linalg.inv(correlation + 1e-9 * np.eye(len(covariance)))
    return (deviations**2 / np.einsum("nii->ni", inverse)).T
