"""What is solved, apart from any discretisation."""

from pcpt.problem.definition import Jumps, Problem

__all__ = ["Jumps", "Problem"]
