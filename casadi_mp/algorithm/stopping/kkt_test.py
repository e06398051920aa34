"""How well an iterate meets the KKT conditions. docs/statuses.md states the test.

The errors in the user's units say what `tol` means. Small units would let any point pass them, so
the errors relative to the model's own terms must be small too.
"""

from enum import IntEnum

import numpy as np

from casadi_mp.algorithm.iterate.state import KktErrors, State
from casadi_mp.arrays import Vector
from casadi_mp.options.declaration import Options

# No acceptable point has larger errors than these, whatever `acceptable_tol` says.
_ACCEPTABLE_FEASIBILITY, _ACCEPTABLE_OPTIMALITY = 1e-6, 1e-5
# The relative tolerance is this multiple of `tol`, kept between the next two values.
RELATIVE_PER_TOL, _STRICTEST_RELATIVE, LOOSEST_RELATIVE = 100.0, 1e-6, 1e-2
_ACCEPTABLE_RELATIVE = 1e-5  # The relative tolerance of an acceptable point is at least this.
_SHARE_OF_RANGE = 1e-4  # The unit of f is at least this share of its range, and of its first error.
_SHARE_OF_CURVATURE = 1e-6  # It is also at least this share of |x|ᵀ|∇²f||x|.
_NOISE_LEVEL = 1e-12  # Only errors below this can be put down to the model's own rounding.
_PROBE_LENGTH = 1e-5  # The probe for that rounding moves each variable by this share of its size.
_PROBE_ERROR = 1e-7  # Rounding shows if the probe misses its prediction by this share of a size.


class Grade(IntEnum):
    FAILS = 0
    ACCEPTABLE = 1
    OPTIMAL = 2


def is_feasible(errors: KktErrors, options: Options) -> bool:
    """Both in the user's units and with small rows scaled up."""
    return errors.weighted_feasibility <= max(_ACCEPTABLE_FEASIBILITY, options.tol)


class KktTest:
    def __init__(self, state: State) -> None:
        self._state, self._start, self._relative = state, state.point, state.relative_errors
        options = state.options
        wanted = min(max(RELATIVE_PER_TOL * options.tol, _STRICTEST_RELATIVE), LOOSEST_RELATIVE)
        self._optimal_relative = wanted
        self._acceptable_relative = max(wanted, _ACCEPTABLE_RELATIVE)
        self._feasibility = min(options.acceptable_tol, _ACCEPTABLE_FEASIBILITY)
        self._optimality = min(options.acceptable_tol, _ACCEPTABLE_OPTIMALITY)
        self._highest_f = self._lowest_f = state.point.f
        # Poor starting multipliers must not make the test laxer.
        gradient_sum = state.model.residuals.gradient_sum(state.point.gradient)
        self._first_error = min(state.errors.objective_error, gradient_sum)

    def grade(self) -> Grade:
        """Call it at every iterate, since it notes the range of f."""
        f = self._state.point.f
        self._highest_f, self._lowest_f = max(self._highest_f, f), min(self._lowest_f, f)
        return self._grade()

    def _grade(self) -> Grade:
        errors, options = self._state.errors, self._state.options
        meets_tol = errors.worst <= options.tol
        optimality = max(errors.stationarity, errors.complementarity)
        is_close = errors.feasibility <= self._feasibility and optimality <= self._optimality
        if errors.violation > options.constr_viol_tol or not (meets_tol or is_close):
            return Grade.FAILS
        relative = self._relative_error()
        if meets_tol and (relative <= self._optimal_relative or self._is_noise()):
            return Grade.OPTIMAL
        return Grade.ACCEPTABLE if relative <= self._acceptable_relative else Grade.FAILS

    def holds_but_for_rounding(self) -> bool:
        """Whether the point is acceptable, once the rounding of large terms is left out."""
        return (
            self._state.errors.violation <= self._state.options.constr_viol_tol
            and self._relative_error() <= self._acceptable_relative
            and self._relative.feasibility_beyond_rounding <= self._feasibility
            and self._relative.optimality_beyond_rounding <= self._optimality
        )

    def looks_feasible(self) -> bool:
        """Also where only rounding in large terms keeps the rows from being met."""
        state = self._state
        if is_feasible(state.errors, state.options):
            return True
        self._measure(0.0)
        beyond_rounding = self._relative.feasibility_beyond_rounding
        return state.errors.feasibility > self._feasibility >= beyond_rounding

    def _relative_error(self) -> float:
        optimality = self._relative_optimality(self._optimal_relative)
        return max(optimality, self._relative.feasibility)

    def _relative_optimality(self, tolerance: float) -> float:
        """The curvature of f costs an evaluation, so it counts only where `tolerance` needs it."""
        state, f_range = self._state, self._highest_f - self._lowest_f
        least = _SHARE_OF_RANGE * max(f_range, self._first_error)
        unit = max(min(abs(state.point.f), f_range), least)
        self._measure(unit)
        if self._relative.optimality > tolerance and state.model.structure.hessian is not None:
            sizes = np.abs(state.point.x)
            curvature = float(sizes @ state.model.hessian_times(self._objective_hessian(), sizes))
            self._measure(max(unit, _SHARE_OF_CURVATURE * curvature))
        return self._relative.optimality

    def _objective_hessian(self) -> Vector:
        """The magnitudes of its nonzeros."""
        model = self._state.model
        assert model.structure.hessian is not None
        hessian = np.empty(model.structure.hessian.count)
        model.oracle.hessian(self._state.point.x, np.zeros(model.size - model.n), hessian)
        return np.where(np.isfinite(hessian), np.abs(hessian), 0.0)

    def _measure(self, least_unit: float) -> None:
        point, multipliers = self._state.point, self._state.multipliers
        hessian = self._state.hessian.latest_exact(point, multipliers)
        linearised = point.values, point.gradient, point.jacobian
        self._relative.measure(self._start.values, *linearised, multipliers, hessian, least_unit)

    def _is_noise(self) -> bool:
        """Whether the model's own rounding is coarser than the relative test.

        A regulator that has reached the origin is such a case, if it adds and subtracts constants.
        """
        state, model, point = self._state, self._state.model, self._state.point
        if max(state.errors.violation, state.errors.residual) > _NOISE_LEVEL:
            return False
        self._relative.read_sizes(sizes := np.empty(model.size))
        own_sizes = np.where(point.x, np.abs(point.x), sizes[: model.n])
        if (probe := model.probe(model.nudged(point.x, _PROBE_LENGTH, own_sizes))) is None:
            return False
        move = probe.x - point.x
        predicted = point.values + model.rates(point, move)
        if (np.abs(probe.values - predicted) > _PROBE_ERROR * sizes).any():
            return True
        if model.structure.hessian is None:
            return False
        hessian = state.hessian.values(point, state.multipliers)
        before, after = [model.lagrangian_gradient(at, state.multipliers) for at in (point, probe)]
        terms = np.abs(point.gradient) + model.hessian_times(np.abs(hessian), own_sizes)
        error = np.abs(after - before - model.hessian_times(hessian, move))
        return bool((error > _PROBE_ERROR * terms).any())
