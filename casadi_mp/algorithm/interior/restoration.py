"""Step 3 of the interior phase: damped Newton steps that lower the violation.

They minimise the squared violation R, with a barrier that keeps x off its bounds and weighs a share
of R. For a square system this is the Levenberg-Marquardt method.
"""

import math

import numpy as np

from casadi_mp._kernels import KktSystem, largest
from casadi_mp.algorithm.interior.barrier_problem import BarrierProblem
from casadi_mp.algorithm.interior.squared_violation import FRACTION, SquaredViolation
from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import INTERIOR, State, Step
from casadi_mp.algorithm.paper.arc import Search
from casadi_mp.algorithm.paper.subproblem import subproblem
from casadi_mp.algorithm.safeguards.curvature_step import negative_curvature
from casadi_mp.arrays import Vector
from casadi_mp.qp.convexify import MOST_SHIFTS
from casadi_mp.qp.program import QpSolution

# The barrier first weighs this share of R. The share is cut by the second factor whenever a step
# promises less, and R is stationary once it is below the third value.
_FIRST_SHARE, _SHARE_CUT, _LEAST_SHARE = 0.1, 0.1, 1e-5
_FLAT = 1e-2  # The share is cut only if a step of the size of x promises less than this share of R.
# The damping has this first and this least value. It is divided by the third after a step without
# backtracking, and otherwise doubles with each cut of α, up to the fourth factor.
_FIRST_DAMPING, _LEAST_DAMPING, _DAMPING_DECAY, _MOST_DAMPING_GROWTH = 1e-4, 1e-12, 5.0, 100.0
_CONVEXIFYING_GROWTH = 8.0  # The damping grows by this factor until the inertia is right.
_SLOW = 0.8  # After a step that leaves more than this share of R, the exact Hessian is used.
# A step must gain this share of the predicted fall, with at least this α.
_ARMIJO, _SHORTEST = 0.1, 1e-9
# A linear solve aims at the first error, and gets more precision above the second.
_ACCURACY, _POOR_SOLVE = 1e-8, 1e-7
# Step 2 may resume once ψ has fallen to the first share, or to the second if there is no objective.
_ENOUGH, _ENOUGH_WITHOUT_OBJECTIVE = 0.5, 1e-3
# A row's scaled gap is then at least this share of the RMS violation, capped at the second value.
_ROW_PUSH, _MOST_ROW_PUSH = 0.1, 1e-2
# Step 2 resumes whatever the filter says once R has fallen to the first share, or to the second
# after so many steps.
_NEARLY_ALL, _SOME, _MANY_STEPS = 1e-8, 0.8, 15
_SAME_F = 1e-3  # Two ends of restoration are the same place if f differs by less than this share.
_MOST_SADDLES = 5  # One restoration leaves at most so many saddle points of R.


