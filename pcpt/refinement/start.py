"""The coarsest run of a refinement: its grid, its dates, its controls and its domain."""

from dataclasses import replace

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem import control_sets
from pcpt.problem.equation import Equation
from pcpt.problem.sides import Kind
from pcpt.refinement.grid.control_lists import Lists
from pcpt.refinement.grid.counters import counter_axes
from pcpt.refinement.grid.outline import make_outline, staggered_axes
from pcpt.refinement.grid.reach import spans_at
from pcpt.refinement.means import dates_of_the_mean, prepared_for_a_mean
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Run, Runs
from pcpt.refinement.sources.controls import ever_finer_lists
from pcpt.refinement.sources.widening import widened
from pcpt.scheme.feedback.control import OptimumAtInfinity
from pcpt.scheme.feedback.objective import CannotOptimise
from pcpt.stored.doubts import stored_doubts

_ROUGH_LISTS = 0.02  # of the value: what lists of controls may cost at first
_FOR_A_MEAN = 1e-12  # the iteration's tolerance: the value is flat in the policy, but a mean is not
_STEEP = 1e-3  # the value near the points, against the largest
_MOST_SCANS = 40
_MOST_GRIDS = 4
_MOST_MORE_STEPS = 256


def can_optimise(equation: Equation) -> bool:
    """Return whether the controls can be optimised at each node, as far as the arguments tell.

    A jump sum is made for one control, and is dear to renew. A saddle point gives a game's value
    only if what one player may do does not depend on the other's choice.
    """
    controls, driver = equation.controls, equation.driver
    is_constrained = (equation.sides.kinds == Kind.CONSTRAINED) & equation.sides.limits_controls
    if equation.couples_players or (equation.is_game and is_constrained.any()):
        return False
    if any(source.size.uses("a") for source in equation.sources):
        return False
    is_open = any(is_interval for _, is_interval in control_sets.axes(controls, 2))
    needs_k = driver.uses("k") and (driver.uses("a") or driver.uses("z"))
    return control_sets.is_box(controls) and is_open and not (equation.jumps_use("a") or needs_k)


def first_recipe(runs: Runs, optimises_controls: bool) -> Recipe:
    """Return the coarsest run that the solver takes, with steps that land on every jump in time."""
    equation, points = runs.problem._equation, runs.goal.points
    depths = (0,) * (equation.dimension + (not equation.is_stationary))
    outline = make_outline(equation, runs.goal, runs.probe.breaks)
    counters = counter_axes(equation, points)
    staggered = tuple(axis for axis in staggered_axes(runs.probe.breaks) if axis not in counters)
    units = tuple(side._unit for side in control_sets.intervals_of(equation.controls))
    recipe = Recipe(outline, depths, counters, staggered=staggered, scans_time=True, units=units)
    if runs.goal.mean is not None:
        recipe = replace(recipe, tolerance=_FOR_A_MEAN, dates=dates_of_the_mean(runs))
    if optimises_controls:
        recipe = replace(recipe, optimises_controls=True)
    elif any(sampled for _, sampled in control_sets.axes(equation.controls, 2)):
        recipe = replace(recipe, lists=Lists.first(runs.problem))
    for _ in range(_MOST_SCANS):
        try:
            jump_times = runs.get(recipe, "ladder").solution.attrs.get("jump_times", ())
        except PcptError as error:  # the steps may be too long for the driver
            is_hopeless = equation.is_stationary or isinstance(
                error, CannotOptimise | OptimumAtInfinity
            )
            if is_hopeless or recipe.more_steps >= _MOST_MORE_STEPS:
                raise
            recipe = replace(recipe, more_steps=4 * recipe.more_steps)
            continue
        if not (dates := np.ravel(jump_times).tolist()):
            break
        recipe = replace(recipe, dates=tuple(sorted({*recipe.dates, *dates})))
    return recipe


def controls_in_reach(equation: Equation, run: Run) -> np.ndarray:
    """Return a few controls that span those chosen where the state goes from the points.

    On a grid that is far too wide, the next nodes are out of reach, and their controls would only
    confirm its width. Those are then drawn in towards the control at the point.
    """
    points, readings = run.goal.points, run.readings
    nearby = readings.controls_near(points)
    if not run.recipe.optimises_controls or len(points) > 1 or not run.recipe.refined_axes:
        return nearby
    at_the_point = readings.controls_at(points[0]).reshape(nearby.shape[1:])
    spans = spans_at(equation, points, at_the_point[None])[:, 0]
    cells = [
        np.sort(np.abs(nodes - x))[1] for nodes, x in zip(readings.axes, points[0], strict=True)
    ]
    share = (spans / cells)[list(run.recipe.refined_axes)].max()
    return at_the_point + share * (nearby - at_the_point) if 0 < share < 1 else nearby


def prepared(runs: Runs, start: Recipe) -> Recipe:
    """Return the foot of the ladder, given what the first run has shown."""
    first = runs.done[start]
    has_doubts = any("between steps" in d.kind for d in stored_doubts(first.solution.attrs))
    recipe = replace(start, scans_time=has_doubts)
    if runs.goal.mean is not None:
        recipe = _settled(runs, recipe)
        recipe = _regraded(runs, recipe) if runs.goal.widen.any() else recipe
        return prepared_for_a_mean(runs, recipe)
    recipe = _regraded(runs, _settled(runs, _with_tolerance(recipe, first)))
    wider = widened(runs, recipe)
    return recipe if wider == recipe else _with_tolerance(wider, runs.get(wider.finer(), "sides"))


def _with_tolerance(recipe: Recipe, run: Run) -> Recipe:
    """The iteration's tolerance is relative to the largest value, which may be far away."""
    near = min(map(run.readings.size_near, run.goal.points))
    share = near / (np.abs(run.solution["value"].values).max() or 1.0)
    if share < _STEEP and run.goal.is_open.any():  # and more so, once the cuts have moved
        share *= _STEEP
    exponent = -9 + np.floor(np.log10(np.clip(share, 1e-6, 0.05)))
    return replace(recipe, tolerance=float(f"1e{exponent:.0f}"))


def _regraded(runs: Runs, recipe: Recipe) -> Recipe:
    """The first grid allows for the extremes of the controls, and knows of no impulses."""
    equation, points, breaks = runs.problem._equation, runs.goal.points, runs.probe.breaks
    controls = None
    spans = spans_at(equation, points)
    for _ in range(_MOST_GRIDS):
        if not (recipe.lists or recipe.optimises_controls):
            break
        used = controls_in_reach(equation, runs.get(recipe, "grid"))
        shorter = spans_at(equation, points, used)
        if not (shorter.all() and (shorter < spans / 3).any()):
            break
        controls, spans = used, shorter
        outline = make_outline(equation, runs.goal, breaks, controls)
        recipe = _settled(runs, replace(recipe, outline=outline))
    if (equation.impulses or equation.pushes) and equation.dimension == 1 and not recipe.counters:
        places = [*runs.get(recipe.finer(), "grid").readings.without_impulses(), *points[:, 0]]
        outline = make_outline(equation, runs.goal, breaks, controls, (min(places), max(places)))
        recipe = replace(recipe, outline=outline)
    return recipe


def _settled(runs: Runs, recipe: Recipe) -> Recipe:
    """Return it with lists of controls that cost less on the coarsest grid than that grid does."""
    if not recipe.lists:
        return recipe
    size = np.abs(runs.get(recipe, "controls").values).max()
    for _, error, used in ever_finer_lists(runs, recipe):
        if (error <= _ROUGH_LISTS * size).all():
            return replace(recipe, lists=used)
    return recipe
