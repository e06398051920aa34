"""When an attempt ends."""

import math

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.phases.phase import Phase
from casadi_mp.algorithm.safeguards.degeneracy import HUGE_MULTIPLIER, degenerate_rows
from casadi_mp.algorithm.stopping.ending import Ending
from casadi_mp.algorithm.stopping.ipopt_test import IpoptTest
from casadi_mp.algorithm.stopping.kkt_test import Grade, KktTest, is_feasible
from casadi_mp.algorithm.stopping.progress import Progress
from casadi_mp.algorithm.stopping.ray import RayTest
from casadi_mp.status import Status

_DIVERGED_SIZE, _DIVERGED_OBJECTIVE = 1e20, -1e50  # The iterates diverge beyond either of these.
_IDLE_NEAR_THE_END = 3  # After so many steps that change nothing, `tol` counts as out of reach.
_MARKEDLY_LOWER = 1e-5  # An f lower by this share of its unit refutes an acceptable iterate.
_SUSPECT = 1e3  # A solution's rows are examined if a multiplier or H exceeds ‖∇f‖ by this factor.
_UNBOUNDED_MULTIPLIER = 1e8  # A solution has no scaled multiplier above this multiple of ‖∇f‖₁.
_SOLVED, _REAL_TIME = Ending(Status.SOLVED), Ending(Status.REAL_TIME)
_ONLY_ROUNDING = "Only rounding in the last digits of large terms keeps the errors above tol"


class Termination:
    def __init__(self, state: State) -> None:
        self._state = state
        self._test = IpoptTest(state) if state.options.stopping_test == "ipopt" else KktTest(state)
        self._grade = Grade.FAILS
        self.has_been_feasible = False  # at any iterate of the solve
        self._begin_attempt()

    def _begin_attempt(self) -> None:
        self._progress = Progress(self._state)
        self._ray_test = RayTest(self._state)
        self._acceptable_run = 0
        self._best: Step | None = None  # the return to the best acceptable iterate
        self._best_error = math.inf
        self._outdone_below = -math.inf  # the feasible f that shows that iterate to be no solution

    def check(self) -> Ending | None:
        """Whether the attempt ends at this iterate."""
        state, options = self._state, self._state.options
        if state.last.ending is not None:
            return state.last.ending
        if state.last.kind == "restart":
            self._begin_attempt()
        self._grade = self._test.grade()
        self.has_been_feasible = self.has_been_feasible or is_feasible(state.errors, options)
        if self._grade is Grade.OPTIMAL:
            return self._solved()
        if state.iteration >= options.real_time_steps > 0:
            return _REAL_TIME
        self._progress.note_iterate()
        self._note_acceptable()
        if self._acceptable_run >= options.acceptable_iter > 0:
            return self.ending(Status.ACCEPTABLE)
        if self._progress.idle_steps == _IDLE_NEAR_THE_END and (ending := self._if_acceptable()):
            return ending
        plunges = state.point.f < _DIVERGED_OBJECTIVE and is_feasible(state.errors, options)
        if plunges or largest(state.point.x) > _DIVERGED_SIZE or self._ray_test.finds_ray():
            return Ending(Status.UNBOUNDED)
        if state.iteration >= options.max_iter:
            return Ending(Status.ITERATION_LIMIT)
        return None if state.model.n else Ending(Status.INFEASIBLE)

    def review(self, step: Step | None, phase: Phase) -> Ending | None:
        """Whether the attempt ends because there is no step, or none that changes anything."""
        if self._state.options.real_time_steps:
            return None if step else _REAL_TIME
        if step and step.ending:
            return None
        is_stuck = step and self._progress.has_ceased and not self.looks_feasible()
        if is_stuck and phase.begin_restoration():
            self._progress = Progress(self._state)
        if step is not None and not self._progress.has_ceased:
            return None
        if ending := self._if_acceptable():
            return ending
        if not (phase.gives_up or self.looks_feasible()) and phase.violation_is_stationary():
            return Ending(Status.INFEASIBLE)
        return self.ending(Status.STALLED)

    def best_acceptable(self) -> Step | None:
        """The step back to the attempt's best acceptable iterate, if it has had one."""
        best, self._best = self._best, None
        return best

    def looks_feasible(self) -> bool:
        return self._test.looks_feasible()

    def ending(self, status: Status, least_multiplier: float = HUGE_MULTIPLIER) -> Ending:
        """For an end that is no full success, with the rows that may be to blame."""
        return Ending(status, "", degenerate_rows(self._state, least_multiplier))

    def _solved(self) -> Ending:
        """Without bounded multipliers, the end is only acceptable."""
        state = self._state
        norm = state.model.residuals.multiplier_norm(state.multipliers)
        size = max(norm, state.relative_errors.largest_curvature)
        if not (norm and size > _SUSPECT * state.scaling.gradient_norm):
            return _SOLVED
        ending = self.ending(Status.ACCEPTABLE, _UNBOUNDED_MULTIPLIER)
        return ending if ending.degenerate_rows else _SOLVED

    def _note_acceptable(self) -> None:
        state, point = self._state, self._state.point
        if point.f < self._outdone_below and is_feasible(state.errors, state.options):
            self._best, self._best_error = None, math.inf
        self._acceptable_run = self._acceptable_run + 1 if self._grade is Grade.ACCEPTABLE else 0
        if self._acceptable_run and state.errors.worst < self._best_error:
            self._best = state.return_here(self.ending(Status.ACCEPTABLE))
            self._best_error = state.errors.worst
            self._outdone_below = point.f - _MARKEDLY_LOWER * state.relative_errors.objective_unit

    def _if_acceptable(self) -> Ending | None:
        if self._grade is Grade.ACCEPTABLE:
            return self.ending(Status.ACCEPTABLE)
        is_right = self._test.holds_but_for_rounding()
        return Ending(Status.ACCEPTABLE, _ONLY_ROUNDING) if is_right else None
