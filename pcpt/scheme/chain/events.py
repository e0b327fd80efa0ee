"""Reads from an event's function where it takes the state.

An event is any function of the value u. Its derivative by each call of u is the chance that the
state moves to the place of that call, and with the chance that is left the path stops. So
max(u(x), payoff) is an exercise, u(x - 1) a dividend, and where(x < 80, 0, u(x)) a knock-out.
"""

from typing import NamedTuple

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.coefficient import format_place
from pcpt.problem.events import Values
from pcpt.scheme.hjb.regime import DiscreteRegime
from pcpt.scheme.stepping.dates import Date

_BUMP = 1e-9  # of the values
_WIDER_BUMP = 1e-7  # a chance that differs with this one is only that of a kink
_SAME_CHANCE = 1e-3


class Destination(NamedTuple):
    """Where an event may take the state from each of some points."""

    x: np.ndarray  # (axis, point)
    chance: np.ndarray


def destinations(
    date: Date, regime: DiscreteRegime, value: Values, x: np.ndarray
) -> list[Destination]:
    """Return where a date's events take the points x, if they find this value."""
    calls: list[tuple[np.ndarray, np.ndarray]] = []

    def recorded(places: np.ndarray) -> np.ndarray:
        calls.append((places, value(places)))
        return calls[-1][1]

    result = date.after(regime, recorded)(x)
    if any(places.shape != x.shape for places, _ in calls):
        raise _refusal(date, "calls u with several places for each x at once")
    if not calls:
        return []
    sizes = np.abs([result, *(values for _, values in calls)]).max(axis=0)
    sizes += 1e-3 * np.median(sizes) or 1e-6 * sizes.max() or 1.0

    def slopes(bump: np.ndarray) -> np.ndarray:
        """Raise ever more of the calls, so that a tie between two of them counts only once."""
        results = [result]
        for count in range(1, len(calls) + 1):
            answers = iter(values + bump * (i < count) for i, (_, values) in enumerate(calls))
            results.append(date.after(regime, lambda _, answers=answers: next(answers))(x))  # type: ignore[misc]
        return np.diff(results, axis=0) / bump

    chances = slopes(regime.sign * _BUMP * sizes)
    is_fraction = (np.abs(chances - np.rint(chances)) > _SAME_CHANCE).any(axis=0)
    if is_fraction.any():
        wider = slopes(regime.sign * _WIDER_BUMP * sizes)
        is_fraction &= (np.abs(wider - chances) < _SAME_CHANCE).all(axis=0)
        chances = np.where(is_fraction, wider, chances)
    total = chances.sum(axis=0)
    chances = np.where(is_fraction, chances, np.rint(np.cumsum(chances, axis=0)))
    chances = np.where(is_fraction, chances, np.diff(chances, axis=0, prepend=0))
    is_scaled = np.where(is_fraction, np.abs(total - 1) > _SAME_CHANCE, np.rint(total) > 1)
    if (is_odd := is_scaled | (chances < -_SAME_CHANCE).any(axis=0)).any():
        node = int(is_odd.argmax())
        raise _refusal(date, f"multiplies u by {total[node]:.3g} at {format_place(x=x[:, node])}")
    chances = chances.clip(min=0)
    chances /= np.where(is_fraction, chances.sum(axis=0), 1)
    return [Destination(places, chance) for (places, _), chance in zip(calls, chances, strict=True)]


def _refusal(date: Date, fault: str) -> InputError:
    return InputError(
        f"The event at t = {date.date:g} {fault}, so it does not tell where the state goes. A "
        "distribution or a mean can follow events that move the state, as u(x - 1) does, that "
        "end it, as np.maximum(u(x), payoff) does, or that mix such moves with chances that sum "
        "to 1. Write it so, or use pcpt.simulate."
    )
