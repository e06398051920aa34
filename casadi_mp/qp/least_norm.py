"""Least-norm solutions of J p = r by pivoted LU, for Newton's method on a system of equations.

The KKT kernel regularises, which hides singular values of J below about 1e-7. Flowsheets have them.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

from casadi_mp.arrays import Indices, Pattern, Vector

Solve = Callable[[Vector], Vector]
_LARGEST_DENSE = 80  # LAPACK factors a matrix up to this order, and SuperLU a larger one.


def least_norm_solver(pattern: Pattern, entries: Vector, damping: float) -> Solve | None:
    """r ↦ the p that minimises ‖Jp - r‖² + ‖damping·p‖². None if that is singular.

    `damping` may be 0 only for a square J. Otherwise the augmented system is scaled as in Björck
    (1967), so that its condition is that of J and not its square.
    """
    m, n, rows, columns = pattern.rows, pattern.columns, pattern.row_index, pattern.column_index()
    if not damping:
        return _factored(n, rows, columns, entries)
    diagonal = np.arange(n + m, dtype=np.int32)
    rows, columns = np.append(n + rows, columns), np.append(columns, n + rows)
    entries = np.concatenate([np.where(diagonal < n, damping, -damping), entries, entries])
    solve = _factored(n + m, np.append(diagonal, rows), np.append(diagonal, columns), entries)
    return None if solve is None else lambda target: solve(np.append(np.zeros(n), target))[:n]


def _factored(order: int, rows: Indices, columns: Indices, entries: Vector) -> Solve | None:
    if order <= _LARGEST_DENSE:
        matrix = np.zeros((order, order), order="F")
        matrix[rows, columns] = entries
        factors, pivots, is_singular = dgetrf(matrix, overwrite_a=True)
        return None if is_singular else lambda target: dgetrs(factors, pivots, target)[0]
    try:
        return splu(csc_matrix((entries, (rows, columns)), (order, order))).solve
    except RuntimeError:
        return None
