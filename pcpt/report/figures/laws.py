"""Where the state goes from the measured point, under the best policy."""

from collections.abc import Iterator
from pathlib import Path

from pcpt.drawing.canvas import canvas
from pcpt.drawing.law import OUTLINED_MASS, Part, Sketch, draw_line_law, draw_plane_law
from pcpt.report.blocks import Figure
from pcpt.report.markup import described, math

_MOST_PLANES = 3  # of regimes
_MOST_CURVES = 7
_LEAST_SAID = 5e-4  # of the mass


def law_figures(
    folder: Path, name: str, sketch: Sketch, regime: int | None, context: str
) -> Iterator[Figure]:
    """Draw the law over time or in the long run, and by regime. `context` names the parameters."""
    start = sketch["start"]
    origin = f"from {described({'x': start if len(start) > 1 else start[0]})}"
    origin += "" if regime is None else f" in regime {regime}"
    origin += f" (the triangle) under the best policy{context}"
    times, regimes = sketch["times"], sketch["regimes"]
    is_long_run = not times or times[0]["t"] is None
    by_time = {"" if is_long_run else f"$t$ = {part['t']:.2g}": part for part in times}
    by_regime = {f"regime {index}": part for index, part in enumerate(regimes)}
    last = "in the long run" if is_long_run else f"at {math('t')} = {times[-1]['t']:.2g}"

    def figure(suffix: str, which: str, parts: list[Part], more: str = "") -> Figure:
        said = [f"The distribution of the state {which}, {origin}", more, _atoms(sketch, parts)]
        said += [_fates(sketch, is_long_run), _grid(sketch)]
        caption = " ".join(filter(None, said))
        return Figure(f"{name}-{suffix}", caption, title=f"the distribution {which}")

    if len(start) == 1:
        shows_regimes = 0 < len(regimes) <= _MOST_CURVES
        parts = by_regime if is_long_run and shows_regimes else by_time
        with canvas(folder, f"{name}-distribution") as axes:
            draw_line_law(axes, sketch, parts)
        which = last if is_long_run else f"at some times to go {math('t')}"
        yield figure("distribution", which, [*parts.values()])
        if shows_regimes and not is_long_run:
            with canvas(folder, f"{name}-distribution-by-regime") as axes:
                draw_line_law(axes, sketch, by_regime)
            yield figure("distribution-by-regime", f"{last}, by regime", regimes)
        return
    earlier = dict(list(by_time.items())[:-1])
    with canvas(folder, f"{name}-distribution") as axes:
        draw_plane_law(axes, sketch, times[-1] if times else None, earlier)
    outlines = f"Each line holds {OUTLINED_MASS:.0%} of the density at an earlier time to go."
    yield figure("distribution", last, times[-1:], outlines if earlier else "")
    for index, part in enumerate(regimes[:_MOST_PLANES]):
        if part["mass"] > _LEAST_SAID:
            with canvas(folder, f"{name}-distribution-regime-{index}") as axes:
                draw_plane_law(axes, sketch, part, {})
            share = f"This regime has {_percent(part['mass'])} of the mass."
            yield figure(f"distribution-regime-{index}", f"{last} in regime {index}", [part], share)


def _atoms(sketch: Sketch, parts: list[Part]) -> str:
    if not any(part and part["atoms"] for part in (*parts, sketch["ended"])):
        return ""
    if len(sketch["start"]) == 1:
        return "A stem is an atom, with its mass beside it; its height is not a density."
    text = "A dot is mass on a line or a point, in proportion to its area."
    in_atoms = sum(atom[-1] for part in parts for atom in part["atoms"])
    return f"{text} The atoms hold {_percent(in_atoms)} of all mass." if in_atoms else text


def _fates(sketch: Sketch, is_long_run: bool) -> str:
    """Say how much mass has ended, and how much the picture cuts off."""
    verbs = {"stopped": "has stopped", "left": "has left the domain"}
    fates = [
        f"{_percent(sketch[key])} {verb}"
        for key, verb in verbs.items()
        if sketch[key] > _LEAST_SAID
    ]
    when = "in the long run" if is_long_run else f"by {math('t')} = 0"
    text = f"Of the mass, {' and '.join(fates)} {when}." if fates else ""
    text = text or "Next to no mass stops or leaves."
    if sketch["ended"] and sketch["has_jumps"] and sketch["left"] > _LEAST_SAID:
        text += " A path that jumps out is drawn where it jumps from."
    if sketch["unseen"] > 0.01:
        text += f" The picture cuts {_percent(sketch['unseen'])} off."
    return text


def _grid(sketch: Sketch) -> str:
    nodes = " × ".join(f"{count:,}" for count in sketch["shape"])
    return f"This is one run on {nodes} nodes, with no band."


def _percent(mass: float) -> str:
    return f"{mass:.1%}" if mass < 0.01 or 0.99 < mass < 1 - _LEAST_SAID else f"{mass:.0%}"
