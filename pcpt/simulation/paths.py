"""One Euler step of the paths that are in one regime, and what it adds to their rewards.

Terms of mean zero, made from the solution, take most of the noise out of each step. They bias
nothing if the solution is wrong; then they only help less.

The driver is evaluated at the solution, and its slope in y discounts what follows. So the result
for a linear driver does not rest on the solution at all.
"""

from typing import Any, NamedTuple

import numpy as np

from pcpt.problem.equation import Equation
from pcpt.problem.jumps import JumpSource
from pcpt.simulation.controls import Controls
from pcpt.simulation.field import Field, Local
from pcpt.simulation.marks import Marks, Sample
from pcpt.simulation.reading import on_fixed_side, payoff_of, within_obstacles
from pcpt.simulation.sides import Sides


class _Large(NamedTuple):
    """One source's large jumps in one step."""

    source: JumpSource
    sample: Sample
    movers: np.ndarray  # the path of each jump that does come
    marks: np.ndarray  # (dimension, jump)


class Walk:
    """For the steps of one stretch. `marks` has an entry for each source, or None for no mass."""

    def __init__(
        self,
        equation: Equation,
        field: Field,
        sides: Sides,
        marks: list[Marks | None],
        ds: float,
        ends_on_payoff: bool,
        random: np.random.Generator,
    ) -> None:
        self.equation, self.field, self.sides, self._random = equation, field, sides, random
        self.ds, self.ends_on_payoff = ds, ends_on_payoff
        pairs = [(s, own) for s, own in zip(equation.sources, marks, strict=True) if own]
        self._sources = [pair for pair in pairs if pair[0].rate is None]
        self._arrivals = [pair for pair in pairs if pair[0].rate]
        self.scales = np.zeros(3)

    def switching(self, t: float, x: np.ndarray, ds: float) -> tuple[np.ndarray, np.ndarray]:
        """(regime, path): the generator's row times ds, and the chances within that step.

        The chances are exact for two regimes at constant rates.
        """
        generator, own = self.equation.rates, self.equation.regime
        assert generator is not None
        choice = self.field.decisions(t, x)[0]
        order = np.argsort(choice, kind="stable")
        table = self.field.controls_of(choice[order]).call(generator, t, x[:, order])
        table = table[..., np.argsort(order)]
        back = 0 if generator.uses("a") else table[:, own]  # the others choose anew
        both_ways = np.maximum(back - table[own, own], 1e-300)
        chances = table[own] * -np.expm1(-ds * both_ways) / both_ways
        chances[own] = 0
        chances[own] = 1 - chances.sum(axis=0)
        return ds * table[own], chances

    def step(
        self,
        t: float,
        following: float,
        x: np.ndarray,
        u: np.ndarray,
        controls: Controls,
        discount: np.ndarray,
    ) -> tuple[np.ndarray, ...]:
        """The new points and values, what the step adds, the new discount, and who has left."""
        equation, ds, middle = self.equation, self.ds, (t + following) / 2
        local = self.field.local(t, x)
        drift = controls.call(equation.drift, middle, x)
        sigma = controls.call(equation.volatility, middle, x)
        columns, jumps, k = [sigma], [], np.zeros(len(u))
        for source, marks in self._sources:
            large, small = marks.samples(len(u))
            if small:
                sizes = controls.call(source.size, middle, x, small.marks)
                columns.append(np.moveaxis(sizes * np.sqrt(small.weights), 2, 1))
                changes = np.einsum("in,inq->nq", local.gradient, sizes)
                k += _weighted(source, controls, middle, x, small, changes)
            if large:
                jumps.append(_Large(source, large, *marks.arrivals(len(u))))
                sizes = controls.call(source.size, middle, x, large.marks)
                drift = drift - self._compensator(source, controls, middle, x, sizes, large)
                if source.weight is not None:
                    changes = self.value(t, x[:, :, None] + sizes)[0] - u[:, None]
                    k += _weighted(source, controls, middle, x, large, changes)
        expected, weighted, rates = self._expected_arrivals(controls, middle, x)
        k += weighted
        z = np.einsum("imn,in->mn", sigma, local.gradient)
        rate, slope = self._driver(controls, middle, x, u, z, k)
        sigma = np.concatenate(columns, axis=1)
        self._note_scales(x, local, drift, sigma, discount)

        moved, added = self._diffuse(middle, x, drift, sigma, local)
        halted = np.empty(0, dtype=int)
        is_a_segment = len(x) == 1 and not equation.sides.periodic[0]
        if is_a_segment and (equation.obstacle or equation.ceiling):
            halted, places = self.field.passed_over(t, x, moved)
            moved[0, halted] = places
        ended = self.sides.on_fixed(moved)
        value = self.value(following, moved)[0]
        if ended.any():
            value[ended] = on_fixed_side(equation, self._inner_time(following), moved[:, ended])
        # These count in full for this step, as the overshoots do, but must not go on.
        touching = self.sides.chance_of_touching(middle, x, moved, ds**0.5 * sigma)
        touched = self._random.random(len(u)) < touching
        leavers, at_the_boundary = self._leaving(t, following, x, moved, u, local)
        ended[leavers] = True
        if jumps:
            goes_on = ~ended
            goes_on[halted] = False
            chance = self._chance_of_jumps(controls, middle, following, moved, value, jumps)
            added -= chance * goes_on
            left, paid = self._jump(controls, middle, following, moved, value, jumps, goes_on)
            ended |= left
            added += paid
        added += value - u + ds * (rate + expected)
        added[leavers] = at_the_boundary
        added[halted] = 0  # their step is cut short, and its terms of mean zero no longer are
        if self._arrivals:
            ended |= self._arrive(controls, middle, following, moved, value, rates * ~ended)
        return moved, value, added, discount / (1 - ds * slope), ended | touched

    def _leaving(
        self,
        t: float,
        following: float,
        x: np.ndarray,
        moved: np.ndarray,
        u: np.ndarray,
        local: Local,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the paths that leave the region, and by how much the boundary surprises them."""
        after = self.sides.level(following, moved)
        (paths,) = np.nonzero(np.atleast_1d(after <= 0))
        if not len(paths):
            return paths, np.empty(0)
        before = np.maximum(self.sides.level(t, x[:, paths]), 1e-300)
        way = (moved - x)[:, paths] * before / (before - np.asarray(after)[paths])
        paid = on_fixed_side(self.equation, (t + following) / 2, x[:, paths] + way)
        return paths, paid - u[paths] - (local.gradient[:, paths] * way).sum(axis=0)

    def _expected_arrivals(
        self, controls: Controls, t: float, x: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the arrivals' term of the equation, their part of k, and their rates."""
        term, k = np.zeros((2, x.shape[1]))
        rates = np.zeros((len(self._arrivals), x.shape[1]))
        for rate, (source, marks) in zip(rates, self._arrivals, strict=True):
            sample, _ = marks.samples(len(rate))
            assert source.rate is not None
            assert sample is not None
            rate[:] = np.maximum(controls.call(source.rate, t, x), 0)
            sizes = controls.call(source.size, t, x, sample.marks) * (rate > 0)[:, None]
            changes = self.value(t, x[:, :, None] + sizes)[0] - self.value(t, x)[0][:, None]
            term += rate * (changes * sample.weights).sum(axis=1)
            k += rate * _weighted(source, controls, t, x, sample, changes)
        return term, k, rates

    def _arrive(
        self,
        controls: Controls,
        middle: float,
        following: float,
        x: np.ndarray,
        u: np.ndarray,
        rates: np.ndarray,
    ) -> np.ndarray:
        """Move x and u in place by one arrival at most, and return which paths have left.

        The expected change has counted, so the one that comes does not.
        """
        total = rates.sum(axis=0)
        chances = np.cumsum(rates, axis=0) * -np.expm1(-self.ds * total) / np.maximum(total, 1e-300)
        drawn = (self._random.random(len(u)) >= chances).sum(axis=0)
        left = np.zeros(len(u), dtype=bool)
        for index, (source, marks) in enumerate(self._arrivals):
            if len(paths := np.flatnonzero(drawn == index)):
                some = controls.select(paths)
                targets = _targets(source, some, middle, x[:, paths], marks.draw(len(paths)))
                u[paths], x[:, paths], outside = self.value(following, targets)
                u[paths] -= self.sides.paid_for_reflection(following, targets, by_jumps=True)
                left[paths] = outside | self.sides.on_fixed(x[:, paths])
        return left

    def _compensator(
        self,
        source: JumpSource,
        controls: Controls,
        t: float,
        x: np.ndarray,
        sizes: np.ndarray,
        sample: Sample,
    ) -> np.ndarray:
        """Return the mean speed of the large jumps, by the midpoint rule along its own flow.

        With infinitely many jumps it grows as the step falls, and Euler's bias would hardly fall.
        """
        speed = np.einsum("inq,nq->in", sizes, sample.weights)
        if not source.size.uses("x"):
            return speed
        lo, hi = self.equation.bounds.T[:, :, None]
        halfway = np.clip(x - self.ds / 2 * speed, (lo + x) / 2, (hi + x) / 2)
        sizes = controls.call(source.size, t, halfway, sample.marks)
        return np.einsum("inq,nq->in", sizes, sample.weights)

    def _diffuse(
        self, t: float, x: np.ndarray, drift: np.ndarray, sigma: np.ndarray, local: Local
    ) -> tuple[np.ndarray, np.ndarray]:
        """The new points, and what to add to the change of the value."""
        shocks = self._random.standard_normal(sigma.shape[1:]) * np.sqrt(self.ds)
        noise, hessian = np.einsum("imn,mn->in", sigma, shocks), local.hessian
        squares = noise * noise[:, None] - self.ds * np.einsum("imn,jmn->ijn", sigma, sigma)
        added = -(local.gradient * noise).sum(axis=0) - (hessian * squares).sum(axis=(0, 1)) / 2
        unfolded = x + self.ds * drift + noise
        moved, overshoot = self.sides.after_diffusion(unfolded)
        added += self.sides.paid_for_reflection(t, unfolded, by_jumps=False)
        if overshoot.any():  # cutting it off would be a drift, of the order of the root of a step
            slope = local.gradient + (hessian * (moved - x + overshoot / 2)).sum(axis=1)
            added += (slope * overshoot).sum(axis=0)
        return moved, added

    def _chance_of_jumps(
        self,
        controls: Controls,
        middle: float,
        following: float,
        x: np.ndarray,
        u: np.ndarray,
        jumps: list[_Large],
    ) -> np.ndarray:
        """Return the change that each jump would make on its own, less the expected change."""
        chance = np.zeros(len(u))
        for source, sample, movers, marks in jumps:
            sizes = controls.call(source.size, middle, x, sample.marks)
            changes = self.value(following, x[:, :, None] + sizes)[0] - u[:, None]
            chance -= self.ds * np.einsum("nq,nq->n", changes, sample.weights)
            if len(movers):
                targets = _targets(source, controls.select(movers), middle, x[:, movers], marks)
                changes = self.value(following, targets)[0] - u[movers]
                chance += np.bincount(movers, changes, len(u))
        return chance

    def _jump(
        self,
        controls: Controls,
        middle: float,
        following: float,
        x: np.ndarray,
        u: np.ndarray,
        jumps: list[_Large],
        living: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Apply the jumps in turn to x and u, in place. Returns who has left, and what slopes pay.

        Each jump starts where the last one landed. Added up, the sizes could carry the state to
        where it can never be, such as a negative price.
        """
        movers = np.concatenate([jump.movers for jump in jumps])
        order = np.lexsort((self._random.random(len(movers)), movers))
        turns = np.empty(len(movers), dtype=int)
        turns[order] = np.arange(len(movers)) - np.searchsorted(movers[order], movers[order])
        by_source = np.split(turns, np.cumsum([len(jump.movers) for jump in jumps])[:-1])
        left, paid = np.zeros(len(u), dtype=bool), np.zeros(len(u))
        for turn in range(turns.max(initial=-1) + 1):
            for jump, its_turns in zip(jumps, by_source, strict=True):
                is_due = (its_turns == turn) & living[jump.movers] & ~left[jump.movers]
                paths = jump.movers[is_due]
                if not len(paths):
                    continue
                targets = _targets(
                    jump.source, controls.select(paths), middle, x[:, paths], jump.marks[:, is_due]
                )
                u[paths], x[:, paths], outside = self.value(following, targets)
                by_the_slope = self.sides.paid_for_reflection(following, targets, by_jumps=True)
                u[paths] -= by_the_slope
                paid[paths] += by_the_slope
                left[paths] = outside | self.sides.on_fixed(x[:, paths])
        return left, paid

    def _driver(
        self,
        controls: Controls,
        t: float,
        x: np.ndarray,
        y: np.ndarray,
        z: np.ndarray,
        k: np.ndarray,
    ) -> tuple[np.ndarray, Any]:
        """Its value, and its slope in y."""
        driver = self.equation.driver
        value = controls.call(driver, t, x, y=y, z=z, k=k)
        if not driver.uses("y"):
            return value, 0.0
        # Towards the middle of the values, where the driver is sure to be defined.
        change = np.where(y > y.mean(), -1e-6, 1e-6) * (np.abs(y) + 1e-6 * np.abs(y).max() + 1e-30)
        slope = (
            controls.call(driver, t, x, y=y + change, z=z, k=k, may_fail=True) - value
        ) / change
        return value, np.minimum(np.nan_to_num(slope, posinf=0, neginf=0), 0.5 / self.ds)

    def _note_scales(
        self,
        x: np.ndarray,
        local: Local,
        drift: np.ndarray,
        sigma: np.ndarray,
        discount: np.ndarray,
    ) -> None:
        h, bend = self.field.spacing(x), np.abs(np.einsum("iin->in", local.hessian))
        bend = bend * ~self.equation.sides.integers[:, None]
        viscosity = np.maximum(h * np.abs(drift) - (sigma**2).sum(axis=1), 0)
        parts = local.unrest, (h * h * bend).sum(axis=0), (viscosity * bend).sum(axis=0) / 2
        self.scales += [self.ds * (part * discount).sum() for part in parts]

    def value(self, t: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """After jumps to x (d, ...): the values, the reflected points, and which are outside."""
        paid = self.sides.paid_for_reflection(t, x, by_jumps=True)
        x, outside = self.sides.after_jumps(self._inner_time(t), x)
        if t > 0 or not self.ends_on_payoff:
            values = self.field.value(t, x)
        else:
            values, inside = np.empty(outside.shape), x[:, ~outside]
            if inside.size:
                values[~outside] = within_obstacles(self.equation, payoff_of(self.equation), 0)(
                    inside
                )
        if outside.any():
            beyond = x[:, outside]
            values[outside] = self.equation.exterior(
                beyond.shape[1:], t=self._inner_time(t), x=beyond
            )
        return values + paid, x, outside

    def _inner_time(self, t: float) -> float:
        """Avoid a date and t = 0, where the solver reads no exterior and it may be 0 / 0."""
        return max(t, self.field.times[0] + 1e-6 * self.ds)


def _targets(
    source: JumpSource, controls: Controls, t: float, x: np.ndarray, marks: np.ndarray
) -> np.ndarray:
    """Return where each path lands after a jump with its own mark."""
    return x + controls.call(source.size, t, x, marks[:, :, None])[:, :, 0]


def _weighted(
    source: JumpSource,
    controls: Controls,
    t: float,
    x: np.ndarray,
    sample: Sample,
    changes: np.ndarray,
) -> np.ndarray | float:
    """Return the sample's part of k, the weighted integral of the changes of u."""
    if source.weight is None:
        return 0.0
    weights = controls.call(source.weight, t, x, sample.marks) * sample.weights
    return (weights * changes).sum(axis=1)
