"""Step 3 with curvature: program (3.1) with H and a trust region in place of ηI.

Far from feasibility the linearised constraints are inconsistent, or met only by a step too long
to trust. This step gains what it can nearby, and steers c so that feasibility gets its share.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.arc import Direction, search
from casadi_mp.algorithm.state import State, Step
from casadi_mp.algorithm.subproblem import load_subproblem
from casadi_mp.tune import T

_LARGEST_PENALTY = 1e10  # times the gradient of f
_MOST_RAISES = 3
_MOST_RADII = 8


class ElasticStep:
    def __init__(self, state: State) -> None:
        self._state = state
        self._radius = math.inf
        self.unfinished = False  # whether the last step left linearised constraints violated

    def take(self, refused_length: float) -> Step | None:
        """`refused_length` is that of the Newton step that failed here, or infinite."""
        state, n = self._state, self._state.model.n
        if state.last.kind != "elastic":
            self._radius = min(T.r0 * state.size, refused_length / 10)
            self._reset_penalty()
        qp, x, shift = load_subproblem(state), state.point.x, 0.0
        self.unfinished = False
        for _ in range(_MOST_RADII):
            lower, upper, reach = qp.lower.copy(), qp.upper.copy(), self._radius / state.scaling.variables
            lower[:n], upper[:n] = np.maximum(lower[:n], x - reach), np.minimum(upper[:n], x + reach)
            state.ladder.load(replace(qp, lower=lower, upper=upper))
            direction = self._steered(shift)
            if direction is None:
                return None
            solution = direction.solution
            of_bounds = solution.multipliers[:n]
            of_bounds *= np.where(of_bounds > 0, upper[:n] == qp.upper[:n], lower[:n] == qp.lower[:n])
            if direction.predicted_change(state) > direction.rounding(state) and direction.length > 1e-100:
                shift = direction.descent_shift(state)
                continue
            step = search(state, "elastic", direction, 1 / 4, lambda trial: state.ladder.correct(trial.values), 0.01)
            if step is not None:
                taken = step.alpha * direction.length
                self._radius = max(self._radius, T.grow * taken) if step.alpha == 1 else max(taken, 1e-10 * state.size)
                gain = max(0.0, 1 - step.point.violation / max(state.point.violation, 1e-300))
                state.elastic_gain += T.learn * (gain - state.elastic_gain)
                self.unfinished = not self._is_consistent(direction) and gain > T.egain
                step.multipliers = solution.multipliers
                return step
            self._radius = direction.length / 100
            if self._radius < 1e-14 * state.size:
                break
        return None

    def _slope(self) -> float:
        state = self._state
        return max(largest(state.point.gradient / state.scaling.variables), 1e-6 * state.scaling.slope)

    def _reset_penalty(self) -> None:
        """The multipliers of a nearly inconsistent QP say nothing of the c that is needed."""
        state, slope = self._state, self._slope()
        state.penalty.relax(T.c0 * slope)
        state.penalty.cover(slope)
        cap = state.penalty.value * state.scaling.weights
        state.multipliers = np.clip(state.multipliers, -cap, cap)

    def _direction(self, shift: float) -> Direction | None:
        state = self._state
        caps = state.penalty.value * state.scaling.weights
        caps[: state.model.n] = math.inf
        solution = state.ladder.solve(shift, caps)
        return None if solution is None else Direction.of(state, solution)

    def _is_consistent(self, direction: Direction) -> bool:
        violation = self._state.point.violation
        return violation + direction.violation_change <= 1e-6 * violation + 1e-12 + 10 * direction.violation_rounding

    def _steered(self, shift: float) -> Direction | None:
        """Raise c while that makes the step markedly better for feasibility."""
        penalty, ceiling = self._state.penalty, _LARGEST_PENALTY * self._slope()
        direction = self._direction(shift)
        for _ in range(T.raises):
            if direction is None or penalty.value >= ceiling:
                break
            gain = -direction.violation_change
            serves_feasibility = gain > 0 and direction.slope <= 0.9 * penalty.value * gain
            if self._is_consistent(direction) and (serves_feasibility or direction.slope <= 0):
                break
            before, lower = self._state.ladder.working_set, penalty.value
            penalty.value *= 10
            direction = self._direction(shift)
            if serves_feasibility and gain > 1e-3 * self._state.point.violation and (direction is None or -direction.violation_change <= T.steer * gain):
                self._state.ladder.working_set, penalty.value = before, lower
                return self._direction(shift)
        return direction
