"""The discretisation as it is really used: checked, with defaults filled in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, non_negative, positive, whole
from pcpt.basics.limits import enforce
from pcpt.problem import control_sets
from pcpt.problem.equation import Equation
from pcpt.problem.staying import has_roots, listed_controls
from pcpt.scheme.cost import estimate
from pcpt.scheme.grid.dated_times import DatedTimeGrid, steps_between
from pcpt.scheme.grid.mesh import Grid
from pcpt.scheme.grid.times import TimeGrid
from pcpt.scheme.methods import METHODS, STATIONARY, MethodTraits, choose_method

MAX_SWEEPS = 1000
ROUND_OFF = 16 * float(np.finfo(float).eps)
_STEPS_WITHOUT_CELLS = 200
_SAVED_SLICES = {1: 51, 2: 11, 3: 3}


@dataclass(frozen=True)
class Settings:
    method: str
    horizon: float
    h: tuple[float, ...]
    dt: float  # the mean step; between dates the steps may be shorter
    steps: int
    knots: tuple[float, ...]  # 0, the dates and the horizon
    counts: tuple[int, ...]  # of the steps between those
    is_stationary: bool
    c: float
    eps: float | None
    J: int  # points on each axis of the control set, or the length of a list
    controls: int  # in a game, the pairs
    theta: float | None
    k: float | None
    grids: tuple[tuple[tuple[int, ...], Grid], ...]  # cells and shape: one for all, or one each
    transfer: str
    tolerance: float
    max_sweeps: int
    save: int
    is_centred: bool = False
    optimises_controls: bool = False  # at each node, in place of trying J points of a set
    impulse_points: int = 0  # at least, on an axis of the choices that hardly moves the target
    # Looking between the steps can take longer than a small solve, and changes no digit.
    scans_time: bool = field(default=True, repr=False)
    # The value is flat in the control at its optimum, but a mean is not.
    has_sharp_controls: bool = field(default=False, repr=False)

    @property
    def traits(self) -> MethodTraits:
        return STATIONARY if self.is_stationary else METHODS[self.method]

    @property
    def step_tolerance(self) -> float:
        """The error that one step may leave, relative to the largest value."""
        return max(self.tolerance / self.steps, ROUND_OFF)

    @cached_property
    def times(self) -> TimeGrid:
        is_graded = self.traits.has_graded_steps
        if len(self.counts) > 1:
            return DatedTimeGrid(np.array(self.knots), self.counts, is_graded)
        return TimeGrid(self.horizon, self.steps, is_graded)

    @property
    def orders(self) -> dict[str, tuple[int, int]]:
        """The powers of each setting that the error may hold. Viscosity makes h first order."""
        return {
            "h": (1, 2),
            "dt": (self.traits.order, self.traits.order + 1),
            "c": (1, 2),
            "k": (2, 4),
        }

    @property
    def nodes(self) -> int:
        """Of the finest grid."""
        return max(math.prod(n + 1 for n in cells) for cells, _ in self.grids)


def resolve(
    equation: Equation,
    *,
    h: Any = None,
    dt: float | None = None,
    method: str | None = None,
    c: float = 0.0,
    eps: float | None = None,
    J: int | None = None,
    theta: float | None = None,
    k: float | None = None,
    grid: Any = None,
    transfer: str = "linear",
    tolerance: float | None = None,
    max_sweeps: int = MAX_SWEEPS,
    save: int | None = None,
    is_centred: bool = False,
    optimises_controls: bool = False,
    impulse_points: int = 0,
    scans_time: bool = True,
) -> Settings:
    """Allocates nothing that grows with the settings, so it is safe on any of them."""
    _refuse_infinite(equation, optimises_controls)
    lengths = (equation.bounds[:, 1] - equation.bounds[:, 0]).tolist()
    integers = equation.domain.integers
    spacing = _read_spacing(h, integers)
    cells = _cells(lengths, spacing, integers)
    usual_steps = int(np.max(cells, where=~integers, initial=0)) or _STEPS_WITHOUT_CELLS
    wanted_steps = usual_steps if dt is None else equation.horizon / positive("dt", dt)
    wanted_steps = 1 if equation.is_stationary else wanted_steps
    enforce("STEPS", wanted_steps, f"dt = {dt} needs {{}} steps", "Raise dt")
    knots = tuple(sorted({0.0, *equation.calendar.dates, equation.horizon}))
    counts: tuple[int, ...] = (_round_up(wanted_steps),)
    dt = equation.horizon / (wanted_steps if len(knots) > 2 else counts[0])
    if len(knots) > 2:
        counts, _ = steps_between(np.array(knots), dt)
    steps = sum(counts)

    sets = [equation.controls, equation.impulses and equation.impulses.choices]
    continuous = any(map(control_sets.is_continuous, sets))
    if J is None:
        J = 5 if control_sets.has_box(equation.controls) else 11
    J = whole("J", J, 2 if continuous else 1)
    controls = control_sets.count(equation.controls, min(J, 10**12))
    if optimises_controls:
        J = controls = len(control_sets.beside_feedback(equation.controls))
    enforce("CONTROLS", controls, f"J = {J} gives {{}} controls", "Lower J")
    if has_roots(equation) and not optimises_controls:
        controls = len(listed_controls(equation, J))
    if transfer not in ("linear", "cubic"):
        raise InputError(f"transfer is {transfer!r}. Give 'linear' or 'cubic'.")
    grids = _read_grids(grid, equation, J)
    theta = None if theta is None else non_negative("theta", theta)
    method = choose_method(equation, method, non_negative("c", c), len(grids))
    settings = Settings(
        method=method,
        horizon=equation.horizon,
        h=tuple(length / n for length, n in zip(lengths, cells, strict=True)),
        dt=dt,
        steps=steps,
        knots=knots,
        counts=counts,
        is_stationary=equation.is_stationary,
        c=float(c),
        eps=None if eps is None else non_negative("eps", eps),
        J=J if continuous else controls,
        controls=controls,
        theta=theta if equation.driver.uses("z") else None,
        k=None if k is None else positive("k", k),
        grids=tuple((_cells(lengths, [g.scale * s for s in spacing], integers), g) for g in grids),
        transfer=transfer,
        tolerance=min(1e-8, 1e-11 * steps)
        if tolerance is None
        else positive("tolerance", tolerance),
        max_sweeps=whole("max_sweeps", max_sweeps, 1),
        save=min(_SAVED_SLICES[len(cells)] if save is None else whole("save", save, 2), steps + 1),
        is_centred=is_centred,
        optimises_controls=optimises_controls,
        impulse_points=impulse_points,
        scans_time=scans_time,
    )
    size = f"{settings.nodes:,} nodes, {controls:,} controls and {steps:,} steps"
    work = settings.nodes * controls * steps * len(equation.layers)
    enforce("NODE_STEPS", work, f"{size} make {{}} node steps", "Raise h or dt, or lower J")
    megabytes = estimate(equation, settings).megabytes
    enforce("MEMORY_MB", megabytes, f"{size} need about {{}} MB", "Raise h, or lower J or save")
    return settings


def _round_up(count: float) -> int:
    """The least whole count whose spacing is no larger than asked for, forgiving round-off."""
    return max(math.ceil(count - min(1e-7 * count, 0.01)), 1)


def _refuse_infinite(equation: Equation, optimises_controls: bool) -> None:
    faults = []
    if np.isinf(equation.domain.ends).any():
        faults.append(f"domain is {equation.domain.written(equation.domain.ends)}")
    if control_sets.is_unbounded(equation.controls) and not optimises_controls:
        ends = [(side.lo, side.hi) for side in control_sets.intervals_of(equation.controls)]
        faults.append(f"the controls range over {' x '.join(map(str, ends))}")
    if faults:
        raise InputError(
            f"{', and '.join(faults)}, but a given grid needs finite bounds. Give such bounds, or "
            "use pcpt.refine, or a study's target, which find the range themselves."
        )


def _read_spacing(h: Any, integers: np.ndarray) -> list[float]:
    """Whatever is given for an axis of whole numbers, its spacing is 1."""
    given = list(h) if isinstance(h, list | tuple) or np.ndim(h) == 1 else [h] * len(integers)
    if len(given) != len(integers):
        raise InputError(
            f"h is {h!r}, but the domain has {len(integers)} axes. Give one number, or one for "
            "each."
        )
    pairs = zip(given, integers, strict=True)
    return [1.0 if is_integer else positive("h", value) for value, is_integer in pairs]


def _cells(lengths: list[float], spacing: list[float], integers: np.ndarray) -> tuple[int, ...]:
    counts = np.where(integers, lengths, np.divide(lengths, spacing)).tolist()
    shown = ", ".join(f"{h:g}" for h in spacing)
    nodes = math.prod(count + 1 for count in counts)
    enforce("NODES", nodes, f"h = {shown} needs {{}} nodes", "Raise h")
    if np.min(counts, where=~integers, initial=2) < 2 - 1e-9:
        most = np.min(lengths, where=~integers, initial=np.inf) / 2
        raise InputError(f"h = {shown} leaves no node inside the domain. Give h <= {most:g}.")
    return tuple(_round_up(count) for count in counts)


def _read_grids(grid: Any, equation: Equation, J: int) -> Sequence[Grid]:
    if grid is None:
        return [Grid()]
    controls = listed_controls(equation, J)
    if callable(grid):
        grid = [grid(a) for a in controls]
    grids = grid if isinstance(grid, list | tuple) else [grid] * len(controls)
    if len(grids) != len(controls) or not all(isinstance(g, Grid) for g in grids):
        raise InputError(
            f"grid is {grid!r}. Give a pcpt.Grid, a list with one for each of the "
            f"{len(controls)} controls, or a function from a to a pcpt.Grid."
        )
    for own in set(grids):
        own.check(equation.bounds, equation.domain.integers)
    return grids if len(set(grids)) > 1 else grids[:1]
