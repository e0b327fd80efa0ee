"""Tables as people have them: file → rows (formats) → columns (layout) → series (meaning)."""

from pcpt.tables.judge import judge
from pcpt.tables.read import read_series
from pcpt.tables.series import Request, Series

__all__ = ["Request", "Series", "judge", "read_series"]
