"""What is solved: a problem's data, apart from any discretisation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from pcpt.problem.equation import Equation
from pcpt.problem.events import Event
from pcpt.problem.hints import with_name_hints
from pcpt.problem.impulses import Impulses
from pcpt.problem.jumps import Arrivals, Jumps
from pcpt.problem.pushes import Push


@with_name_hints
@dataclass(frozen=True, kw_only=True)
class Problem:
    """min(u - obstacle, u_t - sup_a [L u + driver]) = 0, with u = payoff at t = 0.

    `t` is time to go. Each coefficient is a number, or a NumPy-vectorised function that names
    only the arguments it uses. In d dimensions `x[i]`, `z[i]` and `a[i]` are components.

    Args:
        horizon: the final time to go. With np.inf the problem is stationary, and the payoff is
            only a first guess and the default exterior.
        domain: (lo, hi) or `Integers(lo, hi)`, or a list of up to three such axes. For `refine`
            an end may be infinite.
        payoff: g(x). A stationary problem can do without it.
        obstacle: zeta(t, x), the reward for stopping; None for no stopping.
        drift: b(t, x, a), d entries.
        volatility: sigma(t, x, a), d rows of m entries.
        jumps: `Jumps` or `Arrivals`, or a list of independent ones.
        driver: f(t, x, a, y, z, k), where y = u, z = sigma' Du and k = B u.
        controls: None, a list of values, `Interval` or `Box`. For `refine` a bound may be infinite.
        sense: "max" or "min" over the controls.
        exterior: u(t, x) on and beyond the boundary. Default: the payoff.
        reflecting: a shorter form of `sides`: booleans that say which sides reflect.
        exact: the solution u(t, x), if known. Reports use it; the solver does not.
        events: an `Event`, or a list of them.
        ceiling: an upper obstacle (t, x): what the other party pays to end the claim.
        admissible: where a control may be used: true or false, of (t, x, a).
        regimes: the generator of a Markov chain, or a function of (t, x, a) that gives one. Every
            function may then name `regime`, an integer from 0.
        impulses: `Impulses`.
        opponent: a set as `controls` is, for a player who chooses second with the opposite sense.
            Every function that may name the control may then name `opponent`.
        sides: "fixed" (the default), "reflecting", "constrained", "periodic" or `Slope(v)`. Give
            one for all sides, or one or a pair for each axis.
        inside: a function (t, x) that is positive where the equation holds. Elsewhere the value
            is `exterior`.
        pushes: a `Push`, or a list of them, for singular control.
        switching: the cost of choosing to switch from regime i to j, as a table or a function of
            (t, x) that gives one; np.inf forbids a switch. It makes regimes, as `regimes` does.
        average: with horizon=np.inf, make the value the long-run reward for each unit of time.
    """

    horizon: float
    domain: Any
    payoff: Any = None
    obstacle: Any = None
    drift: Any = 0.0
    volatility: Any = 0.0
    jumps: Jumps | Arrivals | Sequence[Jumps | Arrivals] | None = None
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
    sides: Any = None
    inside: Any = None
    pushes: Push | Sequence[Push] | None = None
    switching: Any = None
    average: bool = False
    _equation: Equation = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_equation", Equation(self))
