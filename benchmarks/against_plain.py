"""The paper's problem: against the plain transcription, and on two threads against one."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import pcpt
from benchmarks.timing import against, medians
from tests import plain as transcription


def _settings(h: float, c: float) -> dict[str, Any]:
    return {"h": h, "dt": h / 15, "c": c, "eps": h, "theta": 1 / 40}


def plain() -> Iterator[str]:
    for b, h, c, J, target in [(0.1, 1 / 800, 1 / 40, 2, 40), (0.25, 1 / 200, 1 / 2560, 81, 25)]:
        problem, settings = pcpt.models.recursive_utility(b=b), _settings(h, c)
        ours = partial(pcpt.solve, problem, J=J, **settings)
        controls = np.linspace(0, 1, J)
        theirs = partial(
            transcription.solve,
            problem,
            transcription.paper_density,
            controls=controls,
            marks=400,
            **settings,
        )
        solution = ours()
        fast, slow = medians(ours, theirs, repeats=3)
        per_step = 1e9 * fast / (solution.components.size * solution.steps)
        yield (
            f"b = {b}, h = 1/{1 / h:.0f}, J = {J}: {fast:.2f} s ({per_step:.1f} ns a "
            "node, control and "
            f"step) against {slow:.1f} s; ratio {against(slow / fast, target)}"
        )


def threads() -> Iterator[str]:
    problem = pcpt.models.recursive_utility(b=0.25)
    one, two = (
        partial(pcpt.solve, problem, J=81, threads=n, **_settings(1 / 200, 1 / 2560))
        for n in (1, 2)
    )
    identical = one().equals(two())
    serial, parallel = medians(one, two, repeats=21)
    yield (
        f"{serial:.2f} s against {parallel:.2f} s; ratio "
        f"{against(serial / parallel, 1.7)}; identical: {identical}"
    )
