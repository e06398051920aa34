"""Step 3 with curvature: program (3.1) with H in place of ηI, and c steered towards feasibility."""

from __future__ import annotations

import math

from casadi_mp._kernels import largest
from casadi_mp.algorithm.arc import Direction, search
from casadi_mp.algorithm.state import State, Step
from casadi_mp.tune import T

_MOST_RAISES = 2
LARGEST_PENALTY = 1e10  # times the gradient of f


def elastic_direction(state: State, shift: float) -> Direction | None:
    """The minimiser of θ(x, p, c) + ½pᵀ(H + shift)p for the loaded QP, inside the bounds."""
    caps = state.penalty.value * state.scaling.weights
    caps[: state.model.n] = math.inf
    solution = state.ladder.solve(shift, caps)
    return None if solution is None else Direction.of(state, solution)


def steered_direction(state: State, shift: float) -> Direction | None:
    """Raise c until the step does enough for feasibility."""
    penalty, violation = state.penalty, state.point.violation
    slope = largest(state.point.gradient / state.scaling.variables) or state.scaling.slope
    ceiling = LARGEST_PENALTY * max(slope, 1e-6 * state.scaling.slope)
    if state.errors.feasibility > state.options.tol:
        penalty.value = max(penalty.value, slope)
    direction = elastic_direction(state, shift)
    for _ in range(_MOST_RAISES):
        if direction is None or penalty.value >= ceiling:
            break
        gain = -direction.violation_change
        if violation - gain <= 1e-3 * state.options.tol + 10 * direction.violation_rounding:
            break
        if gain >= 0.1 * violation and direction.slope <= 0.9 * penalty.value * gain:
            break
        penalty.value *= 10
        previous, direction = gain, elastic_direction(state, shift)
        if direction is not None and 0 < -direction.violation_change <= 1.5 * previous:
            break
    return direction


def elastic_step(state: State) -> Step | None:
    ladder, shift = state.ladder, state.damping
    for _ in range(6):
        direction = steered_direction(state, shift)
        if direction is None or direction.length == 0:
            return None
        solution = direction.solution
        curvature, square = ladder.curvature_along(solution.step)
        predicted = direction.predicted_change(state)
        if direction.length > 10 * state.size:
            shift = max(10 * solution.shift, -2 * curvature / square, abs(predicted) / square * direction.length / state.size / 10)
        elif predicted < direction.rounding(state):
            return search(state, "elastic", direction, 1 / 4, lambda trial: ladder.correct(trial.values), 1e-8)
        else:
            shift = max(10 * solution.shift, -2 * curvature / square, 1e-6 * ladder.shift_unit)
    return None
