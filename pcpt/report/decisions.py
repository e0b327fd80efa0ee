"""What a solution decides, for the pictures; and the curves of a stationary one on a line."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pcpt.report.blocks import Figure
from pcpt.report.canvas import COLOURS, canvas
from pcpt.stored.results import in_regime


class Region(NamedTuple):
    nodes: np.ndarray
    label: str
    colour: str
    sentence: str


def regions_of(solution: Any, has_obstacle: bool) -> list[Region]:
    kinds = [
        ("stop", "stop", "white", "The stopping region is white."),
        ("at_ceiling", "at the ceiling", "crimson", "Where the ceiling binds is red."),
        ("intervene", "intervene", "0.75", "The region of impulses is grey."),
    ]
    return [
        Region(solution[name].values.astype(bool), *rest)
        for name, *rest in kinds[not has_obstacle :]
        if name in solution
    ]


def choices_of(solution: Any, has_controls: bool) -> list[tuple[str, str, Any]]:
    """Each component of each player's choice: a part of its file's name, its label, its values."""
    found = []
    for name, symbol, axis in (
        ("policy", "control a", "a"),
        ("opponent", "opponent's choice", "b"),
    ):
        if name not in solution or not has_controls:
            continue
        field = solution[name]
        if axis not in field.dims:
            found.append((name, symbol, field))
            continue
        found += [
            (f"{name}-{i}", f"{symbol}[{i}]", field.isel({axis: i}))
            for i in range(field.sizes[axis])
        ]
    return found


def stationary_curves(
    folder: Path, name: str, today: Any, picture: dict[str, Any]
) -> Iterator[Figure]:
    regimes = [in_regime(today, regime) for regime in range(today.sizes.get("regime", 1))]
    _curves(folder, f"{name}-value", [own["value"] for own in regimes], "value", regimes, picture)
    yield Figure(f"{name}-value", f"The value, for {picture['run']}.")
    inner = [own.isel(x=slice(1, -1)) for own in regimes]  # on a fixed side the exterior decides
    for same in zip(*(choices_of(own, picture["has_controls"]) for own in inner), strict=True):
        suffix, label, _ = same[0]
        _curves(folder, f"{name}-{suffix}", [field for *_, field in same], label, inner, picture)
        yield Figure(f"{name}-{suffix}", f"The {label}.")
    if "target" in today:
        _curves(folder, f"{name}-target", [own["target"] for own in inner], "target", [], picture)
        yield Figure(f"{name}-target", "Where an impulse takes the state.")


def _curves(
    folder: Path,
    name: str,
    fields: list[Any],
    label: str,
    regimes: list[Any],
    picture: dict[str, Any],
) -> None:
    """The parts on which something else is done than going on are drawn thick."""
    with canvas(folder, name) as axes:
        for index, field in enumerate(fields):
            colour, several = COLOURS[index % len(COLOURS)], len(fields) > 1
            axes.plot(field["x"], field, color=colour, label=f"regime {index}" if several else None)
            regions = regions_of(regimes[index], picture["has_obstacle"]) if regimes else []
            for region in (region for region in regions if region.nodes.any()):
                shade = colour if region.label == "stop" else region.colour
                part = np.where(region.nodes, field, np.nan)
                text = region.label + f" in regime {index}" * several
                axes.plot(
                    field["x"], part, color=shade, linewidth=6, alpha=0.5, zorder=1, label=text
                )
        axes.set(xlabel="x", ylabel=label)
        axes.grid(alpha=0.25)
        if axes.get_legend_handles_labels()[0]:
            axes.legend()
