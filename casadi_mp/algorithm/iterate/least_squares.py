"""Least-squares problems in the constraint gradients, for multipliers and corrections."""

import numpy as np

from casadi_mp._kernels import KktSystem
from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.arrays import Vector

_ACCURACY = 1e-10  # The linear solves are refined to this relative error.


class LeastSquares:
    """The KKT kernel with the metric M in place of H. The kernel regularises dependent rows."""

    def __init__(self, kkt: KktSystem, hessian_nonzeros: int, metric: Vector) -> None:
        self.kkt, self._no_hessian, self._metric = kkt, np.zeros(hessian_nonzeros), metric

    def load(self, point: Point, gradient: Vector, length: float) -> KktSystem:
        self.kkt.load(self._no_hessian, point.jacobian, self._metric, gradient, length)
        return self.kkt

    def solve(
        self, point: Point, dual_regularisation: Vector, right_side: Vector, target: Vector
    ) -> tuple[Vector, Vector]:
        """p and y with Mp + Σ aᵢyᵢ = right_side and aᵢᵀp - dᵢ·yᵢ = targetᵢ; zeros on failure."""
        step, multipliers = np.zeros(len(right_side)), np.zeros(len(target))
        if self.load(point, step, 1.0).factor(dual_regularisation, 1.0):
            error = self.kkt.solve(right_side, target, step, multipliers, _ACCURACY)
            if not error < np.inf:
                step[:] = multipliers[:] = 0
        return step, multipliers
