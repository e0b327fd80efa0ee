"""One Euler step of the paths that are in one regime, and what it adds to their rewards.

Terms of mean zero, made from the solution, take most of the noise out of each step. They bias
nothing if the solution is wrong; then they only help less.

The driver is evaluated at the solution, and its slope in y discounts what follows. So the result
for a linear driver does not rest on the solution at all.
"""

from typing import Any, NamedTuple

import numpy as np

from pcpt.problem.coefficient import Coefficient
from pcpt.problem.equation import Equation, JumpSource
from pcpt.simulation.field import Field, Local
from pcpt.simulation.marks import Marks, Sample
from pcpt.simulation.reading import payoff_of, within_obstacles
from pcpt.simulation.sides import Sides


class _Large(NamedTuple):
    """One source's large jumps in one step."""

    sizes: np.ndarray  # (d, path, count), of a sample
    weights: np.ndarray
    movers: np.ndarray  # the path of each jump that does come
    moves: np.ndarray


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
        self._ds, self._ends_on_payoff = ds, ends_on_payoff
        self._sources = [(s, own) for s, own in zip(equation.sources, marks, strict=True) if own]
        self._choice = np.empty(0, dtype=int)  # of the paths in hand, which are sorted by it
        self.scales = np.zeros(3)

    def admitted(self, t: float, x: np.ndarray, choice: np.ndarray) -> np.ndarray:
        """Where a path may not use its node's control, the nearest one that it may."""
        admissible, controls = self.equation.admissible, self.field.controls
        assert admissible is not None
        (barred,) = np.nonzero(self._by_choice(admissible, t, x, choice) == 0)
        if not len(barred):
            return choice
        points = x[:, barred]
        allowed = np.array([admissible(points.shape[1:], t=t, x=points, a=a) for a in controls])
        rows = controls.reshape(len(controls), -1)
        distances = np.abs(rows[:, None] - rows[choice[barred]]).sum(axis=2)
        choice = choice.copy()
        choice[barred] = (distances + 1e100 * (allowed == 0)).argmin(axis=0)
        return choice

    def switching(self, t: float, x: np.ndarray, ds: float) -> tuple[np.ndarray, np.ndarray]:
        """(regime, path): the generator's row times ds, and the chances within that step.

        The chances are exact for two regimes at constant rates.
        """
        generator, own = self.equation.generator, self.equation.regime
        assert generator is not None
        table = self._by_choice(generator.coefficient, t, x, self.field.decisions(t, x)[0])
        back = 0 if generator.coefficient.uses("a") else table[:, own]  # the others choose anew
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
        choice: np.ndarray,
        discount: np.ndarray,
    ) -> tuple[np.ndarray, ...]:
        """The new points and values, what the step adds, the new discount, and who has left."""
        equation, ds, middle, self._choice = self.equation, self._ds, (t + following) / 2, choice
        local = self.field.local(t, x)
        drift = self._call(equation.drift, middle, x)
        sigma = self._call(equation.volatility, middle, x)
        columns, jumps, k = [sigma], [], np.zeros(len(u))
        for source, marks in self._sources:
            large, small = marks.samples(len(u))
            if small:
                sizes = self._call(source.size, middle, x, small.marks)
                columns.append(np.moveaxis(sizes * np.sqrt(small.weights), 2, 1))
                changes = np.einsum("in,inq->nq", local.gradient, sizes)
                k += self._weighted(source, middle, x, small, changes)
            if large:
                jumps.append(own := self._large_jumps(source, marks, middle, x, large))
                drift = drift - np.einsum("inq,nq->in", own.sizes, own.weights)
                if source.weight is not None:
                    changes = self.value(t, x[:, :, None] + own.sizes)[0] - u[:, None]
                    k += self._weighted(source, middle, x, large, changes)
        rate, slope = self._driver(middle, x, u, np.einsum("imn,in->mn", sigma, local.gradient), k)
        sigma = np.concatenate(columns, axis=1)
        self._note_scales(x, local, drift, sigma, discount)

        moved, added = self._diffuse(x, drift, sigma, local)
        halted = np.empty(0, dtype=int)
        if len(x) == 1 and (equation.obstacle or equation.ceiling):
            halted, places = self.field.passed_over(t, x, moved)
            moved[0, halted] = places
        ended = self.sides.on_fixed(moved)
        value = self.value(following, moved)[0]
        value[ended] = self._exterior(following, moved[:, ended])
        # These count in full for this step, as the overshoots do, but must not go on.
        touching = self.sides.chance_of_touching(x, moved, ds * (sigma**2).sum(axis=1))
        touched = self._random.random(len(u)) < touching
        if jumps:
            goes_on = ~ended
            goes_on[halted] = False
            moved, value, chance, left = self._jump(following, moved, value, jumps, goes_on)
            added, ended = added - chance, ended | left
        added += value - u + ds * rate
        added[halted] = 0  # their step is cut short, and its terms of mean zero no longer are
        return moved, value, added, discount / (1 - ds * slope), ended | touched

    def _diffuse(
        self, x: np.ndarray, drift: np.ndarray, sigma: np.ndarray, local: Local
    ) -> tuple[np.ndarray, np.ndarray]:
        """The new points, and what to add to the change of the value."""
        shocks = self._random.standard_normal(sigma.shape[1:]) * np.sqrt(self._ds)
        noise, hessian = np.einsum("imn,mn->in", sigma, shocks), local.hessian
        squares = noise * noise[:, None] - self._ds * np.einsum("imn,jmn->ijn", sigma, sigma)
        added = -(local.gradient * noise).sum(axis=0) - (hessian * squares).sum(axis=(0, 1)) / 2
        moved, overshoot = self.sides.after_diffusion(x + self._ds * drift + noise)
        if overshoot.any():  # cutting it off would be a drift, of the order of the root of a step
            slope = local.gradient + (hessian * (moved - x + overshoot / 2)).sum(axis=1)
            added += (slope * overshoot).sum(axis=0)
        return moved, added

    def _jump(
        self, t: float, x: np.ndarray, u: np.ndarray, jumps: list[_Large], living: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The new points and values, the part of the change that is chance, and who has left."""
        chance, moves = np.zeros(len(u)), np.zeros(x.shape)
        for sizes, weights, movers, own_moves in jumps:
            changes = self.value(t, x[:, :, None] + sizes)[0] - u[:, None]
            chance -= self._ds * np.einsum("nq,nq->n", changes, weights)
            changes = self.value(t, x[:, movers] + own_moves)[0] - u[movers]
            chance += np.bincount(movers, changes, len(u))
            moves += [np.bincount(movers, move, len(u)) for move in own_moves]
        x, u, left = x.copy(), u.copy(), np.zeros(len(u), dtype=bool)
        movers = np.flatnonzero(moves.any(axis=0) & living)
        u[movers], x[:, movers], outside = self.value(t, x[:, movers] + moves[:, movers])
        left[movers] = outside | self.sides.on_fixed(x[:, movers])
        return x, u, chance * living, left

    def _large_jumps(
        self, source: JumpSource, marks: Marks, t: float, x: np.ndarray, sample: Sample
    ) -> _Large:
        movers, arrived = marks.arrivals(x.shape[1])
        moves = np.empty((len(x), 0))
        if len(movers):
            moves = self._call(source.size, t, x, arrived[:, :, None], movers)[:, :, 0]
        return _Large(self._call(source.size, t, x, sample.marks), sample.weights, movers, moves)

    def _weighted(
        self, source: JumpSource, t: float, x: np.ndarray, sample: Sample, changes: np.ndarray
    ) -> Any:
        if source.weight is None:
            return 0.0
        return (self._call(source.weight, t, x, sample.marks) * sample.weights * changes).sum(
            axis=1
        )

    def _driver(
        self, t: float, x: np.ndarray, y: np.ndarray, z: np.ndarray, k: np.ndarray
    ) -> tuple[np.ndarray, Any]:
        """Its value, and its slope in y."""
        driver = self.equation.driver
        value = self._call(driver, t, x, y=y, z=z, k=k)
        if not driver.uses("y"):
            return value, 0.0
        # Towards the middle of the values, where the driver is sure to be defined.
        change = np.where(y > y.mean(), -1e-6, 1e-6) * (np.abs(y) + 1e-6 * np.abs(y).max() + 1e-30)
        slope = (self._call(driver, t, x, y=y + change, z=z, k=k, may_fail=True) - value) / change
        return value, np.minimum(np.nan_to_num(slope, posinf=0, neginf=0), 0.5 / self._ds)

    def _note_scales(
        self,
        x: np.ndarray,
        local: Local,
        drift: np.ndarray,
        sigma: np.ndarray,
        discount: np.ndarray,
    ) -> None:
        h, bend = self.field.spacing(x), np.abs(np.einsum("iin->in", local.hessian))
        viscosity = np.maximum(h * np.abs(drift) - (sigma**2).sum(axis=1), 0)
        parts = local.unrest, (h * h * bend).sum(axis=0), (viscosity * bend).sum(axis=0) / 2
        self.scales += [self._ds * (part * discount).sum() for part in parts]

    def value(self, t: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """After jumps to x (d, ...): the values, the reflected points, and which are outside."""
        x, outside = self.sides.after_jumps(x)
        if t > 0 or not self._ends_on_payoff:
            values = self.field.value(t, x)
        else:
            values, inside = np.empty(outside.shape), x[:, ~outside]
            if inside.size:
                values[~outside] = within_obstacles(self.equation, payoff_of(self.equation), 0)(
                    inside
                )
        values[outside] = self._exterior(t, x[:, outside])
        return values, x, outside

    def _exterior(self, t: float, x: np.ndarray) -> Any:
        # The solver reads it neither on a date nor at t = 0, where a formula may be 0 / 0.
        t = max(t, self.field.times[0] + 1e-6 * self._ds)
        return self.equation.exterior(x.shape[1:], t=t, x=x) if x.size else 0

    def _by_choice(
        self, coefficient: Coefficient, t: float, x: np.ndarray, choice: np.ndarray
    ) -> np.ndarray:
        order = np.argsort(choice, kind="stable")
        self._choice = choice[order]
        return self._call(coefficient, t, x[:, order])[..., np.argsort(order)]

    def _call(
        self,
        coefficient: Coefficient,
        t: float,
        x: np.ndarray,
        marks: np.ndarray | None = None,
        paths: np.ndarray | None = None,
        may_fail: bool = False,
        **state: np.ndarray,
    ) -> np.ndarray:
        """Once for each control in use. With marks (dimension, path, count), for each of them."""
        choice = self._choice if paths is None else self._choice[paths]
        x = x if paths is None else x[:, paths]
        cuts = (1 + np.flatnonzero(np.diff(choice))).tolist() if coefficient.uses("a") else []
        parts = []
        for start, stop in zip([0, *cuts], [*cuts, len(choice)], strict=True):
            group = slice(start, stop)
            place = {name: values[..., group] for name, values in state.items()}
            place["x"] = x[:, group]
            shape = place["x"].shape[1:]
            if marks is not None:
                place |= {"x": x[:, group, None], "e": marks[:, group]}
                shape = place["e"].shape[1:]
            call = coefficient.attempt if may_fail else coefficient
            part = call(shape, t=t, a=self.field.controls[choice[start]], **place)
            parts.append(np.full(shape, np.nan) if part is None else part)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, -1 if marks is None else -2)
