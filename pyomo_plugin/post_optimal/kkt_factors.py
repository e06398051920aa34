"""The factors of [H Aᵀ; A 0], which may be singular."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from casadi_mp.arrays import Mask, Vector

# These hold for the equilibrated matrix.
_SMALLEST_PIVOT = 1e-12  # below it, the matrix counts as singular
_REGULARISATION = 1e-13
_STRUCTURAL_DIAGONAL = 1e-40  # SuperLU needs a pattern of full rank
_NEGLIGIBLE_REMAINDER = 1e-6  # of the right-hand side
_REFINEMENTS = 4
_EQUILIBRATION_SWEEPS = 10


class KktFactors:
    """Right-hand sides and solutions are matrices, with a row for each variable and constraint."""

    def __init__(self, hessian: Any, jacobian: Any) -> None:
        self._n = n = hessian.shape[0]
        matrix = sparse.bmat([[hessian, jacobian.T], [jacobian, None]], "coo")
        self.scales = _equilibration(matrix, n)[:, None]  # a solution's size, up to one factor
        scaling = sparse.diags(self.scales.ravel())
        self._matrix = sparse.csc_matrix(scaling @ matrix @ scaling)
        signs = sparse.diags(np.where(np.arange(matrix.shape[0]) < n, 1.0, -1.0), format="csc")
        try:
            self._factors = splu(self._matrix + _STRUCTURAL_DIAGONAL * signs)
            self._is_singular = np.abs(self._factors.U.diagonal()).min() < _SMALLEST_PIVOT
        except RuntimeError:  # a pivot is exactly 0
            self._is_singular = True
        if self._is_singular:
            self._shift = _REGULARISATION * signs
            self._factors = splu(self._matrix + self._shift)

    def solve(self, right: Vector) -> tuple[Vector, Mask]:
        """A solution of the equations that can be met, and a mask of the others."""
        right = solvable = self.scales * right
        for _ in range(_REFINEMENTS if self._is_singular else 0):
            solvable = solvable - self._null_part(solvable)
        unmet = np.abs(right - solvable) > _NEGLIGIBLE_REMAINDER * np.abs(right).max(axis=0)
        return self.scales * self._refined(solvable), unmet

    def _null_part(self, vectors: Vector) -> Vector:
        """Inverse iteration: each pass keeps the null space and shrinks the rest."""
        for _ in range(_REFINEMENTS):
            vectors = self._shift @ self._factors.solve(vectors)
        return vectors

    def probe(self) -> Vector:
        """A right-hand side that pushes on every variable."""
        right = np.zeros_like(self.scales)
        right[: self._n] = np.random.default_rng(0).uniform(1, 2, (self._n, 1))
        return right / self.scales

    def _refined(self, right: Vector) -> Vector:
        solution = self._factors.solve(right)
        for _ in range(_REFINEMENTS):
            solution += self._factors.solve(right - self._matrix @ solution)
        return solution


def _equilibration(matrix: Any, n: int) -> Vector:
    """Ruiz's method. It would leave a small H small, so A goes first and H is then raised to 1."""
    rows, columns, sizes = matrix.row, matrix.col, np.abs(matrix.data)
    in_hessian = (rows < n) & (columns < n)
    scales = np.ones(matrix.shape[0])

    def sweep(entries: Vector) -> None:
        for _ in range(_EQUILIBRATION_SWEEPS):
            largest = np.zeros_like(scales)
            np.maximum.at(largest, rows, entries * scales[rows] * scales[columns])
            scales[largest > 0] /= np.sqrt(largest[largest > 0])

    sweep(np.where(in_hessian, 0.0, sizes))
    curvature = (sizes * scales[rows] * scales[columns])[in_hessian].max(initial=0.0)
    if curvature:
        scales[:n] /= np.sqrt(curvature)
        scales[n:] *= np.sqrt(curvature)
    sweep(sizes)
    return scales
