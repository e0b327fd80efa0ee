"""Second differences along any direction, and the weights that they give to nodes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pcpt.scheme.grid.mesh import Mesh, tent_weights


class Arms(NamedTuple):
    """Terms (weight * (u+ - 2 u + u-) + tilt * (u+ - u-)) / 2, where u+ is u(x + step).

    They are monotone while |tilt| <= weight. An arm that is shorter on one side has the weights
    that keep its first and second moments.
    """

    nodes: np.ndarray
    steps: np.ndarray  # (d, count)
    weights: np.ndarray
    tilts: np.ndarray | None = None
    lengths: np.ndarray | None = None  # (2, count): forwards and backwards, as shares of the step

    def select(self, which: np.ndarray) -> "Arms":
        return Arms._make(None if part is None else part[..., which] for part in self)


class Entries(NamedTuple):
    """Terms weight * (u[column] - u[row])."""

    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray


def join_entries(*parts: Entries | None) -> Entries | None:
    found = [part for part in parts if part is not None and len(part.rows)]
    if len(found) < 2:
        return found[0] if found else None
    return Entries(*map(np.concatenate, zip(*found, strict=True)))


def reach_of(mesh: Mesh) -> float:
    """An arm of this many cells balances the semi-Lagrangian errors k^2 and h^2 / k^2."""
    return 0.5 * float(np.sqrt(mesh.cells.max(where=~mesh.sides.integers, initial=1)))


def carry_drift(
    mesh: Mesh, all_arms: list[Arms], drift: np.ndarray, where: np.ndarray
) -> tuple[list[Arms], np.ndarray]:
    """Tilt the arms of some nodes to take over the drift along them. Also returns the rest."""
    rest, spacing, tilted = np.array(drift), np.broadcast_to(mesh.span / 2, drift.shape), []
    for arms in all_arms:
        h = spacing[:, arms.nodes]
        cells = arms.steps / h
        along = (rest[:, arms.nodes] / h * cells).sum(axis=0)
        along /= np.maximum((cells**2).sum(axis=0), 1e-300)
        tilts = np.clip(along, -arms.weights, arms.weights) * where[arms.nodes]
        rest[:, arms.nodes] -= tilts * arms.steps
        tilted.append(arms._replace(tilts=tilts))
    rest[np.abs(rest) < 1e-12 * np.abs(drift)] = 0
    return tilted, rest


def arm_ends(
    mesh: Mesh, arms: Arms, mirrors: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each of the two ends: its cell and its place there, as `Mesh.locate`, and its weight.

    An arm that would cross a side stops on it. Only the sides (axis, 2) in `mirrors` fold it back.
    At a side that the state never reaches by noise, the solution is not even, and a folded arm
    would add a drift.
    """
    x, tilts = mesh.points[:, arms.nodes], 0.0 if arms.tilts is None else arms.tilts
    lengths = {
        sign: np.minimum(own, _share_inside(mesh, mirrors, x, sign * arms.steps))
        for sign, own in zip((1, -1), (1, 1) if arms.lengths is None else arms.lengths, strict=True)
    }
    for sign, length in lengths.items():
        corner, fractions = mesh.locate(mesh.fold(x + sign * length * arms.steps))
        whole, other = np.round(fractions), lengths[-sign]
        fractions = np.where(np.abs(fractions - whole) < 1e-10, whole, fractions)
        yield corner, fractions, (arms.weights + sign * tilts * other) / (length + other) / length


def interpolate_arms(mesh: Mesh, all_arms: list[Arms], mirrors: np.ndarray) -> Entries | None:
    parts = []
    for each in all_arms:
        arms = each.select(each.steps.any(axis=0) & (each.weights > 0))
        for corner, fractions, weights in arm_ends(mesh, arms, mirrors) if len(arms.nodes) else ():
            columns, shares = tent_weights(corner, fractions, mesh.strides)
            shares *= weights
            kept = (shares > 0) & (columns != arms.nodes)
            rows = np.broadcast_to(arms.nodes, kept.shape)
            parts.append((rows[kept], columns[kept], shares[kept]))
    return Entries(*map(np.concatenate, zip(*parts, strict=True))) if parts else None


def _share_inside(mesh: Mesh, mirrors: np.ndarray, x: np.ndarray, steps: np.ndarray) -> np.ndarray:
    walls = np.where(mirrors, [-np.inf, np.inf], mesh.bounds)
    room = np.where(steps > 0, walls[:, 1:] - x, x - walls[:, :1])
    room[room == 0] = np.inf  # a free node on a side reflects
    with np.errstate(divide="ignore"):
        return (room / np.abs(steps)).min(axis=0)
