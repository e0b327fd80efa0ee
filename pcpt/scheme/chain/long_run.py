"""The limit of a chain in the long run, by ever longer implicit steps (inverse iteration)."""

from collections.abc import Callable

import numpy as np

from pcpt.basics.errors import SolverError
from pcpt.basics.pulse import pulse

Advance = Callable[[np.ndarray], np.ndarray]  # takes one step

_TOLERANCE = 1e-12  # of the largest entry
_NOISY = 1e-8  # a change below this that longer steps do not reduce is round-off
_STALLED = 1e-10  # the same before longer steps have been tried
_FAST = 0.1  # the fall of the change in one step, short of which the steps are made longer
_LONGER = 30.0
_LONGEST = 1e9  # time scales
_MOST_STEPS = 60


def long_run_limit(
    start: np.ndarray, make_step: Callable[[float], Advance], time_scale: float
) -> np.ndarray:
    """Return the fixed point of the steps. `make_step` factors one of a given length.

    A step that is far longer than the chain needs would only add round-off.
    """
    tau = _LONGER * time_scale
    advance = make_step(tau)
    state = start
    change_before = np.inf
    for _ in range(_MOST_STEPS):
        pulse()
        before, state = state, advance(state)
        change = np.abs(state - before).max()
        size = max(np.abs(state).max(), 1e-3 * np.abs(start).max())
        is_slow = change > _FAST * change_before
        noise = _NOISY if tau > _LONGER**2 * time_scale else _STALLED
        is_round_off = is_slow and change <= noise * size
        if change <= _TOLERANCE * size or is_round_off:
            return state
        change_before = change
        if is_slow and tau < _LONGEST * time_scale:
            tau *= _LONGER
            advance = make_step(tau)
            change_before = np.inf
    raise SolverError(
        f"The law of the state does not settle within a time of {tau:.1g}. Parts of the domain may "
        "be all but cut off from each other. Keep the domain to one of them, or give a horizon."
    )
