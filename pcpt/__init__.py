"""Optimal stopping and control with jumps, by piecewise constant policy timestepping.

The public interface is `__all__` here and in `levy`, `models` and `convergence`.
"""

from pcpt import convergence, levy, models
from pcpt._version import __version__
from pcpt.basics.errors import InputError, PcptError, PcptWarning, SolverError
from pcpt.basics.files import SHIPPED as _SHIPPED
from pcpt.kolmogorov.distribution import distribution
from pcpt.manufacturing.manufacture import manufacture
from pcpt.problem import Jumps, Problem
from pcpt.problem.control_sets import Box, Interval
from pcpt.problem.domain import Integers
from pcpt.problem.events import Event
from pcpt.problem.impulses import Impulses
from pcpt.problem.jumps import Arrivals
from pcpt.problem.pushes import Push
from pcpt.problem.sides import Slope
from pcpt.refinement.refine import refine
from pcpt.scheme.grid.mesh import Grid
from pcpt.scheme.solve import solve
from pcpt.simulation.check import simulate
from pcpt.stored.results import load
from pcpt.study.opening import open_study

SNAKEFILE = str(_SHIPPED / "workflow" / "Snakefile")  # for Snakemake's `module`

__all__ = [
    "SNAKEFILE",
    "Arrivals",
    "Box",
    "Event",
    "Grid",
    "Impulses",
    "InputError",
    "Integers",
    "Interval",
    "Jumps",
    "PcptError",
    "PcptWarning",
    "Problem",
    "Push",
    "Slope",
    "SolverError",
    "__version__",
    "convergence",
    "distribution",
    "levy",
    "load",
    "manufacture",
    "models",
    "open_study",
    "refine",
    "simulate",
    "solve",
]
