"""The table of factors. Every feature acts along the first axis, which is (0, 1)."""

from dataclasses import dataclass, field

import numpy as np

import pcpt

HORIZON = 0.5
DATES = (0.15, 0.35)
# A second axis of Integers runs from 0 to this. The terms see it scaled to (0, 1).
LAST_INTEGER = 3


@dataclass(frozen=True)
class Factor:
    """One thing that a case may switch on.

    Attributes:
        name: its name in the ids of tests and in the keys of the yardstick.
        group: a name that it shares with its alternatives. A case holds at most one of a group.
        needs: the factors or groups without which it means nothing.
        refused_with: the factors or groups with which the manual says that it is refused.
        meaningless_with: the factors or groups with which it cannot be asked for.
        terms: what it adds to each coefficient of `BASE_TERMS`.
        control_terms: further terms, for the cases that have controls.
        drops: the coefficients whose base term it removes.
        clock: the coefficient that it lets name t. Without such a factor, t is held at 0.
        fields: the arguments of `Problem` that it sets.
        settings: the arguments of `solve` that it sets.
        neutral_terms: its terms when it is to have no effect. By default each is multiplied by 0.
        has_neutral_form: false if it cannot be present without an effect.
        when_lost: the `fields` of a solver that overlooks it. By default it is lost by being
            made neutral.
        error: what it adds to the bound on the error of `solve`.
        work: roughly how many times as long it makes a solve.
    """

    name: str
    group: str = ""
    needs: tuple[str, ...] = ()
    refused_with: tuple[str, ...] = ()
    meaningless_with: tuple[str, ...] = ()
    terms: dict = field(default_factory=dict)
    control_terms: dict = field(default_factory=dict)
    drops: tuple[str, ...] = ()
    clock: str = ""
    fields: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)
    neutral_terms: dict | None = None
    has_neutral_form: bool = True
    when_lost: dict | None = None
    error: float = 0.0
    work: float = 1.0


def in_time(clock, *needs, refused_with=()):
    """Make the factor that lets one function name t."""
    refused_with = ("no horizon", "average", *refused_with)
    return Factor(f"{clock}(t)", needs=needs, refused_with=refused_with, clock=clock)


def frame(name, **entries):
    """Make a factor without a neutral form, which both sides of a comparison share."""
    return Factor(name, has_neutral_form=False, **entries)


def gap(x, centre):
    """Return how far a constraint lies from the solution. They touch within 0.1 of the centre."""
    return 10 * np.maximum(np.abs(x - centre) - 0.1, 0) ** 2


def push(x, centre):
    """Return how hard the equation pushes the solution against the constraint that it touches."""
    return 2 * np.maximum(1 - ((x - centre) / 0.1) ** 2, 0)


def hole(t, x, across):
    """Return a function that is negative in a hole, which drifts along x and narrows along x1."""
    return ((x - 0.717 - 0.1 * t) / 0.035) ** 2 - 1.5 * across + 0.5


def regret(x, a):
    """Return what a control loses against the best one, which rises from -0.9 to 0.9 along x."""
    return (a + 0.9 * np.cos(np.pi * x)) ** 2 / 2


def regret_in_list(x, a):
    """Return what a control loses against the best of -1, 0 and 1."""
    return regret(x, a) - np.minimum(regret(x, 0), np.minimum(regret(x, -1), regret(x, 1)))


# A term is a number, or a function of some of t, x, x1, a, a1, opponent, regime, y, z, k and sign.
# Here x, a and z are first components, x1 and a1 are second ones, and sign is -1 for sense="min".
# It may also name these:
#   along   x; but on a periodic axis it turns back halfway, so that it has no step
#   across  sin pi x1; or 1 on a line
#   excess  how far an unbounded control lies beyond the range that `a` stands for
BASE_TERMS = {
    "level": 1.0,  # the solution is sign (level + amplitude cos 2 pi x), plus its growth in time
    "amplitude": 0.5,
    "drift": lambda t: 0.1 + 0.4 * t,
    "volatility": lambda t: 0.25 + 0.2 * t,
    "nonlinearity": lambda y: -2 * y,  # the part of the driver that names y, z or k
    "hamiltonian": 0.0,  # a control's Hamiltonian at the solution, less u_t
    "exterior": 0.0,  # its distance above the solution
    "obstacle": None,  # its distance below the solution
    "ceiling": None,  # its distance above the solution
    "admissible": None,  # a violation: positive where the control is forbidden
    "regimes": None,  # the rate of leaving regime 0; regime 1 is left at twice that rate
    "jump size": None,  # a multiple of the mark
    "jump weight": None,
    "impulse target": None,
    "impulse reward": None,  # what an impulse loses against the solution
    "event": None,  # a coupon
    "event mixing": None,  # the share of u(1 - x), which equals u(x), in the event's result
    "growth": None,  # a further rate at which the level grows
    "skew": None,  # the factor of sin 2 pi x in the solution
    "slope": None,  # the factor of x^2 / 2 in the solution, along the axis that has a Slope
    "unread": None,  # an error in the exterior, where the solver must not read it
    "inside": None,
    "arrival rate": None,
    "arrival spread": None,  # the standard deviation of the arrivals' marks
    "counting rate": None,  # of the steps along an axis of Integers
    "push reward": None,  # what a push loses against the solution, for each unit of its length
    "switches": None,  # what a switch from regime 0 loses against the solution
}

