"""A step p, with what the linearised problem predicts of it."""

from casadi_mp.algorithm.iterate.state import State
from casadi_mp.arrays import EPSILON
from casadi_mp.qp.convexify import SHIFT_GROWTH
from casadi_mp.qp.program import QpSolution

ROUNDING_MARGIN = 10.0  # A change below this multiple of the estimated rounding error is noise.
# The linearised rows are consistent if p leaves at most this share of ψ, plus the second value.
_CONSISTENT_SHARE, _CONSISTENT_FLOOR = 1e-6, 1e-12
_NO_LENGTH = 1e-100  # A shorter p counts as zero, and so passes the test of descent.


class Direction:
    """The predictions hold for the penalty at the time that it was made."""

    def __init__(self, state: State, solution: QpSolution) -> None:
        point, residuals = state.point, state.model.residuals
        predicted = residuals.predict(point.values, point.gradient, point.jacobian, solution.step)
        derivative, now, then, noise, cost, cost_then, cost_noise = predicted
        self.solution = solution
        self.length = residuals.length(solution.step)
        self.cost = cost  # cψ(x)
        self.gain = now - then  # ψ(x) - ψ̂(x, p), with ψ̂ of (2.8)
        allowed = _CONSISTENT_SHARE * now + _CONSISTENT_FLOOR + ROUNDING_MARGIN * noise
        self.is_consistent = then <= allowed
        self.predicted_change = derivative + cost_then - cost  # θ(x, p, c) of (2.13)
        self.rounding = ROUNDING_MARGIN * (EPSILON * abs(point.f) + cost_noise)  # of γ
        if solution.meets_rows:
            # What the linear solves leave of ψ is no fault of p.
            self.rounding += 2 * cost_then

    def descends(self, by: float = 0.0) -> bool:
        """θ ≤ -`by`, as far as rounding lets one tell."""
        return self.predicted_change <= self.rounding - by or self.length < _NO_LENGTH

    def descent_shift(self, state: State) -> float:
        """A shift that makes H positive along p, and so p a descent direction (Proposition 1)."""
        curvature, square = state.qp.curvature_along(self.solution.step)
        shift = max(-2 * curvature, SHIFT_GROWTH * self.solution.shift)
        return max(shift, 2 * self.predicted_change / square)