class Restoration:
    def __init__(self, state: State, problem: BarrierProblem) -> None:
        self._state, self._problem = state, problem
        self.is_done = False
        if problem.kernel.is_elastic:
            problem.kernel.start_cold(state.point.values, problem.mu, _MOST_ROW_PUSH)
            problem.restart_filter(state.point)
        problem.filter.add(problem.violation, problem.merit)
        enough = _ENOUGH if largest(state.point.gradient) else _ENOUGH_WITHOUT_OBJECTIVE
        self._goal = enough * problem.violation
        self.objective = SquaredViolation(state)
        self._first_squares = self.objective.squares(state.point)
        self._share, self._damping, self._saddles = _FIRST_SHARE, _FIRST_DAMPING, 0
        self._steps, self._last_squares = 0, math.inf
        self._knows_curvature = state.options.hessian_approximation == "exact"
        self._duals: Vector | None = None

    @property
    def gains_little(self) -> bool:
        """Whether some step has promised less than the barrier's share of R."""
        return self._share < _FIRST_SHARE

    def take(self) -> Step | None:
        state, objective, point = self._state, self.objective, self._state.point
        squares = objective.squares(point)
        objective.limit_barrier(self._share * squares)
        gaps = objective.gaps(point)
        duals = objective.mu / gaps if self._duals is None else self._duals
        right_side, gradient = objective.negative_barrier_gradient(gaps), objective.gradient(point)
        is_curved = self._knows_curvature and squares > _SLOW * self._last_squares
        self._last_squares = squares
        kkt = self._load(gradient, is_curved)
        unit = math.sqrt(2 * squares) / state.size  # of the damping
        dual_regularisation = objective.dual_regularisation(point, duals / gaps)
        if (direction := self._direction(kkt, dual_regularisation, right_side, unit)) is None:
            return None
        shift, derivative = self._damping * unit, float((gradient - right_side) @ direction)
        search = _Search(state, objective, direction, derivative, 0.0)
        step = search.run(_SHORTEST) if derivative < 0 else None
        # Damping alone can make the gain small. The gradient that it holds back shows if it has.
        held_back = math.sqrt(shift * abs(derivative)) * state.size
        if -derivative < self._share * squares and held_back <= _FLAT * squares:
            self._share *= _SHARE_CUT
        if step is None or self._share < _LEAST_SHARE:
            return None
        growth = min(_MOST_DAMPING_GROWTH, 2.0 ** (step.trials - 1))
        self._damping *= growth if step.trials > 1 else 1 / _DAMPING_DECAY
        self._damping = max(self._damping, _LEAST_DAMPING)
        change = (objective.mu - duals * objective.gap_rates(direction)) / gaps - duals
        self._duals = duals + _reach(duals, change) * change
        step.shift = shift
        return self._arrive(step)

    def _load(self, gradient: Vector, is_curved: bool) -> KktSystem:
        """Gauss and Newton leave out the rows' curvature, which matters once R stops falling."""
        state, point = self._state, self._state.point
        if not is_curved:
            return state.least_squares.load(point, gradient, state.size)
        multipliers = self.objective.multipliers(point)
        qp = subproblem(state, state.hessian.of_rows(point, multipliers, state.scaling))
        qp.gradient = gradient
        state.qp.load_matrices(qp)
        return state.qp.kkt

    def _direction(
        self, kkt: KktSystem, dual_regularisation: Vector, right_side: Vector, unit: float
    ) -> Vector | None:
        """Raises the damping until the model is convex."""
        state, direction = self._state, np.empty(len(right_side))
        target = -state.model.residual(state.point)
        for _ in range(MOST_SHIFTS):
            state.qp.settings.poll()
            if not kkt.factor(dual_regularisation, self._damping * unit):
                self._damping = max(_CONVEXIFYING_GROWTH * self._damping, _FIRST_DAMPING)
                continue
            error = kkt.solve(right_side, target, direction, np.empty(len(target)), _ACCURACY)
            if error <= _POOR_SOLVE or not kkt.raise_precision():
                return direction if error < math.inf else None
        return None

    def leave_saddle(self) -> Step | None:
        """A step along negative curvature of R. Needs the exact Hessian."""
        state, objective, point = self._state, self.objective, self._state.point
        self._saddles += 1
        if self._saddles > _MOST_SADDLES:
            return None
        self._load(objective.gradient(point), is_curved=True)
        curvature = objective.mu / objective.gaps(point) ** 2
        dual_regularisation = objective.dual_regularisation(point, curvature)
        if (direction := negative_curvature(state, dual_regularisation)) is None:
            return None
        fall = -_LEAST_SHARE * objective.squares(point)
        step = _Search(state, objective, direction, 0.0, fall).run(_LEAST_SHARE)
        step = step or _Search(state, objective, -direction, 0.0, fall).run(_LEAST_SHARE)
        if step is None:
            return None
        self.objective = SquaredViolation(state)
        self._share, self._duals, step.kind = _FIRST_SHARE, None, "curvature"
        return self._arrive(step)

    def _arrive(self, step: Step) -> Step:
        """Set the barrier problem down at the new point, and see whether Step 2 may resume."""
        problem, point, step.phase = self._problem, step.point, INTERIOR
        squares = self.objective.squares(point)
        push = min(_MOST_ROW_PUSH, _ROW_PUSH * math.sqrt(2 * squares / len(point.values)))
        problem.kernel.start_cold(point.values, problem.mu, push)
        problem.rest_at(point)
        is_better = problem.violation <= self._goal
        self.is_done = is_better and problem.filter.allows(problem.violation, problem.merit)
        self._steps += 1
        if squares <= self._first_squares * (_SOME if self._steps >= _MANY_STEPS else _NEARLY_ALL):
            self.is_done = True
            problem.filter.clear()
        # Step 2 has already been tried from where the last restoration ended, and has led back.
        before = problem.restored
        if before is not None and point.violation > _SOME * before.violation:
            self.is_done &= abs(point.f - before.f) > _SAME_F * abs(point.f)
        if self.is_done:
            problem.restored = point
            problem.fit_multipliers(point)
        return step


class _Search(Search):
    """Wants the share `_ARMIJO` of the predicted fall, and `fall` besides."""

    def __init__(
        self, state: State, objective: SquaredViolation, p: Vector, derivative: float, fall: float
    ) -> None:
        super().__init__(state, "restoration", QpSolution(p, np.zeros(state.model.size), 0.0))
        self._objective, self._derivative = objective, derivative
        self._wanted = objective.value(state.point) + fall

    def _first_trial(self) -> tuple[float, Point | None]:
        objective = self._objective
        alpha = _reach(objective.gaps(self._state.point), objective.gap_rates(self._step))
        straight = self._at(alpha)
        if straight is None or straight.violation == math.inf or not self._derivative:
            return alpha, straight
        if self._passes(straight, alpha):
            return alpha, straight
        state, model, point = self._state, self._state.model, self._state.point
        error = straight.values - point.values - alpha * model.rates(point, self._step)
        error[: model.n] = 0
        bend, zeros = np.empty(model.n), np.zeros(model.n)
        state.least_squares.kkt.solve(zeros, -error, bend, np.empty(model.size), _ACCURACY)
        self._correction = (objective.kept_inside(point, straight.x + bend) - straight.x) / alpha**2
        bent = self._at(alpha)
        if bent is not None and objective.value(bent) < objective.value(straight):
            return alpha, bent
        self._correction = None
        return alpha, straight

    def _passes(self, trial: Point, alpha: float) -> bool:
        return self._objective.value(trial) <= self._wanted + _ARMIJO * alpha * self._derivative


def _reach(values: Vector, rates: Vector) -> float:
    """The longest step, up to 1, that keeps positive `values` away from zero."""
    return FRACTION / max(FRACTION, -float((rates / values).min(initial=0.0)))
