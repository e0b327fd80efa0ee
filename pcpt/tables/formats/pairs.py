"""Logs that name each number, such as `N = 20, error = 1.2e-3`."""

import re
from collections import Counter

from pcpt.tables.headings import Role, role_of
from pcpt.tables.notation import is_number
from pcpt.tables.rows import Row

_PAIR = re.compile(
    r"(?<![^\s,;|(\[{])(?P<name>[^\W\d][^\s=:,;]{0,30}(?: [^\W\d][^\s=:,;]{0,30})?)"
    r" *[=:] *(?P<value>[^\s;|=:]+?)(?=[,)}\]:]*(?:[\s;|]|$)|,[^\W\d])"
)


def rows(text: str) -> list[Row]:
    """A heading, and the lines that share the names of the usual line."""
    records = {
        number: _pairs(line)
        for number, line in enumerate(text.split("\n"), 1)
        if ("=" in line or ":" in line) and not line.lstrip().startswith("#")
    }
    if all(len(pairs) < 2 for pairs in records.values()):
        records = _gathered(records)
    usual = Counter(
        tuple(pairs) for pairs in records.values() if sum(map(is_number, pairs.values())) > 1
    )
    if not usual:
        return []
    names = max(usual, key=lambda names: (usual[names], len(names)))
    return [Row("line 1", list(names))] + [
        Row(f"line {number}", [pairs.get(name, "") for name in names])
        for number, pairs in records.items()
        if len(pairs.keys() & set(names)) > 1 or list(pairs) == [names[0]]
    ]


def _gathered(lines: dict[int, dict[str, str]]) -> dict[int, dict[str, str]]:
    """With one number a line, a level starts at each return of the first name that returns."""
    counts = Counter(name for pairs in lines.values() for name in pairs)
    opener = next((name for name, count in counts.items() if count > 1), None)
    records: dict[int, dict[str, str]] = {}
    record: dict[str, str] = {}
    for number, pairs in lines.items():
        if opener in pairs or record.keys() & pairs.keys():
            record = records[number] = {}
        record.update(pairs)
    return records


def _pairs(line: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for match in _PAIR.finditer(line):
        name = match["name"]
        last = name.partition(" ")[2]
        if last and role_of(name) is Role.UNKNOWN and role_of(last) is not Role.UNKNOWN:
            name = last  # the first word belongs to the sentence, as in "with N = 20"
        pairs[name + f" ({len(pairs) + 1})" * (name in pairs)] = match["value"]
    return pairs
