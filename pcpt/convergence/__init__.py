"""Numbers in, verdicts out. Knows no solver."""

from pcpt.convergence._analysis import Analysis, analyse

__all__ = ["Analysis", "analyse"]
