"""Step 2: the solution of QP(x, H) (2.2), its three tests, and the search along the arc."""

from __future__ import annotations

import math

from casadi_mp._kernels import largest
from casadi_mp.algorithm.arc import Direction, search
from casadi_mp.algorithm.model import Point
from casadi_mp.algorithm.state import State, Step
from casadi_mp.arrays import Vector
from casadi_mp.algorithm.subproblem import load_subproblem
from casadi_mp.tune import T


class NewtonStep:
    def __init__(self, state: State) -> None:
        self._state = state
        self._reach, self._weights, self._share = T.reach, None, 1.0
        self._radius = state.options.newton_radius  # R·δ₁ʲ

    def take(self, probation: bool) -> Step | None:
        state, options = self._state, self._state.options
        qp = load_subproblem(state)
        share = min(1.0, T.regain * self._share)
        if share < 1:
            self._relax(qp, share)
        self.refused_length = math.inf
        shift, penalty = state.damping, state.penalty.value
        previous_length, settled = math.inf, False
        for attempt in range(5):
            solution = state.ladder.solve(shift)
            while solution is None and share > T.leastshare and state.errors.feasibility > 1e-6:
                share *= T.sharecut
                self._relax(qp, share)
                solution = state.ladder.solve(shift)
            self._share = share if solution is not None else 1.0
            if previous_length < math.inf and (solution is None or state.model.residuals.length(solution.step) > previous_length / 2) and not settled:
                settled, shift = True, state.damping
                solution = state.ladder.solve(shift)
            if solution is None:  # test (a)
                return None
            direction = Direction.of(state, solution)
            if options.convexify and T.steplimit * state.size < direction.length < previous_length / 2 and attempt < 3:
                previous_length = direction.length
                square = state.ladder.curvature_along(solution.step)[1]
                shift = max(4 * solution.shift, abs(direction.slope) / square * direction.length / (self._reach * state.size))
                self._reach = min(10 * self._reach, T.steplimit / 4)
                continue
            if options.multipliers == "qp":
                state.penalty.value = penalty
                if T.floor:
                    state.model.residuals.set_weights(state.scaling.weights)
                norm = state.model.residuals.multiplier_norm(solution.multipliers)
                if T.floor:
                    self._reweigh(solution.multipliers, norm)
                    direction = Direction.of(state, solution)
                if T.rule and (solution.shift or T.rule > 1):
                    needed = 0.0
                    if -direction.violation_change > direction.violation_rounding:
                        curvature, square = state.ladder.curvature_along(solution.step)
                        needed = (direction.slope + T.extra * max(0.0, curvature + solution.shift * square)) / -direction.violation_change
                    norm = min(norm, max(needed, state.model.residuals.multiplier_norm(state.multipliers) * (T.rule < 3) + norm * (T.rule == 3) * 0.1))
                state.penalty.relax(norm)
                state.penalty.cover(norm)
            if direction.length < 1e-100 or self._descends(direction):  # test (c)
                break
            if not options.convexify:
                return None
            shift = direction.descent_shift(state)
        else:
            return None
        if not self._is_short(direction):  # test (b)
            return None
        self._multipliers = solution.multipliers
        correct = {"shared": self._shared, "least-norm": self._least_norm, "none": None}[options.correction]
        creeping = (state.last.kind == "elastic" or 0 < state.last.alpha < T.short or T.c) and state.errors.feasibility > options.tol
        shortest = max(options.shortest_newton_step, min(T.short, state.elastic_gain) * creeping) if options.fallback == "elastic" else options.shortest_newton_step
        step = search(state, "newton", direction, 1 / 8, correct, shortest, probation and (T.e3 or not solution.shift))
        if step is None:
            state.penalty.value, self.refused_length = penalty, direction.length
            return None
        self._radius *= options.newton_radius_decay
        if options.multipliers == "qp" and state.model.size > state.model.n:
            if T.zerof and not largest(step.point.gradient):
                step.multipliers = 0 * step.multipliers
            elif (T.reest & 1 and step.alpha < 1) or (T.reest & 2 and step.shift) or (T.reest & 4 and step.alpha < 0.2) or (T.reest & 8 and state.model.residuals.multiplier_norm(step.multipliers) > 3 * state.model.residuals.multiplier_norm(state.multipliers) and (step.alpha < 1 or step.shift)):
                step.multipliers = state.least_squares.refit(state.model, step.point, state.scaling.metric, solution.multipliers)
        return step

    def _relax(self, qp, share):
        import numpy as np, dataclasses
        if T.trace: print("   share", share)
        kept = (1 - share) * (qp.values - np.clip(qp.values, qp.lower, qp.upper))
        equal = qp.lower == qp.upper
        self._state.ladder.load(dataclasses.replace(qp, lower=qp.lower + kept * (equal | (kept < 0)), upper=qp.upper + kept * (equal | (kept > 0))))

    def _reweigh(self, multipliers, norm):
        import numpy as np
        state = self._state
        base = state.scaling.weights
        weights = np.maximum(np.abs(multipliers) / norm, T.floor * base) if norm else base
        if self._weights is not None:
            weights = np.maximum(weights, self._weights * T.memory)
        self._weights = weights
        state.model.residuals.set_weights(weights)
        state.point.violation = state.model.residuals.violation(state.point.values)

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
