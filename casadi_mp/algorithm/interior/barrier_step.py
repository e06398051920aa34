"""Step 2 on the barrier problem. QP(x, H) has only equalities, and costs one factorisation."""

import math

import numpy as np

from casadi_mp.algorithm.interior.barrier_problem import BarrierProblem
from casadi_mp.algorithm.interior.filter_search import FilterSearch
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.subproblem import subproblem
from casadi_mp.algorithm.safeguards.guarded_search import LONG_STEP
from casadi_mp.arrays import Vector
from casadi_mp.qp.convexify import MOST_SHIFTS
from casadi_mp.qp.program import QpSolution

# The inertia correction of Wächter and Biegler (2006) starts from this shift, in units of f. The
# other factors are its growth the first time and later, and its decay between iterates.
_FIRST_SHIFT, _FIRST_GROWTH, _GROWTH, _DECAY = 1e-4, 100.0, 8.0, 3.0
# A linear solve aims at the first error, and gets more precision above the second. Where rows are
# dependent and not elastic, the regularisation behind that error keeps the multipliers small.
_USUAL_ACCURACY = 1e-8, 1e-2
# These pairs apply instead once whole steps stop halving the error.
_IF_STAGNANT, _IF_ALSO_ELASTIC = (1e-8, 1e-7), (1e-13, 1e-11)
# A Newton step may leave this share of the violation in the linearised rows, and the second value
# for each unit of its length.
_UNMET_SHARE, _UNMET_PER_LENGTH = 0.1, 1e-5
_FRACTION_TO_BOUNDARY = 0.99  # A step goes at most this far towards a bound while μ is large.
# The centrality corrector of Gondzio (1996) is tried if the step length is below the first value.
# It aims at that length times the second value, plus the third.
_CENTRED_BELOW, _CENTRING_STRETCH, _CENTRING_REACH = 0.7, 1.5, 0.3
# It aims at products within the first factor of μ, and is kept if the step gains the second.
_CENTRING_SPREAD, _CENTRING_GAIN = 10.0, 1.1
_RUNAWAY = 1e4  # H is shifted if f alone makes p this many times as long as x.
# In the elastic problem, a search that cuts α below this sets a trust radius: the second value
# times its step, but at least the third times the last radius.
_POOR_STEP, _RADIUS_PER_STEP, _LEAST_RADIUS_SHARE = 0.2, 4.0, 0.1
_SHORTEST = 1e-7  # The search fails below this α.
# Whole steps drift along a flat direction if they change f by less than the first share, leave the
# second share of the violation, and that is the third factor above the stationarity.
_FLAT_CHANGE, _DRIFT_SHARE, _DRIFT_DOMINANCE = 1e-5, 0.3, 10.0
_LARGEST_DRIFT_SHIFT = 1e-4  # H is then shifted by the violation, up to this, in units of f.


