"""Step 2 with H shifted where p would run off along a flat direction."""

from casadi_mp.algorithm.iterate.state import State
from casadi_mp.algorithm.paper.newton_step import NewtonStep
from casadi_mp.algorithm.safeguards.guarded_search import LONG_STEP
from casadi_mp.arrays import Vector
from casadi_mp.qp.convexify import SHIFT_GROWTH
from casadi_mp.qp.program import QpSolution

_MOST_SHIFTS = 3  # The QP is solved again with a larger shift at most so many times.
_UNRELIABLE_LENGTH = 1e10  # Rounding dominates a step of this many times the size of x.
_JUMP = 4.0  # A shifted step this many times as long as the last step gets a larger shift.


class RegularisedNewtonStep(NewtonStep):
    def _solve(self) -> QpSolution | None:
        solution = self._state.qp.solve()
        return None if solution is None else shortened(self._state, solution)


def shortened(state: State, solution: QpSolution, caps: Vector | None = None) -> QpSolution | None:
    """Solves the loaded QP again with larger shifts, while they shorten a runaway step.

    A long step that the constraints demand is left as it is. `caps` are `solution`'s.
    """
    chain, length = state.qp, state.model.residuals.length(solution.step)
    for _ in range(_MOST_SHIFTS):
        if length <= state.size or not (shift := _shortening_shift(state, solution, length)):
            break
        if (shorter := chain.solve(shift, caps)) is None:
            # Rounding in so long a step can hide that the QP is infeasible.
            is_unreliable = length >= _UNRELIABLE_LENGTH * state.size
            return None if is_unreliable else chain.solve(solution.shift, caps)
        before, length = length, state.model.residuals.length(shorter.step)
        if length > before / 2:
            return chain.solve(solution.shift, caps) if length > LONG_STEP * state.size else shorter
        solution = shorter
    return solution


def _shortening_shift(state: State, solution: QpSolution, length: float) -> float:
    """One that would bring p to the size of x, or 0 if p does not run away."""
    last, larger = state.last, SHIFT_GROWTH * solution.shift
    if length > LONG_STEP * state.size and (fall := abs(state.point.gradient @ solution.step)):
        square = state.qp.curvature_along(solution.step)[1]
        return max(larger, float(fall) / square * length / state.size)
    # A shift that barely makes H convex gives a long step that means nothing.
    return larger if last.kind == "newton" and length > _JUMP * last.alpha * last.length else 0.0
