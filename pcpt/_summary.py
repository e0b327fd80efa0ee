"""Look-ups in summary.json that its writer and its readers share."""

from typing import Any


def leading(sweep: dict[str, Any], axis: str | None = None) -> list[dict[str, Any]]:
    """The series along an axis (default: the main one) whose other refined settings are finest."""
    axis = axis or next(iter(sweep["axes"]), None)
    return [series for series in sweep["series"] if series["axis"] == axis and series["leading"]]
