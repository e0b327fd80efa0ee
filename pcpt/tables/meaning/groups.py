"""Parts the rows of a table that holds several series, such as one for each scheme or point."""

from itertools import pairwise

from pcpt.tables.headings import DERIVED_ROLES, STEP_ROLES, Role
from pcpt.tables.layout.table import Column, Table
from pcpt.tables.notation import is_missing, read
from pcpt.tables.rows import TableError, carried_on

Groups = dict[str, list[int]]  # the rows of each series, by its name


def split(
    table: Table, step: Column, steps: list[tuple[float, ...]]
) -> tuple[Groups, list[Column]]:
    """The series, and the columns that tell them apart."""
    whole = {"": list(range(len(steps)))}
    runs = _monotone_runs(steps)
    if len(runs) == 1:
        return whole, []
    labels = {c: _filled_down(table, c) for c in table.columns if _may_label(c, step)}
    repeats = len(set(steps)) < len(steps)
    if repeats and (found := _by_labels(labels, steps)):
        return found
    if all(len(run) > 1 for run in runs) and all(
        steps[run[0]] != steps[run[0] - 1] for run in runs[1:]
    ):
        for column, texts in [*labels.items(), (None, table.titles)]:
            is_constant = all(texts[row] == texts[run[0]] for run in runs for row in run)
            if is_constant and len(named := {texts[run[0]]: run for run in runs}) == len(runs):
                return named, [column] if column else []
        if repeats:
            return {f"from {step.cells[run[0]].place}": run for run in runs}, []
    seen: dict[tuple[float, ...], str] = {}
    for size, cell in zip(steps, step.cells, strict=True):
        if size in seen:
            raise TableError(
                cell.place,
                f"{step.name} = {cell.text} occurs twice, first on {seen[size]}. Give each level "
                "once, add a column that names each series, or name another column with --step.",
            )
        seen[size] = cell.place
    return whole, []


def _monotone_runs(steps: list[tuple[float, ...]]) -> list[list[int]]:
    runs = [[0]]
    for row, (before, now) in enumerate(pairwise(steps), 1):
        if now != before and (now > before) == (steps[1] > steps[0]):
            runs[-1].append(row)
        else:
            runs.append([row])
    return runs


def _may_label(column: Column, step: Column) -> bool:
    distinct = len(set(column.texts))
    if column is step or not 1 < distinct < len(column.texts):
        return False
    if column.role in DERIVED_ROLES and any(map(is_missing, column.texts)):
        return False  # unlike a parameter that is named `rate`
    if column.number < step.number or column.role in STEP_ROLES:
        return column.role not in (Role.VALUE, Role.ERROR)
    return column.role is Role.UNKNOWN and 2 * distinct <= len(column.texts)


def _filled_down(table: Table, column: Column) -> list[str]:
    """A label is often printed only on the first row of its group."""
    spellings: dict[object, str] = {}  # 0.1 and 0.10 are one label
    texts = [spellings.setdefault(_meaning(text), text) for text in carried_on(column.texts)]
    prefix = f"{table.label(column)} = " if column.heading else ""
    return [text if "=" in text else prefix + text for text in texts]


def _meaning(label: str) -> object:
    number = None if "=" in label else read(label, ".") or read(label, ",")
    return (number.factors, number.unit) if number else label


def _by_labels(
    labels: dict[Column, list[str]], steps: list[tuple[float, ...]]
) -> tuple[Groups, list[Column]] | None:
    """By as few columns, from the left, as leave each step once in each series."""
    names, used, distinct = [""] * len(steps), [], len(set(steps))
    for column, texts in labels.items():
        longer = [
            f"{name}, {text}" if name else text for name, text in zip(names, texts, strict=True)
        ]
        if (count := len(set(zip(longer, steps, strict=True)))) > distinct:
            names, distinct = longer, count
            used.append(column)
    groups: Groups = {}
    for row, name in enumerate(names):
        groups.setdefault(name, []).append(row)
    return (groups, used) if distinct == len(steps) > len(groups) else None
