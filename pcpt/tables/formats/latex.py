"""The rows of LaTeX's tabular and its relatives."""

import re
from collections.abc import Iterator

from pcpt.tables.markup import visible
from pcpt.tables.rows import Row, TableError

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_OPTION = r"(?:\[[^]\n]*\])?"
_TABLES = r"tabular[xy*]?|array|longtable|tblr"
_BEGIN = re.compile(
    rf"\\begin\{{(?:(?:tabular[xy*])\}}{_GROUP}|(?:{_TABLES})\}}){_OPTION}\s*(?:{_GROUP})?"
)
_END = re.compile(rf"\\end\{{(?:{_TABLES})\}}")
_RULES = re.compile(
    rf"\\(?:hline|hdashline|(?:top|mid|bottom)rule|addlinespace|end(?:first|last)?(?:head|foot))"
    rf"{_OPTION}|\\(?:cline|cmidrule|hhline|noalign|caption){_OPTION}(?:\(\w*\))?{_GROUP}"
)
_TOKEN = re.compile(rf"\\\\\*?{_OPTION}|\\tabularnewline|\\.|[&{{}}\n]|[^\\&{{}}\n]+|\\")
_SPAN = re.compile(rf"\s*\\multicolumn\s*\{{(\d\d?)\}}\s*{_GROUP}")


def is_latex(text: str) -> bool:
    """Also rows that were copied without their environment."""
    rows_with_cells = sum(
        "&" in line and (r"\\" in line or bool(re.search(r"[\d$] ?& ?[\d$]", line)))
        for line in text.split("\n")
    )
    return rows_with_cells > 1 or bool(_BEGIN.search(text))


def rows(text: str) -> list[Row]:
    text = re.sub(r"(?<!\\)%.*", "", text)
    text = _RULES.sub(lambda rule: "\n" * rule[0].count("\n"), text)
    if not re.search(r"\\\\|\\tabularnewline", text):
        text = text.replace("\n", "\\\\\n")
    return [row for line, body in _bodies(text) for row in _rows(body, line) if row.filled]


def _bodies(text: str) -> Iterator[tuple[int, str]]:
    """Each table's content, with the number of its first line."""
    line, done = 1, 0
    while begin := _BEGIN.search(text, done):
        end = _END.search(text, begin.end())
        stop = end.start() if end else len(text)
        line += text.count("\n", done, begin.end())
        yield line, text[begin.end() : stop]
        line += text.count("\n", begin.end(), stop)
        done = stop
    if not done:
        yield 1, text


def _rows(body: str, line: int) -> Iterator[Row]:
    cells: list[list[str]] = [[]]
    depth = first_line = 0
    for token in [*_TOKEN.findall(body), r"\\"]:
        line += token == "\n"
        depth = max(depth + (token == "{") - (token == "}"), 0)
        if not first_line and token.strip():
            first_line = line
        if depth == 0 and token.startswith((r"\\", r"\tabularnewline")):
            yield _row(first_line, cells)
            cells, first_line = [[]], 0
        elif depth == 0 and token == "&":
            cells.append([])
        else:
            cells[-1].append(token)
    if depth:
        raise TableError(f"line {first_line}", "a { is never closed. Add its }.")


def _row(line: int, cells: list[list[str]]) -> Row:
    texts = []
    for cell in map("".join, cells):
        span = _SPAN.match(cell)
        texts.append(" ".join(visible(cell[span.end() :] if span else cell).split()))
        texts += [""] * (int(span[1]) - 1 if span else 0)
    return Row(f"line {line}", texts)
