"""Three ways to solve a sparse M-matrix: complete factors, incomplete ones, and a Krylov method."""

from typing import Any

import numpy as np

from pcpt.basics.errors import SolverError
from pcpt.scheme.linear import assembly_kernel, factors_kernel
from pcpt.scheme.linear.factors_kernel import Diagonals, Rows

_LUMP = 0.97  # of the dropped fill, added to the diagonal: halves the sweeps on stiff steps
_DIAGONALS_PER_ENTRY = 3  # up to which storing whole diagonals is faster


def _for_scipy(matrix: Rows) -> Any:
    import scipy.sparse  # slow to import, and most solves do without it

    starts, columns, values = matrix
    return scipy.sparse.csr_array(
        (values, columns.astype(np.int32), starts.astype(np.int32)), shape=(len(starts) - 1,) * 2
    )


class Complete:
    is_exact = True

    def __init__(self, matrix: Rows) -> None:
        from scipy.sparse.linalg import splu

        # An M-matrix needs no pivoting, so rows and columns share one order. Relaxed supernodes
        # would fill the rows of pushes and impulses with zeros, at ten times the cost.
        try:
            self._factors = splu(
                _for_scipy(matrix).tocsc(),
                "MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                relax=1,
                panel_size=2,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise SolverError(
                "The matrix of a policy is singular: its paths never end, or its impulses, pushes "
                "or switches go round in a circle. Give each move a cost, or shrink the domain."
            ) from None

    def solve(self, right: np.ndarray, u: np.ndarray) -> None:
        u[:] = self._factors.solve(right)


class Incomplete:
    """ILU(0). What `solve` leaves undone joins the iteration that the step runs anyway."""

    is_exact = False

    def __init__(self, matrix: Rows, may_lump: bool = True) -> None:
        lump = _LUMP if may_lump else 0.0
        n, factored = len(matrix.starts) - 1, factors_kernel.factor_incomplete(matrix, lump)
        present = assembly_kernel.find_diagonals(matrix)
        present[n - 1 : n + 2] = True
        shifts = np.flatnonzero(present) - n
        self._parts: tuple[Any, Any, Any]
        if len(shifts) * n > _DIAGONALS_PER_ENTRY * len(factored):
            lower, self._inverse_pivots, upper = assembly_kernel.split_by_rows(matrix, factored)
            self._parts = matrix, lower, upper
            self._solve = factors_kernel.solve_rows
            self._add_defect = factors_kernel.add_defect_of_rows
            return
        places, below = np.empty(2 * n, np.int64), int(np.searchsorted(shifts, 0))
        places[shifts + n] = np.arange(len(shifts))
        original, factors, self._inverse_pivots = assembly_kernel.split_by_diagonals(
            matrix, factored, places, len(shifts), below
        )
        self._parts = (
            Diagonals(shifts, original),
            Diagonals(shifts[below - 1 :: -1].copy(), factors[:below]),
            Diagonals(shifts[below + 1 :], factors[below + 1 :]),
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

    def __init__(self, matrix: Rows) -> None:
        super().__init__(matrix, may_lump=False)
        self._matrix = _for_scipy(matrix)

    def solve(self, right: np.ndarray, u: np.ndarray) -> None:
        from scipy.sparse.linalg import LinearOperator, bicgstab

        def guess(residual: np.ndarray) -> np.ndarray:
            Incomplete.solve(self, residual, change := np.empty(len(residual)))
            return change

        # The step measures the defect, so this need not converge.
        inverse = LinearOperator(self._matrix.shape, guess, dtype=float)
        u[:], _ = bicgstab(self._matrix, right, rtol=1e-14, M=inverse, maxiter=2000)
