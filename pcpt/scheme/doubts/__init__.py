"""Reasons to doubt a solution that refining may not show."""
