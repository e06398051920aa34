"""What restoration minimises: R = ½‖weighted violations‖², with a barrier on the bounds of x."""

import math

import numpy as np

from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import State
from casadi_mp.arrays import Vector

FRACTION = 0.99  # A step goes at most this share of the way to a bound.
_LINEAR_DAMPING = 1e-2  # A linear term of this weight keeps a lone bound from pushing x for ever.
_LEAST_GAP = 1e-15  # Each gap is widened by this share of the variable's scale plus |bound|.
_NEARLY_SOLVED = 1e-5  # Below this ψ, no row weighs less than it does in the KKT test.


class SquaredViolation:
    """R with its barrier, in the weights that held when it was made."""

    def __init__(self, state: State) -> None:
        model, n = state.model, state.model.n
        self._model, self._weights = model, state.scaling.weights.copy()
        if state.point.violation < _NEARLY_SOLVED:
            self._weights[n:] = np.maximum(self._weights[n:], 1.0)
        self._equal = model.lower == model.upper
        bounds = np.concatenate([model.lower[:n], model.upper[:n]])
        sides = np.flatnonzero(np.isfinite(bounds) & ~np.tile(self._equal[:n], 2))
        self._index, self._bound = sides % n, bounds[sides]
        self._sign = np.where(sides < n, -1.0, 1.0)
        is_alone = np.isinf(model.upper - model.lower)[self._index]
        self._linear_damping = _LINEAR_DAMPING * is_alone * self._weights[self._index]
        self._least_gap = _LEAST_GAP * (1 / self._weights[self._index] + np.abs(self._bound))
        self.mu = math.inf

    def limit_barrier(self, total: float) -> None:
        self.mu = min(self.mu, total / max(len(self._index), 1))

    def squares(self, point: Point) -> float:
        weighted = self._model.residual(point) * self._weights
        return float(weighted @ weighted) / 2

    def multipliers(self, point: Point) -> Vector:
        return self._model.residual(point) * self._weights**2

    def gradient(self, point: Point) -> Vector:
        """Of R alone."""
        return self._model.jacobian_transpose_times(point, self.multipliers(point))

    def gaps(self, point: Point) -> Vector:
        return np.maximum(self._sign * (self._bound - point.x[self._index]), 0) + self._least_gap

    def kept_inside(self, origin: Point, x: Vector) -> Vector:
        """x, no further towards a bound than a step from `origin` may go."""
        lower, upper, here = self._model.lower[: len(x)], self._model.upper[: len(x)], origin.x
        return here + np.clip(x - here, FRACTION * (lower - here), FRACTION * (upper - here))

    def gap_rates(self, direction: Vector) -> Vector:
        return -self._sign * direction[self._index]

    def value(self, point: Point) -> float:
        gaps = self.gaps(point)
        barrier = float(self._linear_damping @ gaps - np.log(gaps).sum())
        return self.squares(point) + self.mu * barrier

    def negative_barrier_gradient(self, gaps: Vector) -> Vector:
        return self._by_variable(self._sign * self.mu * (self._linear_damping - 1 / gaps))

    def dual_regularisation(self, point: Point, curvature: Vector) -> Vector:
        """Stacked. `curvature` is the barrier's, for each side of a variable."""
        n, binds = self._model.n, self._equal | (self._model.residual(point) != 0)
        dual_regularisation = np.where(binds, self._weights**-2, np.inf)
        dual_regularisation[:n] = np.where(self._equal[:n], 0.0, 1 / self._by_variable(curvature))
        return dual_regularisation

    def _by_variable(self, of_sides: Vector) -> Vector:
        return np.bincount(self._index, of_sides, self._model.n).astype(float)
