"""Array types that every layer shares."""

from __future__ import annotations

import sys
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.int32]
EPSILON = sys.float_info.epsilon
TINY = 1e-300  # positive, and safe to divide by


@dataclass(frozen=True)
class Pattern:
    """A sparsity pattern in compressed-column form, with sorted rows. Values travel apart."""

    rows: int
    columns: int
    column_start: Indices
    row_index: Indices

    @classmethod
    def compressed(
        cls, rows: int, columns: int, column_start: ArrayLike, row_index: ArrayLike
    ) -> Pattern:
        return cls(rows, columns, np.array(column_start, np.int32), np.array(row_index, np.int32))

    @classmethod
    def from_entries(
        cls, rows: int, columns: int, row: ArrayLike, column: ArrayLike
    ) -> tuple[Pattern, NDArray[np.intp]]:
        """The pattern of the listed entries, and where in it each one lands. Repeats merge."""
        stride = max(rows, 1)
        keys = np.asarray(column, np.int64) * stride + np.asarray(row, np.int64)
        unique, places = np.unique(keys, return_inverse=True)
        start = np.searchsorted(unique, np.arange(columns + 1) * stride)
        return cls.compressed(rows, columns, start, unique % stride), places

    @classmethod
    def diagonal(cls, size: int) -> Pattern:
        return cls.compressed(size, size, np.arange(size + 1), np.arange(size))

    @classmethod
    def upper_triangle(cls, size: int) -> Pattern:
        columns, rows = np.tril_indices(size)
        return cls.from_entries(size, size, rows, columns)[0]

    @property
    def count(self) -> int:
        return len(self.row_index)

    def row_norms(self, nonzeros: Vector) -> Vector:
        """The largest magnitude in each row of the matrix with these nonzeros."""
        norms = np.zeros(self.rows)
        np.maximum.at(norms, self.row_index, np.abs(nonzeros))
        return norms

    def column_index(self) -> Indices:
        """The column of each entry."""
        return np.repeat(np.arange(self.columns, dtype=np.int32), np.diff(self.column_start))
