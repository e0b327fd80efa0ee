"""What is solved, apart from any discretisation."""

from pcpt.problem.definition import Problem
from pcpt.problem.jumps import Jumps

__all__ = ["Jumps", "Problem"]
