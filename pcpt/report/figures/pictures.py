"""The value, the policy and the law of the state, for the solutions that the summary names."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pcpt.drawing import solution as draw
from pcpt.drawing.canvas import canvas
from pcpt.report.answers import MOST_NAMED, varying_parameters
from pcpt.report.blocks import Figure
from pcpt.report.figures.laws import law_figures
from pcpt.report.markup import described, math
from pcpt.stored.results import in_regime, load

_MOST_REGIMES = 3
_TARGET = draw.Choice("target", "target of an impulse", "target", {})


class Pictures:
    """A problem is shown once. Its other pictures are only offered for download."""

    def __init__(self, summary: dict[str, Any], folder: Path) -> None:
        self._summary, self._folder = summary, folder
        self._seen: set[str] = set()

    def of_the_headline(self, name: str) -> Iterator[Figure]:
        if view := self._summary.get("picture"):
            yield self._today(name, draw.cropped(load(view["file"]), view), view)

    def of_the_target(self, name: str) -> Iterator[Figure]:
        if view := self._summary.get("picture"):
            yield from self._of_one(name, view)

    def of_sweep(self, sweep: str | None, name: str) -> Iterator[Figure]:
        for view in self._summary["pictures"]:
            if view["sweep"] == sweep:
                yield from self._of_one(name, view)

    def _of_one(self, name: str, view: draw.View) -> Iterator[Figure]:
        problem = self._problem(view)
        is_new = problem not in self._seen or view.get("is_asked", False)
        self._seen.add(problem)
        solution, first = draw.cropped(load(view["file"]), view), self._summary.get("picture")
        is_curve, is_led_with = (
            solution.sizes.get("t") == 1,
            first and self._problem(first) == problem,
        )
        figures = []
        if "x" in solution.dims and (is_curve or not is_led_with):
            figures.append(
                self._today(f"{name}-{'value' if is_curve else 'curve'}", solution, view)
            )
            figures[0].shown = not is_led_with
        figures += (
            self._curves(name, solution, view) if is_curve else self._maps(name, solution, view)
        )
        if sketch := view.get("law"):
            context = self._with(view | {"settings": {}})  # the law has a grid of its own
            figures += law_figures(self._folder, name, sketch, view["regime"], context)
        for figure in figures:
            figure.shown &= is_new
            yield figure

    def _problem(self, view: draw.View) -> str:
        return f"{view['model']}: {described(self._parameters(view))}"

    def _parameters(self, view: draw.View) -> dict[str, Any]:
        return varying_parameters(self._summary, view["model"], view["parameters"])

    def _with(self, view: draw.View) -> str:
        settings = {n: v for n, v in view["settings"].items() if n in ("method", "h", "dt", "J")}
        if view.get("is_stationary"):
            settings.pop("dt", None)
        parameters = self._parameters(view)
        own = described(parameters | settings if len(parameters) <= MOST_NAMED else settings)
        return f", with {own}." if own else "."

    def _today(self, name: str, solution: Any, view: draw.View) -> Figure:
        with canvas(self._folder, name) as axes:
            draw.draw_value(axes, solution, view)
        marks = (
            f"A dot marks {'each' if len(view['points']) > 1 else 'the'} point that is measured."
        )
        what = f"The {draw.name_of_value(solution)} {self._where(solution, view, True)}".strip()
        return Figure(name, f"{what}{self._with(view)} {marks}", title="the value")

    def _curves(self, name: str, solution: Any, view: draw.View) -> Iterator[Figure]:
        for choice in draw.choices_of(solution, view) + [_TARGET] * ("target" in solution):
            with canvas(self._folder, f"{name}-{choice.suffix}") as axes:
                draw.draw_curve(axes, solution, view, choice)
            yield Figure(
                f"{name}-{choice.suffix}", f"The {choice.label}.", title=f"the {choice.label}"
            )

    def _maps(self, name: str, solution: Any, view: draw.View) -> Iterator[Figure]:
        measured, choices = view["regime"] or 0, draw.choices_of(solution, view)
        others = [regime for regime in range(solution.sizes.get("regime", 1)) if regime != measured]
        maps: list[Any] = [*choices] or [None] * bool(draw.regions_of(solution, view))
        maps += [_TARGET] * ("target" in solution and "x" in solution.dims)
        for regime in [measured, *others][:_MOST_REGIMES]:
            stem = name if regime == measured else f"{name}-regime-{regime}"
            where = self._where(solution, view | {"regime": regime}, False)
            with canvas(self._folder, f"{stem}-value", projection="3d") as axes:
                draw.draw_surface(axes, in_regime(solution, regime), view)
            # The curve or the level lines of today say the same, unless it is asked for.
            is_shown = view.get("is_asked") or (
                "x" not in solution.dims and not self._summary.get("picture")
            )
            caption = f"The {draw.name_of_value(solution)} {where}".strip() + self._with(view)
            which = f" in regime {regime}" * bool(others)
            yield Figure(
                f"{stem}-value", caption, bool(is_shown), f"the surface of the value{which}"
            )
            for choice in maps:
                file = f"{stem}-{choice.suffix if choice else 'policy'}"
                with canvas(self._folder, file) as axes:
                    draw.draw_map(axes, solution, view, regime, choice)
                what = f"the {choice.label}" if choice else "the decision"
                yield Figure(
                    file, f"T{what[1:]} {where}".strip() + self._with(view), title=what + which
                )

    @staticmethod
    def _where(solution: Any, view: draw.View, is_today: bool) -> str:
        is_line = "x" in solution.dims
        horizon = float(solution["t"].values.max())
        parts = [f"today ({math('t')} = {horizon:g})"] * (horizon < float("inf"))
        if is_line and not is_today:
            parts = [f"over {math('x')} and the time to go"]
        parts += [f"on {math('x_2')} = {view['points'][0][2]:g}"] if len(view["window"]) > 2 else []
        if "regime" in solution.dims and not (is_line and is_today):
            parts.append(f"in regime {view['regime']}")
        return " ".join(parts)
