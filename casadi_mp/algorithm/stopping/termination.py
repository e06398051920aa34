"""When to stop."""

from __future__ import annotations

import math
from typing import NamedTuple

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.state import KktErrors, State, Step
from casadi_mp.algorithm.paper.first_order_step import violation_is_stationary
from casadi_mp.algorithm.problem import Names
from casadi_mp.algorithm.stopping import verdicts
from casadi_mp.algorithm.stopping.limits import Ending
from casadi_mp.algorithm.stopping.verdicts import ACCEPTABLE_FEASIBILITY
from casadi_mp.status import Status

_DIVERGED_SIZE, _DIVERGED_OBJECTIVE = 1e20, -1e50
_MOST_EXTRA_ITERATIONS = 10


class _Best(NamedTuple):
    """The best iterate so far that is at least acceptable."""

    step: Step | None = None
    error: float = math.inf
    is_optimal: bool = False


class Termination:
    def __init__(self, state: State, names: Names) -> None:
        self._state, self._names = state, names
        self._acceptable_run = self._extra_iterations = self._idle_run = self._flat_run = 0
        self._first_f, self._relative_error = state.point.f, math.inf
        self._best, self._returned = _Best(), False
        self._mark = math.nan, math.nan, math.inf  # f, ψ and the KKT error at the last progress

    def check(self) -> Ending | None:
        """Whether the solve ends at this iterate."""
        state = self._state
        errors, options, point = state.errors, state.options, state.point
        at_limit = state.iteration >= options.max_iter
        optimal = verdicts.is_optimal(errors, options)
        if self._returned or (optimal and (at_limit or not self._is_coarse(errors))):
            return verdicts.by_kkt_errors(state)
        if self._best.is_optimal and not optimal and not at_limit:
            return verdicts.by_kkt_errors(state)  # the extra steps did harm; `retreat` undoes them
        acceptable = verdicts.is_acceptable(errors, options)
        if optimal or (acceptable and errors.worst < self._best.error):
            self._best = _Best(
                Step("return", point, state.multipliers.copy()), errors.worst, optimal
            )
        self._acceptable_run = self._acceptable_run + 1 if acceptable else 0
        if self._acceptable_run >= options.acceptable_iter > 0:
            return verdicts.by_kkt_errors(state)
        plunges = point.f < _DIVERGED_OBJECTIVE and errors.feasibility <= ACCEPTABLE_FEASIBILITY
        if plunges or largest(point.x) > _DIVERGED_SIZE:
            return verdicts.diverged(state, self._names)
        if at_limit:
            cause = f"The solve reached max_iter = {options.max_iter}."
            return Ending(Status.ITERATION_LIMIT, cause)
        if self._count_idle() >= (3 if acceptable else 8) or not state.model.n:
            return self.review(None)
        return None

    def review(self, step: Step | None) -> Ending | None:
        """Whether the solve ends because there is no step, or none that changes ψ."""
        state, violation = self._state, self._state.point.violation
        if step is None:
            return self._if_infeasible(1e-2) or verdicts.by_kkt_errors(state)
        flat = step.kind != "newton" and abs(step.point.violation - violation) <= 1e-6 * violation
        self._flat_run = self._flat_run + 1 if flat else 0
        return self._if_infeasible(1e-4) if self._flat_run >= 2 else None

    def retreat(self, ending: Ending) -> Step | None:
        """The step back to an earlier iterate that can claim more than `ending` does."""
        state, best, self._best = self._state, self._best, _Best()
        claims_more = ending.status is Status.STALLED or (
            best.is_optimal and ending.status is Status.ACCEPTABLE
        )
        step = best.step if claims_more and state.iteration < state.options.max_iter else None
        self._returned = step is not None
        return step

    def _if_infeasible(self, tolerance: float) -> Ending | None:
        state = self._state
        if state.errors.feasibility <= max(ACCEPTABLE_FEASIBILITY, state.options.tol):
            return None
        stationary = not state.model.n or violation_is_stationary(state, tolerance)
        return verdicts.infeasible(state, self._names) if stationary else None

    def _count_idle(self) -> int:
        """For how many steps f, ψ and the KKT error have changed by little more than rounding."""
        point, error = self._state.point, self._state.errors.worst
        f, violation, marked_error = self._mark
        same_f = abs(point.f - f) <= 1e-13 * abs(f)
        same_violation = abs(point.violation - violation) <= 1e-10 * violation + 1e-13
        if same_f and same_violation and error > marked_error / 2:
            self._idle_run += 1
        else:
            self._idle_run, self._mark = 0, (point.f, point.violation, error)
        return self._idle_run

    def _is_coarse(self, errors: KktErrors) -> bool:
        """In a model of small numbers, tol is met far from the solution. Go on while that pays."""
        state = self._state
        objective_unit = max(errors.work, abs(state.point.f - self._first_f), 1e-100)
        error = max(errors.weighted_feasibility, errors.imbalance / objective_unit)
        coarse = 100 * state.options.tol < error < self._relative_error / 2
        self._relative_error = error
        self._extra_iterations += 1
        return coarse and self._extra_iterations <= _MOST_EXTRA_ITERATIONS
