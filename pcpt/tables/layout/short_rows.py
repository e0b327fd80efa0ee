"""The first rows of a table have no order and no change, and people often just leave them out."""

from pcpt.tables.headings import DERIVED_ROLES, Role, role_of


def around_derived(cells: list[str], names: list[str]) -> list[str] | None:
    """The cells with blanks under the derived columns, if exactly those are lacking."""
    for lacking in (DERIVED_ROLES, (Role.ORDER,)):
        present = [role_of(name) not in lacking for name in names]
        if sum(present) == len(cells):
            remaining = iter(cells)
            return [next(remaining) if is_present else "" for is_present in present]
    return None
