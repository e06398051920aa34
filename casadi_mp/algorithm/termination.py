"""The stopping tests. Every success is a KKT test in the user's units."""

from __future__ import annotations

import math

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.first_order_step import violation_is_stationary
from casadi_mp.algorithm.limits import Ending
from casadi_mp.algorithm.problem import Names
from casadi_mp.algorithm.state import KktErrors, State, Step
from casadi_mp.status import Status

ACCEPTABLE_FEASIBILITY, ACCEPTABLE_OPTIMALITY = 1e-6, 1e-5
_DIVERGED_SIZE, _DIVERGED_OBJECTIVE = 1e20, -1e50
_MOST_EXTRA_ITERATIONS = 10
SOLVED = Ending(Status.SOLVED, "The KKT conditions hold to the tolerance.")


class Termination:
    def __init__(self, state: State, names: Names) -> None:
        self._state, self._names = state, names
        self._acceptable_run = self._extra_iterations = self._idle_run = self._flat_run = 0
        self._previous_error = math.inf
        self._first_f = state.point.f
        self._mark = math.nan, math.nan, math.inf  # f, ψ and the KKT error at the last progress

    def is_optimal(self, errors: KktErrors) -> bool:
        options = self._state.options
        tol = options.tol
        return (
            errors.stationarity <= tol
            and errors.feasibility <= tol
            and errors.complementarity <= tol
            and errors.violation <= options.constr_viol_tol
        )

    def is_acceptable(self, errors: KktErrors) -> bool:
        options = self._state.options
        optimality = min(options.acceptable_tol, ACCEPTABLE_OPTIMALITY)
        return (
            errors.residual <= optimality * errors.slope
            and errors.complementarity <= optimality
            and errors.feasibility <= min(options.acceptable_tol, ACCEPTABLE_FEASIBILITY)
            and errors.violation <= options.constr_viol_tol
        )

    def check(self) -> Ending | None:
        """Whether the solve ends at this iterate."""
        state = self._state
        errors, options, point = state.errors, state.options, state.point
        at_limit = state.iteration >= options.max_iter
        if self.is_optimal(errors) and (at_limit or not self._is_coarse(errors)):
            return SOLVED
        acceptable = self.is_acceptable(errors)
        self._acceptable_run = self._acceptable_run + 1 if acceptable else 0
        if self._acceptable_run >= options.acceptable_iter > 0:
            return self._without_progress()
        if largest(point.x) > _DIVERGED_SIZE or (
            point.f < _DIVERGED_OBJECTIVE and errors.feasibility <= ACCEPTABLE_FEASIBILITY
        ):
            return self._diverged()
        if at_limit:
            return Ending(
                Status.ITERATION_LIMIT, f"The solve reached max_iter = {options.max_iter}."
            )
        if self._count_idle() >= (3 if acceptable else 8) or not state.model.n:
            return self.review(None)
        return None

    def review(self, step: Step | None) -> Ending | None:
        """Whether the solve ends because there is no step, or none that changes ψ."""
        state = self._state
        if step is None:
            return self._infeasible() if self._is_infeasible(1e-2) else self._without_progress()
        violation = state.point.violation
        flat = step.kind != "newton" and abs(step.point.violation - violation) <= 1e-6 * violation
        self._flat_run = self._flat_run + 1 if flat else 0
        return self._infeasible() if self._flat_run >= 2 and self._is_infeasible(1e-4) else None

    def _is_infeasible(self, tolerance: float) -> bool:
        state = self._state
        if state.errors.feasibility <= max(ACCEPTABLE_FEASIBILITY, state.options.tol):
            return False
        return not state.model.n or violation_is_stationary(state, tolerance)

    def _count_idle(self) -> int:
        """For how many steps f, ψ and the KKT error have changed by little more than rounding."""
        point, error = self._state.point, self._state.errors.worst
        f, violation, least_error = self._mark
        same_f = abs(point.f - f) <= 1e-13 * abs(f)
        if (
            same_f
            and abs(point.violation - violation) <= 1e-10 * violation + 1e-13
            and error > least_error / 2
        ):
            self._idle_run += 1
        else:
            self._idle_run, self._mark = 0, (point.f, point.violation, error)
        return self._idle_run

    def _is_coarse(self, errors: KktErrors) -> bool:
        """In a model of small numbers, tol is met far from the solution. Go on while that pays."""
        state = self._state
        error = errors.weighted_feasibility
        if errors.imbalance:
            objective_unit = max(errors.work, abs(state.point.f - self._first_f), 1e-100)
            error = max(error, errors.imbalance / objective_unit)
        improving, self._previous_error = error < 0.5 * self._previous_error, error
        self._extra_iterations += 1
        return (
            error > 100 * state.options.tol
            and improving
            and self._extra_iterations <= _MOST_EXTRA_ITERATIONS
        )

    def _diverged(self) -> Ending:
        point = self._state.point
        name = self._names.variable(int(np.abs(point.x).argmax()))
        cause = (
            f"The iterates diverge, so the problem may be unbounded: the objective is "
            f"{point.f:.3g} and |{name}| is {largest(point.x):.3g}."
        )
        return Ending(Status.UNBOUNDED, cause)

    def _without_progress(self) -> Ending:
        """The most that can be said of an iterate that the steps cannot improve."""
        errors = self._state.errors
        if self.is_optimal(errors):
            return SOLVED
        reached = (
            f"violation {errors.violation:.1e}, stationarity {errors.stationarity:.1e}, "
            f"complementarity {errors.complementarity:.1e}"
        )
        if self.is_acceptable(errors):
            return Ending(
                Status.ACCEPTABLE,
                f"The KKT conditions hold only to the acceptable level: {reached}.",
            )
        return Ending(Status.STALLED, f"No step lowers the penalty function: {reached}.")

    def _infeasible(self) -> Ending:
        state = self._state
        excess = state.model.excess(state.point)
        n, names = state.model.n, self._names
        worst = [
            int(i)
            for i in np.argsort(-excess, kind="stable")[:3]
            if excess[i] > 1e-6 * excess.max()
        ]
        listed = ", ".join(
            f"{names.variable(i) if i < n else names.row(i - n)} by {excess[i]:.3g}" for i in worst
        )
        return Ending(
            Status.INFEASIBLE, f"The violation is at a local minimum. Most violated: {listed}."
        )
