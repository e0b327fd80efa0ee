"""Long-run means of steered states: a rotor, and a position with its smoothed report."""

import numpy as np
from scipy.linalg import eig

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import gauss_rule, log_uniform


def rotor_in_a_sector(random: np.random.Generator, units: Units) -> Case:
    """The share of time that a driven, noisy rotor spends in a sector, if it pays for height.

    The Hopf-Cole transform gives an eigenvalue problem, which is tridiagonal in Fourier's basis.
    The long-run density is the product of the left and the right ground state.
    """
    radius = log_uniform(random, 0.3, 3) * units.length
    turn = log_uniform(random, 0.3, 3) * units.time
    temperature = log_uniform(random, 0.3, 3) * units.value
    spin = random.uniform(-1.5, 1.5)
    weight = log_uniform(random, 0.3, 4)
    lowest = random.uniform(2, 2 * np.pi - 2)
    sector = lowest + np.array([-random.uniform(0.1, 1.5), random.uniform(0.3, 1.5)])

    def cost(x: np.ndarray, a: np.ndarray) -> np.ndarray:
        height = 1 - np.cos(x / radius - lowest)
        return temperature / turn * (weight * height + (a * turn / radius) ** 2 / 2)

    problem = pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=(0, 2 * np.pi * radius),
        sides="periodic",
        sense="min",
        controls=pcpt.Interval(-np.inf, np.inf),
        drift=lambda a: spin * radius / turn + a,
        volatility=radius / np.sqrt(turn),
        driver=cost,
    )

    orders = np.arange(-20, 21)
    neighbours = np.eye(orders.size, k=1) + np.eye(orders.size, k=-1)
    operator = np.diag(1j * spin * orders - orders**2 / 2) + weight / 2 * neighbours
    eigenvalues, left, right = eig(operator, left=True)
    ground = np.argmax(eigenvalues.real)
    angles, weights = gauss_rule(sector - lowest, 40)
    waves = np.exp(1j * np.outer(angles, orders))
    density = (waves @ left[:, ground]).conj() * (waves @ right[:, ground])
    truth = weights @ density / (2 * np.pi * np.vdot(left[:, ground], right[:, ground]))

    def in_the_sector(x: np.ndarray) -> np.ndarray:
        return np.where((x > sector[0] * radius) & (x < sector[1] * radius), 1.0, 0.0)

    return Case(problem, None, float(truth.real), {"mean": in_the_sector})


def reported_position(random: np.random.Generator, units: Units) -> Case:
    """The long-run mean square of a noisy, smoothed report of a dealer's position.

    The axes are the position and the report. The dealer pays either a fee to close the position,
    or a spread to trim it, and so keeps it in a band. The position's resolvent gives its covariance
    with the report.
    """
    size = log_uniform(random, 0.3, 3) * units.length
    volatility = log_uniform(random, 0.3, 3) * size / np.sqrt(units.time)
    risk = log_uniform(random, 0.3, 3) * units.value / (size**2 * units.time)
    smoothing = log_uniform(random, 1, 6) * (volatility / size) ** 2
    error = random.uniform(0.2, 0.6) * volatility
    decay = np.sqrt(2 * smoothing) * size / volatility
    places, weights = gauss_rule([0, 1], 24)

    # The costs are those for which the best band ends at `size`.
    if random.integers(2):
        fee = risk * size**4 / (6 * volatility**2)
        trades = {"impulses": pcpt.Impulses([0.0], target=lambda x, a: [a, x[1]], reward=fee)}
        density = 2 * (1 - places)
        resolvent = places - np.sinh(decay * places) / np.sinh(decay)
    else:
        spread = 4 * risk * size**3 / (3 * volatility**2)
        trades = {"pushes": [pcpt.Push([1, 0], spread), pcpt.Push([-1, 0], spread)]}
        density = np.ones_like(places)
        resolvent = places - np.sinh(decay * places) / (decay * np.cosh(decay))

    problem = pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=[(-np.inf, np.inf), (-np.inf, np.inf)],
        sense="min",
        drift=lambda x: [0, smoothing * (x[0] - x[1])],
        volatility=[[volatility, 0], [0, error]],
        driver=lambda x: risk * x[0] ** 2,
        **trades,
    )

    truth = size**2 * weights @ (density * places * resolvent) + error**2 / (2 * smoothing)
    at = (size * random.uniform(-0.5, 0.5, 2)).tolist()
    return Case(problem, at, float(truth), {"mean": lambda x: x[1] ** 2})
