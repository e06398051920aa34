"""Whether the steps of an attempt still lead anywhere."""

import math

from casadi_mp.algorithm.iterate.state import State

# A step is idle if it changes f and ψ by less than these shares.
_ROUNDING_OF_F, _ROUNDING_OF_VIOLATION = 1e-13, 1e-10
_NO_MOVE = 1e-13  # So is a step below this share of x's size. ψ may also change by this much.
# A feasible step is stagnant if it changes f by less than the first share, and an infeasible one if
# it changes f and ψ by less than the other two.
_LITTLE_OF_FEASIBLE_F, _LITTLE_OF_F, _LITTLE_OF_VIOLATION = 1e-10, 1e-5, 1e-3
_NOTABLY_LESS = 0.98  # A step that cuts ‖∇L‖ to this share is neither idle nor stagnant.
_IDLE_STEPS, _STAGNANT_STEPS = 8, 30  # Progress has ceased after so many such steps in a row.


class Progress:
    """Counts steps since the KKT error last halved."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._f = self._violation = math.nan
        self._error = self._residual = math.inf
        self.idle_steps = 0  # in a row, that changed nothing beyond rounding
        self._stagnant_steps = 0  # in a row, that changed little

    def note_iterate(self) -> None:
        state, point, last = self._state, self._state.point, self._state.last
        change_of_f = abs(point.f - self._f)
        change_of_violation = abs(point.violation - self._violation)
        self._f, self._violation = point.f, point.violation
        error, residual = state.errors.worst, state.errors.residual
        # A variable that climbs from a tiny bound shows only in the gradient.
        if error <= self._error / 2 or residual < _NOTABLY_LESS * self._residual:
            self._error = error if error <= self._error / 2 else self._error
            self._residual, self.idle_steps, self._stagnant_steps = residual, 0, 0
            return
        is_idle = last.alpha * last.length <= _NO_MOVE * state.size or (
            change_of_f <= _ROUNDING_OF_F * abs(point.f)
            and change_of_violation <= _ROUNDING_OF_VIOLATION * point.violation + _NO_MOVE
        )
        if point.violation <= state.options.tol:
            is_stagnant = change_of_f <= _LITTLE_OF_FEASIBLE_F * abs(point.f)
        else:
            is_stagnant = change_of_f <= _LITTLE_OF_F * abs(point.f)
            is_stagnant &= change_of_violation <= _LITTLE_OF_VIOLATION * point.violation
        self.idle_steps = self.idle_steps + 1 if is_idle else 0
        self._stagnant_steps = self._stagnant_steps + 1 if is_stagnant or is_idle else 0
        if not self._stagnant_steps:
            self._error, self._residual = min(error, 2 * self._error), residual

    @property
    def has_ceased(self) -> bool:
        return self.idle_steps >= _IDLE_STEPS or self._stagnant_steps >= _STAGNANT_STEPS
