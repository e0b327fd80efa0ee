"""Three ways to solve a sparse M-matrix: complete factors, incomplete ones, and a Krylov method."""

from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.linear import factors_kernel
from pcpt.scheme.linear.factors_kernel import Diagonals, Rows

_LUMP = 0.97  # of the dropped fill, added to the diagonal: halves the sweeps on stiff steps
_DIAGONALS_PER_ENTRY = 3  # up to which storing whole diagonals is faster


def assemble(values: list, rows: list, columns: list, size: int) -> Any:
    """From lists of arrays; entries in one place are added."""
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    matrix = scipy.sparse.csr_array(entries, shape=(size, size))
    matrix.eliminate_zeros()
    return matrix


class Complete:
    is_exact = True

    def __init__(self, matrix: Any) -> None:
        # An M-matrix needs no pivoting, so rows and columns share one order.
        self._factors = scipy.sparse.linalg.splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )

    def solve(self, right: np.ndarray, u: np.ndarray) -> None:
        u[:] = self._factors.solve(right)


class Incomplete:
    """ILU(0). What `solve` leaves undone joins the iteration that the step runs anyway."""

    is_exact = False

    def __init__(self, matrix: Any, lump: float = _LUMP) -> None:
        n = matrix.shape[0]
        rows, columns = np.repeat(np.arange(n), np.diff(matrix.indptr)), matrix.indices
        whole = _as_rows(rows, columns, matrix.data, n)
        factored = factors_kernel.factor_incomplete(whole, lump)
        self._inverse_pivots = 1 / factored[rows == columns]
        lower, upper = columns < rows, columns > rows
        factored[upper] *= self._inverse_pivots[rows[upper]]

        present = np.zeros(2 * n, dtype=bool)
        present[columns - rows + n] = present[n - 1 : n + 2] = True
        shifts = np.flatnonzero(present) - n
        self._parts: tuple[Any, Any, Any]
        if len(shifts) * n > _DIAGONALS_PER_ENTRY * matrix.nnz:
            backwards = np.flatnonzero(upper)[::-1]
            self._parts = (
                whole,
                _as_rows(rows[lower], columns[lower], factored[lower], n),
                _as_rows(n - 1 - rows[backwards], columns[backwards], factored[backwards], n),
            )
            self._solve, self._add_defect = (
                factors_kernel.solve_rows,
                factors_kernel.add_defect_of_rows,
            )
            return
        original, factors = np.zeros((len(shifts), n)), np.zeros((len(shifts), n))
        place = (np.cumsum(present) - 1)[columns - rows + n], rows
        original[place], factors[place] = matrix.data, factored
        below, above = np.flatnonzero(shifts < 0)[::-1], np.flatnonzero(shifts > 0)
        self._parts = (
            Diagonals(shifts, original),
            Diagonals(shifts[below], factors[below]),
            Diagonals(shifts[above], factors[above]),
        )
        self._solve = factors_kernel.solve_diagonals
        self._add_defect = factors_kernel.add_defect_of_diagonals

    def solve(self, right: np.ndarray, u: np.ndarray) -> None:
        _, lower, upper = self._parts
        self._solve(lower, self._inverse_pivots, upper, right, u)

    def add_defect(self, right: np.ndarray, u: np.ndarray, target: np.ndarray) -> None:
        """Add right - matrix u."""
        self._add_defect(self._parts[0], right, u, target)


class Krylov(Incomplete):
    """For where the iteration stalls on incomplete factors, and complete ones are too large."""

    def __init__(self, matrix: Any) -> None:
        super().__init__(matrix, lump=0.0)
        self._matrix = matrix

    def solve(self, right: np.ndarray, u: np.ndarray) -> None:
        def guess(residual: np.ndarray) -> np.ndarray:
            Incomplete.solve(self, residual, change := np.empty(len(residual)))
            return change

        # The step measures the defect, so this need not converge.
        inverse = scipy.sparse.linalg.LinearOperator(self._matrix.shape, guess, dtype=float)
        u[:], _ = scipy.sparse.linalg.bicgstab(
            self._matrix, right, rtol=1e-14, M=inverse, maxiter=2000
        )


def _as_rows(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, size: int) -> Rows:
    starts = np.r_[0, np.cumsum(np.bincount(rows, minlength=size))]
    return Rows(packed(starts, np.uint64), packed(columns, np.uint32), packed(values))
