"""Least-squares problems in the constraint gradients: the estimates (2.28) and p̃ of (2.34)."""

from __future__ import annotations

import numpy as np

from casadi_mp._kernels import KktSystem
from casadi_mp.algorithm.model import Model, Point
from casadi_mp.arrays import Vector


class LeastSquares:
    """Uses the KKT kernel with an identity in place of H. The kernel regularises dependent rows."""

    def __init__(self, kkt: KktSystem, hessian_nonzeros: int) -> None:
        self._kkt, self._nonzeros = kkt, hessian_nonzeros

    def _solve(
        self, point: Point, metric: Vector, softness: Vector, force: Vector, target: Vector
    ) -> tuple[Vector, Vector]:
        step, multipliers = np.zeros(len(force)), np.zeros(len(target))
        self._kkt.load(np.zeros(self._nonzeros), point.jacobian, metric, step, 1.0)
        if self._kkt.factor(softness, 1.0):
            self._kkt.solve(force, target, step, multipliers, 1e-10)
        return step, multipliers

    def printed_estimate(self, model: Model, point: Point, weights: Vector, metric: Vector) -> tuple[Vector, float]:
        """λ̄ and μ̄ of (2.28), stacked, and the sum Σλ̄ + Σ|μ̄| in (2.31).

        A two-sided constraint is two inequalities, whose multipliers are returned as one.
        """
        level = point.violation / weights
        equal = model.lower == model.upper
        upper = (level - (point.values - model.upper)) ** 2 + 1e-300  # G (2.29)
        lower = (level - (model.lower - point.values)) ** 2 + 1e-300
        softness = np.where(equal, np.minimum(upper, lower), 1 / (1 / upper + 1 / lower))  # K (2.30)
        softness[softness < 1e-200] = 0
        _, multipliers = self._solve(point, metric, softness, -point.gradient, np.zeros(model.size))
        upper_share = np.where(np.isinf(upper), 0.0, 1 / (1 + upper / lower))
        sums = np.where(equal, np.abs(multipliers), multipliers * (2 * upper_share - 1))
        return multipliers, float(np.sum(sums / weights))

    def active_estimate(self, model: Model, point: Point, weights: Vector, metric: Vector) -> Vector:
        """The same fit with only the constraints that are active or violated, and right signs."""
        values = point.values
        margin = 1e-6 / weights
        at_lower, at_upper = values <= model.lower + margin, values >= model.upper - margin
        softness = np.where(at_lower | at_upper, 0.0, np.inf)
        _, multipliers = self._solve(point, metric, softness, -point.gradient, np.zeros(model.size))
        return multipliers * np.where(multipliers > 0, at_upper, at_lower)

    def refit(self, model: Model, point: Point, metric: Vector, predicted: Vector) -> Vector:
        """The same fit on the constraints, and with the signs, of the `predicted` multipliers."""
        equal = model.lower == model.upper
        softness = np.where(equal | (predicted != 0), 0.0, np.inf)
        _, multipliers = self._solve(point, metric, softness, -point.gradient, np.zeros(model.size))
        return multipliers * (equal | (multipliers * predicted > 0))

    def least_norm_correction(
        self, model: Model, point: Point, metric: Vector, multipliers: Vector, full_step: Point
    ) -> Vector:
        """p̃ of (2.34), on the constraints that `multipliers` predict to be active (2.33)."""
        active = (multipliers != 0) | (model.lower == model.upper)
        bound = np.where(multipliers > 0, model.upper, model.lower)
        target = np.where(active, bound - full_step.values, 0.0)
        return self._solve(point, metric, np.where(active, 0.0, np.inf), np.zeros(model.n), target)[0]
