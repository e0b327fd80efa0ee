"""Reasons to doubt a solution, as a result stores them."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple


class Doubt(NamedTuple):
    """A warning. The first sentence of its text is the finding, and the rest has the remedy."""

    kind: str
    text: str
    side: list[int] | None = None  # [axis, end], if it is about a side of the domain

    @property
    def finding(self) -> str:
        return self.text.split(". ")[0]


def as_attributes(doubts: list[Doubt]) -> dict[str, str]:
    entries = [
        {name: value for name, value in doubt._asdict().items() if value is not None}
        for doubt in doubts
    ]
    return {"warnings": json.dumps(entries)}


def stored_doubts(attributes: Mapping[str, Any]) -> list[Doubt]:
    """Results from before warnings were stored have none."""
    return [Doubt(**entry) for entry in json.loads(attributes.get("warnings", "[]"))]
