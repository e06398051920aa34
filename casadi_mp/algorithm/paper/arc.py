"""The Armijo searches (2.37) and (2.38), on the arc x + αp + α²p̃ or on a line."""

from __future__ import annotations

import math

from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.correction import correction
from casadi_mp.algorithm.paper.direction import Direction
from casadi_mp.arrays import Vector

LONG_STEP = 100.0  # times the size of x
_MOST_TRIALS = 60
_EXTRA_CORRECTIONS = 2
_LONGEST = 16.0  # α


class Search:
    """Backtracks until γ falls by `fraction`·α|θ|. All but first-order steps follow the arc."""

    def __init__(self, state: State, kind: str, direction: Direction, fraction: float) -> None:
        self._state, self._kind, self._direction = state, kind, direction
        self._wanted = fraction * direction.predicted_change
        self._safeguarded = state.options.line_search == "safeguarded"
        self._limit = (
            max(state.violation_limit, 2 * state.point.violation) if self._safeguarded else math.inf
        )
        self._correction: Vector | None = None
        self._bend = math.inf  # ‖p̃‖
        # Where backtracking resumes if the full step fails.
        self.reach = (
            min(1.0, LONG_STEP * state.size / max(direction.length, 1e-300))
            if self._safeguarded
            else 1.0
        )

    def run(self, shortest: float = 0.0, probation: bool = False) -> Step | None:
        """None if α falls below `shortest`. With `probation`, a promising full step may fail."""
        model = self._state.model
        trial = self._at(1.0)
        if trial is None:
            return self._new_multipliers()
        trial, change = self._full_step(trial)
        alpha = 1.0
        for trials in range(1, _MOST_TRIALS):
            if (
                change <= alpha * self._wanted + self._direction.rounding
                and trial.violation <= self._limit
            ):
                if trials == 1 and (step := self._extended(change)):
                    return step
                if model.differentiate(trial):
                    return self._step(trial, alpha, trials)
                change = math.inf
            elif trials == 1 and self._safeguarded:
                if self._gains_last_digits(trial, change):
                    return self._step(trial, 1.0, 1)
                if probation and self._contracts(trial):
                    return self._step(trial, 1.0, 1, owed=max(-self._wanted, 1e-300))
            alpha = min(self.reach, alpha * self._cut(alpha, change, trials))
            if alpha < shortest * self.reach or (trial := self._at(alpha)) is None:
                break
            change = self._change(trial)
        return None

    def _at(self, alpha: float) -> Point | None:
        state = self._state
        return state.model.point_on_arc(
            state.point, self._direction.solution.step, self._correction, alpha
        )

    def _change(self, trial: Point) -> float:
        """γ(trial) - γ(x); infinite where the model is undefined."""
        if trial.violation == math.inf:
            return math.inf
        state = self._state
        return (
            trial.f
            - state.point.f
            + (state.model.residuals.cost(trial.values) - self._direction.cost)
        )

    def _step(self, trial: Point, alpha: float, trials: int, owed: float = 0.0) -> Step:
        solution = self._direction.solution
        return Step(
            self._kind,
            trial,
            solution.multipliers,
            alpha,
            self._direction.length,
            solution.shift,
            trials,
            owed,
        )

    def _full_step(self, straight: Point) -> tuple[Point, float]:
        """Bend the arc. Returns the point to try first, and its change in γ."""
        state, direction = self._state, self._direction
        if (
            self._kind == "first-order"
            or straight.violation == math.inf
            or state.model.size == state.model.n
        ):
            return straight, self._change(straight)
        first = correction(state, direction.solution, straight)
        bend = 0.0 if first is None else state.model.residuals.length(first)
        if first is None or not bend > 0 or (self._safeguarded and bend > direction.length):
            return straight, self._change(straight)
        self._correction, self._bend = first, bend
        bent = self._at(1.0) or straight
        change, enough = self._change(bent), self._wanted + direction.rounding
        if change <= enough or not self._safeguarded:
            return bent, change
        if (straight_change := self._change(straight)) < change:
            return straight, straight_change
        total = first
        for _ in range(_EXTRA_CORRECTIONS):
            if change <= enough or not bent.violation < 0.7 * straight.violation:
                break
            if (more := correction(state, direction.solution, bent)) is None:
                break
            total = total + more
            further = state.model.point_on_arc(state.point, direction.solution.step, total, 1.0)
            if further is None or not further.violation < bent.violation:
                break
            straight, bent, change = bent, further, self._change(further)
        return bent, change

    def _extended(self, change: float) -> Step | None:
        """Where γ falls almost linearly, the shift has made p too short. Double α while it pays."""
        state, direction = self._state, self._direction
        if (
            not direction.solution.shift
            or self._kind != "newton"
            or state.damping
            or not self._safeguarded
        ):
            return None
        alpha, best = 1.0, None
        while (
            alpha < _LONGEST
            and change <= 0.7 * alpha * direction.predicted_change < -1e3 * direction.rounding
        ):
            trial = self._at(2 * alpha)
            if (
                trial is None
                or trial.violation > self._limit
                or not (further := self._change(trial)) < 1.3 * change
            ):
                break
            alpha, best, change = 2 * alpha, trial, further
        return self._step(best, alpha, 1) if best and state.model.differentiate(best) else None

    def _cut(self, alpha: float, change: float, trials: int) -> float:
        """β, or a factor from the parabola through what was seen."""
        if not self._safeguarded:
            return 0.5
        if not math.isfinite(change):
            # A full step often ends on a bound, where logarithms and roots fail.
            return 0.9 if trials == 1 else 0.5 if trials < 4 else 0.1
        predicted = alpha * self._direction.predicted_change
        if change <= predicted or predicted >= 0:
            return 0.5
        return min(0.5, max(0.25, predicted / (2 * (predicted - change))))

    def _halves_errors(self, point: Point) -> bool:
        state = self._state
        return (
            state.kkt_errors(point, self._direction.solution.multipliers).worst
            <= state.errors.worst / 2
        )

    def _new_multipliers(self) -> Step | None:
        """x + p rounds to x, but the multipliers may be a step behind."""
        point = self._state.point
        return (
            self._step(point, 1.0, 0) if self._safeguarded and self._halves_errors(point) else None
        )

    def _gains_last_digits(self, trial: Point, change: float) -> bool:
        """Cancellation in f can hide a decrease this small, so the KKT errors judge the step."""
        state = self._state
        tiny = 1e-9 * max(abs(state.point.f), 1e-3 * state.scaling.slope)
        small = abs(self._direction.predicted_change) + abs(change) <= tiny
        return small and state.model.differentiate(trial) and self._halves_errors(trial)

    def _contracts(self, trial: Point) -> bool:
        """‖p̃‖ < ‖p‖ shows Newton's method converging, whatever the scales of the rows."""
        promising = (
            self._bend <= 0.9 * self._direction.length and trial.violation <= 1e3 * self._limit
        )
        return promising and self._state.model.differentiate(trial)
