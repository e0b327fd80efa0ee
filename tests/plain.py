"""The paper's scheme in one dimension, transcribed plainly: the oracle, and the speed baseline.

Dense jump matrices from the midpoint rule, a sparse LU, and Picard iteration from the half step.
It shares no code with the solver, and reads only a Problem's public fields.
"""

import inspect

import numpy as np
import scipy.sparse
import scipy.sparse.linalg


def as_function(coefficient):
    if not callable(coefficient):
        return lambda **values: coefficient
    names = list(inspect.signature(coefficient).parameters)
    return lambda **values: coefficient(*[values[name] for name in names])


def midpoint_rule(density, edges):
    marks = (edges[1:] + edges[:-1]) / 2
    marks, widths = np.r_[-marks, marks], np.tile(np.diff(edges), 2)
    return marks, density(marks) * widths


class Jumps:
    """K1 u = matrix u + inflow - rate u for one control; B likewise, with the weight."""

    def __init__(self, problem, density, x, t, a, eps, marks):
        size, weight = as_function(problem.jumps.size), as_function(problem.jumps.weight or 0.0)
        e, mass = midpoint_rule(density, np.linspace(0, eps, 200))
        self.small_variance = (size(t=t, x=x[:, None], a=a, e=e) ** 2 * np.ones((len(x), 1))) @ mass
        edges = np.r_[np.geomspace(eps, 1, marks), np.geomspace(1, 8, marks // 4)[1:]]
        e, mass = midpoint_rule(density, edges)
        self.compensator = np.zeros(len(x))
        self.matrices, self.rates = np.zeros((2, len(x), len(x))), np.zeros((2, len(x)))
        self.escapes = []
        for i, origin in enumerate(x):
            move = size(t=t, x=origin, a=a, e=e) * np.ones_like(e)
            masses = np.array([mass, mass * weight(t=t, x=origin, a=a, e=e)])
            self.compensator[i], self.rates[:, i] = move @ mass, masses.sum(axis=1)
            position = (origin + move - x[0]) / (x[1] - x[0])
            inside = (position >= 0) & (position < len(x) - 1)
            cell, fraction = np.divmod(position[inside], 1)
            for matrix, share in zip(self.matrices, masses[:, inside], strict=True):
                matrix[i] += np.bincount(cell.astype(int), share * (1 - fraction), len(x))
                matrix[i] += np.bincount(cell.astype(int) + 1, share * fraction, len(x))
            self.escapes.append((origin + move[~inside], masses[:, ~inside]))

    def inflows(self, exterior, t):
        return np.array([m @ (exterior(t=t, x=y) * np.ones_like(y)) for y, m in self.escapes]).T


def solve(problem, density, h, dt, c, eps, theta, controls, marks=2000, varies=False):
    """The nodes and the raw components at the horizon. `varies`: coefficients depend on time."""
    lo, hi = problem.domain
    x = np.linspace(lo, hi, round((hi - lo) / h) + 1)
    ones = np.ones_like(x)
    drift, volatility, driver = map(
        as_function, (problem.drift, problem.volatility, problem.driver)
    )
    exterior = as_function(problem.payoff if problem.exterior is None else problem.exterior)
    obstacle = as_function(-np.inf if problem.obstacle is None else problem.obstacle)
    sign = 1 if problem.sense == "max" else -1
    uses_k = problem.jumps.weight is not None

    def operators(t, a):
        jumps = Jumps(problem, density, x, t, a, eps, marks)
        sigma = np.sqrt(volatility(t=t, x=x, a=a) ** 2 + jumps.small_variance)
        b = (drift(t=t, x=x, a=a) - jumps.compensator) / (2 * h)
        below, above = dt * (sigma**2 / (2 * h * h) - b), dt * (sigma**2 / (2 * h * h) + b)
        below[[0, -1]] = above[[0, -1]] = 0
        bands = [-below[1:], 1 + below + above, -above[:-1]]
        lu = scipy.sparse.linalg.splu(scipy.sparse.diags(bands, [-1, 0, 1], format="csc"))
        return jumps, jumps.inflows(exterior, t), sigma, lu

    U = np.array([as_function(problem.payoff)(x=x) * ones for _ in controls])
    parts = None
    for n in range(1, round(problem.horizon / dt) + 1):
        t = n * dt
        if parts is None or varies:
            parts = [operators(t, a) for a in controls]
        switched = sign * np.maximum(sign * U, (sign * U).max(axis=0) - c)
        half = np.maximum(switched, obstacle(t=t, x=x))
        boundary = exterior(t=t, x=x[[0, -1]])
        for j, (jumps, inflows, sigma, lu) in enumerate(parts):
            u, change = half[j], np.inf
            while change > 1e-10:
                slope, curvature = np.zeros_like(u), np.zeros_like(u)
                slope[1:-1] = (u[2:] - u[:-2]) / (2 * h)
                curvature[1:-1] = u[2:] - 2 * u[1:-1] + u[:-2]
                nonlocal_term = jumps.matrices[0] @ u + inflows[0] - jumps.rates[0] * u
                k = jumps.matrices[1] @ u + inflows[1] - jumps.rates[1] * u if uses_k else 0.0
                f = driver(t=t, x=x, a=controls[j], y=u, z=sigma * slope, k=k)
                right = half[j] + dt * (nonlocal_term + f) + theta * curvature
                right[[0, -1]] = boundary
                new = lu.solve(right)
                u, change = new, np.abs(new - u).max()
            U[j] = u
    return x, U


def paper_density(e):
    return np.exp(-6 * np.abs(e)) / np.abs(e)
