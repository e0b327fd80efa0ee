"""Whether the step's column holds sizes, counts or the numbers of levels."""

from pcpt.tables.headings import Role, is_weak, plain
from pcpt.tables.ladders import are_consecutive, are_whole, is_ladder, settle_upwards
from pcpt.tables.layout.table import Column
from pcpt.tables.series import Request


def kind_of(
    column: Column, amounts: list[float], values: list[float], is_grid: bool, ask: Request
) -> tuple[str, list[str]]:
    """The kind, and notes. `values` decide only where neither a heading nor an option does."""
    name, role = column.name, column.role
    rises, are_counts = amounts[0] < amounts[-1], are_whole(amounts)
    upwards = settle_upwards(amounts, values)
    if ask.kind or ask.count is not None:
        return ask.kind or "count", []
    if _are_levels(column, amounts, upwards, ask):
        return "level", []
    if role in (Role.COUNT, Role.NODES):
        return "count", []
    if role is Role.SIZE:
        doubt = (
            f"Guess: {name} is a size, as its heading says, but the values settle as it grows. "
            "If it is a count, give --count; if it numbers levels, --kind level."
        )
        return "size", [doubt] * bool(rises and are_counts and upwards)
    if are_counts and (is_grid or ask.dimension):
        return "count", []

    if not are_counts:
        is_count = rises and plain(name) == "width"  # of a domain
    elif ask.step and role is Role.UNKNOWN:
        is_count = False
    elif rises and min(amounts) > 2 and plain(name) in ("steps", "grid", "mesh"):
        is_count = True
    else:
        is_count = rises if upwards is None else upwards
    if is_count:
        return "count", [f"Guess: {name} is a count. --count confirms it; --kind size denies it."]
    doubt = f"Guess: {name} is a size. --kind size confirms it; --count denies it."
    return "size", [doubt] * (are_counts or rises)


def _are_levels(column: Column, amounts: list[float], upwards: bool | None, ask: Request) -> bool:
    if column.role is Role.LEVEL:
        return are_whole(amounts) and not is_ladder(amounts, within=0)  # 1, 2, 4 are factors
    if not are_consecutive(amounts):
        return False
    if column.role is Role.SIZE and not is_weak(column.heading):
        return False
    if min(amounts) == 0:
        return True
    if column.role in (Role.COUNT, Role.NODES) or len(amounts) < 3:
        return False
    return plain(column.heading) in ("grid", "mesh") or bool(upwards and not ask.step)
