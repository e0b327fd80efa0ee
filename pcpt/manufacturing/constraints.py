"""The conditions on u that no source term can bring about: obstacles, sides, impulses, events.

The source term makes the equation hold everywhere. So wherever u touches an obstacle, or an
impulse is as good as waiting, the variational inequality holds with equality.
"""

from collections.abc import Callable

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.manufacturing.jets import TIME
from pcpt.manufacturing.optimum import Controls, Player, optimum
from pcpt.manufacturing.players import check_takes_arrays
from pcpt.manufacturing.sampling import sample, zoom
from pcpt.manufacturing.solution import AGREEMENT, Solution
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.control_sets import discretise

# A smaller violation, relative to the size of u, counts as round-off.
TOLERANCE = 1e-10
SAMPLES = 8192
IMPULSE_SAMPLES = 1024
IMPULSE_TRIALS = 1024


def check_constraints(solution: Solution) -> None:
    """Raise, with the place, if u cannot be the solution whatever the source term is."""
    equation = solution.equation
    if equation.obstacle is not None:
        _check_obstacle(solution, equation.obstacle, 1.0)
    if equation.ceiling is not None:
        _check_obstacle(solution, equation.ceiling, -1.0)
    for axis, end in np.argwhere(equation.sides.closed):
        _check_reflecting(solution, axis, end)
    for axis in np.flatnonzero(equation.sides.periodic).tolist():
        _check_periodic(solution, axis)
    if equation.impulses is not None:
        _check_impulses(solution)
    for date in filter(equation.calendar.acts_on, equation.calendar.dates):
        _check_event(solution, date)


def _worst(
    violation: Callable[[np.ndarray], np.ndarray], box: np.ndarray
) -> tuple[np.ndarray, float]:
    point, history = zoom(violation, sample(box, SAMPLES), box)
    return point, history[-1]


def _check_obstacle(solution: Solution, obstacle: Coefficient, sign: float) -> None:
    def violation(points: np.ndarray) -> np.ndarray:
        limit = obstacle.at_own_times(points[TIME], {"x": points[1:]})
        return sign * (limit - solution.values(points))

    point, amount = _worst(violation, solution.box)
    if amount > TOLERANCE * solution.size:
        side = "below" if sign > 0 else "above"
        raise InputError(
            f"u is {amount:.3g} {side} the {obstacle.name} at {solution.place(point)}. "
            f"Choose a u that is nowhere {side} it, or change the {obstacle.name}."
        )


def _check_reflecting(solution: Solution, axis: int, end: int) -> None:
    variable = 1 + axis
    side = solution.box.copy()
    side[:, variable] = side[end, variable]
    points = sample(side, 256)
    slopes = np.abs(solution.derivatives_at(points).first[variable])
    inside = np.abs(solution.derivatives_at(sample(solution.box, 64)).first[variable]).max()
    if slopes.max() > TOLERANCE * (inside + solution.size / solution.lengths[variable]):
        raise InputError(
            f"u has a slope of size {slopes.max():.3g} across the reflecting side at "
            f"{solution.place(points[:, np.argmax(slopes)])}. Choose a u with zero slope there, "
            "such as a cosine, or make the side fixed."
        )


def _check_periodic(solution: Solution, axis: int) -> None:
    """Raise unless u and its first two derivatives along the axis agree at both of its ends."""
    variable = 1 + axis
    points = sample(solution.box, 256)
    length = solution.lengths[variable]

    def scaled_derivatives(points: np.ndarray) -> np.ndarray:
        u = solution.derivatives_at(points)
        return np.array([u.value, length * u.first[variable], length**2 * u.hessian[axis, axis]])

    sizes = solution.size + np.abs(scaled_derivatives(points)).max(axis=1)
    points[variable] = solution.box[1, variable]
    upper = scaled_derivatives(points)
    points[variable] = solution.box[0, variable]
    gaps = np.abs(upper - scaled_derivatives(points))
    for order, name in enumerate(("value", "slope", "second derivative")):
        if gaps[order].max() > (AGREEMENT if order else TOLERANCE) * sizes[order]:
            place = solution.place(points[:, gaps[order].argmax()])
            raise InputError(
                f"u is not periodic: its {name} at {place} "
                f"is {gaps[order].max() / length**order:.3g} from that at the other end of the "
                "axis. Choose a u with that period, such as a cosine, or make the sides fixed."
            )


def _check_impulses(solution: Solution) -> None:
    equation = solution.equation
    assert equation.impulses is not None
    choices, target, reward = equation.impulses
    sign = 1.0 if equation.maximise else -1.0
    player = Player("a", choices, 1.0)
    per_axis = round(IMPULSE_TRIALS ** (1 / max(len(player.intervals), 1)))
    lo, hi = np.where(equation.sides.closed, equation.bounds, [-np.inf, np.inf]).T[:, :, None]

    def gain(points: np.ndarray, controls: Controls) -> np.ndarray:
        arguments = {"x": points[1:], **controls}
        landings = target.at_own_times(points[TIME], arguments)
        after = solution.values(np.vstack([points[:1], landings]))
        after = after + reward.at_own_times(points[TIME], arguments)
        is_allowed = ((lo <= landings) & (landings <= hi)).all(axis=0)
        return np.where(is_allowed, sign * (after - solution.values(points)), np.nan)

    def violation(points: np.ndarray) -> np.ndarray:
        best = optimum(
            lambda subset, controls: gain(points[:, subset], controls),
            [player],
            points.shape[1],
            min(per_axis, 65),
        )
        return np.fmax(best, -np.inf)

    points = sample(solution.box, IMPULSE_SAMPLES)
    try:
        check_takes_arrays(
            [target, reward], [player], {"t": points[TIME, :16], "x": points[1:, :16]}
        )
    except InputError:  # for a check, a long list serves as well
        player = Player("a", discretise(choices, per_axis), 1.0)
    violations = violation(points)
    point = points[:, np.argmax(violations)]
    amount = violations.max()
    if amount > TOLERANCE * solution.size:
        raise InputError(
            f"An impulse improves on u by {amount:.3g} at {solution.place(point)}, so u is not the "
            "solution. Choose a flatter u, make impulses cost more, or drop them."
        )


def _check_event(solution: Solution, date: float) -> None:
    equation = solution.equation

    def before(x: np.ndarray) -> np.ndarray:
        return solution.function.unchecked(x.shape[1:], t=date, x=solution.mirrored(x))

    after = equation.calendar.after(date, before, equation.dimension)

    def violation(points: np.ndarray) -> np.ndarray:
        return np.abs(after(points[1:]) - before(points[1:]))

    box = solution.box.copy()
    box[:, TIME] = date
    point, amount = _worst(violation, box)
    if amount > TOLERANCE * solution.size:
        raise InputError(
            f"An event changes u by {amount:.3g} at {solution.place(point)}, so u is not the "
            "solution. Choose a u that the event leaves as it is, or drop the event."
        )