_CONTROLLED = {"drift": lambda a: 0.15 * a, "volatility": lambda a: 0.03 * a}
_REGIMES = {
    "level": lambda regime: 0.4 * regime,
    "amplitude": lambda regime: -0.2 * regime,
    "volatility": lambda regime: 0.05 * regime,
}
_PCPT_ONLY = {"needs": ("controls",), "meaningless_with": ("refine",)}

CORE_FACTORS = (
    frame("solve", group="entry", needs=("method",)),
    frame("refine", group="entry", meaningless_with=("method",)),
    frame("pcpt", group="method", settings={"method": "pcpt"}, error=0.006),
    frame("policy", group="method", settings={"method": "policy"}, error=0.002),
    frame("bdf2", group="method", settings={"method": "bdf2"}),
    frame("1d", group="dimension"),
    frame("2d", group="dimension", error=0.002, work=2),
    Factor(
        "obstacle",
        terms={"obstacle": lambda x: gap(x, 0.15), "hamiltonian": lambda x: -push(x, 0.15)},
        neutral_terms={"obstacle": 50.0},
    ),
    Factor(
        "ceiling",
        terms={"ceiling": lambda x: gap(x, 0.85), "hamiltonian": lambda x: push(x, 0.85)},
        neutral_terms={"ceiling": 50.0},
    ),
    Factor(
        "list",
        group="controls",
        terms={
            **_CONTROLLED,
            "hamiltonian": lambda along, a, sign: -2 * sign * regret_in_list(along, a),
        },
        fields={"controls": [-1.0, 0.0, 1.0]},
        when_lost={"controls": [-1.0]},
    ),
    Factor(
        "interval",
        group="controls",
        terms={**_CONTROLLED, "hamiltonian": lambda along, a, sign: -2 * sign * regret(along, a)},
        fields={"controls": pcpt.Interval(-1, 1)},
        settings={"J": 7},
        when_lost={"controls": [-1.0, 1.0]},
        error=0.003,
        work=2,
    ),
    Factor(
        "box",
        group="controls",
        terms={
            "drift": lambda a: 0.15 * a,
            "volatility": lambda a1: 0.03 * a1,
            "hamiltonian": lambda along, a, a1, sign: (
                -sign * (regret(along, a) + regret(1 - along, a1) / 4) / 3
            ),
        },
        fields={"controls": pcpt.Box((-1, 1), (-1, 1))},
        settings={"J": 3},
        when_lost={"controls": [(-1.0, -1.0)]},
        error=0.006,
        work=3,
    ),
    frame("min", needs=("controls",), fields={"sense": "min"}, when_lost={"sense": "max"}),
    Factor(
        "opponent",
        needs=("controls",),
        terms={
            "drift": lambda opponent: 0.05 * opponent,
            "hamiltonian": lambda along, a, opponent, sign: (
                sign * np.maximum(opponent * (np.cos(3 * np.pi * along) + 0.3 * a), 0)
            ),
        },
        fields={"opponent": [-1.0, 1.0]},
        when_lost={"opponent": [1.0]},
        work=2,
    ),
    Factor(
        "admissible",
        needs=("controls",),
        refused_with=("pcpt",),
        terms={
            "admissible": lambda t, x, a: np.maximum(a - 0.5, 0) * np.maximum(0.35 + 0.6 * t - x, 0)
        },
    ),
    Factor("chain", group="regimes", terms={**_REGIMES, "regimes": lambda t: 0.5 + 2 * t}, work=2),
    Factor(
        "chain(a)",
        group="regimes",
        needs=("controls",),
        terms={**_REGIMES, "regimes": lambda t, a: 0.5 + 2 * t + 0.4 * a},
        work=2,
    ),
    Factor(
        "impulses",
        terms={
            "impulse target": lambda t, a: 0.25 - 0.2 * t + a,
            "impulse reward": lambda x, a: gap(x, 0.5) + 2 * a,
            "hamiltonian": lambda x, sign: -sign * push(x, 0.5),
        },
        neutral_terms={"impulse target": lambda a: 0.25 + a, "impulse reward": 50.0},
        error=0.002,
    ),
    Factor(
        "events",
        refused_with=("no horizon",),
        terms={"event": lambda t: 0.15 + np.maximum(t - DATES[0], 0), "event mixing": 0.5},
    ),
    Factor("jumps", group="jump source", terms={"jump size": lambda t: 0.8 + t}),
    Factor(
        "jumps(x)",
        group="jump source",
        terms={"jump size": lambda t, x: 0.8 + t + 0.3 * np.cos(np.pi * x)},
        work=1.5,
    ),
    Factor("driver in y", terms={"nonlinearity": lambda y: -0.2 * y**3}),
    Factor("driver in z", terms={"nonlinearity": lambda z: -0.5 * np.abs(z)}),
    Factor(
        "driver in k",
        needs=("jump source",),
        terms={
            "nonlinearity": lambda k: 0.5 * k + np.maximum(k, 0),
            "jump weight": lambda t: 0.6 + 2 * t,
        },
    ),
    Factor("untraced", terms={"nonlinearity": lambda y: -0.3 * np.asarray(y)}, work=3),
    # The exterior is wrong at the reflecting side x = 0, where the solver must not read it.
    frame(
        "reflecting",
        terms={"exterior": lambda x: np.maximum(0.5 - x, 0)},
        when_lost={"reflecting": None},
    ),
    frame("graded", meaningless_with=("refine",), error=0.002),
    frame(
        "no horizon",
        refused_with=("pcpt",),
        fields={"horizon": np.inf, "payoff": 0.0},
        when_lost={"horizon": HORIZON},
    ),
    Factor(
        "switching cost",
        refused_with=("policy", "bdf2", "no horizon", "admissible", "admissible(t)", "opponent"),
        settings={"c": 0.002},
        error=0.002,
        **_PCPT_ONLY,
    ),
    frame(
        "control grids",
        refused_with=(
            *("policy", "bdf2", "no horizon", "admissible", "admissible(t)", "opponent"),
            *("regimes", "regimes(t)", "impulses", "impulse reward(t)", "impulse target(t)"),
        ),
        settings={"transfer": "cubic"},
        error=0.002,
        **_PCPT_ONLY,
    ),
    in_time("drift"),
    in_time("volatility"),
    in_time("driver"),
    in_time("exterior"),
    in_time("obstacle", "obstacle"),
    in_time("ceiling", "ceiling"),
    Factor(
        "admissible(t)",
        needs=("admissible",),
        refused_with=("no horizon", "average", "pcpt"),
        clock="admissible",
    ),
    in_time("regimes", "regimes"),
    in_time("jump size", "jump source"),
    in_time("jump weight", "driver in k"),
    in_time("impulse reward", "impulses"),
    in_time("impulse target", "impulses"),
    in_time("event", "events"),
)

