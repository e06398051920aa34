"""The supernodal LDLᵀ that the KKT kernel calls for heavy fill."""

from __future__ import annotations

import feral
import numpy as np

from casadi_mp.arrays import Vector

SINGULAR = -1


class SupernodalLdl:
    """Takes the raw buffers of an upper triangle in compressed-column form."""

    def __init__(self, column_start: bytes, row_index: bytes, delay_pivots: bool) -> None:
        start = np.frombuffer(column_start, np.int32)
        row = np.frombuffer(row_index, np.int32)
        size = len(start) - 1
        # FERAL reads the lower triangle: the transpose.
        self._order = np.argsort(row, kind="stable")
        column = np.repeat(np.arange(size, dtype=np.int64), np.diff(start))
        row_start = np.searchsorted(row[self._order], np.arange(size + 1)).astype(np.int64)
        self._matrix = feral.CscMatrix(size, row_start, column[self._order], np.ones(len(row)))
        self._solver = feral.Solver(
            parallel=False,
            scaling="none",
            ordering="amd" if delay_pivots else "metis",
            static_pivoting=not delay_pivots,
            partial_singular_warning=False,
        )

    def factor(self, values: bytes) -> int:
        """The number of negative eigenvalues, or SINGULAR."""
        self._matrix.set_values(np.frombuffer(values)[self._order])
        try:
            _, inertia = self._solver.factor(self._matrix)
        except feral.FeralError:
            return SINGULAR
        return SINGULAR if inertia is None or inertia.n_zero else inertia.n_neg

    def solve(self, right_side: bytes) -> Vector:
        return self._solver.solve(np.frombuffer(right_side))
