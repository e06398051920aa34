"""The attempts of one solve. There are at most three, so the phase changes finitely often."""

import math
from enum import Enum

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.interior import entry
from casadi_mp.algorithm.interior.elastic_entry import NEARLY_FEASIBLE
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.phases.active_set import ActiveSetPhase
from casadi_mp.algorithm.phases.equations import EquationsPhase, is_system_of_equations, long_step
from casadi_mp.algorithm.phases.interior import InteriorPhase
from casadi_mp.algorithm.phases.phase import Phase
from casadi_mp.algorithm.phases.real_time import RealTimePhase
from casadi_mp.algorithm.phases.work_budget import WorkBudget
from casadi_mp.algorithm.safeguards import degeneracy
from casadi_mp.algorithm.safeguards.curvature_step import has_negative_curvature
from casadi_mp.algorithm.stopping.ending import Ending
from casadi_mp.algorithm.stopping.termination import Termination
from casadi_mp.status import Status


class Attempt(Enum):
    FIRST = "active-set steps from the user's start"
    WARM = "the interior phase from the iterate and its multipliers"
    COLD = "the interior phase from the user's start"
    ELASTIC = "the same, elastic from the outset with a low c"
    CENTRAL = "the interior phase from a more central start"
    CONTINUED = "active-set steps from where the first attempt ended"
    RESUMED = "active-set steps from the iterate"


class Outcome(Enum):
    SOLVED = "a success"
    SADDLE = "a success that may be a saddle"
    DEGENERATE = "a feasible point on degenerate rows"
    NEAR = "no success, but a feasible and nearly stationary point"
    FEASIBLE = "another feasible point"
    INFEASIBLE = "a point that is not feasible"


# The attempt that follows each outcome. The solve ends where there is none.
TRANSITIONS = {
    (Attempt.FIRST, Outcome.SADDLE): Attempt.CENTRAL,
    (Attempt.FIRST, Outcome.DEGENERATE): Attempt.WARM,
    (Attempt.FIRST, Outcome.NEAR): Attempt.WARM,
    (Attempt.FIRST, Outcome.FEASIBLE): Attempt.COLD,
    (Attempt.FIRST, Outcome.INFEASIBLE): Attempt.COLD,
    (Attempt.WARM, Outcome.DEGENERATE): Attempt.ELASTIC,
    (Attempt.WARM, Outcome.NEAR): Attempt.RESUMED,
    (Attempt.WARM, Outcome.FEASIBLE): Attempt.COLD,
    (Attempt.WARM, Outcome.INFEASIBLE): Attempt.COLD,
    (Attempt.COLD, Outcome.DEGENERATE): Attempt.ELASTIC,
    (Attempt.COLD, Outcome.NEAR): Attempt.RESUMED,
    (Attempt.COLD, Outcome.FEASIBLE): Attempt.CONTINUED,
    (Attempt.COLD, Outcome.INFEASIBLE): Attempt.CENTRAL,
}
MOST_ATTEMPTS = 3
# An attempt to better a success may take this many times the iterations so far, or the second
# value if that is more, to find a lower f.
_BETTERING_EFFORT, _LEAST_BETTERING_ITERATIONS = 2, 100
_SHARE_OF_PENALTY = 0.05  # The barrier keeps a complementarity's multiplier above this share of c.
_MARKEDLY_LESS = 0.1  # A stall outranks "infeasible" only with this share of its violation.


