"""What a solve will need, from its size alone. Rough: within about a factor of three."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from pcpt.problem import control_sets
from pcpt.problem.equation import Equation

if TYPE_CHECKING:
    from pcpt.scheme.settings import Settings

_INTERPRETER_MB = 300
_IMPULSE_ENTRIES = 3e7
_STATIONARY_STEPS = {1: 12, 2: 60, 3: 150}  # that its rounds are worth


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def most_impulses(nodes: int) -> float:
    """How many choices fit into the table of impulses, unless J asks for more."""
    return _IMPULSE_ENTRIES / nodes


def estimate(equation: Equation, settings: Settings) -> Cost:
    d, nodes, controls = equation.dimension, settings.nodes, settings.controls
    side = nodes ** (1 / d)
    wide = settings.k is not None
    nanoseconds: float = {1: 3, 2: 100, 3: 150}[d] + wide * 150 * d
    local = nanoseconds
    node_bytes = {1: 300, 2: 1300, 3: 1500}[d] + wide * 300 * 2**d
    step_seconds, setup_seconds = 0.0, 0.02 + 1e-6 * nodes * controls * (d - 1)
    if equation.driver.uses("z") or equation.driver.uses("k"):
        nanoseconds += 5 if d == 1 else nanoseconds
    operators = controls if equation.jumps_use("a") else 1
    copies = 1 + any(source.weight for source in equation.sources)
    shared_bytes: float = 500 * d + 40 * settings.save
    for source in equation.sources:
        if source.is_linked:
            step_seconds += 1e-7 * nodes * controls * (d > 1)
        elif not source.uses("x"):
            nanoseconds += 80 * copies
            step_seconds += 1e-4 * controls * copies
            shared_bytes += (60 * 3**d + 20 * 2**d * operators) * copies
        elif d == 1 and source.measure._dimension == 1:
            nanoseconds += 2 * math.log2(nodes) * copies
            shared_bytes += 120 * math.log2(nodes) * operators * copies
            setup_seconds += (1e-5 + 1e-9 * nodes) * nodes * operators * copies
        else:
            points = 3 * math.sqrt(side) * (1 if source.measure._dimension == 1 else 6)
            nanoseconds += 5 * d * points * copies
            shared_bytes += (8 + 6 * d) * points * operators * copies
    if equation.operators_use("t"):
        step_seconds += controls * (3e-4 + 1.5e-6 * nodes * (d - 1))
        step_seconds += setup_seconds * equation.jumps_use("t")
    if len(settings.grids) > 1:
        step_seconds += 1e-4 * controls**2
    is_explicit = settings.traits.has_components
    if is_explicit:
        step_seconds += 1e-9 * nanoseconds * nodes * controls
    else:
        step_seconds += _policy_step(equation, settings, nanoseconds - local)
    if moves := equation.impulses:
        choices: float = control_sets.count(moves.choices, settings.J)
        if control_sets.is_continuous(moves.choices):
            sharp = side ** len(control_sets.axes(moves.choices, 2))
            choices = max(choices, min(sharp, most_impulses(nodes)))
        table_seconds, moving = choices * (1e-4 + 3e-8 * nodes), moves.target.uses("x")
        rounds = 1 if is_explicit else 4
        setup_seconds += table_seconds
        step_seconds += table_seconds * moves.uses("t")
        step_seconds += 1e-9 * rounds * choices * nodes * (1 + 2**d * 2 * moving)
        shared_bytes += 8 * choices * (1 + (1 + d) * moving)
    if equation.pushes and d == 1 and not settings.is_stationary:
        step_seconds += 1e-3 + 4e-7 * nodes
    dates, regimes = len(equation.calendar.dates), len(equation.layers)
    setup_seconds += dates * (2e-3 + 2e-7 * 4**d * nodes) + 3e-4 * controls
    shared_bytes += 16 * dates
    steps = _STATIONARY_STEPS[d] if settings.is_stationary else settings.steps
    return Cost(
        regimes * (setup_seconds + step_seconds * steps),
        _INTERPRETER_MB + regimes * nodes * (node_bytes * controls + shared_bytes) / 1e6,
    )


def _policy_step(equation: Equation, settings: Settings, nanoseconds: float) -> float:
    """Seconds. `nanoseconds` are those of the jumps and the driver, for a node and control."""
    d, controls = equation.dimension, settings.controls
    if d == 1 and not (nanoseconds or settings.is_stationary):
        return 1e-9 * (10 + 3 * controls) * settings.nodes
    each_node = {1: 100, 2: 800, 3: 1200}[d] + controls * (20 * d + 4 * nanoseconds)
    return 4e-4 + 1e-4 * controls * bool(nanoseconds) + 1e-9 * each_node * settings.nodes
