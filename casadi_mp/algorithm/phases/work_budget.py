"""The evidence on which the active-set steps make way for the interior phase. All is counted."""

import math

import numpy as np

from casadi_mp.algorithm.iterate.state import State

# The KKT error must halve within so many factorisations, plus as many as cost the second value in
# multiplications. An interior solve takes about 30.
_FEW_FACTORISATIONS, _CHEAP_WORK = 6, 5e5
_MORE_FACTORISATIONS = 60  # So many more are allowed from given multipliers, or with bounds alone.
_COSTLY_WORK = 5e7  # Bounds alone earn no more if a factorisation takes so many multiplications.
# A model that is itself a QP gets so many more, once, which is enough for sweeps that are settling.
# On a degenerate QP the general QP solvers can take hundreds.
_FACTORISATIONS_FOR_A_QP = 12
_FREE_FACTORISATIONS = 3  # Each iteration adds so many, about what an interior step needs.
_POOR_LENGTH = 0.1  # A Newton step with a smaller α is poor.
_MOST_POOR_STEPS = 4.0  # The active-set steps give up after so many poor steps.
# Each so many cheap factorisations allow one more poor step, up to the second value.
_FACTORISATIONS_PER_POOR_STEP, _MOST_CHEAP_POOR_STEPS = 20.0, 20.0
_PROBE = 0.1  # The test of whether the model is a QP moves x by this share of its size.
# A feasible step that changes f by less than the first share counts as this much of a poor step.
_STAGNANT_CHANGE, _STAGNANT_STEP_WEIGHT = 1e-6, 0.5
_GOOD_STEP_CREDIT = 0.5  # Each good Newton step takes this much off the count of poor steps.


class WorkBudget:
    """Sets the QP chain's budget of factorisations, and counts the poor steps."""

    def __init__(self, state: State, is_warm: bool) -> None:
        # Whoever names a QP solver wants it to be used.
        usual = _FEW_FACTORISATIONS if state.options.qp_solver == "auto" else math.inf
        cheap = _CHEAP_WORK / state.qp.sweep_cost
        more_steps = min(cheap / _FACTORISATIONS_PER_POOR_STEP, _MOST_CHEAP_POOR_STEPS)
        self._state, self._most_poor_steps = state, _MOST_POOR_STEPS + more_steps
        has_only_bounds = state.model.size == state.model.n
        is_favoured = is_warm or (has_only_bounds and state.qp.sweep_cost < _COSTLY_WORK)
        self._grant = usual + cheap + is_favoured * _MORE_FACTORISATIONS
        self._poor_steps, self._least_error = 0.0, math.inf
        self._f, self._was_extended = math.nan, False

    def has_run_out(self) -> bool:
        """Call it once at each iterate."""
        state, last, chain = self._state, self._state.last, self._state.qp
        error = state.errors.worst
        is_stagnant = abs(state.point.f - self._f) <= _STAGNANT_CHANGE * abs(self._f)
        self._f = state.point.f
        if error <= self._least_error / 2:
            is_stagnant = False
            self._least_error = error
            chain.set_budget(self._grant)
        else:
            chain.add_to_budget(_FREE_FACTORISATIONS)
        if is_stagnant and state.point.violation <= state.options.tol:
            self._poor_steps += _STAGNANT_STEP_WEIGHT
        elif last.kind == "newton" and last.alpha >= _POOR_LENGTH:
            self._poor_steps = max(0.0, self._poor_steps - _GOOD_STEP_CREDIT)
        elif last.kind not in ("start", "restart") and state.point.violation > state.options.tol:
            self._poor_steps += 1
        return self._poor_steps >= self._most_poor_steps

    def extend(self) -> bool:
        """Renew the budget, once, if the model is itself a QP, which one step may then solve."""
        state = self._state
        if self._was_extended or state.iteration or not _is_quadratic(state):
            return False
        self._was_extended = True
        state.qp.set_budget(_FACTORISATIONS_FOR_A_QP)
        return True


def _is_quadratic(state: State) -> bool:
    """Judged by whether the Jacobian and the exact H are the same at a second point."""
    model, point = state.model, state.point
    if state.options.hessian_approximation != "exact":
        return False
    other = model.probe(model.nudged(point.x, _PROBE, 1 / state.scaling.variables))
    if other is None or not np.array_equal(other.jacobian, point.jacobian):
        return False
    there = state.hessian.values(other, state.multipliers).copy()
    return np.array_equal(there, state.hessian.values(point, state.multipliers))
