"""Grades an outline towards where the state goes under the best policy."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pcpt.problem.equation import Equation
from pcpt.problem.expectation import backward_equation
from pcpt.problem.sides import Kind
from pcpt.refinement.grid.outline import Axis, cells_up_to, nodes_of, outline_cells, spread
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Run, Runs

_LEVELS = {1: 3, 2: 2, 3: 1}  # on which the occupation measure is found
_ATOM = 1e-4  # the least mass on a constrained side that asks for finer cells there
_NEAREST_TO_AN_ATOM = 1e-6  # of the way within which half of the mass lies


class Occupation(NamedTuple):
    """The occupation measure of a run."""

    run: Run
    axes: list[np.ndarray]
    masses: np.ndarray  # (regime, *nodes)

    def values_of(self, equation: Equation, function: Any) -> np.ndarray:
        """Return a mean's function at the nodes, in the shape of the masses."""
        x = np.reshape(np.meshgrid(*self.axes, indexing="ij"), (len(self.axes), -1))
        layers = backward_equation(equation, function).layers
        values = [layer.payoff.unchecked(x.shape[1:], t=0.0, x=x) for layer in layers]
        return np.nan_to_num(values, posinf=0, neginf=0).reshape(self.masses.shape)

    def terms_of(self, equation: Equation, function: Any) -> np.ndarray:
        """Return each node's term of the integral of that function."""
        return self.values_of(equation, function) * self.masses


def occupation_of(
    runs: Runs, recipe: Recipe, guess: Run | None = None, level: int | None = None
) -> Occupation:
    """Return where the paths from the goal's points spend their time, on a coarse level."""
    level = level or _LEVELS[max(len(recipe.refined_axes), 1)]
    coarse = recipe.finer(level - np.array(recipe.depths))
    plain = replace(coarse, finds_occupation=True, is_centred=False, is_corrected=False)
    run = runs.get(plain, "grid", guess)
    axes = run.readings.axes
    return Occupation(run, axes, run.solution["occupation"].values.reshape(-1, *map(len, axes)))


def graded_to_the_mass(runs: Runs, recipe: Recipe) -> Recipe:
    """Return it with as many cells again as a first outline has, put where the mass is.

    An error of first order is least if the cells' density is the root of the mass's.
    """
    graded, run = recipe, None
    # Upwinding spreads the mass on the first grid, so a line has a second look.
    for _ in range(2 if len(recipe.refined_axes) == 1 else 1):
        run, axes, occupation = occupation_of(runs, graded, run)
        if not occupation.any():
            break
        outline = list(recipe.outline)
        for axis in recipe.refined_axes:
            by_regime = np.moveaxis(occupation, axis + 1, -1)
            masses = by_regime.reshape(len(by_regime), -1, len(axes[axis])).sum(axis=1)
            outline[axis] = _graded_axis(runs, recipe, axis, axes[axis], masses / masses.sum())
        graded = replace(recipe, outline=tuple(outline))
    if len(recipe.outline) == 1 and recipe.refined_axes and runs.problem._equation.is_stationary:
        # A thousand nodes cost no more than the set-up, so the ladder starts higher.
        graded = replace(graded, outline=(tuple(nodes_of(graded.outline[0], 2).tolist()),))
    runs.get(graded, "ladder", run)
    return graded


def _graded_axis(
    runs: Runs, recipe: Recipe, axis: int, nodes: np.ndarray, by_regime: np.ndarray
) -> Axis:
    masses = by_regime.sum(axis=0)
    old = np.array(recipe.outline[axis])
    widths = np.convolve(np.diff(nodes), [0.5, 0.5])
    of_mass = cells_up_to(nodes, np.sqrt(masses / widths))
    of_mass *= outline_cells(len(recipe.refined_axes)) / of_mass[-1]
    x = nodes
    atoms = []
    for end in _ends_with_an_atom(runs, recipe, axis, by_regime):
        median = np.interp((1 + masses[0] - masses[-1]) / 2, np.cumsum(masses), nodes)
        reach = max(abs(median - old[-end]), widths[-end])
        ways = np.geomspace(_NEAREST_TO_AN_ATOM * reach, reach, 60)
        x = np.union1d(x, old[-end] + (1 - 2 * end) * ways)
        atoms.append((end, reach))
    cells = np.interp(x, old, np.arange(len(old))) + np.interp(x, nodes, of_mass)
    for end, reach in atoms:  # beside an atom the density is singular, so the cells shrink evenly
        ways = np.minimum(np.abs(x - old[-end]) / reach, 1)
        cells += (1 - 2 * end) * np.log1p(ways / _NEAREST_TO_AN_ATOM)
    kinks = [one.place for one in runs.probe.breaks if one.axis == axis and one.place in old]
    points = [place for place in runs.goal.points[:, axis].tolist() if place in old]
    return spread(x, cells - cells[0], kinks, points)


def _ends_with_an_atom(runs: Runs, recipe: Recipe, axis: int, by_regime: np.ndarray) -> list[int]:
    """On a side the cell is half as long, so as much mass as at the next node is an atom."""
    kinds = runs.problem._equation.sides.kinds[axis]
    return [
        end
        for end, (side, beside) in enumerate((by_regime.T[:2], by_regime.T[:-3:-1]))
        if kinds[end] == Kind.CONSTRAINED
        and (side > np.maximum(_ATOM, beside)).any()
        and len(recipe.refined_axes) == 1
    ]
