"""Finds what moves the state along an axis of whole numbers, and whether it leaves by a side."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.coefficient import Coefficient, format_place
from pcpt.problem.jumps import JumpSource, some_marks

if TYPE_CHECKING:
    from pcpt.problem.equation import Equation

_POINTS = 13
_TIMES = (0.01, 0.5, 1.0)  # as shares of the horizon


def is_left_by(equation: "Equation", axis: int, end: int, horizon: float) -> bool:
    """Return whether a jump carries the state from a side of the domain out through it."""
    x = equation.sample_points(_POINTS)
    x[axis] = equation.bounds[axis, end]
    outwards = 2 * end - 1
    return any(
        (outwards * sizes[axis] > 0).any()
        for layer in equation.layers
        for _, sizes in _moves(layer, x, horizon)
    )


def check_integer_axes(equation: "Equation", horizon: float) -> None:
    """Raise if something could move the state off the whole numbers."""
    x = equation.sample_points(_POINTS)
    axes = np.flatnonzero(equation.domain.integers)
    flows = [equation.drift, equation.volatility, *(ray.direction for ray in equation.pushes)]
    for flow in flows:
        for a in equation.sample_controls:
            if np.nan_to_num(flow.unchecked((_POINTS,), t=horizon, x=x, a=a)[axes]).any():
                raise InputError(
                    f"{flow.name} moves the state along an axis of Integers. Give 0 for that axis, "
                    "and let pcpt.Arrivals, impulses or events move it by whole numbers."
                )
    for source, sizes in _moves(equation, x, horizon):
        if source.rate is None and sizes[axes].any():
            raise InputError(
                f"{source.size.name} moves the state along an axis of Integers, but Jumps are "
                "compensated by a drift. Use pcpt.Arrivals(rate, size) instead."
            )
        refuse_fractions(source.size, x[:, :, None], sizes, axes)


def refuse_fractions(
    coefficient: Coefficient, x: np.ndarray, moves: np.ndarray, axes: np.ndarray
) -> None:
    """Raise unless the moves (axis, ...) from the points x are whole along these axes."""
    if (is_off := np.abs(moves[axes] - np.rint(moves[axes])) > 1e-9).any():
        row, *index = np.argwhere(is_off)[0]
        start = np.broadcast_to(x, moves.shape)[:, *index]
        raise InputError(
            f"{coefficient.name} moves the state by {moves[axes[row], *index]:.6g} from "
            f"{format_place(x=start)}, along an axis of Integers. Give whole numbers there, or "
            "make that axis a pair (lo, hi)."
        )


def _moves(
    equation: "Equation", x: np.ndarray, horizon: float
) -> Iterator[tuple[JumpSource, np.ndarray]]:
    """Yield the sizes (axis, point, mark) of some jumps from the points; 0 where none come."""
    for source in equation.sources:
        marks = some_marks(source)
        shape = (x.shape[1], marks.shape[1])
        for share in _TIMES if source.uses("t") else _TIMES[:1]:
            for a in equation.probed_controls[: None if source.uses("a") else 1]:
                case: dict[str, Any] = {"t": share * horizon, "a": a}
                comes = np.ones(shape[0], dtype=bool)
                for gate in filter(None, (source.rate, equation.admissible)):
                    comes &= gate.unchecked(shape[:1], x=x, **case) > 0
                sizes = source.size.unchecked(shape, x=x[:, :, None], e=marks[:, None], **case)
                yield source, np.nan_to_num(sizes) * comes[:, None]
