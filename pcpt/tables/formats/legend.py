"""Columns that are named one to a line above the numbers, as in deal.II's `# 1: cells`."""

import re

_ENTRY = re.compile(r"\s*#\s*(\d+):\s+(\S.*?)\s*")


def as_heading(text: str) -> str:
    """Return the text with each legend as one line of headings. All lines keep their numbers."""
    lines = text.split("\n")
    names: list[str] = []
    for index, line in enumerate([*lines, ""]):
        entry = _ENTRY.fullmatch(line)
        if entry and int(entry[1]) == len(names) + 1:
            names.append(entry[2])
            continue
        if len(names) > 1 and len(line.split()) == len(names):
            heading = "  ".join(f'"{name}"' for name in names)
            lines[index - len(names) : index] = [""] * (len(names) - 1) + [heading]
        names = []
    return "\n".join(lines)
