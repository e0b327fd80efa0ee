"""One distribution, from a solution to its Dataset."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from pcpt._version import __version__
from pcpt.basics.errors import InputError
from pcpt.kolmogorov.replay import Replay
from pcpt.kolmogorov.start import cell_sizes, read_start
from pcpt.problem import Problem
from pcpt.problem.coefficient import format_place
from pcpt.problem.domain import name_side
from pcpt.problem.sides import Kind
from pcpt.scheme.chain.forward import STOPPED, Recording, laws_over_time, long_run_laws
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.stored.doubts import Doubt, as_attributes

_PARTS = {
    "mass": "mass that is still under way",
    "stopped": "mass that has stopped so far",
    "left": "mass that has left the domain so far",
}
_SAME_LAW = 1e-8  # in total variation
_MUCH_AT_A_CUT = 1e-4


def find_law(problem: Problem, solution: xr.Dataset, start: Any, regime: int) -> xr.Dataset:
    if start is None and not problem._equation.is_stationary:
        raise InputError(
            "start is missing, but a problem with a horizon has no long run. Give a point, such "
            "as start=100, or masses over the nodes."
        )
    replay = Replay(problem, solution)
    recording = replay.record()
    hjb, times = recording.hjb, solution["t"].values
    if start is None:
        laws = _only_long_run_law(recording)
    elif hjb.settings.is_stationary:
        laws = long_run_laws(recording, read_start(hjb, start, regime)[None])
    else:
        wanted = np.rint(hjb.settings.times.position(times)).astype(int).tolist()
        every = laws_over_time(recording, read_start(hjb, start, regime), replay.record)
        kept = {steps: law for steps, law in every if steps in wanted}
        laws = np.array([kept[steps] for steps in wanted])
    return _to_dataset(hjb, solution, np.isinf(problem._equation.domain.ends), laws)


def _only_long_run_law(recording: Recording) -> np.ndarray:
    """Start on all nodes, in two ways that share the mass differently among any parts of them."""
    hjb = recording.hjb
    is_inside = ~recording.transitions[0].decisions.has_left
    ramp = np.linspace(0, 1, len(is_inside))
    starts = (
        is_inside
        * (np.random.default_rng(0).random((2, len(ramp))) + np.array([ramp, 1 - ramp])) ** 4
    )
    laws = long_run_laws(recording, starts / starts.sum(axis=1, keepdims=True))
    difference = np.abs(laws[0] - laws[1])
    if difference.sum() <= _SAME_LAW:
        return laws[:1]
    regime, node = divmod(int(difference.sum(axis=0).argmax()), hjb.mesh.size)
    place = format_place(
        x=hjb.mesh.points[:, node], regime=regime if len(hjb.regimes) > 1 else None
    )
    cause = f"only some paths settle around {place}"
    remedy = ""
    if laws[:, STOPPED:].sum() > _SAME_LAW:
        cause = "paths end, by stopping or on a fixed side"
        remedy = " If a side only cuts the domain off, make it 'reflecting'."
    raise InputError(
        f"The problem has several long-run laws, since {cause}. Give a start, such as a point."
        f"{remedy}"
    )


def _to_dataset(
    hjb: DiscreteHJB, solution: xr.Dataset, is_open: np.ndarray, laws: np.ndarray
) -> xr.Dataset:
    """Lay the laws (time, part, node) out as the solution's value is."""
    value = solution["value"]
    laws = _with_periodic_ends_shared(hjb.mesh, laws)
    variables = {
        name: (value.dims, laws[:, part].reshape(value.shape), {"long_name": long_name})
        for part, (name, long_name) in enumerate(_PARTS.items())
    }
    ended = laws[:, STOPPED:].sum(axis=(1, 2))
    variables["ended"] = (("t",), ended, {"long_name": "all mass that has ended so far"})
    axes = value.dims[-hjb.mesh.dimension :]
    coordinates: dict[Any, Any] = {name: solution[name].variable for name in value.dims}
    coordinates["cell_size"] = (axes, cell_sizes(hjb.mesh), {"long_name": "size of a node's cell"})
    attributes = {
        "pcpt_version": __version__,
        **as_attributes(list(_doubts(hjb.mesh, is_open, laws))),
    }
    if hjb.equation.driver.uses("z") or hjb.equation.driver.uses("k"):
        attributes["note"] = (
            "The policy is the best one for the driver in z or k. The law is that of the state's "
            "own drift, noise and jumps, without the change of measure that the driver implies."
        )
    return xr.Dataset(variables, coordinates, attributes)


def _with_periodic_ends_shared(mesh: Mesh, laws: np.ndarray) -> np.ndarray:
    """Both ends of a periodic axis are one point, whose mass belongs to their two half cells."""
    masses = laws.reshape(-1, *mesh.shape).copy()
    for axis in np.flatnonzero(mesh.sides.periodic & ~mesh.sides.integers).tolist():
        lines = np.moveaxis(masses, axis + 1, -1)
        widths = np.diff(mesh.axes[axis])[[0, -1]]
        lines[..., [0, -1]] = (
            lines[..., [0, -1]].sum(axis=-1, keepdims=True) * widths / widths.sum()
        )
    return masses.reshape(laws.shape)


def _doubts(mesh: Mesh, is_open: np.ndarray, laws: np.ndarray) -> Iterator[Doubt]:
    masses = laws.reshape(len(laws), -1, *mesh.shape)
    for axis, end in np.argwhere(is_open | (mesh.sides.kinds == Kind.CUT)).tolist():
        outer = masses.take([-2, -1] if end else [0, 1], axis + 2)
        if (most := outer.reshape(len(laws), -1).sum(axis=1).max()) > _MUCH_AT_A_CUT:
            yield Doubt(
                "mass at a cut",
                f"A mass of {most:.2g} gets to {name_side(mesh.bounds, axis, end)}, where the "
                "domain was cut off. It may drift off for ever. If not, that cut suits only the "
                "value: take the solution from pcpt.refine with mean=, whose cuts follow the mass.",
            )
