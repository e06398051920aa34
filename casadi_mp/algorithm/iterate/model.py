"""The problem of one solve: its points, and the violation ψ (2.7) of each."""

import math

import numpy as np

from casadi_mp._kernels import Residuals, largest
from casadi_mp.algorithm.problem import Oracle, Structure
from casadi_mp.arrays import Vector


class Point:
    """A point with its function values and, once it is accepted, its first derivatives."""

    values: Vector  # stacked (x, g)
    x: Vector  # a view of `values`
    f: float
    violation: float  # ψ; infinite where a function is undefined
    gradient: Vector
    jacobian: Vector


class Model:
    def __init__(
        self, structure: Structure, residuals: Residuals, oracle: Oracle, low: Vector, high: Vector
    ) -> None:
        self.structure, self.residuals, self.oracle = structure, residuals, oracle
        self.lower, self.upper = low, high  # stacked
        self.n, self.size = structure.jacobian.columns, len(low)
        self._nonzeros = structure.jacobian.count
        self.hessian_repairs = 0  # evaluations of H in which entries that were not finite became 0

    def point_at(self, x: Vector) -> Point:
        values = np.empty(self.size)
        values[: self.n] = x
        return self._evaluate(values, values[: self.n])

    def probe(self, x: Vector) -> Point | None:
        """The point with its derivatives, or None if the model is undefined there."""
        point = self.point_at(x)
        return point if point.violation < math.inf and self.differentiate(point) else None

    def point_on_arc(
        self, origin: Point, step: Vector, correction: Vector | None, alpha: float
    ) -> Point | None:
        """The point x + αp + α²p̃, or None if it rounds to x."""
        values = np.empty(self.size)
        x = values[: self.n]
        if not self.residuals.arc_point(origin.x, step, correction, alpha, x):
            return None
        return self._evaluate(values, x)

    def _evaluate(self, values: Vector, x: Vector) -> Point:
        point = Point()
        point.values, point.x = values, x
        point.f = f = self.oracle.values(x, values[self.n :])
        violation = self.residuals.violation(values)
        point.violation = violation if math.isfinite(f + violation) else math.inf
        return point

    def differentiate(self, point: Point) -> bool:
        """Give the point its derivatives. False if one that matters is not finite."""
        point.gradient = gradient = np.empty(self.n)
        point.jacobian = jacobian = np.empty(self._nonzeros)
        self.oracle.derivatives(point.x, gradient, jacobian)
        if largest(gradient) + largest(jacobian) < math.inf:
            return True
        fixed = self.lower[: self.n] == self.upper[: self.n]
        gradient[fixed & ~np.isfinite(gradient)] = 0
        jacobian[fixed[self.structure.jacobian.column_index()] & ~np.isfinite(jacobian)] = 0
        return largest(gradient) + largest(jacobian) < math.inf

    def lagrangian_gradient(self, point: Point, multipliers: Vector) -> Vector:
        """∇f + g_xᵀλ, without the bounds' multipliers."""
        return point.gradient + self.jacobian_transpose_times(point, multipliers)

    def jacobian_transpose_times(self, point: Point, multipliers: Vector) -> Vector:
        """g_xᵀλ, for stacked multipliers."""
        pattern = self.structure.jacobian
        terms = point.jacobian * multipliers[self.n + pattern.row_index]
        return np.bincount(pattern.column_index(), terms, self.n).astype(float, copy=False)

    def rates(self, point: Point, step: Vector) -> Vector:
        """The change of the stacked constraints along `step`, to first order."""
        pattern = self.structure.jacobian
        terms = point.jacobian * step[pattern.column_index()]
        return np.concatenate([step, np.bincount(pattern.row_index, terms, pattern.rows)])

    def row_terms(self, point: Point, step: Vector) -> Vector:
        """The sum of the sizes of the terms in each row's rate."""
        pattern = self.structure.jacobian
        terms = np.abs(point.jacobian * step[pattern.column_index()])
        return np.bincount(pattern.row_index, terms, pattern.rows).astype(float, copy=False)

    def hessian_times(self, hessian: Vector, step: Vector) -> Vector:
        """For the nonzeros of the exact H."""
        assert self.structure.hessian is not None
        rows, columns = self.structure.hessian.row_index, self.structure.hessian.column_index()
        upper = np.bincount(rows, hessian * step[columns], self.n)
        lower = np.bincount(columns, hessian * step[rows] * (rows != columns), self.n)
        return (upper + lower).astype(float, copy=False)

    def excess(self, point: Point) -> Vector:
        """By how much each stacked constraint is violated; negative where it has slack."""
        return np.maximum(self.lower - point.values, point.values - self.upper)

    def residual(self, point: Point) -> Vector:
        """How far each stacked value lies above its range; negative below it, and 0 inside."""
        return point.values - np.minimum(np.maximum(point.values, self.lower), self.upper)

    def nudged(self, x: Vector, size: float, units: Vector | float) -> Vector:
        """A point near x and off its bounds. The amounts differ, which breaks symmetries."""
        lower, upper = self.lower[: self.n], self.upper[: self.n]
        uneven = 1 - np.arange(1, self.n + 1) * (math.sqrt(5) - 1) / 2 % 1 / 2
        distance = size * uneven * np.minimum(np.maximum(units, np.abs(x)), upper - lower)
        return np.where((lower < x + distance) & (x + distance < upper), x + distance, x - distance)

    def moved_inside(self, x: Vector, shares: tuple[float, float], units: Vector) -> Vector:
        """x kept from each bound by a share of the range, or of the size there if that is less.

        `shares` has that for an x on the bound, and that for an x off it.
        """
        lower, upper = self.lower[: self.n], self.upper[: self.n]
        margins = []
        for bound in lower, upper:
            size = np.where(np.isfinite(bound), np.maximum(units, np.abs(bound)), 0)
            margins.append(np.where(x == bound, *shares) * np.minimum(size, upper - lower))
        return np.minimum(np.maximum(x, lower + margins[0]), upper - margins[1])
