"""How the time of `pcpt analyse` grows with a table's rows."""

import contextlib
import io
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import openpyxl

from benchmarks.timing import against
from pcpt.cli import main

Rows = list[list[str]]


def _one_series(rows: int) -> Rows:
    levels = [[f"{10 * n}", f"{1 + 1 / n**2:.12f}", f"{n / 100:.2f}"] for n in range(1, rows + 1)]
    return [["Time steps", "Value", "CPU"], *levels]


def _many_series(rows: int) -> Rows:
    """As a study writes them: five levels at each point."""
    levels = [
        [f"{row // 5}", f"1/{2 ** (row % 5)}", f"{row // 5 + 4.0 ** -(row % 5):.10f}"]
        for row in range(rows)
    ]
    return [["at x", "h", "value"], *levels]


def _text(line: Callable[[list[str]], str]) -> Callable[[Path, Rows], object]:
    return lambda path, rows: path.write_text("".join(line(row) + "\n" for row in rows))


def _workbook(path: Path, rows: Rows) -> None:
    book = openpyxl.Workbook()
    for row in [rows[0], *([float(cell) for cell in row] for row in rows[1:])]:
        book.active.append(row)
    book.save(path)


_KINDS = {
    "CSV": (_one_series, _text(",".join)),
    "CSV of many series": (_many_series, _text(",".join)),
    "spaces": (_one_series, _text(lambda row: "".join(cell.ljust(16) for cell in row))),
    "Markdown": (_one_series, _text(lambda row: f"| {' | '.join(row)} |")),
    "LaTeX": (_one_series, _text(lambda row: " & ".join(f"${c}$" for c in row) + r" \\")),
    ".xlsx": (_one_series, _workbook),
}


def _cpu_seconds(path: Path) -> float:
    started = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        if main(["analyse", str(path), "--json"]):
            raise RuntimeError(f"{path} was refused")
    return time.process_time() - started


def tables() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        paths = {rows: Path(folder, str(rows)) for rows in (10, 100, 1000, 10_000)}
        for name, (make, write) in _KINDS.items():
            for rows, path in paths.items():
                write(path, make(rows))
            _cpu_seconds(paths[10])
            turns = [[_cpu_seconds(path) for path in paths.values()] for _ in range(3)]
            times = [1e3 * statistics.median(own) for own in zip(*turns, strict=True)]
            for rows, small, big in ((10, *times[:2]), (1000, *times[2:])):
                yield (
                    f"{name}, {rows:,} to {10 * rows:,} rows: {small:.1f} ms to {big:.1f} ms of "
                    f"CPU time, ratio {against(big / small, 15, at_most=True)}"
                )
