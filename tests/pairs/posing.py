"""The `pcpt.Problem` of a case. Each of its functions names only the arguments that it uses."""

import inspect
from dataclasses import replace

import numpy as np
import scipy.stats

import pcpt
from tests.pairs import exact
from tests.pairs.coefficients import Coefficients
from tests.pairs.factors import BY_NAME, DATES, HORIZON, LAST_INTEGER, in_order
from tests.pairs.sides import sides_of

IMPULSE_CHOICES = [0.05, 0.0]
# These functions follow the exact solution, so they must name t for it to hold as time passes.
FOLLOWERS = (
    *("driver(t)", "exterior(t)", "obstacle(t)", "ceiling(t)", "impulse reward(t)"),
    *("push reward(t)", "switches(t)"),
)
# The argument of pcpt from which each of these entries of a state comes.
ORIGINS = {"a1": "a", "excess": "a", "along": "x", "across": "x"}
# The terms see an unbounded control divided by this, and then cut off at -1 and 1.
CONTROL_SCALE = 3.0
SWITCHING_BACK = 0.3  # what a switch from regime 1 loses


class Poser:
    """Turns coefficients into the functions of a problem whose data come from `solution`."""

    def __init__(self, coefficients, solution):
        self.coefficients = coefficients
        self.solution = solution
        self.sign = coefficients.sign
        self.is_plane = "2d" in coefficients.names
        self.has_integers = "integers" in coefficients.names
        self.sides = sides_of(coefficients.names)
        has_regimes = coefficients.has("regimes") or coefficients.has("switches")
        self.place = {"x", "regime"} if has_regimes else {"x"}

    def state(self, given):
        """Split the vectors among pcpt's arguments into the components that the terms name."""
        state = {"x1": 0.0, "across": 1.0, **given}
        if self.is_plane and "x" in given:
            state["x"] = given["x"][0]
            state["x1"] = given["x"][1] / (LAST_INTEGER if self.has_integers else 1)
            state["across"] = np.sin(np.pi * state["x1"])
        if self.is_plane and "z" in given:
            state["z"] = given["z"][0]
        return state

    def function(self, coefficient, formula=None, also=()):
        """Wrap `formula(value of the coefficient, state)` in the signature that it needs."""
        names = self.coefficients.arguments(coefficient) | set(also)
        names = {ORIGINS.get(name, name) for name in names}
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        signature = inspect.Signature([inspect.Parameter(name, kind) for name in sorted(names)])
        is_controlled = "a" in names and not coefficient.startswith("impulse")

        def wrapped(*positional, **named):
            state = self.state(dict(zip(signature.parameters, positional, strict=False), **named))
            if is_controlled and "unbounded" in self.coefficients.names:
                state["excess"] = np.maximum(np.abs(state["a"]) - CONTROL_SCALE, 0)
                state["a"] = np.clip(state["a"] / CONTROL_SCALE, -1, 1)
            if is_controlled and "box" in self.coefficients.names:
                state["a1"] = state["a"][1]
                state["a"] = state["a"][0]
            value = self.coefficients.value(coefficient, state)
            state["t"] = self.coefficients.time(coefficient, state)
            return formula(value, state) if formula else value

        wrapped.__signature__ = signature
        return wrapped

    def point(self, first, second):
        """Return a vector in the problem's dimension."""
        return [first, second] if self.is_plane else first

    def place_at(self, first, state):
        """Return the point with this first coordinate, and the state's second."""
        return self.point(first, state["x1"] * (LAST_INTEGER if self.has_integers else 1))

    def exterior(self):
        """Make the exterior: the solution, with errors where it must not be read."""

        def formula(error, state):
            if self.sides.get((0, 0)) != "reflecting":
                error = 0.0
            unread = self.coefficients.value("unread", state) * state["across"]
            return self.solution.value(state) + error + unread

        return self.function("exterior", formula, also=self.place)

    def beside_solution(self, coefficient, direction):
        """Make the function that lies above (1) or below (-1) the solution by the coefficient."""
        formula = lambda distance, state: self.solution.value(state) + direction * distance
        return self.function(coefficient, formula, also=self.place)

    def driver(self):
        """Make the driver: the source, and the terms in y, z and k."""

        def formula(_, state):
            return self.solution.source(state) + self.coefficients.value("nonlinearity", state)

        players = self.coefficients.arguments("hamiltonian")
        unknowns = self.coefficients.arguments("nonlinearity")
        return self.function("driver", formula, also=self.place | players | unknowns)

    def volatility(self):
        """Make the volatility, which in two dimensions is correlated."""

        def formula(value, state):
            first = value * self.solution.noise_share(state, 0)
            share = 0.0 if self.has_integers else self.solution.noise_share(state, 1)
            second = [share * entry for entry in exact.VOLATILITY_1]
            return [[first, 0.0], second] if self.is_plane else first

        is_constrained = "constrained" in self.coefficients.names
        return self.function("volatility", formula, also={"x"} if is_constrained else ())

    def jumps(self):
        """Make jumps along the first axis."""
        measure = pcpt.levy.Merton(exact.INTENSITY, exact.MARK_MEAN, exact.MARK_STD)
        size = lambda multiple, state: self.point(multiple * state["e"], 0.0)
        return pcpt.Jumps(measure, self.function("jump size", size, also={"e"}), self.weight())

    def weight(self):
        """Make the weight of the jumps and the arrivals along the first axis, if they have one."""
        return self.function("jump weight") if self.coefficients.has("jump weight") else None

    def arrivals(self):
        """Make arrivals along the first axis, of one size or with normal marks."""
        rate = self.function("arrival rate")
        if not self.coefficients.has("arrival spread"):
            return pcpt.Arrivals(rate, self.point(exact.ARRIVAL_SIZE, 0.0), weight=self.weight())
        spread = self.coefficients.value("arrival spread", {})
        marks = scipy.stats.norm(exact.ARRIVAL_SIZE, spread)
        return pcpt.Arrivals(rate, lambda e: self.point(e, 0.0), marks, self.weight())

    def counting(self):
        """Make the arrivals that step up and down an axis of Integers."""
        rate = self.coefficients.value("counting rate", {})
        down = lambda x: rate * x[1] / LAST_INTEGER
        return [pcpt.Arrivals(rate, [0, 1]), pcpt.Arrivals(down, [0, -1])]

    def pushes(self):
        """Make a push down the first axis, which in a plane is oblique between the sides."""

        def sideways(state):
            return 0.0 if self.has_integers else 2 * state["x1"] * (1 - state["x1"])

        def reward(loss, state):
            u_x, u_1 = self.solution.gradient(state)
            return u_x - sideways(state) * u_1 - self.sign * loss

        direction = lambda x: [-1.0, sideways(self.state({"x": x}))]
        reward = self.function("push reward", reward, also=self.place)
        return pcpt.Push(direction if self.is_plane else -1.0, reward)

    def switching(self):
        """Make costs of switching that match the difference between the regimes' solutions."""

        def table(loss, state):
            first, second = (self.solution.value({**state, "regime": i}) for i in (0, 1))
            gain = self.sign * (second - first)
            return [[0.0, gain + loss], [SWITCHING_BACK + loss - gain, 0.0]]

        return self.function("switches", table, also={"x"})

    def boundary(self):
        """Return the arguments that say what the domain and its sides are."""
        ends = [[0, 1], [0, 1]]
        entries = [[None, None], [None, None]]
        for (axis, end), name in self.sides.items():
            if name == "infinite end":
                ends[axis][end] = np.inf
            elif name == "slope":
                slope = self.function("slope", lambda value, _: self.sign * value)
                entries[axis][end] = pcpt.Slope(slope)
            else:
                entries[axis][end] = name
        second = pcpt.Integers(0, LAST_INTEGER) if self.has_integers else tuple(ends[1])
        fields = {"domain": self.point(tuple(ends[0]), second)}
        if set(self.sides.values()) == {"reflecting"}:
            masks = [tuple(entry is not None for entry in row) for row in entries]
            fields["reflecting"] = self.point(*masks)
        elif self.sides:
            fields["sides"] = self.point(*map(tuple, entries))
        return fields

    def impulses(self):
        """Make impulses along the first axis, whose rewards match the solution's differences."""

        def reward(loss, state):
            target = self.solution.coefficients.value("impulse target", state)
            gain = self.solution.value({**state, "x": target}) - self.solution.value(state)
            return -gain - self.sign * loss

        return pcpt.Impulses(
            IMPULSE_CHOICES,
            self.function("impulse target", self.place_at, also={"x"} if self.is_plane else ()),
            self.function("impulse reward", reward, also=self.place | {"a"}),
        )

    def events(self):
        """Make an event that mixes u with its mirror image, and pays a coupon.

        Where the solution is not symmetric, the image is the point itself.
        """
        is_symmetric = self.coefficients.names.isdisjoint({"periodic", "slope", "infinite end"})
        image = lambda x: 1 - x if is_symmetric else x

        def formula(coupon, state):
            here = state["u"](self.place_at(state["x"], state))
            mirrored = state["u"](self.place_at(image(state["x"]), state))
            share = self.coefficients.value("event mixing", state)
            return here + share * (mirrored - here) + self.sign * coupon

        return [pcpt.Event(DATES, self.function("event", formula, also={"x", "u"}))]

    def problem(self):
        """Assemble the problem."""
        has = self.coefficients.has
        second_drift = 0.0 if self.has_integers else exact.DRIFT_1
        fields = {
            "horizon": HORIZON,
            **self.boundary(),
            "payoff": self.beside_solution("payoff", 0),
            "exterior": self.exterior(),
            "drift": self.function("drift", lambda value, _: self.point(value, second_drift)),
            "volatility": self.volatility(),
            "driver": self.driver(),
        }
        if has("obstacle"):
            fields["obstacle"] = self.beside_solution("obstacle", -1)
        if has("ceiling"):
            fields["ceiling"] = self.beside_solution("ceiling", 1)
        if has("admissible"):
            fields["admissible"] = self.function("admissible", lambda violation, _: violation <= 0)
        if has("regimes"):
            generator = lambda rate, _: [[-rate, rate], [2 * rate, -2 * rate]]
            fields["regimes"] = self.function("regimes", generator)
        sources = [self.jumps()] if has("jump size") else []
        if has("arrival rate"):
            sources.append(self.arrivals())
        if has("counting rate"):
            sources.extend(self.counting())
        if sources:
            fields["jumps"] = sources
        if has("inside"):
            fields["inside"] = self.function("inside")
        if has("push reward"):
            fields["pushes"] = self.pushes()
        if has("switches"):
            fields["switching"] = self.switching()
        if has("impulse target"):
            fields["impulses"] = self.impulses()
        if has("event"):
            fields["events"] = self.events()
        for name in in_order(self.coefficients.names):
            fields.update(BY_NAME[name].fields)
        return pcpt.Problem(**fields)


def pose(binding, neutral=frozenset()):
    """Pose the problem in which only the functions of these factors name t.

    With a horizon, its solution is not known.
    """
    coefficients = Coefficients(binding, neutral)
    return Poser(coefficients, exact.ExactSolution(coefficients)).problem()


def with_followers(case):
    """Add the factors that let the functions that follow the exact solution name t."""
    if "no horizon" in case:
        return case
    return case | {name for name in FOLLOWERS if case.issuperset(BY_NAME[name].needs)}


def exact_solution(case):
    """Return the solution of the case's manufactured problem."""
    return exact.ExactSolution(Coefficients(with_followers(case)))


def manufactured(case, lost=None):
    """Pose the problem that `exact_solution` solves, or what is left if a factor is `lost`."""
    names = with_followers(case)
    solution = exact_solution(case)
    if lost is not None and BY_NAME[lost].when_lost is None:
        return Poser(Coefficients(names, neutral={lost}), solution).problem()
    problem = Poser(Coefficients(names), solution).problem()
    return problem if lost is None else replace(problem, **BY_NAME[lost].when_lost)
