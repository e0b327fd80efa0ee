"""The series of one table, each with the notes on how it was read."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pcpt.tables.headings import STEP_ROLES, Role, is_defined_by, is_weak
from pcpt.tables.layout.table import Column, Table
from pcpt.tables.meaning import digits, groups
from pcpt.tables.meaning.printed_orders import printed_dimension, with_halving_levels
from pcpt.tables.meaning.step_column import guess_step, named_steps, only_levels, refine_alike
from pcpt.tables.meaning.step_sizes import Steps, step_sizes
from pcpt.tables.meaning.value_columns import choose_values
from pcpt.tables.notation import Number, is_absent, read
from pcpt.tables.series import Request, Series


def series_of(table: Table, ask: Request, tables: Sequence[Table]) -> Iterator[Series]:
    """Yield the series of one of a file's `tables`."""
    if not (ask.step or ask.count):
        table = with_halving_levels(table) or table
    step, notes = _step(table, ask)
    position = table.columns.index(step)
    table = only_levels(table, step)
    step = table.columns[position]
    if (dimension := _implied_dimension(step, tables, ask)) > 1:
        ask = replace(ask, dimension=dimension)
        notes.append(
            f"Guess: {step.name} counts a whole mesh in {dimension} dimensions, since that gives "
            "the printed orders. --dimension settles it."
        )
    parts, labels = groups.split(table, step, _comparable(step))
    columns = list(dict.fromkeys(map(table.find, ask.values)))
    if not columns:
        columns = choose_values(table, step, labels, max(parts.values(), key=len))
        if columns[0].role in (Role.CHANGE, Role.COST, Role.REFERENCE):
            notes.append("Guess: no heading names a result. --value names a column.")
        notes += _passed_over(table, [step, *labels, *columns])
    if len(parts) > 1:
        notes.append(f"{step.name} starts again, so the rows are read as {len(parts)} series.")

    mark = ask.decimal or digits.decimal_mark([step, *columns])
    amounts = digits.read_column(step, mark, allow_grids=True)
    numbers = {column: digits.read_column(column, mark) for column in columns}
    exact = {column for column in columns if digits.has_every_digit(numbers[column])}
    for part, rows in parts.items():
        steps = step_sizes(
            replace(step, cells=[step.cells[row] for row in rows]),
            [amounts[row] for row in rows],
            [numbers[columns[0]][row].factors[0] for row in rows],
            ask,
        )
        steps = steps._replace(notes=[*table.notes, *notes, *steps.notes])
        for column in columns:
            name = table.label(column) + f" ({part})" * bool(part)
            own = replace(column, cells=[column.cells[row] for row in rows])
            values = [numbers[column][row] for row in rows]
            yield _series(name, step, steps, own, values, column in exact)


def _step(table: Table, ask: Request) -> tuple[Column, list[str]]:
    if wanted := ask.step or ask.count:
        return table.find(wanted), []
    named = named_steps(table)
    if ask.count is not None or ask.dimension:
        named = [c for c in named if c.role not in (Role.SIZE, Role.LEVEL)] or named
    if not named:
        step = guess_step(table)
        return step, [f"Guess: {step.name} holds the steps. --step or --count names the column."]
    rivals = [
        table.label(c)
        for c in named[1:]
        if c.role is not Role.LEVEL
        and not refine_alike(named[0], c)
        and not is_defined_by(named[0].heading, c.heading)
    ]
    note = f"Guess: the order is wanted in {named[0].name}, not {' or '.join(rivals)}. "
    return named[0], [note + "--step or --count names the column."] * bool(rivals)


def _implied_dimension(step: Column, tables: Sequence[Table], ask: Request) -> int:
    """Return the dimension that the printed orders imply for a count, unless an option decides."""
    is_settled = ask.dimension or ask.kind in ("size", "level")
    if is_settled or step.role not in (Role.COUNT, Role.NODES):
        return 1
    return printed_dimension(step, tables) or 1


def _comparable(step: Column) -> list[tuple[float, ...]]:
    """A spoilt step equals no other, so that it is refused as spoilt and not as repeated."""
    numbers = (read(text, ".") or read(text, ",") for text in step.texts)
    return [number.factors if number else (float("nan"),) for number in numbers]


def _passed_over(table: Table, used: list[Column]) -> list[str]:
    names = [
        table.label(column)
        for column in table.columns
        if column not in used
        and (column.role not in STEP_ROLES or is_weak(column.heading))
        and any(character.isdigit() for text in column.texts for character in text)
    ]
    return [f"Not read as values: {', '.join(names)}. --value names a column."] * bool(names)


def _series(
    name: str, step: Column, steps: Steps, column: Column, numbers: list[Number], exact: bool
) -> Series:
    notes = list(steps.notes)
    rows = sorted(range(len(numbers)), key=lambda row: -steps.sizes[row])
    # A change between levels, for one, has no value on the coarsest.
    start = next((i for i, row in enumerate(rows) if not is_absent(column.texts[row])), 0)
    if start:
        place = column.cells[rows[start]].place
        notes.append(f"{column.name} has no value on coarser levels, so it starts on {place}.")
    rows = rows[start:]
    values = [numbers[row].factors[0] for row in rows]
    missing = [column.cells[row] for row in rows if not math.isfinite(numbers[row].factors[0])]
    if missing:
        notes.append(
            f"{column.name} is {missing[0].text!r} on {missing[0].place}. "
            "Fill it in, or start the line with # to leave it out."
        )
    roundings = [0.0] * len(numbers) if exact else digits.roundings(numbers)
    # The limit rests mostly on the two finest values.
    rounding = max(roundings[row] + numbers[row].spread for row in rows[-2:])
    sizes = [steps.sizes[row] for row in rows]
    are_errors = column.role in (Role.ERROR, Role.CHANGE)
    return Series(name, step.name, steps.reading, sizes, values, rounding, are_errors, notes)