class BarrierStep:
    def __init__(self, state: State, problem: BarrierProblem) -> None:
        self._state, self._problem, self._kernel = state, problem, problem.kernel
        self._radius = math.inf  # of the trust region, which only the elastic problem has
        self._last_shift = 0.0  # the last that was not zero
        self._was_full = False  # whether the last step was a whole, unshifted Newton step
        self._last_f = self._last_feasibility = math.inf

    def take(self) -> Step | None:
        state, problem = self._state, self._problem
        if not self._kernel.is_elastic:
            self._radius = math.inf
        hessian = state.hessian.values(state.point, problem.multipliers())
        state.qp.load_matrices(subproblem(state, hessian))
        direction = np.empty(state.model.n)
        shift, self._was_full = self._solve(direction, self._shift_against_drift()), False
        if shift is None or (shift := self._shortened(direction, shift)) is None:
            return None
        fraction = max(_FRACTION_TO_BOUNDARY, 1 - problem.level)
        dual_length = self._centre(fraction)
        self._kernel.read_step(direction)
        solution = QpSolution(direction, state.multipliers, shift)
        step = FilterSearch(state, problem, solution, fraction, dual_length).run(_SHORTEST)
        if step is None:
            return None
        self._was_full = step.alpha == dual_length == 1 and not shift
        if self._kernel.is_elastic:
            is_poor = step.alpha < _POOR_STEP and step.trials > 1
            least = _LEAST_RADIUS_SHARE * min(self._radius, state.size)
            taken = _RADIUS_PER_STEP * step.alpha * step.length
            self._radius = max(taken, least if is_poor else 2 * self._radius)
        return step

    def _shift_against_drift(self) -> float:
        """Long steps that only the barrier asks for keep spoiling the curved rows."""
        errors, f = self._state.errors, self._state.point.f
        floor = max(self._state.options.tol, _DRIFT_DOMINANCE * errors.stationarity)
        is_flat = self._was_full and abs(f - self._last_f) < _FLAT_CHANGE * abs(f)
        drifts = is_flat and errors.feasibility > max(floor, _DRIFT_SHARE * self._last_feasibility)
        self._last_f, self._last_feasibility = f, errors.feasibility
        return drifts * self._problem.unit * min(errors.feasibility, _LARGEST_DRIFT_SHIFT)

    def _solve(self, direction: Vector, least_shift: float) -> float | None:
        """Find the direction, and return the shift of H that it needed."""
        accuracy, allowed = _USUAL_ACCURACY
        if self._was_full and self._problem.is_stagnant:
            accuracy, allowed = _IF_ALSO_ELASTIC if self._kernel.is_elastic else _IF_STAGNANT
        shift = self._convex_shift(least_shift)
        kkt, precision = self._state.qp.kkt, self._state.qp.kkt.precision
        while shift is not None:
            error = self._kernel.aim(self._problem.mu, accuracy)
            self._kernel.read_step(direction)
            is_accurate = error <= allowed and self._meets_rows(direction)
            if is_accurate or not kkt.raise_precision():
                if not is_accurate:  # the rows are inconsistent here, and may not be later
                    kkt.precision = precision
                return shift if math.isfinite(error) else None
            shift = self._convex_shift(shift)
        return None

    def _shortened(self, direction: Vector, shift: float) -> float | None:
        """Shift H further if the objective sends p far off along a flat direction."""
        state = self._state
        for _ in range(2):
            length = state.model.residuals.length(direction)
            if not length > min(_RUNAWAY * state.size, 2 * self._radius):
                break
            fall = -self._derivative()
            if not fall > 0:
                break
            wanted = min(LONG_STEP * state.size, self._radius)
            curvature = fall / float(direction**2 @ state.scaling.metric)
            larger = self._solve(direction, shift + curvature * (length / wanted - 1))
            if larger is None or not self._kernel.is_elastic:
                return larger
            shift = larger
        return shift

    def _derivative(self) -> float:
        """Of the barrier function along the direction."""
        return self._kernel.directional_derivative(self._state.point.gradient, self._problem.mu)

    def _convex_shift(self, shift: float) -> float | None:
        """Factor with the least of a few shifts, from `shift` on, that gives the right inertia."""
        for _ in range(MOST_SHIFTS):
            if self._kernel.factor(shift):
                self._last_shift = shift or self._last_shift
                return shift
            self._state.qp.settings.poll()
            if self._last_shift:
                shift = _GROWTH * shift or self._last_shift / _DECAY
            else:
                shift = _FIRST_GROWTH * shift or _FIRST_SHIFT * self._problem.unit
        return None

    def _meets_rows(self, direction: Vector) -> bool:
        """A regularised step that leaves the linearised rows unmet is no Newton step."""
        state, (weighted, absolute) = self._state, self._kernel.unmet()
        spare = _UNMET_PER_LENGTH * state.model.residuals.length(direction)
        spare += _UNMET_SHARE * state.options.tol
        meets_weighted = weighted <= _UNMET_SHARE * self._problem.violation + spare
        return meets_weighted and absolute <= _UNMET_SHARE * state.errors.violation + spare

    def _centre(self, fraction: float) -> float:
        """Lengthen a step that a few sides block. Returns the dual step length."""
        kernel, problem = self._kernel, self._problem
        primal, dual = kernel.reach(fraction)
        if min(primal, dual) >= _CENTRED_BELOW:
            return dual
        # Near feasibility the step must still descend, or nothing would stop f from rising.
        may_rise = problem.violation > problem.filter.small_violation
        limit = math.inf if may_rise else max(0.0, self._derivative())
        aimed = [min(1.0, _CENTRING_STRETCH * each + _CENTRING_REACH) for each in (primal, dual)]
        kernel.centre(problem.mu, _CENTRING_SPREAD, aimed[0], aimed[1], _USUAL_ACCURACY[0])
        new_primal, new_dual = kernel.reach(fraction)
        gains = new_primal * new_dual >= _CENTRING_GAIN * primal * dual
        is_longer = gains and _CENTRING_GAIN * new_primal >= primal
        if is_longer and (may_rise or self._derivative() < limit):
            return new_dual
        kernel.undo_centring()
        return dual
