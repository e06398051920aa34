"""Step 2: the solution of QP(x, H) (2.2), its three tests, and the search along the arc."""

import math

from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.arc import ArmijoSearch
from casadi_mp.algorithm.paper.direction import Direction
from casadi_mp.algorithm.paper.subproblem import load_subproblem
from casadi_mp.qp.program import QpSolution

_SUFFICIENT_DECREASE = 1 / 8  # γ must fall by this share of α|θ|, as in (2.37).
_LARGEST_ERROR = 1e10  # The errors in (2.32) are capped at this, so that their squares stay finite.


class NewtonStep:
    def __init__(self, state: State, search: type[ArmijoSearch]) -> None:
        self._state, self._search = state, search
        self._radius = state.options.newton_radius  # R·δ₁ʲ
        self.refused_length = math.inf  # of the step that the search last refused

    def take(self, shortest: float) -> Step | None:
        """None if a test fails, or if the search would cut α below `shortest`."""
        state = self._state
        self.refused_length, before = math.inf, (state.penalty.value, state.penalty.prices)
        load_subproblem(state, "newton", state.multipliers)
        solution = self._solve()  # test (a)
        direction = None if solution is None else self._descending(solution)  # test (c)
        if direction is not None and self._is_short(direction):  # test (b)
            search = self._search(state, "newton", direction, _SUFFICIENT_DECREASE)
            if (step := search.run(shortest)) is not None:
                self._radius *= state.options.newton_radius_decay
                return step
            self.refused_length = direction.length
        state.penalty.set(*before)
        return None

    def _solve(self) -> QpSolution | None:
        return self._state.qp.solve()

    def _descending(self, solution: QpSolution) -> Direction | None:
        """p, if θ ≤ -T(x) (2.36), for T of (2.32)."""
        state, options = self._state, self._state.options
        if options.multipliers == "qp" and state.model.size > state.model.n:
            # Step 1 waits for these multipliers, which make p a descent direction.
            norm = state.model.residuals.multiplier_norm(solution.multipliers)
            state.penalty.update(solution.multipliers, norm)
        residual = min(state.errors.residual, _LARGEST_ERROR)
        distance = min(state.point.violation + residual**2, _LARGEST_ERROR)
        direction = Direction(state, solution)
        test = min(options.descent_threshold * state.scaling.gradient_norm, distance**2)
        return direction if direction.descends(test) else None

    def _is_short(self, direction: Direction) -> bool:
        """‖p‖ ≤ R·δ₁ʲ (2.35). The cheap maximum norm usually decides."""
        step = direction.solution.step
        is_short = direction.length * len(step) <= self._radius
        return is_short or math.sqrt(step**2 @ self._state.scaling.metric) <= self._radius
