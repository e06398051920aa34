"""Maximising f as minimising -f. The caller sees f, and multipliers with ∇f + Σ λᵢaᵢ = 0."""

from __future__ import annotations

import numpy as np

from casadi_mp.algorithm.problem import Oracle
from casadi_mp.arrays import Vector


class NegatedObjective:
    def __init__(self, oracle: Oracle) -> None:
        self._oracle = oracle

    def values(self, x: Vector, g: Vector) -> float:
        return -self._oracle.values(x, g)

    def derivatives(self, x: Vector, gradient: Vector, jacobian: Vector) -> None:
        self._oracle.derivatives(x, gradient, jacobian)
        np.negative(gradient, out=gradient)

    def hessian(self, x: Vector, row_multipliers: Vector, hessian: Vector) -> None:
        self._oracle.hessian(x, -row_multipliers, hessian)
        np.negative(hessian, out=hessian)
