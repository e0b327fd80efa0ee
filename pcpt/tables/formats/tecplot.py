"""Tecplot's text files: a list of variables, and zones of numbers."""

import math
import re
from dataclasses import dataclass, field

from pcpt.tables.markup import visible
from pcpt.tables.notation import is_missing, is_number
from pcpt.tables.rows import Row, TableError

_VARIABLES = re.compile(r"^[ \t]*variables[ \t]*=", re.IGNORECASE | re.MULTILINE)
_ZONE = re.compile(r"^[ \t]*zone\b", re.IGNORECASE | re.MULTILINE)
_OTHER_RECORD = re.compile(r"\s*(?:title\s*=|filetype\s*=|text\b|\w*auxdata\b)", re.IGNORECASE)
_QUOTED = r""""(?:[^"\\]|\\.)*"|'[^']*'"""
_NAME = re.compile(rf"{_QUOTED}|[^\s,]+")
_SETTING = re.compile(rf"(\w+)\s*=\s*({_QUOTED}|\([^)]*\)|[^\s,]+)")


@dataclass
class _Zone:
    """The names of a zone's variables, the settings in its header, and its lines of numbers."""

    names: Row
    settings: dict[str, str] = field(default_factory=dict)
    lines: list[Row] = field(default_factory=list)

    @property
    def points(self) -> int | None:
        """The number of points that the header states, if it does."""
        counts = [self.settings[key] for key in "ijk" if self.settings.get(key, "").isdecimal()]
        return math.prod(map(int, counts)) if counts else None

    @property
    def is_block(self) -> bool:
        """Whether the numbers run variable by variable, and not point by point."""
        return "block" in self.settings.get("datapacking", self.settings.get("f", "")).lower()


def sheets(text: str) -> list[list[Row]]:
    """Return a sheet for each zone, or none if this is no Tecplot file."""
    zones = [zone for zone in _zones(text) if zone.lines] if _is_tecplot(text) else []
    tables = [_levels(zone) for zone in zones]
    if len({tuple(zone.names.cells) for zone in zones}) == 1 and max(map(len, tables)) == 1:
        # With a zone for each grid, the zones together are one series.
        return [[zones[0].names, *(levels[0] for levels in tables)]]
    result = []
    for number, (zone, levels) in enumerate(zip(zones, tables, strict=True), 1):
        title = _unquoted(zone.settings.get("t", f"zone {number}")) if len(zones) > 1 else ""
        result.append([zone.names, *(Row(row.place, row.cells, section=title) for row in levels)])
    return result


def _is_tecplot(text: str) -> bool:
    """A log may have a line `variables = 1200` too, so ask for a zone or for quoted names."""
    start = _VARIABLES.search(text)
    if start is None:
        return False
    rest = text[start.end() :]
    return rest.lstrip().startswith(('"', "'")) or bool(_ZONE.search(rest))


def _zones(text: str) -> list[_Zone]:
    zones: list[_Zone] = []
    is_listing_names = False
    for number, line in enumerate(text.split("\n"), 1):
        place = f"line {number}"
        words = re.findall(r"[^\s,;]+", line.partition("#")[0])
        if not words or _OTHER_RECORD.match(line):
            continue
        if start := _VARIABLES.match(line):
            # As a comment, the row is no data even with names such as "Cf at x=0.97".
            zones.append(_Zone(Row(place, _names(line[start.end() :]), is_comment=True)))
            is_listing_names = True
        elif not zones:
            continue
        elif _ZONE.match(line):
            zones.append(_Zone(zones[-1].names, _settings(line)))
            is_listing_names = False
        elif "=" not in line and any(is_number(word) for word in words) and '"' not in line:
            zones[-1].lines.append(Row(place, words))
            is_listing_names = False
        elif is_listing_names:
            zones[-1].names.cells.extend(_names(line))
        elif "=" in line and not zones[-1].lines:
            zones[-1].settings |= _settings(line)
        elif all(map(is_missing, words)):
            zones[-1].lines.append(Row(place, words))
        else:
            raise TableError(
                place,
                f"{line.strip()!r} is neither numbers nor the header of a Tecplot zone. "
                "Correct it, or start the line with # to leave it out.",
            )
    return zones


def _names(text: str) -> list[str]:
    return [visible(_unquoted(name)) for name in _NAME.findall(text)]


def _settings(line: str) -> dict[str, str]:
    return {key.lower(): value for key, value in _SETTING.findall(line)}


def _unquoted(text: str) -> str:
    return text[1:-1].strip() if re.fullmatch(_QUOTED, text) else text


def _levels(zone: _Zone) -> list[Row]:
    """Return a row for each point. Only a stated number of points lets a row span lines."""
    width = len(zone.names.cells)
    odd = next((line for line in zone.lines if len(line.cells) != width), None)
    if odd is None and not zone.is_block:
        return zone.lines
    cells = [(cell, line.place) for line in zone.lines for cell in line.cells]
    count = zone.points or 0
    if len(cells) != count * width:
        line = odd or zone.lines[0]
        found = (
            f"the zone has {len(cells)}" if count or zone.is_block else f"it has {len(line.cells)}"
        )
        raise TableError(
            line.place,
            f"there are {width} variables, but {found} numbers. Write one level a line with "
            "F=POINT, or give the zone's number of levels as I=, and a number for each variable.",
        )
    if zone.is_block:
        levels = [cells[point::count] for point in range(count)]
    else:
        levels = [cells[point * width : (point + 1) * width] for point in range(count)]
    return [Row(level[0][1], [cell for cell, _ in level]) for level in levels]
