"""The `pcpt.Problem` of a case. Each of its functions names only the arguments that it uses."""

import inspect
from dataclasses import replace

import pcpt
from tests.pairs import exact
from tests.pairs.coefficients import Coefficients
from tests.pairs.factors import BY_NAME, DATES, HORIZON, in_order

IMPULSE_CHOICES = [0.05, 0.0]
# These functions follow the exact solution, so they must name t for it to hold as time passes.
FOLLOWERS = ("driver(t)", "exterior(t)", "obstacle(t)", "ceiling(t)", "impulse reward(t)")


class Poser:
    """Turns coefficients into the functions of a problem whose data come from `solution`."""

    def __init__(self, coefficients, solution):
        self.coefficients = coefficients
        self.solution = solution
        self.sign = coefficients.sign
        self.is_plane = "2d" in coefficients.names
        self.place = {"x", "regime"} if coefficients.has("regimes") else {"x"}

    def state(self, given):
        """Split the vectors among pcpt's arguments into the components that the terms name."""
        state = {"x1": 0.0, **given}
        if self.is_plane and "x" in given:
            state["x"] = given["x"][0]
            state["x1"] = given["x"][1]
        if self.is_plane and "z" in given:
            state["z"] = given["z"][0]
        return state

    def function(self, coefficient, formula=None, also=()):
        """Wrap `formula(value of the coefficient, state)` in the signature that it needs."""
        names = self.coefficients.arguments(coefficient) | set(also)
        if "a1" in names:
            names = names - {"a1"} | {"a"}
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        signature = inspect.Signature([inspect.Parameter(name, kind) for name in sorted(names)])
        is_box = "box" in self.coefficients.names and not coefficient.startswith("impulse")

        def wrapped(*positional, **named):
            state = self.state(dict(zip(signature.parameters, positional, strict=False), **named))
            if is_box and "a" in state:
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
        matrix = lambda value, _: [[value, 0.0], list(exact.VOLATILITY_1)]
        return self.function("volatility", matrix if self.is_plane else None)

    def jumps(self):
        """Make jumps along the first axis."""
        measure = pcpt.levy.Merton(exact.INTENSITY, exact.MARK_MEAN, exact.MARK_STD)
        size = lambda multiple, state: self.point(multiple * state["e"], 0.0)
        weight = self.function("jump weight") if self.coefficients.has("jump weight") else None
        return pcpt.Jumps(measure, self.function("jump size", size, also={"e"}), weight)

    def impulses(self):
        """Make impulses along the first axis, whose rewards match the solution's differences."""

        def reward(loss, state):
            target = self.solution.coefficients.value("impulse target", state)
            gain = self.solution.value({**state, "x": target}) - self.solution.value(state)
            return -gain - self.sign * loss

        target = lambda first, state: self.point(first, state["x1"])
        return pcpt.Impulses(
            IMPULSE_CHOICES,
            self.function("impulse target", target, also={"x"} if self.is_plane else ()),
            self.function("impulse reward", reward, also=self.place | {"a"}),
        )

    def events(self):
        """Make an event that mixes u with its mirror image, and pays a coupon."""

        def formula(coupon, state):
            here = state["u"](self.point(state["x"], state["x1"]))
            mirrored = state["u"](self.point(1 - state["x"], state["x1"]))
            share = self.coefficients.value("event mixing", state)
            return here + share * (mirrored - here) + self.sign * coupon

        return [pcpt.Event(DATES, self.function("event", formula, also={"x", "u"}))]

    def problem(self):
        """Assemble the problem."""
        has = self.coefficients.has
        fields = {
            "horizon": HORIZON,
            "domain": self.point((0, 1), (0, 1)),
            "payoff": self.beside_solution("payoff", 0),
            "exterior": self.beside_solution("exterior", 1),
            "drift": self.function("drift", lambda value, _: self.point(value, exact.DRIFT_1)),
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
        if has("jump size"):
            fields["jumps"] = self.jumps()
        if has("impulse target"):
            fields["impulses"] = self.impulses()
        if has("event"):
            fields["events"] = self.events()
        if "reflecting" in self.coefficients.names:
            fields["reflecting"] = self.point((True, False), (True, True))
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
