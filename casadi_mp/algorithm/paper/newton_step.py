"""Step 2: the solution of QP(x, H) (2.2), its three tests, and the search along the arc."""

from __future__ import annotations

import math

from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.arc import LONG_STEP, Search
from casadi_mp.algorithm.paper.direction import Direction
from casadi_mp.algorithm.paper.subproblem import load_subproblem, relaxed
from casadi_mp.qp.program import Qp, QpSolution

_SHARE_CUT, _LEAST_SHARE = 0.3, 0.05
_DAMPED_BELOW = 0.1  # step length
_MOST_DESCENT_SHIFTS = 3


class NewtonStep:
    def __init__(self, state: State) -> None:
        self._state = state
        self._radius = state.options.newton_radius  # R·δ₁ʲ
        self._share = 1.0  # of the violation that the last QP removed
        self._reach = 1.0  # the length, over the size of x, to which a runaway step is brought
        self.refused_length = math.inf  # of the step that the search last refused

    def take(self, shortest: float, probation: bool) -> Step | None:
        """None if a test fails, or if the search would cut α below `shortest`."""
        state = self._state
        self.refused_length, before = math.inf, (state.penalty.value, state.penalty.prices)
        direction = self._descent_direction()  # tests (a) and (c)
        if direction is not None and self._is_short(direction):  # test (b)
            search = Search(state, "newton", direction, 1 / 8)
            if (step := search.run(shortest, probation)) is not None:
                self._radius *= state.options.newton_radius_decay
                self._adapt_damping(direction, min(1.0, step.alpha / search.reach))
                return step
            self.refused_length = direction.length
        state.penalty.set(*before)
        return None

    def _descent_direction(self) -> Direction | None:
        """p with θ ≤ -T(x) (2.36), for T of (2.32)."""
        state, options = self._state, self._state.options
        distance = min(state.point.violation + min(state.errors.residual, 1e10) ** 2, 1e10)
        test = min(options.descent_threshold * state.scaling.slope, distance**2)
        solution = self._solve(load_subproblem(state, "newton"))
        for _ in range(_MOST_DESCENT_SHIFTS + 1):
            if solution is None:
                break
            if options.multipliers == "qp" and state.model.size > state.model.n:
                # Step 1 waits for these multipliers, which make p a descent direction.
                norm = state.model.residuals.multiplier_norm(solution.multipliers)
                state.penalty.update(solution.multipliers, norm)
            direction = Direction(state, solution)
            if direction.descends(test):
                return direction
            if not options.convexify:
                break
            solution = state.ladder.solve(direction.descent_shift(state))
        return None

    def _is_short(self, direction: Direction) -> bool:
        """‖p‖ ≤ R·δ₁ʲ (2.35). The cheap maximum norm usually decides."""
        step = direction.solution.step
        return (
            direction.length * len(step) <= self._radius
            or math.sqrt(step**2 @ self._state.scaling.metric) <= self._radius
        )

    def _solve(self, qp: Qp) -> QpSolution | None:
        """If the QP is inconsistent, relax it. The share recovers over the next iterations."""
        state, ladder, share = self._state, self._state.ladder, min(1.0, 2 * self._share)
        if share < 1:
            ladder.load(relaxed(qp, share))
        solution = ladder.solve(state.damping)
        if state.options.fallback == "elastic":
            while solution is None and share > _LEAST_SHARE and state.errors.feasibility > 1e-6:
                share *= _SHARE_CUT
                ladder.load(relaxed(qp, share))
                solution = ladder.solve(state.damping)
        self._share = 1.0 if solution is None else share
        return self._reined_in(solution) if solution and state.options.convexify else solution

    def _reined_in(self, solution: QpSolution) -> QpSolution | None:
        """Shift H if p runs off along a flat direction, but not if the constraints demand it."""
        state, ladder = self._state, self._state.ladder
        length = state.model.residuals.length(solution.step)
        for _ in range(3):
            if length <= state.size or (shift := self._shortening_shift(solution, length)) is None:
                break
            if (shorter := ladder.solve(shift)) is None:
                # Rounding in an absurdly long step can hide that the QP is infeasible.
                return ladder.solve(solution.shift) if length < 1e10 * state.size else None
            before, length = length, state.model.residuals.length(shorter.step)
            if length > before / 2:
                return ladder.solve(solution.shift) if length > LONG_STEP * state.size else shorter
            solution = shorter
        return solution

    def _shortening_shift(self, solution: QpSolution, length: float) -> float | None:
        state, last = self._state, self._state.last
        if length > LONG_STEP * state.size and (
            slope := abs(float(state.point.gradient @ solution.step))
        ):
            wanted, self._reach = self._reach * state.size, min(10 * self._reach, LONG_STEP / 4)
            square = state.ladder.curvature_along(solution.step)[1]
            return max(4 * solution.shift, slope / square * length / wanted)
        # A shift that barely makes H convex gives a long step that means nothing.
        jumps = solution.shift and last.kind == "newton" and length > 4 * last.alpha * last.length
        return 4 * solution.shift if jumps else None

    def _adapt_damping(self, direction: Direction, alpha: float) -> None:
        """After a short step, shift H so that the next p is shorter and turns downhill."""
        state, solution = self._state, direction.solution
        if alpha < _DAMPED_BELOW and state.options.convexify:
            curvature, square = state.ladder.curvature_along(solution.step)
            wanted = max(
                2 * solution.shift, abs(curvature + solution.shift) * _DAMPED_BELOW / alpha
            )
            # Beyond this the constraints set the length, and more only inflates the multipliers.
            useful = 100 * abs(direction.slope) / square
            state.damping = max(min(wanted, useful), 1e-8 * state.ladder.kkt.shift_unit)
        elif alpha == 1 and state.damping:
            state.damping = 0.0 if state.last.alpha >= 1 else state.damping / 10
