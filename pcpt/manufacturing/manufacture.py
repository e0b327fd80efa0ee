"""`manufacture`: a problem with the same operator, and a solution of the user's choice."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pcpt.basics.errors import InputError
from pcpt.manufacturing.constraints import check_constraints
from pcpt.manufacturing.scope import check_scope
from pcpt.manufacturing.smoothness import check_smoothness
from pcpt.manufacturing.solution import Solution
from pcpt.manufacturing.source import Source
from pcpt.problem import Problem
from pcpt.problem.equation import Equation
from pcpt.problem.memo import remembering
from pcpt.problem.time_column import TimeColumn

Values = np.ndarray | TimeColumn


@remembering()
def manufacture(problem: Problem, u: Callable[..., ArrayLike] | float) -> Problem:
    """Return a problem whose exact solution is u, by the method of manufactured solutions.

    The source term u_t - sup_a [L u + driver] is added to the driver, and u becomes the payoff,
    the exterior and `exact`. The other fields stay as they are.

    Args:
        problem: the equation to be tested.
        u: a smooth function that names those of `t` (time to go), `x` and `regime` that it uses.

    Returns:
        A problem with the functions `payoff(x)`, `exterior(t, x)` and `exact(t, x)`. Its `driver`
        takes `t`, `x` and whatever the original driver names, by keyword. None has `t` if the
        problem is stationary, and all have `regime` if it has regimes.

    Raises:
        InputError: if u is not smooth enough, crosses an obstacle, has a slope at a reflecting
            side, is not periodic along a periodic axis, or would be changed by an impulse or an
            event. Also if the problem has an infinite range, `Integers`, `Arrivals`, a constrained
            side, a `Slope`, pushes, switching or an average.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"manufacture takes a pcpt.Problem and then u, but its first argument is {problem!r}."
        )
    equation = problem._equation
    check_scope(equation)
    solutions = [Solution(u, regime) for regime in equation.layers]
    for solution in solutions:
        check_smoothness(solution)
        check_constraints(solution)
    sources = [Source(regime, solutions) for regime in equation.layers]

    time = [] if equation.is_stationary else ["t"]
    regime = ["regime"] if equation.has_regimes else []
    of_driver = list(dict.fromkeys([*time, "x", *equation.driver.parameters, *regime]))

    def exact(x: ArrayLike, t: ArrayLike = 0.0, regime: int = 0) -> Values:
        return _evaluate(solutions[regime], t, x)

    def driver(x: ArrayLike, t: ArrayLike = 0.0, regime: int = 0, **others: ArrayLike) -> Values:
        term = _source_term(sources[regime], equation, t, x)
        if not callable(equation.driver.given):
            return equation.driver.given + term
        named = {"t": t, "x": x, "regime": regime, **others}
        arguments = {name: named[name] for name in equation.driver.parameters}
        return equation.driver.invoke(arguments) + term

    return replace(
        problem,
        payoff=_with_signature("payoff", exact, ["x", *regime]),
        exterior=_with_signature("exterior", exact, [*time, "x", *regime]),
        exact=_with_signature("exact", exact, [*time, "x", *regime]),
        driver=_with_signature("driver", driver, of_driver),
    )


def _with_signature(
    name: str, function: Callable[..., Values], arguments: Sequence[str]
) -> Callable[..., Values]:
    """Return the function with exactly these arguments, since pcpt passes what a function names."""
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    signature = inspect.Signature([inspect.Parameter(argument, kind) for argument in arguments])

    def named(*positional: object, **keywords: object) -> Values:
        return function(**signature.bind(*positional, **keywords).arguments)

    named.__signature__ = signature  # type: ignore[attr-defined]
    named.__name__ = named.__qualname__ = name
    return named


def _coordinates(equation: Equation, x: ArrayLike) -> np.ndarray:
    """Return a caller's x with its components on a leading axis, also in one dimension."""
    if "x" in equation.payoff.flat:
        return np.array(x, dtype=float)[None]
    rows = list(x) if isinstance(x, list | tuple) else list(np.atleast_1d(x))
    if len(rows) != equation.dimension:
        raise InputError(
            f"x has {len(rows)} entries on its first axis. Give one for each of the domain's "
            f"{equation.dimension} axes, so that x[0] is the first coordinate."
        )
    return np.array(np.broadcast_arrays(*rows), dtype=float)


def _evaluate(solution: Solution, t: ArrayLike | TimeColumn, x: ArrayLike) -> Values:
    """Return u with a value for each point, also if it does not name x."""
    coordinates = _coordinates(solution.equation, x)
    if isinstance(t, TimeColumn):
        return solution.function.call({"t": t, "x": coordinates}) + np.zeros(coordinates.shape[1:])
    points = np.array(np.broadcast_arrays(np.asarray(t, dtype=float), *coordinates))
    if not points.size:
        return points[0]
    return np.array(solution.values(points.reshape(len(points), -1))).reshape(points.shape[1:])[()]


def _source_term(
    source: Source, equation: Equation, t: ArrayLike | TimeColumn, x: ArrayLike
) -> Values:
    """Return the source term in the form of the arguments.

    For a `TimeColumn` that is another one, so the driver is traced for a block of steps at once.
    """
    coordinates = _coordinates(equation, x)
    if isinstance(t, TimeColumn):
        return t.like(source(t.table, coordinates))
    times = np.asarray(t, dtype=float)
    points = np.array(np.broadcast_arrays(times, *coordinates))
    rows = points.reshape(len(points), -1)
    table = source(times.reshape(1, 1) if times.size == 1 else rows[:1], rows[1:])
    return table.reshape(points.shape[1:])[()]
