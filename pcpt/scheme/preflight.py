"""The solver's refusals that can be had in milliseconds, without compiling or stepping."""

import numpy as np

from pcpt.problem.equation import Equation
from pcpt.scheme.driver.slopes import DriverProbe
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.jump_sum import batches, evaluate
from pcpt.scheme.jumps.measure.quadrature import make_rules
from pcpt.scheme.jumps.operators import small_jump_moments
from pcpt.scheme.local.operator import JumpTerms, LocalOperator, check_time_step
from pcpt.scheme.settings import Settings

_MAX_NODES = 20_000


def preflight(equation: Equation, settings: Settings) -> None:
    """Check the data, the measures, the driver's slopes, and theta and dt against them."""
    equation.check()
    cells, grid = settings.grids[0]
    shrink = max((settings.nodes / _MAX_NODES) ** (1 / len(cells)), 1)
    cells = tuple(max(int(n / shrink), 2) for n in cells)
    mesh = Mesh(equation.bounds, equation.reflecting, cells, grid)
    shape, t = (mesh.size,), settings.dt
    payoff = equation.payoff(shape, t=0.0, x=mesh.points)
    if equation.obstacle is not None:
        equation.obstacle(shape, t=t, x=mesh.points)
    rules, _ = make_rules(equation, mesh, settings.eps)
    # Only the ends of the control set are sure to be used, whatever J is.
    for a in equation.sample_controls[[0, -1][: len(equation.sample_controls)]]:
        case = {"t": t, "a": None if equation.controls is None else a}
        compensator, zero = np.zeros(mesh.points.shape), np.zeros((1, 1))
        for rule in rules if settings.theta is not None else []:
            marks, masses = rule.large if mesh.dimension == len(rule.large.marks) == 1 else rule.few
            for rows in batches(mesh.size, len(masses)):
                compensator[:, rows] += (
                    evaluate(rule.source, mesh.samples[:, rows], marks, case)[0] @ masses
                )
        terms = JumpTerms(compensator, *small_jump_moments(rules, mesh.samples, case), *[zero] * 3)
        local = LocalOperator(equation, settings, mesh, terms, case)
        sigma = local.sigma[:, : None if equation.driver.uses("z") else 0]
        uses_k = equation.driver.uses("k") and bool(rules)
        probe = DriverProbe(equation.driver, mesh.samples, a, sigma.shape[1], uses_k)
        z = np.einsum("imn,in->mn", sigma, mesh.gradient(payoff))
        slopes = probe.at(t, np.vstack([payoff, np.zeros(shape), z])[:, mesh.nearest_free])
        check_time_step(slopes.y, settings.dt, mesh, case)
        bounds = probe.everywhere(np.array([t]))
        if bounds is not None and settings.theta is not None and shrink == 1:
            local.stabilise(bounds)
