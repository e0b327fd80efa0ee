"""Names for the kinds of array that kernels take. All are C-contiguous and writable."""

from typing import Any, TypeAlias

import numpy as np

Vector: TypeAlias = np.ndarray  # float64, one axis
Table: TypeAlias = np.ndarray  # float64, two axes
Stack: TypeAlias = np.ndarray  # float64, three or more axes
Indices: TypeAlias = np.ndarray  # uint32, which spares the test for negative indices
Offsets: TypeAlias = np.ndarray  # uint64
Integers: TypeAlias = np.ndarray  # int64
Mask: TypeAlias = np.ndarray  # bool


def packed(values: Any, kind: type = np.float64) -> np.ndarray:
    """In the one layout that kernels are compiled for: any other would compile them again."""
    array: np.ndarray = np.ascontiguousarray(values, dtype=kind)
    return array if array.flags.writeable else array.copy()


def stacked(tables: list[np.ndarray]) -> np.ndarray:
    """Of tables whose first axis counts times, and may have a single entry for all."""
    return (
        tables[0][None] if len(tables) == 1 else np.array(np.broadcast_arrays(*tables), order="C")
    )


def joined(tables: list[np.ndarray]) -> np.ndarray:
    """Join tables along their last axis. Any other axis may have a single entry for all."""
    if len(tables) == 1:
        return tables[0]
    shape = np.broadcast_shapes(*(table.shape[:-1] for table in tables))
    whole = [np.broadcast_to(table, (*shape, table.shape[-1])) for table in tables]
    return np.ascontiguousarray(np.concatenate(whole, axis=-1))


def at_row(table: np.ndarray, row: int) -> np.ndarray:
    """One step's part of a table that has a row for each step of a block, or one for all."""
    return table[min(row, len(table) - 1)]