_PCPT = ("pcpt", "switching cost", "control grids")
_SOLVE = ("solve", "method", "graded", "switching cost", "control grids")
_ARRIVALS = {"arrival rate": lambda t, x: 1.5 + 3 * t + 0.5 * np.sin(2 * np.pi * x)}

FURTHER_FACTORS = (
    # Controls above 0.8 would carry the state out at x = 0, where some of them earn most.
    frame(
        "constrained",
        refused_with=("switching cost", "control grids"),
        terms={
            "drift": lambda x: 0.4 * np.exp(-10 * x),
            "unread": lambda x: (x >= 0) * np.maximum(0.5 - 3 * x, 0),
        },
        control_terms={
            "drift": lambda x, a: -20 * np.maximum(a - 0.8, 0) * np.exp(-40 * x),
            "hamiltonian": lambda x, a, sign: 200 * sign * np.maximum(a - 0.9, 0) * (x < 1e-9),
        },
        when_lost={"sides": None},
        error=0.015,
    ),
    frame(
        "periodic",
        terms={"skew": 0.2, "unread": lambda x: np.maximum(3 * np.abs(x - 0.5) - 1.1, 0)},
        when_lost={"sides": "reflecting"},
        error=0.002,
    ),
    frame(
        "slope",
        terms={"slope": lambda t: 0.4 + t, "unread": lambda x: np.maximum(3 * x - 2.6, 0)},
        error=0.005,
    ),
    frame("integers", needs=("2d",), meaningless_with=("1d",), terms={"counting rate": 2.0}),
    Factor("arrivals", group="arrival source", terms=_ARRIVALS, error=0.002),
    Factor(
        "marked arrivals",
        group="arrival source",
        terms={**_ARRIVALS, "arrival spread": 0.08},
        neutral_terms={"arrival rate": 0.0, "arrival spread": 0.08},
        work=1.5,
    ),
    Factor(
        "arrival rate(a)",
        needs=("arrival source", "controls"),
        terms={"arrival rate": lambda a: 0.9 * a},
    ),
    Factor("inside", terms={"inside": hole}, neutral_terms={"inside": 1.0}),
    Factor(
        "pushes",
        refused_with=_PCPT,
        terms={
            "push reward": lambda x: gap(2 * x, 0.66),
            "hamiltonian": lambda x, sign: -sign * push(2 * x, 0.66),
        },
        neutral_terms={"push reward": 500.0},
        error=0.003,
    ),
    Factor(
        "switches",
        refused_with=("control grids",),
        terms={
            "level": lambda regime: -0.2 * regime,
            "amplitude": lambda regime: 0.1 * regime,
            "growth": lambda regime: 0.3 * regime,
            "switches": lambda x: gap(2 * x, 1.26),
            "hamiltonian": lambda x, regime, sign: -sign * (1 - regime) * push(2 * x, 1.26),
        },
        neutral_terms={"switches": 50.0},
        error=0.009,
        work=2,
    ),
    frame(
        "average",
        needs=("no horizon",),
        refused_with=(*_PCPT, "obstacle", "ceiling", "inside", "events", "driver in y", "untraced"),
        drops=("nonlinearity",),
        fields={"average": True},
        error=0.02,
    ),
    frame(
        "unbounded",
        group="controls",
        needs=("refine",),
        meaningless_with=_SOLVE,
        terms={
            **_CONTROLLED,
            "hamiltonian": lambda along, a, excess, sign: (
                -sign * (2 * regret(along, a) + excess**2)
            ),
        },
        fields={"controls": pcpt.Interval(-np.inf, np.inf)},
    ),
    # The state drifts away along an infinite axis, so it has no long-run average there.
    frame(
        "infinite end",
        needs=("refine",),
        meaningless_with=(*_SOLVE, "average"),
    ),
    in_time("slope", "slope"),
    in_time("arrival rate", "arrival source"),
    in_time("inside", "inside"),
    in_time("push reward", "pushes", refused_with=_PCPT),
    in_time("switches", "switches", refused_with=("control grids",)),
)

FACTORS = CORE_FACTORS + FURTHER_FACTORS
BY_NAME = {factor.name: factor for factor in FACTORS}


def members(name):
    """List the factors of the group of this name, or else the one factor of this name."""
    return [factor.name for factor in FACTORS if factor.group == name] or [BY_NAME[name].name]


def in_order(names):
    """Sort the names of factors as the table does."""
    return tuple(name for name in BY_NAME if name in names)


def label(names):
    """Name a case, for the id of a test or a key of the yardstick."""
    return ", ".join(in_order(names))


def from_label(text):
    """Return the case of this name."""
    return frozenset(text.split(", "))


def _pairs(partners_of):
    """Collect the pairs of each factor with the factors and groups that the function lists."""
    return {
        frozenset((factor.name, partner))
        for factor in FACTORS
        for name in partners_of(factor)
        for partner in members(name)
        if partner != factor.name
    }


REFUSED = _pairs(lambda factor: factor.refused_with)
ALTERNATIVES = _pairs(lambda factor: [factor.group] if factor.group else [])
MEANINGLESS = ALTERNATIVES | _pairs(lambda factor: factor.meaningless_with)
EXCLUDED = REFUSED | MEANINGLESS
