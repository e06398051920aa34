"""When the barrier problem turns elastic, and with which c and μ."""

import math

from casadi_mp._kernels import largest
from casadi_mp.algorithm.interior.barrier_problem import BarrierProblem
from casadi_mp.algorithm.interior.elastic_penalty import RAISE_FACTOR, ElasticPenalty, centred_level
from casadi_mp.algorithm.iterate.state import State
from casadi_mp.algorithm.safeguards import degeneracy

# The rows count as degenerate after so many iterates with huge multipliers. Crude starts have them
# too, so an iterate with a residual above the second value counts only for the third.
_DEGENERATE_ITERATES, NEARLY_FEASIBLE, _SHARE_IF_INFEASIBLE = 6.0, 1e-2, 0.15
_GOOD_STEP = 0.5  # Huge multipliers do no harm while unshifted steps have at least this α.
_LARGE_MULTIPLIER = 100.0  # A vanishing gradient matters where a multiplier exceeds this × ‖∇f‖₁.
# The problem turns elastic if ψ does not halve within so many poor steps, which are those of
# restoration and those with an α below the second value.
_MOST_POOR_STEPS, _POOR_STEP = 25, 0.05
# The first c is one of these multiples of ‖∇f‖₁. The low one lets x switch to the other branch of a
# complementarity.
_LOW_PENALTY, _HIGH_PENALTY = 10.0, 1e3
_LEVEL_IF_DEGENERATE, _LEVEL_IF_SLOW = 1e-3, 0.1  # μ starts at least this high, in units of f.


class ElasticEntry:
    """Gathers the evidence. Each later entry has a larger c than the one before."""

    def __init__(self, state: State, problem: BarrierProblem) -> None:
        self._state, self._problem = state, problem
        self._degenerate_iterates = 0.0
        self.poor_steps, self._violation = 0, math.inf  # since ψ last halved, and its value then
        self.latest: ElasticPenalty | None = None

    def note_iterate(self) -> None:
        state, problem, last = self._state, self._problem, self._state.last
        is_short = last.alpha < _POOR_STEP and problem.violation > problem.filter.small_violation
        self.poor_steps += last.kind == "restoration" or (last.kind == "barrier" and is_short)
        if state.point.violation < self._violation / 2:
            self._violation, self.poor_steps = state.point.violation, 0
        if last.kind != "barrier" or not degeneracy.has_huge_multipliers(state, self._weight()):
            return
        large = _LARGE_MULTIPLIER * degeneracy.multiplier_unit(state)
        if last.shift or last.alpha < _GOOD_STEP or degeneracy.has_vanishing_gradient(state, large):
            is_near = problem.violation < NEARLY_FEASIBLE
            self._degenerate_iterates += 1.0 if is_near else _SHARE_IF_INFEASIBLE

    def on_evidence(self) -> ElasticPenalty | None:
        state, problem = self._state, self._problem
        if self._degenerate_iterates >= _DEGENERATE_ITERATES:
            return self.for_degenerate_rows()
        if self.poor_steps <= _MOST_POOR_STEPS or self.latest or not largest(state.point.gradient):
            return None
        penalty = _LOW_PENALTY * degeneracy.multiplier_unit(state)
        level = centred_level(state, problem, penalty * state.point.violation)
        return self.enter(penalty, max(_LEVEL_IF_SLOW, level))

    def for_degenerate_rows(self) -> ElasticPenalty:
        unit = degeneracy.multiplier_unit(self._state)
        is_low = degeneracy.has_complementarity(self._state, _LARGE_MULTIPLIER * unit)
        penalty = (_LOW_PENALTY if is_low else _HIGH_PENALTY) * (unit + self._weight())
        return self.enter(penalty, max(self._problem.level, _LEVEL_IF_DEGENERATE))

    def enter(self, penalty: float, level: float) -> ElasticPenalty:
        self._degenerate_iterates = 0.0
        self._problem.set_level(level)
        least = RAISE_FACTOR * self.latest.value if self.latest else 0.0
        self.latest = ElasticPenalty(self._state, self._problem, max(penalty, least))
        return self.latest

    def _weight(self) -> float:
        return self._problem.mu * self._problem.kernel.side_count
