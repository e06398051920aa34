"""Least-squares problems in the constraint gradients, for multipliers and corrections."""

from __future__ import annotations

import numpy as np

from casadi_mp._kernels import KktSystem
from casadi_mp.arrays import Vector

_ACCURACY = 1e-10  # The linear solves are refined to this relative error.


class LeastSquares:
    """The KKT kernel with the metric in place of H. The kernel regularises dependent rows."""

    def __init__(self, kkt: KktSystem, hessian_nonzeros: int) -> None:
        self.kkt, self._no_hessian = kkt, np.zeros(hessian_nonzeros)

    def load(self, jacobian: Vector, metric: Vector, gradient: Vector, length: float) -> KktSystem:
        self.kkt.load(self._no_hessian, jacobian, metric, gradient, length)
        return self.kkt

    def solve(
        self,
        jacobian: Vector,
        metric: Vector,
        dual_regularisation: Vector,
        right_side: Vector,
        target: Vector,
    ) -> tuple[Vector, Vector]:
        """p and y with Mp + Σ aᵢyᵢ = right_side and aᵢᵀp - dᵢ·yᵢ = targetᵢ; zeros on failure."""
        step, multipliers = np.zeros(len(right_side)), np.zeros(len(target))
        self.load(jacobian, metric, step, 1.0)
        if (
            self.kkt.factor(dual_regularisation, 1.0)
            and not self.kkt.solve(right_side, target, step, multipliers, _ACCURACY) < np.inf
        ):
            step[:] = multipliers[:] = 0
        return step, multipliers
