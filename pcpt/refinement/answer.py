"""What `refine` returns, and how it shows itself."""

import html
import json
from typing import Any

import numpy as np

from pcpt.basics.text import show
from pcpt.convergence._digits import plus_minus
from pcpt.problem import Problem
from pcpt.stored.doubts import stored_doubts


class Answer:
    """A value with its error band. A band is an estimate, not a bound.

    For one point each quantity is a number, or an array over the axes or the control's components.
    For a list of points it has a first axis for them. Each has a band: `band` for the value,
    `gradient_band` for the gradient, and so on. Only those of the value and the mean
    are held to the tolerance.

    Attributes:
        value, gradient, hessian: of u at the horizon.
        time_derivative: by the time to go, so an option's theta is its negative.
        policy: the best control; None without controls.
        boundary: in one dimension, the nearest place where stopping, intervening, pushing or
            switching begins. NaN if there is none, and None if the problem can have none.
        mean: of the function that was given, under the best policy; else None.
        derivatives, derivative_bands: of the value by each parameter that was given, by name.
        met: whether the value's and the mean's bands are within the tolerance. If not, `reason`
            says why.
        warnings: the reasons for doubt, as sentences.
        notes: sentences on what is no fault, but worth knowing, such as a bound that binds.
        sides: for each fixed side, what moving it out adds to the value.
        checks: what a monotone scheme and random paths give.
        runs: a row for each solve.
        solution: the finest run, not extrapolated. With a mean, it lies on the mean's grid.
        problem: as it was solved: with the domain widened or cut off, and with dates where a
            coefficient jumps.
    """

    def __init__(self, solution: Any, problem: Problem, is_single: bool) -> None:
        self.solution, self.problem = solution, problem
        self._record = record = json.loads(solution.attrs["answer"])

        def read(name: str) -> Any:
            if name not in record["points"][0]:
                return None
            table = np.array([point[name] for point in record["points"]])
            if problem._equation.dimension == 1 and name.startswith(("gradient", "hessian")):
                table = table.ravel()
            return table if not is_single else table[0] if table.ndim > 1 else table.item()

        def read_each(key: str) -> dict[str, Any]:
            names = record["points"][0].get(key, {})
            tables = {name: [point[key][name] for point in record["points"]] for name in names}
            return {name: row[0] if is_single else np.array(row) for name, row in tables.items()}

        self.value, self.band = read("value"), read("band")
        self.gradient, self.gradient_band = read("gradient"), read("gradient_band")
        self.hessian, self.hessian_band = read("hessian"), read("hessian_band")
        self.time_derivative = read("time_derivative")
        self.time_derivative_band = read("time_derivative_band")
        self.policy, self.policy_band = read("policy"), read("policy_band")
        self.boundary, self.boundary_band = read("boundary"), read("boundary_band")
        self.mean, self.mean_band = read("mean"), read("mean_band")
        self.derivatives = read_each("derivatives")
        self.derivative_bands = read_each("derivative_bands")
        self.met: bool = record["met"]
        self.reason: str = record["reason"]
        self.warnings = [doubt.text for doubt in stored_doubts(solution.attrs)]
        self.notes: list[str] = record.get("notes", [])
        self.sides: list[dict[str, Any]] = record["sides"]
        self.checks: list[dict[str, Any]] = record["checks"]
        self.runs: list[dict[str, Any]] = record["runs"]

    def plot(self) -> Any:
        """A Matplotlib figure of the value, the policy and the convergence."""
        from pcpt.drawing.answer import plot_answer
        from pcpt.refinement.views import view_of

        points = np.array([np.ravel(point["at"]) for point in self._record["points"]])
        view = view_of(self.solution, self.problem._equation, points, self._record["regime"])
        return plot_answer(self.solution, view, self._record)

    def __repr__(self) -> str:
        warnings = [f"Warning: {text}" for text in self.warnings]
        return "\n".join([*self._lines(), *self.notes, *warnings])

    def _lines(self) -> list[str]:
        points = self._record["points"]
        lines = []
        for point in points:
            parts = [plus_minus(point["value"], point["band"])] if "value" in point else []
            if "mean" in point:
                parts.append(f"mean {plus_minus(point['mean'], point['mean_band'])}")
            for name, derivative in point.get("derivatives", {}).items():
                parts.append(f"{name} {plus_minus(derivative, point['derivative_bands'][name])}")
            place = f"x = {show(point['at'])}: " if len(points) > 1 else ""
            lines.append(place + ", ".join(parts))
        return lines

    def _repr_html_(self) -> str:
        def row(tag: str, cells: list[Any]) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(str(c))}</{tag}>' for c in cells)}</tr>"

        rows = [row("th", ["purpose", "method", "cells", "steps", "value", "limit", "seconds"])]
        for run in self.runs:
            limit = plus_minus(run["limits"][0], run["bands"][0]) if "limits" in run else ""
            size = [" × ".join(map(str, run["cells"])), run["steps"] or ""]
            numbers = [f"{run['values'][0]:.10g}", limit, f"{run['seconds']:.3f}"]
            rows.append(row("td", [run["purpose"], run["method"], *size, *numbers]))
        lines = [f"<p><strong>{html.escape(line)}</strong></p>" for line in self._lines()]
        lines += [f"<p>{html.escape(text)}</p>" for text in self.notes]
        lines += [f"<p>Warning: {html.escape(text)}</p>" for text in self.warnings]
        return "".join([*lines, "<table>", *rows, "</table>"])
