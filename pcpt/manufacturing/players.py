"""Who chooses in a problem, and whether its functions take a different control at each point."""

from collections.abc import Sequence

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.manufacturing.optimum import Controls, Player
from pcpt.manufacturing.sampling import scattered
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.control_sets import Interval, discretise
from pcpt.problem.equation import Equation


def players_of(equation: Equation) -> list[Player]:
    """Return the controller, and after it the opponent if there is one."""
    sign = 1.0 if equation.maximise else -1.0
    if not equation.is_game:
        return [Player("a", equation.controls, sign)]
    pairs = equation.controls
    return [Player("a", pairs.own, sign), Player("opponent", pairs.opponent, -sign)]


def sample_controls(equation: Equation) -> list[Controls]:
    """Return a few controls that span the set, as arguments of the user's functions."""
    if equation.is_game:
        return [equation.controls.split(pair) for pair in equation.sample_controls]
    return [{"a": control} for control in equation.sample_controls]


def check_takes_arrays(
    coefficients: Sequence[Coefficient], players: Sequence[Player], arguments: dict[str, np.ndarray]
) -> None:
    """Refuse a function that gives other values for an array of controls than for each alone.

    The last axis of each of the `arguments` counts the points.
    """
    count = len(arguments["t"])
    fixed = {name: discretise(choices, 2)[-1] for name, choices, _ in players}
    varying = {player.name: _spread(player, count) for player in players if player.intervals}
    for coefficient in coefficients:
        if not set(coefficient.parameters) & set(varying):
            continue
        values = arguments | varying
        if coefficient.uses("e") and "e" not in coefficient.flat:
            values["e"] = values["e"].repeat(2, axis=0)
        alone = []
        for index in range(count):
            place = {name: value[..., [index]] for name, value in values.items()}
            place |= {name: value[..., index][()] for name, value in varying.items()}
            alone.append(coefficient.at_own_times(place["t"], fixed | place))
        try:
            together = coefficient.at_own_times(values["t"], fixed | values)
            np.testing.assert_allclose(together, np.concatenate(alone, axis=-1), 1e-9, 1e-300)
        except (InputError, AssertionError):
            raise InputError(
                f"{coefficient.name} does not take an array of controls, one for each point, which "
                "manufacture needs to find the optimum over an Interval or a Box. Write it with "
                "NumPy, as np.where for if and np.sqrt for math.sqrt, or give a list of controls."
            ) from None


def _spread(player: Player, count: int) -> np.ndarray:
    """Return a different control for each of `count` points."""
    controls = np.vstack(
        [
            np.roll(scattered(np.array([[side.lo], [side.hi]]), count), axis)
            for axis, side in enumerate(player.intervals)
        ]
    )
    return controls[0] if isinstance(player.choices, Interval) else controls
