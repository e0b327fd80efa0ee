"""How far the state travels by the horizon."""

from typing import Any

import numpy as np

from pcpt.problem.equation import Equation
from pcpt.problem.sides import Kind
from pcpt.scheme.jumps.measure.quadrature import surveys_of

_MARKS = 200


def spans_at(equation: Equation, points: np.ndarray, controls: Any = None) -> np.ndarray:
    """(axis, point): by noise and drift together, within the domain; 0 if the state stays."""
    noise, drift = reach(equation, points.T, controls)
    return np.minimum(np.hypot(noise, drift / 2), np.diff(equation.bounds))


def reach(equation: Equation, x: np.ndarray, controls: Any = None) -> tuple[np.ndarray, np.ndarray]:
    """By noise and by drift, (axis, point) each, with the coefficients frozen at the points.

    Each is typical of the `controls`, by default some that span their set.
    """
    controls = equation.sample_controls if controls is None else controls
    horizon, noises, drifts = equation.horizon, [], []
    for layer in equation.layers:
        for a in controls[: None if layer.operators_use("a") else 1]:
            times = [0.17, 0.5, 0.83] if layer.operators_use("t") else [0.5]
            rates = [local_moments(layer, x, {"t": share * horizon, "a": a}) for share in times]
            variance, drift = np.nan_to_num(np.mean(rates, axis=0), posinf=0, neginf=0)
            noises.append(np.sqrt(variance * horizon))
            drifts.append(np.abs(drift) * horizon)
    return _typical(np.array(noises)), _typical(np.array(drifts))


def _typical(table: np.ndarray) -> np.ndarray:
    return np.maximum(np.median(table, axis=0), table.max(axis=0) / 4)


def local_moments(
    equation: Equation, x: np.ndarray, case: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the variance and the mean (axis, point) of the moves in a unit of time."""
    shape, lengths = x.shape[1:], np.diff(equation.bounds)
    lengths = np.where((equation.sides.kinds == Kind.CUT).any(axis=1)[:, None], 1e6, 1) * lengths
    variance = (equation.volatility.unchecked(shape, x=x, **case) ** 2).sum(axis=1)
    drift = equation.drift.unchecked(shape, x=x, **case)
    for source, survey in zip(equation.sources, surveys_of(equation), strict=True):
        stride = max(len(survey.cloud.masses) // _MARKS, 1) | 1
        marks, masses = survey.cloud.marks[:, ::stride], survey.cloud.masses[::stride] * stride
        place = {"x": x[:, :, None], "e": marks[:, None, :]}
        if (sizes := source.size.attempt((*shape, len(masses)), **place, **case)) is not None:
            rate = source.rate.unchecked(shape, x=x, **case).clip(min=0) if source.rate else 1.0
            variance = variance + rate * (np.fmin(np.abs(sizes), lengths[:, None]) ** 2 @ masses)
            if source.rate:  # arrivals are not compensated
                drift = drift + rate * (
                    np.clip(sizes, -lengths[:, None], lengths[:, None]) @ masses
                )
    return variance, drift
