"""The Armijo search with interpolation, a ceiling on ψ, and more ways to keep a full step."""

import math

from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.arc import BETA, ArmijoSearch
from casadi_mp.algorithm.paper.direction import Direction

LONG_STEP = 100.0  # Backtracking cuts a step at once to this multiple of the size of x.
_VIOLATION_GROWTH = 2.0  # One step may multiply ψ by this, even above its ceiling.
_SHORTEST_CUT = 0.25  # Interpolation keeps at least this share of α.
# Where the model is undefined, α is multiplied by these in turn. The first is mild, since a full
# step often just ends on a bound, where logarithms and roots fail.
_CUTS_WHERE_UNDEFINED = (0.9, 0.5, 0.5, 0.1)
# α is doubled up to this, while γ falls by this share of θ and each doubling gains this factor.
_LONGEST, _NEARLY_LINEAR, _DOUBLING_GAIN = 16.0, 0.7, 1.3
_WELL_ABOVE_ROUNDING = 1e3  # α is doubled only if |θ| is this many times the rounding error of γ.
# Cancellation can hide a change in γ below the first share of |f|, where |f| counts as at least the
# second share of ‖∇f‖.
_HIDDEN_BY_CANCELLATION, _LEAST_OBJECTIVE = 1e-9, 1e-3


class GuardedSearch(ArmijoSearch):
    def __init__(self, state: State, kind: str, direction: Direction, fraction: float) -> None:
        super().__init__(state, kind, direction, fraction)
        self._ceiling = max(state.violation_limit, _VIOLATION_GROWTH * state.point.violation)
        if direction.length > LONG_STEP * state.size:
            self._reach = LONG_STEP * state.size / direction.length

    def _first_trial(self) -> tuple[float, Point | None]:
        straight = self._at(1.0)
        # The last step of a solve usually meets the rows without p̃.
        tolerance = self._state.qp.settings.tolerance
        if straight is None or (straight.violation <= tolerance and self._passes(straight, 1.0)):
            return 1.0, straight
        if not self._find_correction(straight, self._length):
            return 1.0, straight
        bent = self._at(1.0) or straight
        is_better = self._passes(bent, 1.0) or not self._change(straight) < self._seen
        return 1.0, bent if is_better else straight

    def _accept(self, trial: Point, alpha: float, trials: int) -> Step | None:
        if self._passes(trial, alpha) and trial.violation <= self._ceiling:
            is_shifted = self._kind == "newton" and self._solution.shift > 0
            if trials == 1 and is_shifted and (step := self._lengthened()):
                return step
            if self._state.model.differentiate(trial):
                return self._step_to(trial, alpha, trials)
            self._seen = math.inf
        elif trials == 1 and self._gains_last_digits(trial):
            return self._step_to(trial, 1.0, 1)
        return None

    def _shorter(self, alpha: float, trials: int) -> float:
        """By the parabola through what was seen."""
        predicted, cut = alpha * self._direction.predicted_change, BETA
        if not math.isfinite(self._seen):
            cut = _CUTS_WHERE_UNDEFINED[min(trials, len(_CUTS_WHERE_UNDEFINED)) - 1]
        elif predicted < min(self._seen, 0.0):
            cut = min(BETA, max(_SHORTEST_CUT, predicted / (2 * (predicted - self._seen))))
        return min(self._reach, cut * alpha)

    def _without_moving(self) -> Step | None:
        """The multipliers may be a step behind."""
        point = self._state.point
        return self._step_to(point, 1.0, 0) if self._halves_errors(point) else None

    def _lengthened(self) -> Step | None:
        """Where γ falls almost linearly, the shift has made p too short. Double α while it pays."""
        direction, alpha, change, best = self._direction, 1.0, self._seen, None
        if not direction.predicted_change < -_WELL_ABOVE_ROUNDING * direction.rounding:
            return None
        while alpha < _LONGEST and change <= _NEARLY_LINEAR * alpha * direction.predicted_change:
            trial = self._at(2 * alpha)
            if trial is None or trial.violation > self._ceiling:
                break
            if not (further := self._change(trial)) < _DOUBLING_GAIN * change:
                break
            alpha, best, change = 2 * alpha, trial, further
        if best is None or not self._state.model.differentiate(best):
            return None
        return self._step_to(best, alpha, 1)

    def _halves_errors(self, point: Point) -> bool:
        state, multipliers = self._state, self._solution.multipliers
        return state.kkt_errors(point, multipliers).worst <= state.errors.worst / 2

    def _gains_last_digits(self, trial: Point) -> bool:
        """Cancellation in f can hide a decrease this small, so the KKT errors judge the step."""
        state = self._state
        size = max(abs(state.point.f), _LEAST_OBJECTIVE * state.scaling.gradient_norm)
        changes = abs(self._direction.predicted_change) + abs(self._seen)
        is_hidden = changes <= _HIDDEN_BY_CANCELLATION * size
        return is_hidden and state.model.differentiate(trial) and self._halves_errors(trial)
