"""Gauss rules for a Lévy measure. Their weights carry the density, however singular it is."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import hermite_e, legendre

from pcpt.basics.errors import InputError
from pcpt.levy import Merton, _Measure

OCTAVES = 70  # marks from 2^-70 to 2^70 are resolved, so that their unit does not matter
CELLS_PER_OCTAVE = 64
MAX_BISECTIONS = 40
GAUSS_POINTS = 10

# Lobatto's rule has nodes on a cell's ends, so it notices a jump of the density anywhere inside.
_LEGENDRE = legendre.Legendre.basis(8)
_NODES = np.array([-1, *_LEGENDRE.deriv().roots(), 1])
_WEIGHTS = 2 / (8 * 9 * _LEGENDRE(_NODES) ** 2)

Rule = tuple[np.ndarray, np.ndarray]  # marks (dimension, mark) and their masses


@dataclass(frozen=True)
class Panel:
    """The measure |e|^power nu(de) on an interval of marks of one sign, as many small masses.

    `power` is the least that makes this measure finite. Integrands must vanish like |e|^power.
    """

    sign: float
    power: int
    distances: np.ndarray  # |e|, in ascending order
    masses: np.ndarray

    def gauss_rule(self) -> Rule:
        """Return the Gauss rule for nu, by Stieltjes' procedure and that of Golub and Welsch."""
        total = self.masses.sum()
        mean = np.average(self.distances, weights=self.masses)
        centred = self.distances - mean
        diagonal: list[float] = []
        off_diagonal = [0.0]
        previous = np.zeros(len(centred))
        current = np.sqrt(self.masses / total)
        for _ in range(min(GAUSS_POINTS, len(centred))):
            diagonal.append(np.sum(centred * current**2))
            following = (centred - diagonal[-1]) * current - off_diagonal[-1] * previous
            off_diagonal.append(np.sqrt(np.sum(following**2)))
            if off_diagonal[-1] <= 1e-13 * mean:  # the nodes so far hold all the mass
                break
            previous = current
            current = following / off_diagonal[-1]
        nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(off_diagonal[1:-1], -1))
        distances = np.clip(mean + nodes, self.distances[0], self.distances[-1])
        return self.sign * distances[None], total * vectors[0] ** 2 / distances**self.power

    def split(self, distance: float) -> list["Panel"]:
        """Return the two panels on either side of |e| = distance."""
        cut = int(np.searchsorted(self.distances, distance))
        parts = [slice(0, max(cut, 1)), slice(max(cut, 1), None)]
        return [
            Panel(self.sign, self.power, self.distances[part], self.masses[part])
            for part in parts
            if len(self.distances[part])
        ]


def half_lines(measure: _Measure) -> list[Panel]:
    """Return a panel for the negative and one for the positive marks, if they have mass."""
    panels = [_half_line(measure, sign) for sign in (-1.0, 1.0)]
    return [panel for panel in panels if len(panel.masses)]


def hermite_rule(measure: Merton, order: int) -> Rule:
    """Return the product Gauss-Hermite rule for normal marks in two dimensions."""
    nodes, weights = hermite_e.hermegauss(order)
    normal = np.array(np.meshgrid(nodes, nodes)).reshape(2, -1)
    masses = np.outer(weights, weights).ravel() / (2 * np.pi)
    mixing = np.array([[1, 0], [measure.correlation, np.sqrt(1 - measure.correlation**2)]])
    marks = np.array(measure.mean)[:, None] + np.array(measure.std)[:, None] * (mixing @ normal)
    matters = masses > 1e-25
    return marks[:, matters], measure.intensity * masses[matters]


@np.errstate(all="ignore")
def _half_line(measure: _Measure, sign: float) -> Panel:
    smallest = 2.0**-OCTAVES
    # Near 0 the density is a power law, so the masses of the octaves form a geometric series.
    inner, outer = (_octave_mass(measure, sign, lo, 0) for lo in (smallest, 2 * smallest))
    ratio = inner / outer if inner > 0 else 0.0
    powers = [power for power in range(3) if ratio / 2**power < (0.9, 0.9, 1 - 1e-9)[power]]
    if not powers:
        raise InputError(
            f"The small marks of {measure} have an infinite variance. Give a density that grows "
            "more slowly than |e|^-3 towards 0."
        )
    power = powers[0]
    ratio /= 2**power
    distances, masses = _discretise(measure, sign, power)
    innermost = _octave_mass(measure, sign, smallest, power)
    distances = np.append(smallest, distances)
    masses = np.append(innermost * ratio / (1 - ratio), masses)
    order = np.argsort(distances)
    order = order[masses[order] > 1e-100 * masses.max()]
    return Panel(sign, power, distances[order], masses[order])


def _octave_mass(measure: _Measure, sign: float, lo: float, power: int) -> float:
    edges = np.linspace(lo, 2 * lo, CELLS_PER_OCTAVE + 1)
    return _lobatto(measure, sign, edges[:-1], edges[1:], power)[1].sum()


def _discretise(measure: _Measure, sign: float, power: int) -> tuple[np.ndarray, np.ndarray]:
    """Return |e| and the masses of |e|^power nu, from cells on which the density is resolved."""
    edges = 2.0 ** np.linspace(-OCTAVES, OCTAVES, 2 * OCTAVES * CELLS_PER_OCTAVE + 1)
    landmarks = sign * measure._landmarks()
    edges = np.union1d(edges, landmarks[landmarks > edges[0]])
    lo, hi = edges[:-1], edges[1:]
    distances, masses = [], []
    for bisection in range(MAX_BISECTIONS + 1):
        nodes, whole = _lobatto(measure, sign, lo, hi, power)
        middle = (lo + hi) / 2
        halves = [_lobatto(measure, sign, *ends, power)[1] for ends in ((lo, middle), (middle, hi))]
        error = np.abs((whole - halves[0] - halves[1]).sum(axis=1))
        if bisection == 0:
            # A heavy tail has most of the mass of |e|^power nu, and must not hide the rest.
            negligible = 1e-16 * whole[nodes <= 1].sum()
        is_done = error <= np.maximum(1e-12 * whole.sum(axis=1), negligible + 1e-200)
        if bisection == MAX_BISECTIONS or len(lo) > 2**18:
            is_done[:] = True
        distances.append(nodes[is_done].ravel())
        masses.append(whole[is_done].ravel())
        if is_done.all():
            break
        lo, hi = (
            np.append(lo[~is_done], middle[~is_done]),
            np.append(middle[~is_done], hi[~is_done]),
        )
    return np.concatenate(distances), np.concatenate(masses)


def _lobatto(
    measure: _Measure, sign: float, lo: np.ndarray, hi: np.ndarray, power: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and the masses (cell, node) of |e|^power nu."""
    radius = (hi - lo)[:, None] / 2
    nodes = lo[:, None] + radius * (1 + _NODES)
    density = measure._density(sign * nodes)
    # A formula such as e^5 exp(-e) may overflow far out, where the density has long been 0.
    density = np.where(np.isfinite(density) | (nodes < 2.0**9), density, 0)
    is_valid = np.isfinite(density) & (density >= 0)
    if not is_valid.all():
        raise InputError(
            f"The density of {measure} is {density[~is_valid][0]} at e = "
            f"{sign * nodes[~is_valid][0]:.6g}. Make it finite and not negative, except at e = 0."
        )
    return nodes, radius * _WEIGHTS * density * nodes**power
