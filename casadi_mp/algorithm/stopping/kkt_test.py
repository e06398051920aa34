"""How well an iterate meets the KKT conditions. docs/statuses.md states the test.

The errors in the user's units say what `tol` means. Small units would let any point pass them, so
the errors relative to the model's own terms must be small too.
"""

from __future__ import annotations

import math
from enum import IntEnum

import numpy as np

from casadi_mp.algorithm.iterate.start import nudged
from casadi_mp.algorithm.iterate.state import KktErrors, State
from casadi_mp.algorithm.paper.subproblem import subproblem
from casadi_mp.arrays import Vector
from casadi_mp.options.declaration import Options

_ACCEPTABLE_FEASIBILITY, _ACCEPTABLE_OPTIMALITY = 1e-6, 1e-5  # whatever `acceptable_tol` says
_RELATIVE_PER_TOL, _STRICTEST_RELATIVE, _LOOSEST_RELATIVE = 100.0, 1e-6, 1e-2
_ACCEPTABLE_RELATIVE = 1e-5
_FALL_SHARE = 1e-6  # of the range of f so far, that counts towards the unit of f
# Scaled residuals below this may be rounding of constants that the model adds and subtracts again.
# They are, if a probe of this relative length misses its linear prediction by this share.
_DEBRIS, _PROBE, _UNRESOLVED = 1e-12, 1e-5, 1e-7
_LAST_DIGITS = 1e-10  # of x: Newton's step is shorter where x is as right as rounding allows
_LAST_DIGITS_OF_OBJECTIVE = 1e-14  # or gains less, along a flat direction


class Grade(IntEnum):
    FAILS = 0
    ACCEPTABLE = 1
    OPTIMAL = 2


def is_feasible(errors: KktErrors, options: Options) -> bool:
    """Both in the user's units and with small rows scaled up."""
    return errors.weighted_feasibility <= max(_ACCEPTABLE_FEASIBILITY, options.tol)


class KktTest:
    def __init__(self, state: State) -> None:
        self._state, self._start = state, state.point
        options = state.options
        wanted = min(max(_RELATIVE_PER_TOL * options.tol, _STRICTEST_RELATIVE), _LOOSEST_RELATIVE)
        self._optimal_relative, self._acceptable_relative = (
            wanted,
            max(wanted, _ACCEPTABLE_RELATIVE),
        )
        self._feasibility = min(options.acceptable_tol, _ACCEPTABLE_FEASIBILITY)
        self._optimality = min(options.acceptable_tol, _ACCEPTABLE_OPTIMALITY)
        self._highest_f = self._lowest_f = state.point.f
        self._first_imbalance = state.errors.imbalance
        self._extent = 0.0
        self.relative = math.inf  # the relative error, where it was last measured
        self.objective_unit = 0.0  # likewise

    def grade(self) -> Grade:
        """Call it at every iterate, since it notes the sizes that the solve has met."""
        state = self._state
        errors, options, f = state.errors, state.options, state.point.f
        self._highest_f, self._lowest_f = max(self._highest_f, f), min(self._lowest_f, f)
        self._extent = max(self._extent, state.extent)
        if errors.violation > options.constr_viol_tol:
            return Grade.FAILS
        meets_tol = errors.worst <= options.tol
        optimality = max(errors.stationarity, errors.complementarity)
        if not (
            meets_tol
            or (errors.feasibility <= self._feasibility and optimality <= self._optimality)
        ):
            return Grade.FAILS
        self._measure()
        if meets_tol and (self.relative <= self._optimal_relative or self._is_debris()):
            return Grade.OPTIMAL
        return Grade.ACCEPTABLE if self.relative <= self._acceptable_relative else Grade.FAILS

    def is_right_to_the_last_digits(self) -> bool:
        """Whether only rounding keeps the errors up: Newton's step would not change x."""
        state = self._state
        if state.errors.violation > state.options.constr_viol_tol:
            return False
        feasibility, optimality = self._measure()
        return (
            feasibility <= self._feasibility
            and self.relative <= self._acceptable_relative
            and self._newton_step_is_negligible(optimality <= self._optimality)
        )

    def looks_feasible(self) -> bool:
        """Also where only rounding in large terms keeps the rows from being met."""
        state = self._state
        return is_feasible(state.errors, state.options) or (
            state.errors.feasibility > self._feasibility >= self._measure()[0]
        )

    def _measure(self) -> tuple[float, float]:
        """Sets `relative`. Returns the feasibility and optimality that rounding cannot explain."""
        state, point = self._state, self._state.point
        fall = self._highest_f - self._lowest_f
        least_unit = max(min(abs(point.f), fall), _FALL_SHARE * max(fall, self._first_imbalance))
        self.relative, feasibility, optimality, self.objective_unit = state.relative_errors.measure(
            self._start.values,
            point.values,
            point.gradient,
            point.jacobian,
            state.multipliers,
            state.hessian.latest_exact(point, state.multipliers),
            self._extent,
            least_unit,
        )
        return feasibility, optimality

    def _sizes(self) -> tuple[Vector, Vector]:
        """Of the stacked constraints, and of the entries of ∇L."""
        sizes, terms = np.empty(self._state.model.size), np.empty(self._state.model.n)
        self._state.relative_errors.read_sizes(sizes, terms)
        return sizes, terms

    def _is_debris(self) -> bool:
        """Whether the model's own rounding is coarser than the relative test.

        A regulator that has reached the origin is such a case.
        """
        state, model, point = self._state, self._state.model, self._state.point
        if max(state.errors.violation, state.errors.residual) > _DEBRIS:
            return False
        sizes, terms = self._sizes()
        probe = model.point_at(nudged(model, point.x, _PROBE, sizes[: model.n]))
        if probe.violation == math.inf or not model.differentiate(probe):
            return False
        move = probe.x - point.x
        predicted = point.values + model.rates(point, move)
        if (np.abs(probe.values - predicted) > _UNRESOLVED * sizes).any():
            return True
        if state.options.hessian_approximation != "exact":
            return False
        hessian = state.hessian.values(point, state.multipliers)
        before, after = [model.lagrangian_gradient(at, state.multipliers) for at in (point, probe)]
        change = model.hessian_times(hessian, move)
        resolution = _UNRESOLVED * (terms + model.hessian_times(np.abs(hessian), sizes[: model.n]))
        return bool((np.abs(after - before - change) > resolution).any())

    def _newton_step_is_negligible(self, is_rounding: bool) -> bool:
        state, model, point = self._state, self._state.model, self._state.point
        multipliers, n, (sizes, terms) = state.multipliers, model.n, self._sizes()
        bound = np.where(multipliers > 0, model.upper, model.lower)
        is_tight = np.abs(bound - point.values) <= self._acceptable_relative * sizes
        held = (is_tight & (multipliers != 0)) | (model.lower == model.upper)
        force = -model.lagrangian_gradient(point, multipliers) - multipliers[:n]
        target = np.where(held, bound - point.values, 0.0)
        hessian = state.hessian.values(point, multipliers)
        step = state.ladder.held_step(subproblem(state, hessian), held, force, target)
        if step is None:
            return False
        # A variable near 0 is judged by its size in the model, unless it is itself out of balance.
        in_balance = np.abs(force) <= np.maximum(
            self._acceptable_relative * terms, self._optimality
        )
        is_short = bool(
            (np.abs(step) <= _LAST_DIGITS * np.where(in_balance, sizes[:n], np.abs(point.x))).all()
        )
        gain = abs(float(force @ step))
        return is_short or (is_rounding and gain <= _LAST_DIGITS_OF_OBJECTIVE * self.objective_unit)
