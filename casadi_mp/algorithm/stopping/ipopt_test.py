"""The stopping test that IPOPT documents, for scripts whose tolerances were chosen for it.

It is (5) and (6) of Wächter and Biegler (2006), with the limits on the unscaled errors.
"""

import math
from operator import le

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.state import State
from casadi_mp.algorithm.safeguards import degeneracy
from casadi_mp.algorithm.stopping.kkt_test import LOOSEST_RELATIVE, RELATIVE_PER_TOL, Grade, KktTest

_LEAST_FACTOR = 1e-8  # IPOPT's `nlp_scaling_min_value`: no function is scaled down further.
_LARGE_MULTIPLIER = 100.0  # IPOPT's `s_max`: a larger mean multiplier scales the errors down.


class IpoptTest(KktTest):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        options, model, point, n = state.options, state.model, state.point, state.model.n
        factors, objective = state.scaling.given.copy(), options.obj_scaling_factor
        # Without `user-scaling`, IPOPT can have seen given factors only as part of the model.
        is_user_scaling = options.nlp_scaling_method == "user-scaling"
        self._unscaled = np.ones(model.size) if is_user_scaling else state.scaling.given
        if options.nlp_scaling_method == "gradient-based":
            pattern, limit = model.structure.jacobian, options.nlp_scaling_max_gradient
            columns = (model.lower[:n] < model.upper[:n]) / factors[:n]
            norms = pattern.row_norms(point.jacobian * columns[pattern.column_index()])
            factors[n:] *= np.clip(limit / (norms * factors[n:]), _LEAST_FACTOR, 1.0)
            objective *= max(limit / max(largest(point.gradient * columns), limit), _LEAST_FACTOR)
        self._factors, self._objective_factor = factors, objective
        self._last_f = math.inf

    def _grade(self) -> Grade:
        state, options, f = self._state, self._state.options, self._state.point.f
        change, self._last_f = abs(f - self._last_f) / max(1.0, abs(f)), f
        excess = np.maximum(state.model.excess(state.point), 0.0)
        scaled_violation = largest(excess * self._factors)
        violation = largest(excess * self._unscaled)
        if scaled_violation > max(options.tol, options.acceptable_tol):
            return Grade.FAILS
        scaled_optimality, dual, product = self._optimality_errors()
        errors = max(scaled_violation, scaled_optimality), violation, dual, product
        limits = options.tol, options.constr_viol_tol, options.dual_inf_tol, options.compl_inf_tol
        if all(map(le, errors, limits)):
            # In small units the start may pass, where IPOPT's barrier would still move x.
            tolerance = max(LOOSEST_RELATIVE, RELATIVE_PER_TOL * options.tol)
            if self._relative_optimality(tolerance) <= tolerance or self._is_noise():
                return Grade.OPTIMAL
            return Grade.FAILS if self._is_masked() else Grade.ACCEPTABLE
        primal_limits = options.acceptable_tol, options.acceptable_constr_viol_tol
        limits = *primal_limits, options.acceptable_dual_inf_tol, options.acceptable_compl_inf_tol
        is_settled = not options.acceptable_obj_change_tol < change < math.inf
        is_acceptable = is_settled and all(map(le, errors, limits))
        return Grade.ACCEPTABLE if is_acceptable and not self._is_masked() else Grade.FAILS

    def _is_masked(self) -> bool:
        """Whether only huge multipliers, which scale the errors down, let the point pass."""
        is_huge = degeneracy.has_huge_multipliers(self._state)
        return is_huge and self._relative_optimality(LOOSEST_RELATIVE) > LOOSEST_RELATIVE

    def _optimality_errors(self) -> tuple[float, float, float]:
        """That of the scaled problem; then the unscaled stationarity and complementarity."""
        model, point, multipliers = self._state.model, self._state.point, self._state.multipliers
        n, is_inequality = model.n, model.lower < model.upper
        residual = model.lagrangian_gradient(point, multipliers) + multipliers[:n]
        slack = np.where(multipliers > 0, model.upper - point.values, point.values - model.lower)
        slack = np.where(np.isfinite(slack), np.maximum(slack, 0.0), 1 / self._factors)
        product = largest(multipliers * slack * is_inequality)
        scaled = np.abs(multipliers) * self._objective_factor / self._factors
        is_side = is_inequality & (np.isfinite(model.lower) | np.isfinite(model.upper))
        is_counted = is_side | (np.arange(model.size) >= n)
        errors = largest(residual / self._factors[:n]), product
        scaled_error = max(
            error / max(1.0, float(scaled @ among) / max(int(among.sum()), 1) / _LARGE_MULTIPLIER)
            for error, among in zip(errors, (is_counted, is_side), strict=True)
        )
        dual = largest(residual / self._unscaled[:n])
        return self._objective_factor * scaled_error, dual, product
