"""The search along the arc, cut short of the boundary and judged by the filter."""

import math

import numpy as np

from casadi_mp.algorithm.interior.barrier_problem import BarrierProblem
from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import INTERIOR, State, Step
from casadi_mp.algorithm.paper.arc import Search
from casadi_mp.algorithm.paper.direction import ROUNDING_MARGIN
from casadi_mp.arrays import EPSILON
from casadi_mp.qp.program import QpSolution

_MOST_CORRECTIONS = 3  # A refused first trial gets at most so many second-order corrections p̃.
_CORRECTION_ACCURACY = 1e-5  # Their linear solves are refined to this relative error.
_CORRECTION_GAIN = 0.99  # They go on while each cuts ψ to this share (IPOPT's `kappa_soc`).
_LONGEST_CORRECTION = 1.0  # The search follows the line if α²‖p̃‖ exceeds this multiple of α‖p‖.
_DUAL_RATIO = 3.0  # The equalities' multiplier step is cut if that divides ‖∇L‖ by this.
_DUAL_DAMPING_ABOVE = 1e-3  # That is tried only after a step above this share of the size of x.
_LONGEST_DUAL_STEP = 3.0  # The multipliers of elastic rows take at most this many times α.
_NEGLIGIBLE = 1e-14  # The filter cannot judge a step below this share of the size of x.


class FilterSearch(Search):
    def __init__(
        self, state: State, problem: BarrierProblem, p: QpSolution, fraction: float, dual: float
    ) -> None:
        """`fraction` is how far towards the boundary p may go, and `dual` the multipliers' α."""
        super().__init__(state, "barrier", p)
        self._problem, self._fraction, self._dual_length = problem, fraction, dual
        self._derivative = problem.kernel.directional_derivative(state.point.gradient, problem.mu)
        self._now = problem.violation, problem.merit
        self._judged = math.inf, math.inf

    def _first_trial(self) -> tuple[float, Point | None]:
        """p̃ costs a solve and an evaluation, so the arc is bent only if the line fails."""
        kernel, residuals = self._problem.kernel, self._state.model.residuals
        straight_alpha = alpha = kernel.reach(self._fraction)[0]
        straight = trial = self._at(alpha) or self._state.point
        if self._passes(trial, alpha) or not self._now[0] <= self._judged[0] < math.inf:
            return alpha, trial
        straight_violation = self._judged[0]
        self._correction = np.empty(self._state.model.n)
        longest = _LONGEST_CORRECTION * self._length
        for _ in range(_MOST_CORRECTIONS):
            violation = self._judged[0]
            kernel.bend(trial.values, alpha, _CORRECTION_ACCURACY)
            kernel.read_correction(self._correction)
            if not alpha * residuals.length(self._correction) <= longest:
                break
            alpha = min(alpha, kernel.reach(self._fraction)[0])
            trial = self._at(alpha) or self._state.point
            if self._passes(trial, alpha):
                return alpha, trial
            if not self._judged[0] < _CORRECTION_GAIN * violation:
                break
        bends_little = alpha * residuals.length(self._correction) <= longest
        if bends_little and self._judged[0] < straight_violation and 2 * alpha > straight_alpha:
            return alpha, trial
        kernel.straighten()
        self._correction = None
        return straight_alpha, straight

    def _passes(self, trial: Point, alpha: float) -> bool:
        problem = self._problem
        if trial.violation == math.inf:
            self._judged = math.inf, math.inf
            return False
        self._judged = violation, merit = problem.judge(trial, alpha)
        if self._length <= _NEGLIGIBLE * self._state.size:
            return problem.filter.allows(violation, -math.inf)
        merit -= ROUNDING_MARGIN * EPSILON * (abs(trial.f) + abs(merit))
        if problem.filter.accepts(self._now, (violation, merit), self._derivative, alpha):
            return True
        if violation > problem.filter.small_violation:
            return False
        point, residuals = self._state.point, self._state.model.residuals
        rounding = residuals.predict(point.values, point.gradient, point.jacobian, self._step)[3]
        violation -= ROUNDING_MARGIN * rounding
        return problem.filter.accepts(self._now, (violation, merit), self._derivative, alpha)

    def _accept(self, trial: Point, alpha: float, trials: int) -> Step | None:
        problem, state = self._problem, self._state
        if not self._passes(trial, alpha):
            return None
        if trial is not state.point and not state.model.differentiate(trial):
            return None
        if not problem.filter.aims_at_merit(self._now[0], self._derivative, alpha):
            problem.filter.add(*self._now)
        dual_length = self._dual_length
        if problem.kernel.is_elastic:
            dual_length = min(dual_length, _LONGEST_DUAL_STEP * alpha)
        problem.accept(self._judged, alpha, dual_length)
        if alpha * self._length > _DUAL_DAMPING_ABOVE * state.size:
            problem.kernel.temper_multipliers(trial.gradient, trial.jacobian, alpha, _DUAL_RATIO)
        step = self._step_to(trial, alpha, trials)
        step.multipliers, step.phase = problem.nlp_multipliers(trial), INTERIOR
        return step
