"""Step 3 with curvature: program (3.1) with H and a trust region in place of ηI.

Far from feasibility the linearised constraints are inconsistent, or met only by a step too long
to trust. This step gains what it can nearby, and steers c so that feasibility gets its share.
"""

from __future__ import annotations

import math

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.arc import Search
from casadi_mp.algorithm.paper.direction import Direction
from casadi_mp.algorithm.paper.subproblem import boxed, elastic_caps, load_subproblem

_LARGEST_PENALTY = 1e10  # times the gradient of f
_MOST_RAISES = 3
_MOST_RADII = 8
_GOOD_GAIN = 0.05  # relative decrease of ψ in one step


class ElasticStep:
    def __init__(self, state: State) -> None:
        self._state = state
        self._radius = math.inf
        self._typical_gain = 2 * _GOOD_GAIN
        self.is_busy = False  # whether the last step did well and left more of the same to do

    @property
    def rival_length(self) -> float:
        """The α, and so the relative decrease of ψ, below which a Newton step does worse."""
        state = self._state
        return (
            min(_GOOD_GAIN, self._typical_gain)
            if state.errors.feasibility > state.options.tol
            else 0.0
        )

    def take(self, refused_length: float) -> Step | None:
        """`refused_length` is that of the Newton step that failed here, or infinite."""
        state, n = self._state, self._state.model.n
        self.is_busy = False
        if state.last.kind != "elastic":
            self._radius = min(state.size, refused_length / 10)
            self._reset_penalty()
        state.penalty.set(state.penalty.value)
        qp, shift = load_subproblem(state, "elastic"), 0.0
        for _ in range(_MOST_RADII):
            box = boxed(qp, self._radius / state.scaling.variables)
            state.ladder.load(box)
            if (direction := self._steered(shift)) is None:
                break
            of_bounds = direction.solution.multipliers[:n]
            of_bounds *= np.where(
                of_bounds > 0, box.upper[:n] == qp.upper[:n], box.lower[:n] == qp.lower[:n]
            )
            if not direction.descends():
                shift = direction.descent_shift(state)
            elif (step := Search(state, "elastic", direction, 1 / 4).run(0.01)) is not None:
                self._learn(direction, step)
                return step
            else:
                self._radius = direction.length / 100
                if self._radius < 1e-14 * state.size:
                    break
        return None

    def _learn(self, direction: Direction, step: Step) -> None:
        state, taken = self._state, step.alpha * direction.length
        self._radius = (
            max(self._radius, 2 * taken) if step.alpha == 1 else max(taken, 1e-10 * state.size)
        )
        gain = max(0.0, 1 - step.point.violation / max(state.point.violation, 1e-300))
        self._typical_gain = (self._typical_gain + gain) / 2
        self.is_busy = gain > _GOOD_GAIN and not direction.is_consistent

    def _slope(self) -> float:
        state = self._state
        return max(
            largest(state.point.gradient / state.scaling.variables), 1e-6 * state.scaling.slope
        )

    def _reset_penalty(self) -> None:
        """The multipliers of a nearly inconsistent QP say nothing of the c that is needed."""
        state, slope = self._state, self._slope()
        state.penalty.lower_to(15 * slope)
        state.penalty.cover(slope)
        state.multipliers = np.clip(state.multipliers, -state.penalty.prices, state.penalty.prices)

    def _direction(self, shift: float) -> Direction | None:
        solution = self._state.ladder.solve(shift, elastic_caps(self._state))
        return None if solution is None else Direction(self._state, solution)

    def _steered(self, shift: float) -> Direction | None:
        """Raise c while that makes the step markedly better for feasibility."""
        state, penalty = self._state, self._state.penalty
        ceiling, direction = _LARGEST_PENALTY * self._slope(), self._direction(shift)
        for _ in range(_MOST_RAISES):
            if direction is None or penalty.value >= ceiling:
                break
            gain, before = direction.gain, penalty.value
            serves_feasibility = gain > 0 and direction.slope <= 0.9 * before * gain
            if direction.is_consistent and (serves_feasibility or direction.slope <= 0):
                break
            penalty.set(10 * before)
            direction = self._direction(shift)
            was_useful = serves_feasibility and gain > 1e-3 * state.point.violation
            if was_useful and (direction is None or direction.gain <= 1.2 * gain):
                penalty.set(before)
                return self._direction(shift)
        return direction
