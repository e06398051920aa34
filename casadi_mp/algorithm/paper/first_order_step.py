"""Step 3 as printed: the direction p̄(x, c) of (3.1), and the search (2.38)."""

from __future__ import annotations

import numpy as np

from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.arc import Search
from casadi_mp.algorithm.paper.direction import Direction
from casadi_mp.algorithm.paper.first_order_program import MaxNormProgram, SumNormProgram
from casadi_mp.algorithm.paper.multipliers import printed_estimate
from casadi_mp.arrays import Vector


class FirstOrderStep:
    def __init__(self, state: State) -> None:
        self._state = state
        self._eta = state.options.first_order_curvature * state.scaling.slope
        self._program: SumNormProgram | MaxNormProgram | None = None

    def direction(self, gradient: Vector, eta: float) -> Direction | None:
        state = self._state
        if self._program is None:  # most solves never get here
            max_norm = state.options.penalty_norm == "max"
            self._program = MaxNormProgram(state) if max_norm else SumNormProgram(state)
            self._program.ladder.start(state.ladder.settings)
        solution = self._program.solve(gradient, eta)
        return None if solution is None else Direction(state, solution)

    def take(self) -> Step | None:
        state = self._state
        if state.options.multipliers == "qp":
            # Theorem 2 needs Step 1 with the continuous estimates before every such step.
            state.penalty.cover(printed_estimate(state, state.point)[1])
        direction = self.direction(state.point.gradient, self._eta)
        if direction is None or not direction.descends():
            return None
        step = Search(state, "first-order", direction, 1 / 4).run()
        if step is not None and state.options.line_search == "safeguarded":
            self._eta /= 2 if step.alpha == 1 else max(step.alpha, 1e-3)
        return step


def violation_is_stationary(state: State, tolerance: float) -> bool:
    """Whether no step of the size of x lowers the linearised ψ by `tolerance`·ψ."""
    penalty, violation = state.penalty, state.point.violation
    before = penalty.value, penalty.prices
    penalty.set(1.0)
    # With this η, a slope of ψ that is just large enough gives a step of that size.
    eta = tolerance * violation / state.size**2
    direction = FirstOrderStep(state).direction(np.zeros(state.model.n), eta)
    penalty.set(*before)
    return direction is not None and direction.gain <= tolerance * violation
