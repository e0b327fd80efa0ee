import numpy as np
import xarray as xr
from scipy.linalg import solve_banded


def solve(problem, h, dt, rate):
    """Crank-Nicolson with central differences, for u_t = b u_x + s^2 u_xx / 2 - rate u + f."""
    lo, hi = problem.domain
    x = np.linspace(lo, hi, round((hi - lo) / h) + 1)
    times = np.linspace(0, problem.horizon, round(problem.horizon / dt) + 1)
    inner = x[1:-1]
    diffusion = problem.volatility(inner) ** 2 / (2 * h**2)
    advection = problem.drift(inner) / (2 * h)
    below = dt / 2 * (diffusion - advection)
    above = dt / 2 * (diffusion + advection)
    middle = -below - above - dt / 2 * rate
    bands = np.zeros((3, len(x)))
    bands[0, 2:] = -above
    bands[1] = np.r_[1, 1 - middle, 1]
    bands[2, :-2] = -below

    u = problem.payoff(x)
    for t in times[1:]:
        source = problem.driver(t=t - dt / 2, x=inner, y=0 * inner)
        rhs = u.copy()
        rhs[1:-1] += below * u[:-2] + middle * u[1:-1] + above * u[2:] + dt * source
        rhs[[0, -1]] = problem.exterior(t, x[[0, -1]])
        u = solve_banded((1, 1), bands, rhs)
    return xr.Dataset({"value": ("x", u)}, coords={"x": x})
