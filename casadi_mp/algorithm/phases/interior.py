"""The interior phase: Steps 1 to 3 on the barrier problem, and the paper's steps to finish."""

import math

from casadi_mp._kernels import largest
from casadi_mp.algorithm.interior.barrier_problem import BarrierProblem
from casadi_mp.algorithm.interior.barrier_step import BarrierStep
from casadi_mp.algorithm.interior.crossover import Crossover
from casadi_mp.algorithm.interior.elastic_entry import NEARLY_FEASIBLE, ElasticEntry
from casadi_mp.algorithm.interior.elastic_penalty import ElasticPenalty
from casadi_mp.algorithm.interior.restoration import Restoration
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.phases.phase import Phase
from casadi_mp.algorithm.safeguards.curvature_step import curvature_step
from casadi_mp.algorithm.safeguards.degeneracy import multiplier_unit
from casadi_mp.status import Status

_RUNAWAY = 1e6  # Once x has grown by this factor at infeasible points, the violation comes first.
# The phase gives up after so many steps without progress. Progress is a smaller μ, a ψ below the
# second value times its least, or an f lower by the third share at a nearly feasible point.
_MOST_STEPS_WITHOUT_PROGRESS, _PROGRESS_OF_VIOLATION, _PROGRESS_OF_F = 100, 0.9, 1e-3
_JAMMED = 0.01  # The fall of f in a step with a smaller α is no progress.


class InteriorPhase(Phase):
    def __init__(self, state: State, problem: BarrierProblem, may_give_up: bool) -> None:
        self._state, self._problem, self._may_give_up = state, problem, may_give_up
        self._newton, self.elastic_entry = BarrierStep(state, problem), ElasticEntry(state, problem)
        self._crossover = Crossover(state, problem) if state.options.method == "auto" else None
        self.is_elastic_at_once = False
        self._restoration: Restoration | None = None
        self._greatest_size = math.inf  # of x, for Step 2
        self._steps_without_progress = 0
        self._least_level = self._least_violation = self._least_f = math.inf

    @property
    def _penalty(self) -> ElasticPenalty | None:
        return self.elastic_entry.latest if self._problem.kernel.is_elastic else None

    def update_penalty(self) -> None:
        """While the rows are not elastic, the filter stands in for c."""
        entry, restoration = self.elastic_entry, self._restoration
        if self._penalty is not None:
            return  # `newton_step` raises c, once it has measured the barrier problem
        entry.note_iterate()
        if restoration is not None:
            if restoration.gains_little:  # the model may be infeasible, which only Step 3 can tell
                entry.poor_steps = 0
            if not restoration.is_done:
                return
            self._restoration = None
        if self.is_elastic_at_once and entry.latest is None:
            entry.enter(multiplier_unit(self._state), self._problem.level)
        elif entry.on_evidence():
            self._least_level = self._least_violation = self._least_f = math.inf

    def newton_step(self) -> Step | None:
        problem, penalty = self._problem, self._penalty
        self.gives_up = self._may_give_up and not self._makes_progress()
        if self.gives_up or self._restoration is not None:
            return None
        if self._runs_away():
            self.begin_restoration()
            return None
        if self._crossover and penalty is None and (step := self._crossover.take()):
            return step
        problem.measure()
        if penalty is None or not penalty.update():
            problem.lower_mu()
        elif penalty.is_futile:
            self.begin_restoration()
            return None
        return self._newton.take()

    def _makes_progress(self) -> bool:
        point, level = self._state.point, self._problem.level
        self._steps_without_progress += 1
        if level < self._least_level:
            self._least_level, self._steps_without_progress = level, 0
        is_violated = point.violation > self._state.options.acceptable_tol
        if is_violated and point.violation < _PROGRESS_OF_VIOLATION * self._least_violation:
            self._least_violation, self._steps_without_progress = point.violation, 0
        is_lower = point.f + _PROGRESS_OF_F * abs(point.f) < self._least_f
        is_jammed = self._state.last.alpha < _JAMMED
        if is_lower and point.violation < NEARLY_FEASIBLE and not is_jammed:
            self._least_f, self._steps_without_progress = point.f, 0
        return self._steps_without_progress <= _MOST_STEPS_WITHOUT_PROGRESS

    def _runs_away(self) -> bool:
        """The filter accepts any step that lowers f, also along rows that cannot be met."""
        state, size = self._state, max(1.0, largest(self._state.point.x))
        is_beyond = size > self._greatest_size
        if is_beyond or self._greatest_size == math.inf:
            self._greatest_size = _RUNAWAY * size
        return is_beyond and state.errors.feasibility > state.options.acceptable_tol

    def fallback_step(self) -> Step | None:
        """Where the filter refuses the Newton step, only a smaller residual gets past it."""
        state, problem = self._state, self._problem
        if self._restoration is None:
            if (penalty := self._penalty) is not None:
                # With no residual left, p descends on γ with its barrier, as in the paper.
                penalty.relax(state.point, absorb=True)
                problem.measure()
                if step := self._newton.take():
                    return step
            if state.errors.weighted_feasibility <= state.options.tol:
                return None
            self.begin_restoration()
        assert self._restoration is not None
        return self._restoration.take()

    def begin_restoration(self) -> bool:
        if self._restoration is not None:
            return False
        self._restoration = Restoration(self._state, self._problem)
        return True

    def violation_is_stationary(self) -> bool:
        return self._restoration is not None and self._restoration.gains_little

    def escape(self, status: Status) -> Step | None:
        state, last, penalty = self._state, self._state.last, self._penalty
        if self._restoration is not None and status is Status.INFEASIBLE:
            return self._restoration.leave_saddle()
        # An unshifted Newton step has already shown the inertia of a minimum.
        if not status.success or not (last.shift or last.kind in ("start", "restart")):
            return None
        if (step := curvature_step(state)) is not None:
            self._problem.move_to(step)
            if penalty is not None:
                penalty.relax(step.point, absorb=False)
        return step
