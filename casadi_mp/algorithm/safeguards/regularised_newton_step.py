"""Step 2 with H shifted where p would run off along a flat direction."""

from __future__ import annotations

from casadi_mp.algorithm.iterate.state import State
from casadi_mp.algorithm.paper.arc import ArmijoSearch
from casadi_mp.algorithm.paper.newton_step import NewtonStep
from casadi_mp.algorithm.safeguards.guarded_search import LONG_STEP
from casadi_mp.arrays import Vector
from casadi_mp.qp.convexify import SHIFT_GROWTH
from casadi_mp.qp.program import QpSolution

_MOST_SHIFTS = 3  # The QP is solved again with a larger shift at most so many times.
_UNRELIABLE_LENGTH = 1e10  # Rounding dominates a step of this many times the size of x.
# The length to which a runaway step is cut grows by this factor each time, up to the second value
# times the size of x.
_REACH_GROWTH, _LONGEST_REACH = 10.0, LONG_STEP / 4
_JUMP = 4.0  # A shifted step this many times as long as the last step gets a larger shift.


class RegularisedNewtonStep(NewtonStep):
    def __init__(self, state: State, search: type[ArmijoSearch]) -> None:
        super().__init__(state, search)
        self._regulariser = StepRegulariser(state)

    def _solve(self) -> QpSolution | None:
        solution = self._state.qp.solve()
        return None if solution is None else self._regulariser.shortened(solution)


class StepRegulariser:
    """Solves the loaded QP again with larger shifts, while they shorten a runaway step."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._reach = 1.0  # the length, over the size of x, to which a runaway step is brought

    def shortened(self, solution: QpSolution, caps: Vector | None = None) -> QpSolution | None:
        """A long step that the constraints demand is left as it is. `caps` are `solution`'s."""
        state, chain = self._state, self._state.qp
        length = state.model.residuals.length(solution.step)
        for _ in range(_MOST_SHIFTS):
            if length <= state.size or (shift := self._shortening_shift(solution, length)) is None:
                break
            if (shorter := chain.solve(shift, caps)) is None:
                # Rounding in so long a step can hide that the QP is infeasible.
                is_unreliable = length >= _UNRELIABLE_LENGTH * state.size
                return None if is_unreliable else chain.solve(solution.shift, caps)
            before, length = length, state.model.residuals.length(shorter.step)
            if length > before / 2:
                is_long = length > LONG_STEP * state.size
                return chain.solve(solution.shift, caps) if is_long else shorter
            solution = shorter
        return solution

    def _shortening_shift(self, solution: QpSolution, length: float) -> float | None:
        state, last = self._state, self._state.last
        if length > LONG_STEP * state.size and (
            derivative := abs(float(state.point.gradient @ solution.step))
        ):
            wanted = self._reach * state.size
            self._reach = min(_REACH_GROWTH * self._reach, _LONGEST_REACH)
            square = state.qp.curvature_along(solution.step)[1]
            return max(SHIFT_GROWTH * solution.shift, derivative / square * length / wanted)
        # A shift that barely makes H convex gives a long step that means nothing.
        jumps = last.kind == "newton" and length > _JUMP * last.alpha * last.length
        return SHIFT_GROWTH * solution.shift if jumps and solution.shift else None
