"""The solver's refusals that can be had in milliseconds, without the jump sums or any step."""

import dataclasses

import numpy as np

from pcpt.problem.equation import Equation
from pcpt.scheme.driver.function import Driver
from pcpt.scheme.grid.mesh import make_mesh
from pcpt.scheme.hjb.monotonicity import SlopeMonitor
from pcpt.scheme.hjb.operator import Operator
from pcpt.scheme.jumps.measure.quadrature import make_rules
from pcpt.scheme.jumps.operators import JumpMoments
from pcpt.scheme.settings import Settings

_MAX_NODES = {1: 20_000, 2: 2_000, 3: 2_000}


def preflight(equation: Equation, settings: Settings) -> None:
    """Check the data, the measures, the driver's slopes, and theta and dt against them."""
    equation.check()
    for layer in equation.layers:
        _try_regime(layer, settings)


def _try_regime(equation: Equation, settings: Settings) -> None:
    cells, grid = settings.grids[0]
    shrink = max((settings.nodes / _MAX_NODES[len(cells)]) ** (1 / len(cells)), 1)
    if shrink > 1:  # a coarser grid would need more theta
        pairs = zip(cells, equation.domain.integers, strict=True)
        cells = tuple(n if is_integer else max(int(n / shrink), 2) for n, is_integer in pairs)
        settings = dataclasses.replace(settings, theta=None)
    mesh = make_mesh(equation, cells, grid)
    t = settings.times.end(0)
    payoff = np.array(equation.payoff((mesh.size,), t=0.0, x=mesh.points))
    for limit in filter(None, (equation.obstacle, equation.ceiling)):
        limit((mesh.size,), t=t, x=mesh.points)
    rules = make_rules(equation, mesh, settings.eps)
    # Only the ends of the control set are sure to be used, whatever J is.
    for a in equation.sample_controls[[0, -1][: len(equation.sample_controls)]]:
        jumps = JumpMoments(rules, mesh.samples, {"t": t, "a": a}) if rules else None
        driver = Driver(equation, mesh, a, t, may_trace=False)
        operator = Operator(equation, settings, mesh, a, driver, jumps, t)
        SlopeMonitor(operator, payoff, t)  # it checks the slopes
