"""Follows a solution's policy and stopping rule along Euler paths.

A path's reward is written as the solution's value at its start, plus what each step adds to that.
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
from pcpt.simulation.marks import Marks, Sample, Table
from pcpt.simulation.sides import Sides

FEWEST_POINTS = 16  # at two points, a constant 2 by 2 matrix could be two values for each


class Rewards(NamedTuple):
    """For each path its reward; and means over the paths, by which the solver's error scales."""

    paths: np.ndarray
    unrest: float  # the integral of |u_tt|
    bend: float  # of the sum of h^2 |u_xx| over the axes
    upwinding: float  # of what |u_xx| times the viscosity for the drift adds


class _Large(NamedTuple):
    """One source's large jumps in one step."""

    sizes: np.ndarray  # (d, path, count), of a sample
    weights: np.ndarray
    movers: np.ndarray  # the path of each jump that does come
    moves: np.ndarray


class Walk:
    def __init__(
        self,
        equation: Equation,
        field: Field,
        tables: list[Table],
        steps: int,
        marks: int,
        random: np.random.Generator,
    ) -> None:
        self._equation, self._field, self._random = equation, field, random
        self._sides, self._steps, self._ds = Sides(equation), steps, equation.horizon / steps
        self._sources = [
            (source, Marks(table, self._ds, marks, random))
            for source, table in zip(equation.sources, tables, strict=True)
            if len(table.masses)
        ]
        self._choice = np.empty(0, dtype=int)  # of the living paths, which are sorted by it
        self._scales = np.zeros(3)

    def run(self, start: np.ndarray, count: int) -> Rewards:
        equation, field = self._equation, self._field
        x, paths, discount = np.tile(start[:, None], count), np.arange(count), np.ones(count)
        u = field.value(equation.horizon, x)
        rewards, ended = u.copy(), self._sides.on_fixed(x)
        rewards[ended] = self._exterior(equation.horizon, x[:, ended])
        for step in range(self._steps):
            t = equation.horizon * (1 - step / self._steps)
            choice, stop = field.decisions(t, x)
            if equation.obstacle is not None:
                gain = np.zeros(len(u))
                gain[~ended] = equation.obstacle(u[~ended].shape, t=t, x=x[:, ~ended]) - u[~ended]
                # A solution that lies well below the obstacle has lost it.
                stops = ~ended & np.isfinite(gain) & (stop | (gain > 0.01 * np.abs(u).max()))
                rewards[paths[stops]] += (discount * gain)[stops]
                ended |= stops
            living = np.flatnonzero(~ended)
            if not len(living):
                break
            if len(field.controls) > 1:
                living = living[np.argsort(choice[living], kind="stable")]
            x, u, paths, discount = x[:, living], u[living], paths[living], discount[living]
            self._choice = choice[living]
            following = equation.horizon * (1 - (step + 1) / self._steps)
            x, u, added, discount, ended = self._step(t, following, x, u, discount)
            rewards[paths] += discount * added
        return Rewards(rewards, *(self._scales / count).tolist())

    def _step(
        self, t: float, following: float, x: np.ndarray, u: np.ndarray, discount: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The new points and values, what the step adds, the new discount, and who has left."""
        equation, ds, middle = self._equation, self._ds, (t + following) / 2
        local = self._field.local(t, x)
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
                    changes = self._value(t, x[:, :, None] + own.sizes)[0] - u[:, None]
                    k += self._weighted(source, middle, x, large, changes)
        rate, slope = self._driver(middle, x, u, np.einsum("imn,in->mn", sigma, local.gradient), k)
        sigma = np.concatenate(columns, axis=1)
        self._note_scales(x, local, drift, sigma, discount)

        moved, added = self._diffuse(x, drift, sigma, local)
        ended = self._sides.on_fixed(moved)
        value = self._value(following, moved)[0]
        value[ended] = self._exterior(following, moved[:, ended])
        # These count in full for this step, as the overshoots do, but must not go on.
        touching = self._sides.chance_of_touching(x, moved, ds * (sigma**2).sum(axis=1))
        touched = self._random.random(len(u)) < touching
        if jumps:
            moved, value, chance, left = self._jump(following, moved, value, jumps, ~ended)
            added, ended = added - chance, ended | left
        added += value - u + ds * rate
        return moved, value, added, discount / (1 - ds * slope), ended | touched

    def _diffuse(
        self, x: np.ndarray, drift: np.ndarray, sigma: np.ndarray, local: Local
    ) -> tuple[np.ndarray, np.ndarray]:
        """The new points, and what to add to the change of the value."""
        shocks = self._random.standard_normal(sigma.shape[1:]) * np.sqrt(self._ds)
        noise, hessian = np.einsum("imn,mn->in", sigma, shocks), local.hessian
        squares = noise * noise[:, None] - self._ds * np.einsum("imn,jmn->ijn", sigma, sigma)
        added = -(local.gradient * noise).sum(axis=0) - (hessian * squares).sum(axis=(0, 1)) / 2
        moved, overshoot = self._sides.after_diffusion(x + self._ds * drift + noise)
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
            changes = self._value(t, x[:, :, None] + sizes)[0] - u[:, None]
            chance -= self._ds * np.einsum("nq,nq->n", changes, weights)
            changes = self._value(t, x[:, movers] + own_moves)[0] - u[movers]
            chance += np.bincount(movers, changes, len(u))
            moves += [np.bincount(movers, move, len(u)) for move in own_moves]
        x, u, left = x.copy(), u.copy(), np.zeros(len(u), dtype=bool)
        movers = np.flatnonzero(moves.any(axis=0) & living)
        u[movers], x[:, movers], outside = self._value(t, x[:, movers] + moves[:, movers])
        left[movers] = outside | self._sides.on_fixed(x[:, movers])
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
        driver = self._equation.driver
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
        h, bend = self._field.spacing(x), np.abs(np.einsum("iin->in", local.hessian))
        viscosity = np.maximum(h * np.abs(drift) - (sigma**2).sum(axis=1), 0)
        parts = local.unrest, (h * h * bend).sum(axis=0), (viscosity * bend).sum(axis=0) / 2
        self._scales += [self._ds * (part * discount).sum() for part in parts]

    def _value(self, t: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """After jumps to x (d, ...): the values, the reflected points, and which are outside."""
        x, outside = self._sides.after_jumps(x)
        if t > 0:
            values = self._field.value(t, x)
        else:
            values, inside = np.empty(outside.shape), x[:, ~outside]
            if inside.size:
                values[~outside] = self._equation.payoff(inside.shape[1:], t=0.0, x=inside)
        values[outside] = self._exterior(t, x[:, outside])
        return values, x, outside

    def _exterior(self, t: float, x: np.ndarray) -> Any:
        # The solver does not read it at t = 0, where a formula may be 0 / 0.
        return self._equation.exterior(x.shape[1:], t=max(t, 1e-6 * self._ds), x=x) if x.size else 0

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
            own: Any = slice(start, stop)
            if marks is None and stop - start < FEWEST_POINTS:
                own = np.resize(np.arange(start, stop), FEWEST_POINTS)
            place = {name: values[..., own] for name, values in state.items()}
            place["x"] = x[:, own]
            shape = place["x"].shape[1:]
            if marks is not None:
                place |= {"x": x[:, own, None], "e": marks[:, own]}
                shape = place["e"].shape[1:]
            call = coefficient.attempt if may_fail else coefficient
            found = call(shape, t=t, a=self._field.controls[choice[start]], **place)
            found = np.full(shape, np.nan) if found is None else found
            parts.append(found[..., : stop - start] if marks is None else found)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, -1 if marks is None else -2)
