"""On axes of Integers, arrivals make a Markov chain, whose value is a matrix exponential."""

import numpy as np
import pytest
import scipy.stats
from scipy.linalg import expm

import pcpt

LAST = 6
STATES = np.arange(LAST + 1)
ERRORS = {"pcpt": 5e-3, "policy": 5e-3, "bdf2": 1e-4}
ENDS = {"reflecting": lambda to: np.clip(to, 0, LAST), "periodic": lambda to: to % (LAST + 1)}


def generator(rates, sizes, chances, land=lambda to: to):
    """Return the chain's generator. What lands beyond the states is lost."""
    matrix = -np.diag(rates * np.ones(LAST + 1))
    for size, chance in zip(sizes, chances, strict=True):
        matrix += (rates * chance * (land(STATES + size) == STATES[:, None])).T
    return matrix


def chain(jumps, **fields):
    defaults = {"domain": pcpt.Integers(0, LAST), "payoff": lambda x: np.cos(x)}
    return pcpt.Problem(horizon=1, jumps=jumps, **defaults | fields)


def assert_value(problem, expected, method="bdf2"):
    values = pcpt.solve(problem, dt=0.004, method=method).value[-1].values
    assert values.ravel() == pytest.approx(expected, abs=ERRORS[method])


@pytest.mark.parametrize("method", ERRORS)
@pytest.mark.parametrize("side", ENDS)
def test_a_queue_with_blocked_or_periodic_ends(side, method):
    jumps = [pcpt.Arrivals(2, 1), pcpt.Arrivals(lambda x: 1 + x / 3, -1)]
    matrix = generator(2, [1], [1], ENDS[side]) + generator(1 + STATES / 3, [-1], [1], ENDS[side])
    assert_value(chain(jumps, sides=side), expm(matrix) @ np.cos(STATES), method)


@pytest.mark.parametrize("side", ENDS)
@pytest.mark.parametrize(
    "marks",
    [
        scipy.stats.poisson(1.5),
        scipy.stats.binom(3, 0.4, loc=-1),
        scipy.stats.geom(0.2),
        scipy.stats.rv_discrete(values=([-2, 1, 9], [0.5, 0.3, 0.2])),
    ],
    ids=["poisson", "binomial", "geometric", "table"],
)
def test_discrete_marks(marks, side):
    sizes = np.arange(-2, 150)
    matrix = generator(2, sizes, marks.pmf(sizes), ENDS[side])
    assert_value(chain(pcpt.Arrivals(2, marks=marks), sides=side), expm(matrix) @ np.cos(STATES))


def test_a_side_that_nothing_leaves_by_needs_no_data():
    jumps = [pcpt.Arrivals(lambda x: LAST - x, 1), pcpt.Arrivals(lambda x: x / 2, -1)]
    matrix = generator(LAST - STATES, [1], [1]) + generator(STATES / 2, [-1], [1])
    assert_value(chain(jumps), expm(matrix) @ np.cos(STATES))


def test_a_side_that_an_arrival_leaves_by_is_fixed():
    matrix = generator(2 * (STATES > 0), [-1], [1])
    assert_value(chain(pcpt.Arrivals(2, -1)), expm(matrix) @ np.cos(STATES))


def test_beyond_a_constrained_side_an_arrival_gets_the_exterior():
    problem = chain(pcpt.Arrivals(2, -2), sides="constrained", exterior=3)
    assert_value(problem, 3 + expm(generator(2, [-2], [1])) @ (np.cos(STATES) - 3))


@pytest.mark.parametrize("method", ERRORS)
def test_an_axis_of_two_nodes(method):
    flip = pcpt.Arrivals(lambda x: 1 + x, lambda x: 1 - 2 * x)
    problem = chain(flip, domain=pcpt.Integers(0, 1))
    assert_value(problem, expm(np.array([[-1, 1], [2, -2]])) @ np.cos([0, 1]), method)


@pytest.mark.parametrize("method", ERRORS)
def test_a_rate_that_names_t(method):
    problem = chain(pcpt.Arrivals(lambda t: 1 + t, 1), sides="periodic")
    matrix = generator(1.5, [1], [1], ENDS["periodic"])
    assert_value(problem, expm(matrix) @ np.cos(STATES), method)


@pytest.mark.parametrize("method", ERRORS)
def test_an_arrival_that_moves_two_axes(method):
    problem = chain(
        pcpt.Arrivals(2, [1, -1]),
        domain=[pcpt.Integers(0, LAST)] * 2,
        sides=["periodic", "reflecting"],
        payoff=lambda x: np.cos(x[0] + 2 * x[1]),
    )
    identity = np.eye(LAST + 1)
    up = identity + generator(1, [1], [1], ENDS["periodic"])
    down = identity + generator(1, [-1], [1], ENDS["reflecting"])
    matrix = 2 * (np.kron(up, down) - np.kron(identity, identity))
    payoff = np.cos(STATES[:, None] + 2 * STATES).ravel()
    assert_value(problem, expm(matrix) @ payoff, method)


@pytest.mark.parametrize("method", ERRORS)
def test_a_price_that_sets_the_rate_of_sales(method):
    # Gallego and van Ryzin's problem is linear in exp(u).
    problem = chain(
        pcpt.Arrivals(lambda a: 5 * np.exp(-a), -1),
        payoff=0,
        controls=pcpt.Interval(1, 2.2),
        driver=lambda a: 5 * a * np.exp(-a),
    )
    expected = np.log(expm(5 / np.e * np.eye(LAST + 1, k=-1)).sum(axis=1))
    values = pcpt.solve(problem, dt=0.004, J=61, method=method).value[-1].values
    assert values == pytest.approx(expected, abs=ERRORS[method] + 1e-4)
