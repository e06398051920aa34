"""The stopping tests. Every success is a KKT test in the user's units."""

from __future__ import annotations

import math

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.limits import Ending
from casadi_mp.algorithm.problem import Names
from casadi_mp.algorithm.state import KktErrors, State
from casadi_mp.status import Status

ACCEPTABLE_FEASIBILITY, ACCEPTABLE_OPTIMALITY = 1e-6, 1e-5
DIVERGED = 1e20
_MOST_EXTRA_ITERATIONS = 10
SOLVED = Ending(Status.SOLVED, "The KKT conditions hold to the tolerance.")


class Termination:
    def __init__(self, state: State, names: Names) -> None:
        self._state, self._names = state, names
        self._acceptable_run = self._extra_iterations = self._idle_run = 0
        self._previous_error = math.inf
        self._steepest = 0.0
        self._merit = math.inf, math.inf

    def is_optimal(self, errors: KktErrors) -> bool:
        options = self._state.options
        tol = options.tol
        return errors.stationarity <= tol and errors.feasibility <= tol and errors.complementarity <= tol and errors.violation <= options.constr_viol_tol

    def is_acceptable(self, errors: KktErrors) -> bool:
        options = self._state.options
        optimality = min(options.acceptable_tol, ACCEPTABLE_OPTIMALITY)
        return (
            errors.residual <= optimality * errors.slope
            and errors.complementarity <= optimality
            and errors.feasibility <= min(options.acceptable_tol, ACCEPTABLE_FEASIBILITY)
            and errors.violation <= options.constr_viol_tol
        )

    def check(self, iteration: int) -> Ending | None:
        state = self._state
        errors, options, point = state.errors, state.options, state.point
        if self._steepest < 1e3:
            self._steepest = max(self._steepest, largest(point.gradient))
        if self.is_optimal(errors) and (iteration >= options.max_iter or not self._is_coarse(errors)):
            return SOLVED
        self._acceptable_run = self._acceptable_run + 1 if self.is_acceptable(errors) else 0
        if self._acceptable_run >= options.acceptable_iter > 0:
            return self.without_progress()
        if point.f < -DIVERGED or state.size > DIVERGED:
            if errors.feasibility <= ACCEPTABLE_FEASIBILITY or state.size > DIVERGED:
                return self._diverged()
        if iteration >= options.max_iter:
            return Ending(Status.ITERATION_LIMIT, f"The solve reached max_iter = {options.max_iter}.")
        return None

    def is_idle(self) -> bool:
        """Whether steps have long changed f and ψ by no more than rounding."""
        point = self._state.point
        f, violation = self._merit
        same = abs(point.f - f) <= 1e-13 * abs(f) and abs(point.violation - violation) <= 1e-10 * violation + 1e-14
        self._idle_run = self._idle_run + 1 if same and f < math.inf else 0
        if not self._idle_run:
            self._merit = point.f, point.violation
        return self._idle_run >= 8

    def _is_coarse(self, errors: KktErrors) -> bool:
        """In a model of small numbers, tol is met far from the solution. Go on while that pays."""
        state = self._state
        error = errors.weighted_feasibility
        if self._steepest > 0:
            error = max(error, errors.residual / min(1.0, self._steepest))
        improving, self._previous_error = error < 0.5 * self._previous_error, error
        self._extra_iterations += 1
        return error > 100 * state.options.tol and improving and self._extra_iterations <= _MOST_EXTRA_ITERATIONS

    def _diverged(self) -> Ending:
        point = self._state.point
        name = self._names.variable(int(np.abs(point.x).argmax()))
        cause = f"The problem seems unbounded: the objective is {point.f:.3g} and |{name}| is {largest(point.x):.3g}."
        return Ending(Status.UNBOUNDED, cause)

    def without_progress(self) -> Ending:
        """The most that can be said of an iterate that the steps cannot improve."""
        errors = self._state.errors
        if self.is_optimal(errors):
            return SOLVED
        reached = (
            f"violation {errors.violation:.1e}, stationarity {errors.stationarity:.1e}, "
            f"complementarity {errors.complementarity:.1e}"
        )
        if self.is_acceptable(errors):
            return Ending(Status.ACCEPTABLE, f"The KKT conditions hold only to the acceptable level: {reached}.")
        return Ending(Status.STALLED, f"No step lowers the penalty function: {reached}.")

    def infeasible(self) -> Ending:
        state = self._state
        excess = state.model.excess(state.point)
        n, names = state.model.n, self._names
        worst = [int(i) for i in np.argsort(-excess, kind="stable")[:3] if excess[i] > 1e-6 * excess.max()]
        listed = ", ".join(f"{names.variable(i) if i < n else names.row(i - n)} by {excess[i]:.3g}" for i in worst)
        return Ending(Status.INFEASIBLE, f"The violation is at a local minimum. Most violated: {listed}.")
