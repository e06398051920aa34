"""Step 2: the solution of QP(x, H) (2.2), its three tests, and the search along the arc."""

from __future__ import annotations

from casadi_mp.algorithm.arc import Direction, search
from casadi_mp.algorithm.model import Point
from casadi_mp.algorithm.state import State, Step
from casadi_mp.arrays import Vector
from casadi_mp.qp.program import Qp
from casadi_mp.tune import T


def load_subproblem(state: State) -> None:
    """Hand QP(x, H) to the ladder."""
    point, model = state.point, state.model
    hessian = state.hessian.values(point, state.multipliers)
    state.ladder.load(
        Qp(hessian, point.gradient, point.jacobian, point.values, model.lower, model.upper, state.scaling.metric, state.size)
    )
    if state.last.kind not in ("newton", "elastic"):
        state.ladder.guess(state.multipliers)


class NewtonStep:
    def __init__(self, state: State) -> None:
        self._state = state
        self._radius = state.options.newton_radius  # R·δ₁ʲ

    def take(self) -> Step | None:
        state, options = self._state, self._state.options
        load_subproblem(state)
        shift = state.damping
        for _ in range(4):
            solution = state.ladder.solve(shift)
            if solution is None:  # test (a)
                return None
            direction = Direction.of(state, solution)
            if options.multipliers == "qp":
                norm = state.model.residuals.multiplier_norm(solution.multipliers)
                if T.f and norm > T.f * max(state.penalty.value, state.scaling.slope) and state.point.violation > 1e-6:
                    return None
                state.penalty.relax(norm)
                state.penalty.cover(norm)
            if self._descends(direction):  # test (c)
                break
            curvature, square = state.ladder.curvature_along(solution.step)
            if not options.convexify or not curvature + solution.shift * square < 0:
                return None
            # By Proposition 1, positive curvature along p makes it a descent direction.
            shift = -2 * curvature / square
        else:
            return None
        if not self._is_short(direction):  # test (b)
            return None
        self._multipliers = solution.multipliers
        correct = {"shared": self._shared, "least-norm": self._least_norm, "none": None}[options.correction]
        step = search(state, "newton", direction, 1 / 8, correct, options.shortest_newton_step)
        if step is not None:
            self._radius *= options.newton_radius_decay
        return step

    def _is_short(self, direction: Direction) -> bool:
        """‖p‖ ≤ R·δ₁ʲ (2.35)."""
        step = direction.solution.step
        return direction.length * len(step) <= self._radius or float(step**2 @ self._state.scaling.metric) <= self._radius**2

    def _descends(self, direction: Direction) -> bool:
        """θ ≤ -T(x) (2.36), with T of (2.32)."""
        state = self._state
        distance = min(state.point.violation + min(state.errors.residual, 1e10) ** 2, 1e10)
        test = min(state.options.descent_threshold * state.scaling.slope, distance**2)
        return direction.predicted_change(state) <= -test + direction.rounding(state)

    def _shared(self, full_step: Point) -> Vector:
        return self._state.ladder.correct(full_step.values)

    def _least_norm(self, full_step: Point) -> Vector:
        state = self._state
        return state.least_squares.least_norm_correction(
            state.model, state.point, state.scaling.metric, self._multipliers, full_step
        )
