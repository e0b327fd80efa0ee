"""Problems with a chosen solution, in which controls, obstacle, jumps, z and k all act."""

import numpy as np

import pcpt

CONTROLS = [-1.0, 0.0, 1.0]
INTENSITY, MEAN, STD, WEIGHT = 2.0, 0.05, 0.15, 0.5
FULL_RANK = np.array([[0.5, 0.0, 0.1], [0.2, 0.45, 0.0], [-0.1, 0.15, 0.4]])
RANK_ONE = 0.5 * np.array([[1.0], [0.618034], [-0.414214]])


def manufactured(d, sigma=FULL_RANK, jumps_vary=True):
    """u = 1 + exp(-t) cos(w . x + 0.3) on (0, 1)^d. It stops where x[0] < 0.3."""
    w, direction, sigma = np.array([2.0, 1.5, -1.0])[:d], np.array([1.0, -0.5, 0.7])[:d], sigma[:d]

    def wave(t, x):
        return np.exp(-t) * np.exp(1j * (sum(w[i] * x[i] for i in range(d)) + 0.3))

    def exact(t, x):
        return 1 + wave(t, x).real

    def stretch(x):
        return 1 + 0.5 * x[0] if jumps_vary else 1.0

    def nonlinearity(y, z, k):
        return -0.5 * y - 0.3 * np.abs(z[0]) + 0.2 * k + 0.4 * np.maximum(k, 0)

    def generator(t, x, a):
        v, frequency, scale = wave(t, x), stretch(x) * (w @ direction), 1 + 0.1 * a
        landed = INTENSITY * (np.exp(1j * frequency * MEAN - (frequency * STD) ** 2 / 2) - 1)
        local = 1j * (a * (0.7 - x[0]) * w.sum() - INTENSITY * MEAN * frequency)
        local = local - (scale**2) * ((w @ sigma) ** 2).sum() / 2
        z = [(1j * scale * (w @ sigma[:, 0]) * v).real]
        return ((local + landed) * v).real + nonlinearity(1 + v.real, z, (WEIGHT * landed * v).real)

    def source(t, x):
        best = np.max([generator(t, x, a) for a in CONTROLS], axis=0)
        return -wave(t, x).real - best - np.maximum(0.3 - x[0], 0)

    def varying_size(x, e):
        return [stretch(x) * e * component for component in direction]

    return pcpt.Problem(
        horizon=0.25,
        domain=[(0, 1)] * d,
        payoff=exact,
        exterior=exact,
        exact=exact,
        obstacle=lambda t, x: exact(t, x) - np.maximum(x[0] - 0.3, 0) ** 2,
        controls=CONTROLS,
        drift=lambda x, a: [a * (0.7 - x[0])] * d,
        volatility=lambda a: (1 + 0.1 * a) * sigma,
        jumps=pcpt.Jumps(
            pcpt.levy.Merton(INTENSITY, MEAN, STD),
            size=varying_size if jumps_vary else lambda e: [e * c for c in direction],
            weight=WEIGHT,
        ),
        driver=lambda t, x, y, z, k: source(t, x) + nonlinearity(y, z, k),
    )


def max_error(problem, solution):
    axes = [solution[name].values for name in solution.value.dims[1:]]
    exact = problem.exact(problem.horizon, np.array(np.meshgrid(*axes, indexing="ij")))
    return np.abs(solution.value.values[-1] - exact).max()
