"""A step p, with what the linearised problem predicts of it."""

from __future__ import annotations

import sys

from casadi_mp.algorithm.iterate.state import State
from casadi_mp.qp.program import QpSolution

_EPSILON = sys.float_info.epsilon


class Direction:
    """The predictions hold for the penalty at the time that it was made."""

    __slots__ = (
        "cost",
        "gain",
        "is_consistent",
        "length",
        "predicted_change",
        "rounding",
        "slope",
        "solution",
    )

    def __init__(self, state: State, solution: QpSolution) -> None:
        point, residuals = state.point, state.model.residuals
        slope, now, then, noise, cost, cost_then, cost_noise = residuals.predict(
            point.values, point.gradient, point.jacobian, solution.step
        )
        self.solution = solution
        self.length = residuals.length(solution.step)
        self.slope = slope  # f_x p
        self.cost = cost  # cψ(x)
        self.gain = now - then  # ψ(x) - ψ̂(x, p), with ψ̂ of (2.8)
        self.is_consistent = then <= 1e-6 * now + 1e-12 + 10 * noise
        self.predicted_change = slope + cost_then - cost  # θ(x, p, c) of (2.13)
        self.rounding = 10 * (_EPSILON * abs(point.f) + cost_noise)  # of γ

    def descends(self, by: float = 0.0) -> bool:
        """θ ≤ -`by`, as far as rounding lets one tell."""
        return self.predicted_change <= self.rounding - by or self.length < 1e-100

    def descent_shift(self, state: State) -> float:
        """A shift that makes H positive along p, and so p a descent direction (Proposition 1)."""
        curvature, square = state.ladder.curvature_along(self.solution.step)
        return max(-2 * curvature, 4 * self.solution.shift, 2 * self.predicted_change / square)
