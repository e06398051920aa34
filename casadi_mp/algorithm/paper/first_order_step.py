"""Step 3 as printed: the direction p̄(x, c) of (3.1), and the search (2.38)."""

import numpy as np

from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.arc import ArmijoSearch
from casadi_mp.algorithm.paper.direction import Direction
from casadi_mp.algorithm.paper.first_order_program import MaxNormProgram, SumNormProgram
from casadi_mp.algorithm.paper.multipliers import printed_estimate
from casadi_mp.arrays import Vector

SUFFICIENT_DECREASE = 1 / 4  # γ must fall by this share of α|θ|, as in (2.38).
_LEAST_ETA_DIVISOR = 1e-3  # After a short step, η of (3.1) is divided by max(α, this).


class FirstOrderStep:
    def __init__(self, state: State, search: type[ArmijoSearch]) -> None:
        self._state, self._search = state, search
        self._eta = state.options.first_order_curvature * state.scaling.gradient_norm
        self._program: SumNormProgram | MaxNormProgram | None = None

    def _direction(self, gradient: Vector, eta: float) -> Direction | None:
        state = self._state
        if self._program is None:  # most solves never get here
            max_norm = state.options.penalty_norm == "max"
            self._program = MaxNormProgram(state) if max_norm else SumNormProgram(state)
            self._program.chain.start(state.qp.settings)
        solution = self._program.solve(gradient, eta)
        return None if solution is None else Direction(state, solution)

    def take(self) -> Step | None:
        state = self._state
        if state.options.multipliers == "qp":
            # Theorem 2 needs Step 1 with the continuous estimates before every such step.
            state.penalty.cover(printed_estimate(state, state.point)[1])
        direction = self._direction(state.point.gradient, self._eta)
        if direction is None or not direction.descends():
            return None
        step = self._search(state, "first-order", direction, SUFFICIENT_DECREASE).run()
        if step is not None and state.options.line_search == "safeguarded":
            self._eta /= 2 if step.alpha == 1 else max(step.alpha, _LEAST_ETA_DIVISOR)
        return step

    def violation_is_stationary(self, tolerance: float) -> bool:
        """Whether no step of the size of x lowers the linearised ψ by `tolerance`·ψ."""
        state, penalty, violation = self._state, self._state.penalty, self._state.point.violation
        before = penalty.value, penalty.prices
        penalty.set(1.0)
        # With this η, a gradient of ψ that is just large enough gives a step of that size.
        direction = self._direction(np.zeros(state.model.n), tolerance * violation / state.size**2)
        penalty.set(*before)
        return direction is not None and direction.gain <= tolerance * violation
