"""Real-time iterations: SQP steps with bounded work, for controllers with a deadline.

A step is taken whole, unless H needed a shift, or the step is longer than x, or it raises f without
lowering ψ. Such a step is regularised like any other, and must lower γ.
"""

import math

import numpy as np

from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.arc import Search
from casadi_mp.algorithm.paper.direction import Direction
from casadi_mp.algorithm.paper.multipliers import estimate_multipliers
from casadi_mp.algorithm.paper.subproblem import load_subproblem
from casadi_mp.algorithm.phases.phase import Phase
from casadi_mp.algorithm.safeguards.guarded_search import GuardedSearch
from casadi_mp.algorithm.safeguards.regularised_newton_step import shortened
from casadi_mp.arrays import Vector
from casadi_mp.qp.chain import BudgetExceeded
from casadi_mp.qp.program import QpSolution

_FACTORISATIONS = 100  # After so many factorisations on one QP, no further sweep or solver begins.
_ELASTIC_PENALTY = 1e3  # In an inconsistent QP, a scaled violation costs this multiple of ‖∇f‖.
# A search gives up below these α: the first if it seeks a point where the model is defined, and the
# second if it seeks a lower γ. The third allows no backtracking.
_SHORTEST, _SHORTEST_DESCENT, _WHOLE_ONLY = 1e-3, 1e-6, math.inf
_SUFFICIENT_DECREASE = 1e-4  # γ must fall by this share of α|θ|, kept small to favour whole steps.


class RealTimePhase(Phase):
    def __init__(self, state: State) -> None:
        self._state = state

    def newton_step(self) -> Step | None:
        load_subproblem(self._state, "newton", self._state.multipliers)
        return self._step("newton", None)

    def fallback_step(self) -> Step | None:
        scaling = self._state.scaling
        caps = _ELASTIC_PENALTY * scaling.gradient_norm * scaling.weights
        caps[: self._state.model.n] = np.inf
        return self._step("elastic", caps)

    def with_multipliers(self, step: Step) -> Step:
        estimate_multipliers(self._state, step)
        return step

    def _step(self, kind: str, caps: Vector | None) -> Step | None:
        state = self._state
        state.qp.set_budget(_FACTORISATIONS)
        try:
            if (solution := state.qp.solve(0.0, caps)) is None:
                return None
            if solution.shift == 0 and state.model.residuals.length(solution.step) <= state.size:
                step = Search(state, kind, solution).run(_SHORTEST)
                if step is None or not _is_dominated(step.point, state.point):
                    return step
            return self._safeguarded_step(kind, solution, caps)
        except BudgetExceeded:
            return None

    def _safeguarded_step(self, kind: str, first: QpSolution, caps: Vector | None) -> Step | None:
        """A shift makes the length of p arbitrary, so only an unshifted p is tried as it is."""
        state = self._state
        if first.shift == 0 and (step := self._search(kind, self._direction(first), _WHOLE_ONLY)):
            return step
        if (solution := shortened(state, first, caps)) is None:
            return None
        direction = self._direction(solution)
        if not direction.descends():
            if (solution := state.qp.solve(direction.descent_shift(state), caps)) is None:
                return None
            direction = self._direction(solution)
        return self._search(kind, direction, _SHORTEST_DESCENT)

    def _direction(self, solution: QpSolution) -> Direction:
        """p, after Step 1 with its multipliers."""
        state = self._state
        state.penalty.cover(state.model.residuals.multiplier_norm(solution.multipliers))
        return Direction(state, solution)

    def _search(self, kind: str, direction: Direction, shortest: float) -> Step | None:
        if not direction.descends():
            return None
        return GuardedSearch(self._state, kind, direction, _SUFFICIENT_DECREASE).run(shortest)


def _is_dominated(trial: Point, point: Point) -> bool:
    return trial.f > point.f and trial.violation >= point.violation
