"""The figure of `Answer.plot`."""

from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np

from pcpt.drawing import solution as draw
from pcpt.drawing.convergence import draw_path
from pcpt.drawing.style import STYLE


def plot_answer(solution: Any, view: draw.View, record: dict[str, Any]) -> Any:
    solution = draw.cropped(solution, view)
    if "value" not in record["points"][0]:  # a long-run mean alone belongs to no point
        view = view | {"points": np.empty((0, len(view["window"])))}
    is_curve = solution.sizes.get("t") == 1
    choices: list[Any] = [*draw.choices_of(solution, view)]
    if not (choices or is_curve) and draw.regions_of(solution, view):
        choices = [None]
    with mpl.rc_context(STYLE):
        count = 2 + len(choices)
        columns = 2 if count == 4 else min(count, 3)
        rows = -(-count // columns)
        figure: Any = plt.figure(figsize=(4.6 * columns, 3.5 * rows), layout="constrained")
        figure.get_layout_engine().set(wspace=0.06, hspace=0.06)
        first, *middle, last = (figure.add_subplot(rows, columns, 1 + i) for i in range(count))
        draw.draw_value(first, solution, view)
        for axes, choice in zip(middle, choices, strict=True):
            if is_curve:
                draw.draw_curve(axes, solution, view, choice)
            else:
                draw.draw_map(axes, solution, view, view["regime"] or 0, choice)
        draw_path(last, record)
    return figure
