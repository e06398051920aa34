"""The interior phase: Steps 2 and 3 on the barrier problem, and the paper's steps to finish."""

from __future__ import annotations

import math

from casadi_mp._kernels import largest
from casadi_mp.algorithm.interior.barrier_problem import BarrierProblem
from casadi_mp.algorithm.interior.barrier_step import BarrierStep
from casadi_mp.algorithm.interior.finish import Finish
from casadi_mp.algorithm.interior.restoration import Restoration
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.phases.patience import POOR_LENGTH
from casadi_mp.algorithm.phases.phase import Phase
from casadi_mp.algorithm.safeguards.curvature_step import curvature_step
from casadi_mp.status import Status

_MOST_POOR_STEPS = 100.0  # for one value of μ
_GOOD_STEP_COST = 0.2  # in poor steps: even long steps may only wander
_RUNAWAY = 1e6  # growth of x at infeasible points, after which the violation comes first
_WILD_RESIDUAL = 1e3  # ‖∇L‖ over ‖∇f‖, that shows the multipliers to be of no use
_MOST_FRESH_STARTS, _FRESH_GAP = 3, 1e-4  # the latter is the least, of a scaled row


class InteriorPhase(Phase):
    def __init__(self, state: State, problem: BarrierProblem, is_last: bool) -> None:
        """The last try never gives up."""
        self._poor_steps_left, self._level = (
            math.inf if is_last else _MOST_POOR_STEPS,
            problem.level,
        )
        self._state, self._problem = state, problem
        self._newton = BarrierStep(state, problem)
        self._finish = Finish(state, problem) if state.options.method == "auto" else None
        self._restoration: Restoration | None = None
        self._greatest_size = math.inf  # of x, for Step 2
        self._fresh_starts_left = _MOST_FRESH_STARTS

    def newton_step(self) -> Step | None:
        last = self._state.last
        if self._problem.level < self._level:
            self._level = self._problem.level
            self._poor_steps_left = max(self._poor_steps_left, _MOST_POOR_STEPS)
        self._poor_steps_left -= (
            1 if last.kind == "restoration" or last.alpha < POOR_LENGTH else _GOOD_STEP_COST
        )
        self.gives_up = self._poor_steps_left < 0
        if self.gives_up:
            return None
        if self._restoration is not None and not self._restoration.is_done:
            return None
        self._restoration = None
        problem = self._problem
        if problem.floors is not None and problem.violation <= problem.filter.small_violation:
            problem.drop_floors()
        if self._runs_away():
            return None
        step = self._finish.take() if self._finish and problem.floors is None else None
        return step or self._newton.take()

    def _runs_away(self) -> bool:
        """The filter accepts any step that lowers f, also along rows that cannot be met."""
        state, size = self._state, max(1.0, largest(self._state.point.x))
        is_beyond = size > self._greatest_size
        if is_beyond or self._greatest_size == math.inf:
            self._greatest_size = _RUNAWAY * size
        return is_beyond and state.errors.feasibility > state.options.acceptable_tol

    def first_order_step(self) -> Step | None:
        """Where the filter refuses the Newton step, only a smaller violation gets past it."""
        if self._restoration is None:
            if self._state.errors.weighted_feasibility <= self._state.options.tol:
                return self._step_with_fresh_multipliers()
            self._restoration = Restoration(self._state, self._problem)
        step = self._restoration.take()
        if step is not None or self._problem.floors is None:
            return step
        self._problem.drop_floors()  # they may be what keeps the rows from being met
        self._restoration = None
        return self.first_order_step()

    def _step_with_fresh_multipliers(self) -> Step | None:
        """A way through infeasible points can leave multipliers that jam Step 2 once it ends."""
        state, problem, point = self._state, self._problem, self._state.point
        is_wild = state.errors.residual > _WILD_RESIDUAL * largest(point.gradient)
        if not (is_wild and self._fresh_starts_left):
            return None
        self._fresh_starts_left -= 1
        problem.kernel.start_cold(point.values, problem.mu, _FRESH_GAP)
        problem.rest_at(point)
        problem.fit_multipliers(point)
        problem.filter.clear()
        self._newton = BarrierStep(state, problem)
        return self._newton.take()

    def violation_is_stationary(self, has_step: bool) -> bool:
        return self._restoration is not None and self._restoration.is_stationary

    def escape(self, status: Status) -> Step | None:
        state, last = self._state, self._state.last
        if self._restoration is not None and status is Status.INFEASIBLE:
            return self._restoration.leave_saddle()
        # An unshifted Newton step has already shown the inertia of a minimum.
        if not status.success or not (last.shift or last.kind in ("start", "restart")):
            return None
        if (step := curvature_step(state)) is not None:
            self._problem.move_to(step)
        return step
