"""The Armijo searches (2.37) and (2.38), on the arc x + αp + α²p̃ or on a line."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass

from casadi_mp.algorithm.model import Point
from casadi_mp.algorithm.state import State, Step
from casadi_mp.arrays import Vector
from casadi_mp.qp.program import QpSolution
from casadi_mp.tune import T

_EPSILON = sys.float_info.epsilon
_MOST_TRIALS = 60


@dataclass(slots=True)
class Direction:
    """A step p with what the linearised problem predicts of it."""

    solution: QpSolution
    length: float
    slope: float  # f_x p
    violation_change: float  # ψ̂(x, p) - ψ(x), with ψ̂ of (2.8)
    violation_rounding: float

    @classmethod
    def of(cls, state: State, solution: QpSolution) -> Direction:
        point, residuals, step = state.point, state.model.residuals, solution.step
        slope, violation, rounding = residuals.predict(point.values, point.gradient, point.jacobian, step)
        return cls(solution, residuals.length(step), slope, violation - point.violation, rounding)

    def predicted_change(self, state: State) -> float:
        """θ(x, p, c) of (2.13)."""
        return self.slope + state.penalty.value * self.violation_change

    def descent_shift(self, state: State) -> float:
        """A shift that makes H positive along p, and so p a descent direction (Proposition 1)."""
        curvature, square = state.ladder.curvature_along(self.solution.step)
        return max(-2 * curvature / square, 4 * self.solution.shift, 2 * self.predicted_change(state) / square)

    def rounding(self, state: State) -> float:
        """The change in γ that rounding alone can cause."""
        return 10 * (_EPSILON * abs(state.point.f) + state.penalty.value * self.violation_rounding)


def search(
    state: State,
    kind: str,
    direction: Direction,
    fraction: float,
    correct: Callable[[Point], Vector] | None = None,
    shortest: float = 0.0,
    probation: bool = False,
) -> Step | None:
    """Backtrack until γ falls by `fraction`·α|θ|. `correct` gives p̃ from the point x + p."""
    model, origin, options, penalty = state.model, state.point, state.options, state.penalty.value
    solution = direction.solution
    predicted, rounding = direction.predicted_change(state), direction.rounding(state)
    base = lambda point: float(model.excess(point).clip(0) @ state.scaling.weights)
    printed = options.line_search == "halving"
    limit = math.inf if printed else max(state.violation_limit, T.vgrow * base(origin))
    alpha, correction = 1.0, None
    if not printed and direction.length > T.steplimit * state.size:
        pass
    first = min(1.0, T.steplimit * state.size / max(direction.length, 1e-300)) if not printed else 1.0
    size = math.inf
    allowance = max([0.0] + [f - origin.f + penalty * (v - origin.violation) for f, v in state.recent]) if kind == "newton" else 0.0
    if T.nonmono:
        state.recent = (*state.recent, (origin.f, origin.violation))[-T.nonmono:]
    trial = model.point_on_arc(origin, solution.step, None, alpha)
    if trial is None:
        # x is final, but its multipliers may be a step behind.
        better = max(state.kkt_errors(origin, solution.multipliers)[:3]) <= 0.5 * max(state.errors[:3])
        return Step(kind, origin, solution.multipliers, 1.0, 0.0, solution.shift) if better else None
    straight = None
    if correct is not None and trial.violation < math.inf:
        correction = correct(trial)
        size = model.residuals.length(correction)
        too_long = correction @ correction > solution.step @ solution.step if printed else size > T.corrlimit * direction.length
        if too_long or not size > 0:
            correction = None
        else:
            straight, trial = trial, model.point_on_arc(origin, solution.step, correction, alpha)
    for trials in range(1, _MOST_TRIALS):
        if trial is None:
            return None
        change = trial.f - origin.f + penalty * (trial.violation - origin.violation)
        if trials == 1 and straight is not None and not printed:
            straight_change = straight.f - origin.f + penalty * (straight.violation - origin.violation)
            if not change <= straight_change and not change <= fraction * predicted + rounding:
                trial, change = straight, straight_change
        if T.soc > 1 and trials == 1 and correction is not None:
            for _ in range(T.soc - 1):
                if change <= fraction * predicted + rounding or trial is straight or not trial.violation < 0.7 * straight.violation:
                    break
                again = correction + correct(trial)
                further = model.point_on_arc(origin, solution.step, again, alpha)
                if further is None or not further.violation < trial.violation:
                    break
                straight, trial = trial, further
                change = trial.f - origin.f + penalty * (trial.violation - origin.violation)
        if change <= fraction * alpha * predicted + rounding + allowance and base(trial) <= limit:
            if model.differentiate(trial):
                break
            change = math.inf
        elif trials == 1 and not printed and _gains_last_digits(state, trial, solution, predicted, change):
            break
        elif trials == 1 and probation and correction is not None and size <= T.contract * direction.length and base(trial) <= T.wcap * limit and trial.violation < math.inf and model.differentiate(trial):
            return Step(kind, trial, solution.multipliers, 1.0, direction.length, solution.shift, 1, max(-fraction * predicted, 1e-300))
        alpha = min(first, alpha * (0.5 if printed else _cut(alpha * predicted, change, trials)))
        if alpha < shortest * first:
            return None
        trial = model.point_on_arc(origin, solution.step, correction, alpha)
    else:
        return None
    multipliers = solution.multipliers
    if alpha < 1 and T.mixmult:
        multipliers = state.multipliers + alpha * (multipliers - state.multipliers)
    if not printed and kind == "newton":
        _adapt_damping(state, direction, alpha / first)
    return Step(kind, trial, multipliers, alpha, direction.length, solution.shift, trials)


def _cut(predicted: float, change: float, trials: int) -> float:
    """The factor for α: from the parabola through what was seen, within safe limits."""
    if not math.isfinite(change):
        # A full step often ends on a bound, where logarithms and roots fail.
        return 0.9 if trials == 1 else 0.5 if trials < 4 else 0.1
    if change <= predicted or predicted >= 0:
        return 0.5
    return min(0.5, max(T.d or 0.25, predicted / (2 * (predicted - change))))


def _gains_last_digits(state: State, trial: Point, solution: QpSolution, predicted: float, change: float) -> bool:
    """Cancellation in f can hide a decrease this small, so the KKT errors judge the step."""
    if not abs(predicted) + abs(change) <= 1e-9 * max(abs(state.point.f), state.scaling.slope * 1e-3):
        return False
    if not state.model.differentiate(trial):
        return False
    return max(state.kkt_errors(trial, solution.multipliers)[:3]) <= 0.5 * max(state.errors[:3])


def _adapt_damping(state: State, direction: Direction, alpha: float) -> None:
    if alpha < T.damp:
        solution = direction.solution
        curvature, square = state.ladder.curvature_along(solution.step)
        along = max(abs(curvature / square + solution.shift), abs(direction.predicted_change(state)) / square * T.e, 1e-8 * state.ladder.shift_unit)
        state.damping = min(max(2 * solution.shift, along * T.damp / alpha), max(T.dcap * abs(direction.slope) / square, 1e-8 * state.ladder.shift_unit))
    elif alpha == 1 and state.damping:
        state.damping /= 10
        if state.last.alpha == 1:
            state.damping = 0.0
