"""The order of the tries. There are at most eight, so the phase changes finitely often.

The active-set steps go first. If they fail or give up, the interior phase goes on from where they
are if that is near a solution, and else from the user's start. If it crawls, the active-set steps
resume, and hand over again where they get to. Then come a start with the linking variables lifted,
and a more central one. Active-set steps that gave up early get the last try.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.interior import entry
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.phases.active_set import ActiveSetPhase
from casadi_mp.algorithm.phases.interior import InteriorPhase
from casadi_mp.algorithm.phases.patience import Patience
from casadi_mp.algorithm.phases.phase import Phase
from casadi_mp.algorithm.phases.real_time import RealTimePhase
from casadi_mp.algorithm.phases.square import SquarePhase, is_square
from casadi_mp.algorithm.safeguards.degeneracy import degenerates
from casadi_mp.algorithm.stopping.kkt_test import is_feasible
from casadi_mp.algorithm.stopping.limits import Ending
from casadi_mp.status import Status

# An end that is merely stalled must be this much nearer to feasibility to outrank "infeasible".
_MARKEDLY_LESS = 0.1
_NO_TRIES: Iterator[Step | None] = iter(())


class Route:
    phase: Phase

    def __init__(self, state: State) -> None:
        self._state, self._start = state, state.last
        self._ends: list[tuple[Step, bool]] = []  # each with whether it is feasible
        self._is_cold_first_try = False
        self._tries: Iterator[Step | None] = _NO_TRIES

    def first_step(self) -> Step:
        state, start, method = self._state, self._start, self._state.options.method
        if state.options.real_time_steps:
            self.phase = RealTimePhase(state)
            return self.phase.with_multipliers(start)
        if method == "interior" and (step := self._enter(entry.cold(state, start.point))):
            self._tries = self._interior_tries()
            step.kind = "start"
            return step
        patience = None
        if method == "auto" and state.model.residuals.has_bounds:
            self._is_cold_first_try = not largest(start.multipliers)
            patience = Patience.for_first_try(state, not self._is_cold_first_try)
            self._tries = self._later_tries()
            if state.options.qp_solver == "auto" and is_square(state.model, start.point):
                self.phase = SquarePhase(state)
                return Step("start", start.point, np.zeros(state.model.size))
        self.phase = ActiveSetPhase(state, patience)
        return self.phase.with_multipliers(start)

    def way_on(self, ending: Ending) -> Step | None:
        """The step that keeps the solve from ending here, if there should be one."""
        state, status = self._state, ending.status
        if state.last.ending is not None or state.iteration >= state.options.max_iter:
            return None
        knows_curvature = state.options.hessian_approximation == "exact" and state.model.n > 0
        if knows_curvature and state.options.escape_saddles and (step := self.phase.escape(status)):
            return step
        if status.success:
            doubts = self._needs_second_opinion()
            if not (doubts or self._ends):
                return None
            self._tries = self._central_try() if doubts else _NO_TRIES
        self._is_cold_first_try = False
        feasible = is_feasible(state.errors, state.options)
        if feasible and status is Status.UNBOUNDED:
            return None
        end = state.return_here(ending)
        if status.success or not self.phase.gives_up:
            self._ends.append((end, feasible))
        step = next(filter(None, self._tries), None)
        if step is not None or not self._ends:
            return step
        best = min(self._ends, key=self._rank)[0]
        return None if best is end else best

    def close(self) -> None:
        """The tries refer back to the route. That cycle would keep the solve's arrays alive."""
        self._tries = _NO_TRIES

    def _needs_second_opinion(self) -> bool:
        """A cold start may be trapped on bounds where the model degenerates."""
        state = self._state
        return self._is_cold_first_try and state.errors.weak_bounds > 0 and degenerates(state)

    def _later_tries(self) -> Iterator[Step | None]:
        state, left_early = self._state, self.phase.gives_up
        left = Step("restart", state.point, state.multipliers)
        if left_early and entry.is_near_a_solution(state):
            yield self._enter(entry.warm(state))
        yield self._enter(entry.cold(state, self._start.point))
        crawled = self.phase.gives_up
        if left_early and crawled:
            yield self._resume(left, is_bounded=True)
            left_early = self.phase.gives_up
            if left_early and state.point is not left.point:
                left = Step("restart", state.point, state.multipliers)
                is_near = entry.is_near_a_solution(state)
                yield self._enter(entry.warm(state) if is_near else entry.cold(state, state.point))
        yield from self._lifted_try()
        if not self._has_feasible_end():
            yield from self._central_try()
        if left_early:
            yield self._resume(left, self._seems_infeasible())

    def _interior_tries(self) -> Iterator[Step | None]:
        yield from self._lifted_try()
        yield from self._central_try()

    def _lifted_try(self) -> Iterator[Step | None]:
        if not self._has_feasible_end():
            yield self._enter(entry.lifted(self._state, self._start.point))

    def _central_try(self) -> Iterator[Step | None]:
        yield self._enter(entry.central(self._state, self._start.point), is_last=True)

    def _enter(self, entered: entry.Entry | None, is_last: bool = False) -> Step | None:
        if entered is None:
            return None
        problem, step = entered
        self.phase = InteriorPhase(self._state, problem, is_last)
        return step

    def _resume(self, left: Step, is_bounded: bool) -> Step:
        state = self._state
        state.restart_at(left.point)
        self.phase = ActiveSetPhase(state, Patience.for_later_try(state) if is_bounded else None)
        return left

    def _has_feasible_end(self) -> bool:
        return any(feasible for _, feasible in self._ends)

    def _seems_infeasible(self) -> bool:
        endings = [end.ending for end, _ in self._ends]
        return any(each and each.status is Status.INFEASIBLE for each in endings)

    def _rank(self, end: tuple[Step, bool]) -> tuple[int, float]:
        """Solutions, then feasible ends, by their objective; then the others by their violation."""
        step, feasible = end
        assert step.ending is not None
        if feasible or step.ending.status.success:
            return not step.ending.status.success, step.point.f
        violation = float(np.maximum(self._state.model.excess(step.point), 0).sum())
        return 2, violation * (_MARKEDLY_LESS if step.ending.status is Status.INFEASIBLE else 1)
