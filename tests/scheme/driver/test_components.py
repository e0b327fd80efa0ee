"""Vectors and matrices are read in the same way for any number of points."""

import numpy as np
import pytest

import pcpt

DIMENSIONS = [1, 2, 3]
COUNTS = [1, 2, 3, 4]


def equation_of(dimension, **fields):
    return pcpt.Problem(horizon=1, domain=[(0, 1)] * dimension, payoff=0, **fields)._equation


def table(*shape):
    """Return an array whose entries all differ, so that no two axes can be swapped unseen."""
    return np.arange(1.0, 1 + np.prod(shape)).reshape(shape)


def at_each_point(constant, count):
    return np.stack([constant] * count, axis=-1)


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("dimension", DIMENSIONS)
def test_a_constant_vector(dimension, count):
    vector = table(dimension)
    box = pcpt.Box(*[(0, 3)] * dimension)
    for given in (vector, lambda a: a, lambda t: t * vector, lambda x: vector):
        drift = equation_of(dimension, drift=given, controls=box).drift
        values = drift((count,), t=1.0, x=table(dimension, count), a=vector)
        np.testing.assert_array_equal(values, at_each_point(vector, count), strict=True)


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("noises", [1, 2, 3])
@pytest.mark.parametrize("dimension", DIMENSIONS)
def test_a_constant_matrix(dimension, noises, count):
    matrix = table(dimension, noises)
    box = pcpt.Box(*[(0, 3)] * noises)
    forms = [
        matrix,
        list(matrix),
        lambda t: t * matrix,
        lambda t: [t * row for row in matrix],
        lambda x: matrix,
        lambda a: [a, *matrix[1:]],
    ]
    times = np.ones(5)
    for given in forms:
        volatility = equation_of(dimension, volatility=given, controls=box).volatility
        for values in volatility.over_time(times, x=table(dimension, count), a=matrix[0]):
            np.testing.assert_array_equal(values, at_each_point(matrix, count), strict=True)


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("dimension", DIMENSIONS)
def test_a_vector_control_for_each_point(dimension, count):
    controls = table(dimension, count)
    box = pcpt.Box(*[(0, 20)] * dimension)
    drift = equation_of(dimension, drift=lambda a: a, controls=box).drift
    np.testing.assert_array_equal(drift((count,), x=0 * controls, a=controls), controls)


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize(
    "given",
    [lambda x: x, lambda x: [x[0]], lambda a: a, lambda a: [a], lambda opponent: [opponent]],
)
def test_values_for_each_point_are_not_taken_for_several_noises(given, count):
    values = table(count)
    interval = pcpt.Interval(0, 4)
    volatility = equation_of(1, volatility=given, controls=interval, opponent=interval).volatility
    sigma = volatility((count,), x=values[None], a=values, opponent=values)
    np.testing.assert_array_equal(sigma, values[None, None], strict=True)


@pytest.mark.parametrize(
    ("name", "given"), [("drift", lambda x: x[0]), ("volatility", lambda x: x)]
)
def test_values_for_two_points_do_not_pass_for_two_components(name, given):
    coefficient = getattr(equation_of(2, **{name: given}), name)
    with pytest.raises(pcpt.InputError, match="It must give a list of 2"):
        coefficient((2,), x=table(2, 2))


def test_as_many_noises_as_nodes():
    sigma = np.array([[0.1, 0.2, 0.2, 0.4, 0.0]])

    def exact(t, x):
        return x**2 + 0.25 * t

    problem = pcpt.Problem(horizon=1, domain=(0, 1), payoff=exact, exterior=exact, volatility=sigma)
    solution = pcpt.solve(problem, 0.25)
    assert solution.value[-1].values == pytest.approx(exact(1, solution.x.values))


def test_refine_at_as_many_points_as_axes():
    def exact(t, x):
        return x[0] ** 2 + x[1] + 0.75 * t

    problem = pcpt.Problem(
        horizon=1,
        domain=[(-3, 3)] * 2,
        payoff=exact,
        exterior=exact,
        drift=np.array([0, 0.5]),
        volatility=0.5 * np.eye(2),
    )
    answer = pcpt.refine(problem, [[0, 0], [1, -1]], 1e-2)
    assert answer.value == pytest.approx([0.75, 0.75], abs=1e-2)
