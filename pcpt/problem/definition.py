"""What is solved: a problem's data, apart from any discretisation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from pcpt.basics.errors import InputError
from pcpt.levy import _Measure
from pcpt.problem.equation import Equation
from pcpt.problem.events import Event
from pcpt.problem.hints import with_name_hints
from pcpt.problem.impulses import Impulses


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
                f"Jumps: measure is {self.measure!r}. Give pcpt.levy.Merton, Kou or CGMY, "
                "or wrap a function in pcpt.levy.Density."
            )


@with_name_hints
@dataclass(frozen=True, kw_only=True)
class Problem:
    """min(u - obstacle, u_t - sup_a [L u + driver]) = 0, with u = payoff at t = 0.

    `t` is time to go. Each coefficient is a number, or a NumPy-vectorised function that names
    only the arguments it uses. In d dimensions `x[i]`, `z[i]` and `a[i]` are components.

    Args:
        horizon: the final time to go. With np.inf the problem is stationary, and the payoff is
            only a first guess and the default exterior.
        domain: (lo, hi), or a list of up to three such pairs.
        payoff: g(x).
        obstacle: zeta(t, x), the reward for stopping; None for no stopping.
        drift: b(t, x, a), d entries.
        volatility: sigma(t, x, a), d rows of m entries.
        jumps: `Jumps`, or a list of independent ones.
        driver: f(t, x, a, y, z, k), where y = u, z = sigma' Du and k = B u.
        controls: None, a list of values, `Interval` or `Box`.
        sense: "max" or "min" over the controls.
        exterior: u(t, x) on and beyond the boundary. Default: the payoff.
        reflecting: which sides reflect instead, as booleans in the shape of `domain`.
        exact: the solution u(t, x), if known. Reports use it; the solver does not.
        events: an `Event`, or a list of them.
        ceiling: an upper obstacle (t, x): what the other party pays to end the claim.
        admissible: where a control may be used: true or false, of (t, x, a).
        regimes: the generator of a Markov chain, or a function of (t, x, a) that gives one. Every
            function may then name `regime`, an integer from 0.
        impulses: `Impulses`.
        opponent: a set as `controls` is, for a player who chooses second with the opposite sense.
            Every function that may name the control may then name `opponent`.
    """

    horizon: float
    domain: Any
    payoff: Any
    obstacle: Any = None
    drift: Any = 0.0
    volatility: Any = 0.0
    jumps: Jumps | Sequence[Jumps] | None = None
    driver: Any = 0.0
    controls: Any = None
    sense: Literal["max", "min"] = "max"
    exterior: Any = None
    reflecting: Any = None
    exact: Any = None
    events: Event | Sequence[Event] | None = None
    ceiling: Any = None
    admissible: Any = None
    regimes: Any = None
    impulses: Impulses | None = None
    opponent: Any = None
    _equation: Equation = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        sources = self.jumps if isinstance(self.jumps, list | tuple) else [self.jumps]
        if self.jumps is None:
            sources = []
        if not all(isinstance(source, Jumps) for source in sources):
            raise InputError(
                f"jumps is {self.jumps!r}. Give pcpt.Jumps(measure, size=...), or a list of them."
            )
        object.__setattr__(self, "_equation", Equation(self, sources))
