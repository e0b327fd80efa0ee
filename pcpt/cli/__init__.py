"""The pcpt command, and the jobs behind the workflow's rules."""

from pcpt.cli.parser import main

__all__ = ["main"]
