"""The sources of jumps: Lévy measures, which are compensated, and arrivals, which are not."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.levy import _Measure
from pcpt.problem.coefficient import Coefficient, format_place
from pcpt.problem.distributions import as_measure

_MOST_LINKED_MARKS = 64  # beside a continuous axis; more are summed like a density
_TRIED_MARKS = 33


@dataclass(frozen=True)
class Jumps:
    """One source of compensated jumps.

    Args:
        measure: the Lévy measure of the marks `e`, from `pcpt.levy`.
        size: eta(t, x, a, e), the move that a mark causes. Default: the mark itself.
        weight: gamma(t, x, a, e) >= 0, which defines the driver's `k`.
    """

    measure: _Measure
    size: Any = None
    weight: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.measure, _Measure):
            raise InputError(
                f"Jumps: measure is {self.measure!r}. Give pcpt.levy.Merton, Kou or CGMY, or wrap "
                "a function in pcpt.levy.Density. For a rate and a distribution, use pcpt.Arrivals."
            )


@dataclass(frozen=True)
class Arrivals:
    """A point process that moves the state: it adds rate * E[u(x + size) - u(x)] to the equation.

    Unlike `Jumps`, it is not compensated, and its rate may depend on the state and the control.

    Args:
        rate: the intensity (t, x, a), which is 0 or more.
        size: the move (t, x, a, e) that an arrival causes. Default: its mark `e`.
        marks: the distribution of `e`, from `scipy.stats`. Default: there is no mark.
        weight: gamma(t, x, a, e) >= 0, which defines the driver's `k`.
    """

    rate: Any
    size: Any = None
    marks: Any = None
    weight: Any = None
    measure: _Measure = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.size is None and self.marks is None:
            raise InputError(
                "Arrivals has neither size nor marks. Say how an arrival moves the state, as with "
                "size=1 or size=[0, -1]."
            )
        object.__setattr__(self, "measure", as_measure(self.marks))


@dataclass(frozen=True)
class JumpSource:
    """A checked source of either kind.

    Attributes:
        weight: None also where the driver ignores k.
        rate: the factor on the measure of arrivals. None for compensated jumps.
        is_linked: whether each mark becomes a weight between two nodes, with no quadrature.
    """

    measure: _Measure
    size: Coefficient
    weight: Coefficient | None
    rate: Coefficient | None = None
    is_linked: bool = False

    @property
    def coefficients(self) -> list[Coefficient]:
        return [part for part in (self.size, self.weight, self.rate) if part]

    def uses(self, name: str) -> bool:
        return any(part.uses(name) for part in self.coefficients)

    def rates(self, times: np.ndarray, x: np.ndarray, a: Any) -> np.ndarray:
        """Return the checked factors (time or 1, point) on the measure."""
        if self.rate is None:
            return np.ones((1, 1))
        table = self.rate.over_time(times, x=x, a=a)
        if table.min() < 0 and self.rate.admissible:
            table = np.where(self.rate.admissible.over_time(times, x=x, a=a), table, 0)
        if table.min() < 0:
            time, point = np.unravel_index(table.argmin(), table.shape)
            named = {"t": times[time], "x": x[:, point], "a": a}
            place = format_place(**{name: named[name] for name in self.rate.arguments})
            raise InputError(
                f"{self.rate.name} is {table.min():.6g}{place and ' at '}{place}"
                f"{self.rate.in_regime}, but a rate cannot be negative. Cut it off with "
                "np.maximum(rate, 0), or narrow the controls."
            )
        return table


def list_sources(given: Any) -> list[Jumps | Arrivals]:
    sources = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(source, Jumps | Arrivals) for source in sources):
        raise InputError(
            f"jumps is {given!r}. Give pcpt.Jumps(measure, size=...) or pcpt.Arrivals(rate, "
            "size=...), or a list of them."
        )
    return sources


def read_source(
    given: Jumps | Arrivals,
    name: str,
    read: Callable[..., Coefficient],
    state: str,
    is_flat: bool,
    integers: np.ndarray,
    names_k: bool,
) -> JumpSource:
    """`read` makes a coefficient, which may name the letters of `state`."""
    measure = given.measure
    if given.size is None and measure._dimension != len(integers):
        raise InputError(
            f"{name} has no size, and its marks have {measure._dimension} of the domain's "
            f"{len(integers)} dimensions. Give size=lambda e: [...]."
        )
    has_marks = isinstance(given, Jumps) or given.marks is not None
    flat = "xz" * is_flat + "e" * (measure._dimension == 1)
    marked = partial(read, allowed=state + "e" * has_marks, flat=flat)
    weight = None if given.weight is None else marked(f"{name}.weight", given.weight)
    weight = weight if names_k else None
    size = marked(
        f"{name}.size", (lambda e: e) if given.size is None else given.size, kind="vector"
    )
    if isinstance(given, Jumps):
        return JumpSource(measure, size, weight)
    rate = read(f"{name}.rate", given.rate, state)
    atoms = measure._atoms()
    is_listed = atoms is not None and (len(atoms[1]) <= _MOST_LINKED_MARKS or integers.all())
    # A jump sum makes up for the error of interpolating, but is dear to renew for another rate.
    gains = integers.any() or rate.uses("a") or rate.uses("t")
    return JumpSource(measure, size, weight, rate, bool(is_listed and gains and weight is None))


def some_marks(source: JumpSource) -> np.ndarray:
    """Return a few marks (dimension, count) that span a source's, to try functions on."""
    measure = source.measure
    if (atoms := measure._atoms()) is not None:
        marks = atoms[0]
    elif measure._dimension == 1 and len(measure._landmarks()):
        marks = measure._landmarks()[None]
    else:
        marks = np.tile([-0.37, 0.37], (measure._dimension, 1))
    return marks[:, np.unique(np.linspace(0, marks.shape[1] - 1, _TRIED_MARKS).astype(int))]
