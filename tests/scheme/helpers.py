import warnings

import numpy as np

import pcpt
from pcpt.problem.sides import Kind, Sides
from pcpt.scheme.grid.mesh import Mesh
from pcpt.stored.doubts import stored_doubts

FLAT = {"horizon": 1, "domain": (0, 1), "reflecting": (True, True)}


def put(x):
    return np.maximum(100 - x, 0)


def stock(rate=0.05, sigma=0.2, **fields):
    defaults = {
        "horizon": 1,
        "domain": (0, 400),
        "payoff": put,
        "drift": lambda x: rate * x,
        "volatility": lambda x: sigma * x,
        "driver": lambda y: -rate * y,
    }
    return pcpt.Problem(**defaults | fields)


def value_at(solution, at):
    today = solution.value[-1]
    return today.interp(dict(zip(today.dims, np.atleast_1d(at), strict=True))).item()


def doubts(problem, *arguments, **settings):
    """By kind. They must be raised as they are stored."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", pcpt.PcptWarning)
        stored = stored_doubts(pcpt.solve(problem, *arguments, **settings).attrs)
    assert [str(warning.message) for warning in raised] == [doubt.text for doubt in stored]
    return {doubt.kind: doubt.text for doubt in stored}


def line(cells, grid=None):
    return Mesh(np.array([[0.0, 1.0]]), Sides([[Kind.FIXED] * 2]), (cells,), grid or pcpt.Grid())
