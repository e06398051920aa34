"""Step 2 on the barrier problem. QP(x, H) has only equalities, and costs one factorisation."""

from __future__ import annotations

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.interior.barrier_problem import BarrierProblem
from casadi_mp.algorithm.interior.filter_search import FilterSearch
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.subproblem import subproblem
from casadi_mp.algorithm.safeguards.guarded_search import LONG_STEP
from casadi_mp.arrays import Vector
from casadi_mp.qp.convexify import MOST_SHIFTS

_FIRST_SHIFT = 1e-4  # in units of the objective
_FIRST_GROWTH, _GROWTH, _DECAY = 100.0, 8.0, 3.0  # of the shift
_ACCURACY = 1e-8  # of the linear solves
# Relative errors that call for a more careful factorisation: always, and after a step in vain.
# Where rows are dependent, the regularisation that causes them is what keeps the multipliers small.
_BAD_SOLVE, _POOR_SOLVE = 1e-2, 1e-7
_UNMET_SHARE = 0.1  # of the violation that a Newton step may leave in the linearised rows
_UNMET_PER_LENGTH = 1e-5  # and what it may leave besides, for each unit of its length
_LEAST_FRACTION = 0.99  # of the way to the boundary
# Centring is tried below this step length. It aims this much further, with products within this
# factor of μ, and is kept if it gains this factor.
_CENTRED_BELOW, _CENTRING_STRETCH, _CENTRING_REACH = 0.7, 1.5, 0.3
_CENTRING_SPREAD, _CENTRING_GAIN = 10.0, 1.1
_RUNAWAY = 1e4  # times the size of x
_SHORTEST = 1e-7  # α
# The search is jammed after so many steps in a row that are shorter than this. Step 3 then takes
# over. Near feasibility, where curvature is the usual cause, a few full steps are taken on trust.
_MOST_LEAPS = 3
_JAMS = ((2, 1e-3), (6, 3e-2))
_JAMS_WITHOUT_OBJECTIVE = ((2, 0.1),)


class BarrierStep:
    def __init__(self, state: State, problem: BarrierProblem) -> None:
        self._state, self._problem, self._kernel = state, problem, problem.kernel
        self._last_shift = 0.0  # the last that was not zero
        self._was_full = False  # whether the last step was a whole, unshifted Newton step
        self._lengths: list[float] = []  # α of the steps since the last jam
        self._is_jammed, self._leaps_left = False, _MOST_LEAPS

    def take(self) -> Step | None:
        state, problem, point = self._state, self._problem, self._state.point
        is_jammed, self._is_jammed = self._is_jammed, False
        if is_jammed:
            self._lengths.clear()
            if problem.violation > problem.filter.small_violation or not self._leaps_left:
                return None
            self._leaps_left -= 1
            problem.filter.clear()
        problem.lower_mu(point)
        hessian = state.hessian.values(point, problem.multipliers())
        state.ladder.load_matrices(subproblem(state, hessian))
        direction = np.empty(state.model.n)
        shift, self._was_full = self._solve(direction), False
        if shift is not None:
            shift = self._reined_in(direction, shift)
        if shift is None:
            return None
        fraction = max(_LEAST_FRACTION, 1 - problem.level)
        dual_length = self._centre(fraction)
        self._kernel.read_step(direction)
        step = FilterSearch(state, problem, direction, fraction, dual_length, is_jammed).run(
            _SHORTEST
        )
        if step is not None:
            step.shift = shift
            self._was_full = step.alpha == dual_length == 1 and not shift
            self._note_jam(step.alpha)
        return step

    def _note_jam(self, alpha: float) -> None:
        state, lengths = self._state, self._lengths
        if not self._leaps_left and state.errors.weighted_feasibility <= state.options.tol:
            return
        lengths.append(alpha)
        jams = _JAMS if largest(state.point.gradient) else _JAMS_WITHOUT_OBJECTIVE
        self._is_jammed = any(
            len(lengths) >= count and max(lengths[-count:]) < limit for count, limit in jams
        )

    def _solve(self, direction: Vector, least_shift: float = 0.0) -> float | None:
        """Find the direction, and return the shift of H that it needed."""
        is_stagnant = self._was_full and self._problem.is_stagnant
        shift, allowed = self._convex_shift(least_shift), _POOR_SOLVE if is_stagnant else _BAD_SOLVE
        kkt, care = self._state.ladder.kkt, self._state.ladder.kkt.care
        while shift is not None:
            error = self._kernel.aim(self._problem.mu, _ACCURACY)
            self._kernel.read_step(direction)
            is_accurate = error <= allowed and self._meets_rows(direction)
            if is_accurate or not kkt.take_more_care():
                if not is_accurate:
                    kkt.care = care  # the rows are inconsistent here, and may not be later
                return shift if np.isfinite(error) else None
            shift = self._convex_shift(shift)
        return None

    def _reined_in(self, direction: Vector, shift: float) -> float | None:
        """Shift H if the objective sends p far off along a flat direction."""
        state = self._state
        length = state.model.residuals.length(direction)
        fall = -self._kernel.slope(state.point.gradient, self._problem.mu)
        if length <= _RUNAWAY * state.size or not fall > 0:
            return shift
        square = float(direction**2 @ state.scaling.metric)
        return self._solve(direction, max(shift, fall / square * length / (LONG_STEP * state.size)))

    def _convex_shift(self, shift: float) -> float | None:
        """Factor with the least of a few shifts, from `shift` on, that gives the right inertia."""
        for _ in range(MOST_SHIFTS):
            if self._kernel.factor(shift):
                self._last_shift = shift or self._last_shift
                return shift
            self._state.ladder.settings.poll()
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
        return (
            weighted <= _UNMET_SHARE * self._problem.violation + spare
            and absolute <= _UNMET_SHARE * state.errors.violation + spare
        )

    def _centre(self, fraction: float) -> float:
        """Lengthen a step that a few sides block. Returns the dual step length."""
        kernel = self._kernel
        primal, dual = kernel.reach(fraction)
        if min(primal, dual) >= _CENTRED_BELOW:
            return dual
        aimed = [min(1.0, _CENTRING_STRETCH * each + _CENTRING_REACH) for each in (primal, dual)]
        kernel.centre(self._problem.mu, _CENTRING_SPREAD, aimed[0], aimed[1], _ACCURACY)
        new_primal, new_dual = kernel.reach(fraction)
        gains = new_primal * new_dual >= _CENTRING_GAIN * primal * dual
        if gains and _CENTRING_GAIN * new_primal >= primal:
            return new_dual
        kernel.undo_centring()
        return dual
