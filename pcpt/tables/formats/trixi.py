"""The summary of Trixi.jl's `convergence_test`, alone or at the end of its log.

Each norm has a block: its name, the names of the variables, `error EOC` for each, and the levels.
"""

import re
from itertools import takewhile

from pcpt.tables.rows import Row, TableError

_HEADING = re.compile(r"^[ \t]*(?:error[ \t]+EOC[ \t]*)+$", re.MULTILINE)


def sheets(text: str) -> list[list[Row]]:
    """Return a sheet for each block, or none if the text is not in this layout."""
    if not _HEADING.search(text):
        return []
    lines = [Row(f"line {n}", line.split()) for n, line in enumerate(text.split("\n"), 1)]
    lines = [line for line in lines if line.cells and not line.text.startswith("#")]
    result = []
    for index, heading in enumerate(lines):
        if not _HEADING.fullmatch(heading.text):
            continue
        variables = lines[index - 1].cells if index else []
        if 2 * len(variables) != len(heading.cells):
            return []
        names = [f"{variable} {word}" for variable in variables for word in ("error", "EOC")]
        norm = lines[index - 2].text if index > 1 and len(lines[index - 2].cells) == 1 else ""
        levels = _levels(lines[index + 1 :], len(names), norm.strip("-"))
        result.append([Row(heading.place, names), *levels])
    return result


def _levels(lines: list[Row], width: int, norm: str) -> list[Row]:
    """Return the rows down to that of the means, or in a copy without it, to the next text."""
    block = list(takewhile(lambda line: not _HEADING.fullmatch(line.text), lines))
    end = next((index for index, line in enumerate(block) if line.cells[0] == "mean"), None)
    if end is None:
        block = list(takewhile(lambda line: line.numbers > 0, block))
    levels = []
    for line in block[:end]:
        if len(line.cells) != width:
            raise TableError(
                line.place,
                f"{line.text!r} has {len(line.cells)} cells under {width} headings. "
                "Write one level a line, and - for a missing cell.",
            )
        levels.append(Row(line.place, line.cells, section=norm))
    return levels
