"""Singular control: moves of any length in a given direction, at a proportional reward."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.coefficient import Coefficient, format_place


@dataclass(frozen=True)
class Push:
    """At any time the controller may move the state by s * direction, and earn s * reward.

    So reward + direction . Du <= 0 everywhere, with equality where it is best to push.

    Args:
        direction: a number, or an entry for each axis. It may name `t`, `x` and `regime`.
        reward: for each unit of s, with the same arguments. With sense="min" it is a cost. An
            infinitely bad one forbids the push.
    """

    direction: Any
    reward: Any


class Ray(NamedTuple):
    """A checked push."""

    direction: Coefficient
    reward: Coefficient


def read_pushes(given: Any, read: Callable[..., Coefficient], forbidden: float) -> list[Ray]:
    pushes = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(push, Push) for push in pushes):
        raise InputError(
            f"pushes is {given!r}. Give pcpt.Push(direction=..., reward=...), or a list of them."
        )
    rays = []
    for index, push in enumerate(pushes):
        name = f"pushes[{index}]" if len(pushes) > 1 else "pushes"
        direction = read(f"{name}.direction", push.direction, kind="vector")
        if direction.dimension > 1 and np.isscalar(push.direction):
            raise InputError(
                f"{name}.direction is {push.direction!r}. Give an entry for each of the "
                f"{direction.dimension} axes, such as [-1, 0]."
            )
        rays.append(Ray(direction, read(f"{name}.reward", push.reward, may_be=forbidden)))
    return rays


def refuse_earning_loops(rays: Sequence[Ray], t: float, x: np.ndarray, sign: float) -> None:
    """Raise if, at one of the points, some pushes together move nothing and yet earn."""
    count = x.shape[1]
    directions = np.array([ray.direction((count,), t=t, x=x) for ray in rays])
    gains = np.array([sign * ray.reward((count,), t=t, x=x) for ray in rays])
    scales = np.abs(directions).max(axis=(0, 2), keepdims=True)
    directions /= np.where(scales > 0, scales, 1)
    # By Carathéodory's theorem, d + 1 pushes make a loop if any do.
    for size in range(1, min(len(rays), len(x) + 1) + 1):
        for members in map(list, itertools.combinations(range(len(rays)), size)):
            columns = directions[members].T  # (point, axis, member)
            shares = np.abs(np.linalg.svd(columns)[2][:, -1])
            is_loop = np.abs(np.einsum("nim,nm->ni", columns, shares)).max(axis=1) < 1e-12
            earned = shares * np.nan_to_num(gains[members].T, neginf=-1e300)
            if (earns := is_loop & (earned.sum(axis=1) > 1e-9 * np.abs(earned).sum(axis=1))).any():
                names = " and ".join(rays[i].reward.name.removesuffix(".reward") for i in members)
                raise InputError(
                    f"{names} can go round in a loop at {format_place(x=x[:, earns.argmax()])}"
                    f"{rays[0].reward.in_regime}, and earn without end. With sense="
                    f"{'max' if sign > 0 else 'min'!r}, a push that costs has a "
                    f"{'negative' if sign > 0 else 'positive'} reward."
                )
