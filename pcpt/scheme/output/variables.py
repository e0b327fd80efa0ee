"""The variables and coordinates of a result."""

from typing import Any

import numpy as np

from pcpt.problem.control_sets import Pairs
from pcpt.scheme.grid.region import outside_at
from pcpt.scheme.hjb.interventions import InterventionTable
from pcpt.scheme.hjb.regime import DiscreteRegime
from pcpt.scheme.output.result import RegimeResult

LONG_NAMES = {
    "t": "time to go",
    "x": "state",
    **{f"x{axis}": f"state, axis {axis}" for axis in range(3)},
    "regime": "regime",
    "control": "control, or its index",
    "control_value": "components of each control",
    "date": "time to go of an event",
    "value": "value function",
    "policy": "best control",
    "stop": "whether to stop",
    "components": "value of each control at the horizon",
    "time_derivative": "derivative of the value by the time to go, at the horizon",
    "alignment_error": "error from the free boundary's place within its cell",
    "opponent": "best reply of the opponent",
    "at_ceiling": "whether the value is at the ceiling",
    "intervene": "whether to intervene",
    "impulse": "best impulse",
    "target": "state after the best impulse",
    "push": "index of the push that is made, or -1",
    "switch": "regime to switch to, or -1",
    "inside": "whether the node lies inside the region",
    "relative_value": "relative value of a long-run average",
    "unbounded": "whether the best control lies at infinity",
    "mean": "mean of the function under the best policy, at the horizon",
    "occupation": "share of their time that the paths spend at each node",
    "diffusion_error": "error from artificial diffusion, at the horizon",
    "before_event": "value just before the events of a date",
}
Variables = dict[str, tuple[list[str], np.ndarray]]


def lay_out(
    results: list[RegimeResult], followed: dict[str, np.ndarray]
) -> tuple[Variables, dict[str, np.ndarray], Variables]:
    """The data, the coordinates that are indexes, and the other coordinates."""
    regime, slices = results[0].regime, results[0].slices
    equation, mesh = regime.equation, regime.mesh
    axes = ["x"] if mesh.dimension == 1 else [f"x{i}" for i in range(mesh.dimension)]
    times = np.array([np.inf]) if equation.is_stationary else slices.times[slices.shown]
    indexed, coordinates = {"t": times}, {}
    if equation.has_regimes:
        indexed["regime"] = np.arange(len(results))
    indexed |= dict(zip(axes, mesh.axes, strict=True))
    if not regime.feedback:
        controls = _players(regime, regime.controls)["a"][:: regime.replies]
        indexed["control"] = controls if controls.ndim == 1 else np.arange(len(controls))
        if controls.ndim > 1:
            coordinates["control_value"] = (["control", "a"], controls)
    if equation.calendar.dates:
        indexed["date"] = np.array(equation.calendar.dates)
    each, variables = [_fields(result) for result in results], {}
    for name, values in followed.items():
        for fields, part in zip(each, results[0].hjb.by_regime(values[None]), strict=True):
            fields[name] = ("", "", part)
    for name, (first, last, table) in each[0].items():
        dimensions, shape = [first, *axes], [*mesh.shape, *table.shape[2:]]
        if equation.has_regimes:
            table = np.stack([own[name][2] for own in each], axis=1)
            dimensions, shape = [first, "regime", *axes], [len(results), *shape]
        table = table.reshape(len(table), *shape)
        if first == "t":
            table = table[-1:] if equation.is_stationary else table[slices.shown]
        elif not first:
            dimensions, table = dimensions[1:], table[0]
        variables[name] = (dimensions + [last] * (table.ndim > len(dimensions)), table)
    return variables, indexed, coordinates


def _players(regime: DiscreteRegime, table: np.ndarray) -> dict[str, np.ndarray]:
    """Split a table of controls, or of a game's pairs, into the part of each player."""
    controls = regime.equation.controls
    return controls.split(table) if isinstance(controls, Pairs) else {"a": table}


def _fields(result: RegimeResult) -> dict[str, tuple[str, str, Any]]:
    """Tables (entry, node, perhaps component), with the names of their first and last axes."""
    regime, slices = result.regime, result.slices
    equation = regime.equation
    if regime.feedback:
        table = slices.feedback[:, equation.regime].swapaxes(1, 2)
        players = _players(regime, table if regime.controls.ndim > 1 else table[..., 0])
    else:
        players = _players(regime, regime.controls[result.choice])
    fields = {
        "value": ("t", "", result.value),
        "policy": ("t", "a", players["a"]),
        "stop": ("t", "", result.stop),
    }
    if not regime.feedback:
        fields["components"] = ("control", "", _components(result))
    if not equation.is_stationary:
        fields["time_derivative"] = ("", "", slices.time_derivative(result.value)[None])
    if len(errors := result.statistics.erratic_errors):
        fields["alignment_error"] = ("", "", result.hjb.by_regime(errors[None])[equation.regime])
    if "opponent" in players:
        fields["opponent"] = ("t", "b", players["opponent"])
    if equation.ceiling:
        fields["at_ceiling"] = ("t", "", result.at_ceiling)
    if regime.feedback and regime.feedback.box.unbounded_axes:
        fields["unbounded"] = ("", "", regime.feedback.is_at_infinity[None])
    if equation.inside:
        is_outside = outside_at(equation, regime.mesh, slices.obstacle_times)
        fields["inside"] = ("t", "", ~is_outside & np.ones(result.value.shape, dtype=bool))
    if (anchor := result.hjb.anchor) is not None:
        level = slices.u[:, anchor, None]
        fields["value"] = ("t", "", np.ones_like(result.value) * level / regime.settings.dt)
        fields["relative_value"] = ("t", "", result.value - level)
        fields.pop("components", None)
    if result.hjb.impulses:
        fields |= _moves(result, result.hjb.impulses)
    if len(result.before_event):
        fields["before_event"] = ("date", "", result.before_event)
    return fields


def _moves(result: RegimeResult, table: InterventionTable) -> dict[str, tuple[str, str, Any]]:
    """Return the fields of the impulses, pushes and switches, as `_fields` does."""
    equation, made = result.regime.equation, result.impulse
    fields: dict[str, tuple[str, str, Any]] = {}
    for name, indices in (("push", table.pushes), ("switch", table.switches)):
        if indices:
            is_made = (indices.start <= made) & (made < indices.stop)
            fields[name] = ("t", "", np.where(is_made, made - indices.start, -1).astype(np.int32))
    if equation.impulses:
        is_made = (made >= 0) & (made < len(table.choices))
        chosen = table.choices[made * is_made]
        chosen[~is_made] = np.nan
        pairs = zip(made, result.slices.times.tolist(), strict=True)
        targets = np.array([table.targets(equation.regime, row, t).T for row, t in pairs])
        fields["intervene"] = ("t", "", is_made)
        fields["impulse"] = ("t", "choice", chosen)
        fields["target"] = ("t", "axis", targets[..., 0] if equation.dimension == 1 else targets)
    return fields


def _components(result: RegimeResult) -> np.ndarray:
    """The solution for each control, against the opponent's best reply; or else the value."""
    regime = result.regime
    if not regime.settings.traits.has_components:
        return result.value[-1:].repeat(len(regime.controls) // regime.replies, axis=0)
    by_control = result.control_values.reshape(-1, regime.replies, regime.mesh.size)
    return regime.sign * (regime.sign * by_control).min(axis=1)
