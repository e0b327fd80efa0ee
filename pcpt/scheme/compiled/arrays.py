"""Names for the kinds of array that kernels take. All are C-contiguous and writable."""

from typing import Any, TypeAlias

import numpy as np

Vector: TypeAlias = np.ndarray  # float64, one axis
Table: TypeAlias = np.ndarray  # float64, two axes
Stack: TypeAlias = np.ndarray  # float64, three or more axes
Indices: TypeAlias = np.ndarray  # uint32, which spares the test for negative indices
Offsets: TypeAlias = np.ndarray  # uint64
Integers: TypeAlias = np.ndarray  # int64


def packed(values: Any, kind: type = np.float64) -> np.ndarray:
    """In the one layout that kernels are compiled for: any other would compile them again."""
    array: np.ndarray = np.ascontiguousarray(values, dtype=kind)
    return array if array.flags.writeable else array.copy()


def stacked(tables: list[np.ndarray]) -> np.ndarray:
    """Of tables whose first axis counts times, and may have a single entry for all."""
    return (
        tables[0][None] if len(tables) == 1 else np.array(np.broadcast_arrays(*tables), order="C")
    )