class PhaseController:
    phase: Phase

    def __init__(self, state: State) -> None:
        self._state, self._start, self._first_end = state, state.last, state.last
        self._is_warm = largest(state.multipliers) > 0
        self._attempt, self._attempts_left = Attempt.FIRST, 0
        self._ends: list[tuple[Step, bool]] = []  # each with whether it is feasible
        self.success: Step | None = None  # the return to one that an attempt is trying to better
        self._last_bettering_iteration = math.inf

    def first_step(self) -> Step:
        state, start, options = self._state, self._start, self._state.options
        if options.real_time_steps:
            self.phase = RealTimePhase(state)
            return self.phase.with_multipliers(start)
        may_give_up = options.method == "auto" and state.model.residuals.has_bounds
        if may_give_up or options.method == "interior":
            self._attempts_left = MOST_ATTEMPTS - 1
        if options.method == "interior" and (step := self._begin(Attempt.COLD)):
            step.kind = "start"
            return step
        may_skip_qps = may_give_up and options.qp_solver == "auto"
        if may_skip_qps and is_system_of_equations(state.model, start.point):
            self.phase = EquationsPhase(state)
            return Step("start", start.point, np.zeros(state.model.size))
        budget = WorkBudget(state, self._is_warm) if may_give_up else None
        self.phase = ActiveSetPhase(state, budget)
        return self.phase.with_multipliers(start)

    def return_to_success(self) -> Step | None:
        """The step back to an earlier success, once the attempt to better it has had its time."""
        state, success = self._state, self.success
        if success is None or state.iteration < self._last_bettering_iteration:
            return None
        is_better = state.point.violation < NEARLY_FEASIBLE and state.point.f < success.point.f
        return None if is_better else success

    def next_step(self, ending: Ending, termination: Termination) -> Step | None:
        """The step that keeps the solve from ending here, if there should be one."""
        state = self._state
        if state.last.ending is not None or state.iteration >= state.options.max_iter:
            return None
        step = self._within_attempt(ending.status, termination)
        return step or self._after_attempt(ending, termination)

    def _within_attempt(self, status: Status, termination: Termination) -> Step | None:
        """The return from a stall to an acceptable iterate, or the escape from a saddle."""
        state, options = self._state, self._state.options
        may_go_on = self._attempt is Attempt.FIRST and self.phase.gives_up
        if status is Status.STALLED and not may_go_on and (step := termination.best_acceptable()):
            return step
        knows_curvature = options.hessian_approximation == "exact" and state.model.n > 0
        return self.phase.escape(status) if knows_curvature and options.escape_saddles else None

    def _after_attempt(self, ending: Ending, termination: Termination) -> Step | None:
        """Record the end. Then begin the next attempt, or else return to the best end."""
        state, status = self._state, ending.status
        feasible = status.success or termination.looks_feasible()
        if status is Status.UNBOUNDED:  # far out, any violation looks like rounding
            if feasible and termination.has_been_feasible:
                return None
            feasible = False
        outcome = self._outcome(status, feasible)
        if outcome is Outcome.SOLVED and not self._ends:
            return None
        is_interior = isinstance(self.phase, InteriorPhase)
        if status.success and outcome is Outcome.DEGENERATE and not is_interior:
            ending = termination.ending(Status.STALLED)  # only bounded multipliers make a success
        end = state.return_here(ending)
        if self._attempt is Attempt.FIRST:
            self._first_end = end
        if feasible or not self.phase.gives_up:
            self._ends.append((end, feasible))
        following = TRANSITIONS.get((self._attempt, outcome)) if self._attempts_left else None
        if following is None:
            best = min(self._ends, key=self._rank, default=(end, feasible))[0]
            return None if best is end else best
        self._attempts_left -= 1
        if ending.status.success:
            more = max(_BETTERING_EFFORT * state.iteration, _LEAST_BETTERING_ITERATIONS)
            self.success, self._last_bettering_iteration = end, float(state.iteration + more)
        if status is Status.INFEASIBLE and (step := long_step(state)):
            return self._resume(step)
        return self._begin(following) or self._begin(Attempt.RESUMED)

    def _outcome(self, status: Status, feasible: bool) -> Outcome:
        state, phase = self._state, self.phase
        is_first = self._attempt is Attempt.FIRST
        if is_first and not self._attempts_left:
            return Outcome.SOLVED if status.success else Outcome.FEASIBLE
        is_near = status is not Status.INFEASIBLE and entry.is_near_a_solution(state)
        is_suspect = not isinstance(phase, InteriorPhase) and (status.success or is_near)
        if is_suspect and degeneracy.has_huge_multipliers(state):
            return Outcome.DEGENERATE
        was_elastic = isinstance(phase, InteriorPhase) and phase.elastic_entry.latest is not None
        if not status.success:
            if is_near and was_elastic:
                return Outcome.DEGENERATE
            return Outcome.NEAR if is_near else Outcome.FEASIBLE if feasible else Outcome.INFEASIBLE
        if self._is_warm:  # whoever gives multipliers wants the solution beside them
            return Outcome.SOLVED
        least = _SHARE_OF_PENALTY * state.penalty.value
        if was_elastic and degeneracy.has_complementarity(state, least):
            return Outcome.DEGENERATE
        return Outcome.SADDLE if is_first and self._may_be_saddle() else Outcome.SOLVED

    def _may_be_saddle(self) -> bool:
        """Whether f may fall from here, although the curvature step has found no way."""
        state, options, last = self._state, self._state.options, self._state.last
        if isinstance(self.phase, EquationsPhase) or not options.escape_saddles:
            return False
        is_exact = options.hessian_approximation == "exact"
        if not state.errors.weak_constraints:
            is_convex = last.kind == "newton" and not last.shift
            return is_exact and not is_convex and has_negative_curvature(state)
        if state.point.gradient.any() and degeneracy.is_switched_off(state):
            return True
        return has_negative_curvature(state) if is_exact else state.iteration == 0

    def _begin(self, attempt: Attempt) -> Step | None:
        """None if the model is undefined where the attempt would start."""
        state, start = self._state, self._start.point
        if attempt is Attempt.RESUMED or attempt is Attempt.CONTINUED:
            origin = state.last if attempt is Attempt.RESUMED else self._first_end
            return self._resume(Step("restart", origin.point, origin.multipliers.copy()))
        from_start = entry.central if attempt is Attempt.CENTRAL else entry.cold
        entered = entry.warm(state) if attempt is Attempt.WARM else from_start(state, start)
        if entered is None:
            return None
        is_last = not any(before is attempt for before, _ in TRANSITIONS) or not self._attempts_left
        phase = InteriorPhase(state, entered[0], may_give_up=not is_last or bool(self.success))
        phase.is_elastic_at_once = attempt is Attempt.ELASTIC
        if attempt is Attempt.WARM and degeneracy.has_huge_multipliers(state):
            phase.elastic_entry.for_degenerate_rows()
        self._attempt, self.phase = attempt, phase
        return entered[1]

    def _resume(self, step: Step) -> Step:
        state, step.kind = self._state, "restart"
        state.restart_at(step.point)
        self._attempt, self.phase = Attempt.RESUMED, ActiveSetPhase(state, None)
        return step

    def _rank(self, end: tuple[Step, bool]) -> tuple[int, float]:
        """Solutions, then feasible ends, by their objective; then the others by their violation."""
        step, feasible = end
        assert step.ending is not None
        if feasible:
            return not step.ending.status.success, step.point.f
        violation = float(np.maximum(self._state.model.excess(step.point), 0).sum())
        return 2, violation * (_MARKEDLY_LESS if step.ending.status is Status.INFEASIBLE else 1)
