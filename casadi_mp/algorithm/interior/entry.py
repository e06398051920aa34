"""The first iterate of the interior phase."""

from __future__ import annotations

import math

from casadi_mp.algorithm.interior.barrier_problem import BarrierProblem
from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.start import moved_inside, nudged
from casadi_mp.algorithm.iterate.state import State, Step

Entry = tuple[BarrierProblem, Step]

# How far the start is moved inside its bounds, and the first μ in units of the objective.
_PUSH, _LEVEL = 5e-2, 0.1
_GENTLE_PUSH = 5e-3  # a start just off its bound, such as a time step, is meant to be there
_CENTRAL_PUSH, _CENTRAL_LEVEL = 0.2, 10.0
_SYMMETRY_BREAKING = 1e-2  # the size of the uneven nudge that a central start gets
_NEAR = 1e-3  # the scaled KKT error below which the iterate is worth keeping
_LEAST_WARM_LEVEL = 1e-9


def cold(state: State, start: Point, central: bool = False) -> Entry | None:
    """From `start` moved inside its bounds. None if the model is undefined there."""
    model = state.model
    push, level = (_CENTRAL_PUSH, _CENTRAL_LEVEL) if central else (_PUSH, _LEVEL)
    state.scaling.restart(start)
    x, units = start.x, 1 / state.scaling.variables
    if central:
        x = nudged(model, x, _SYMMETRY_BREAKING, units)
    pushes = push, push if central else _GENTLE_PUSH
    point = model.point_at(moved_inside(model, x, pushes, units))
    if point.violation == math.inf or not model.differentiate(point):
        return None
    state.restart_at(point)
    problem = BarrierProblem(state, point, level)
    problem.kernel.start_cold(point.values, problem.mu, push)
    problem.fit_multipliers(point)
    return _begin(problem, point)


def is_near_a_solution(state: State) -> bool:
    return _scaled_error(state) <= _NEAR


def warm(state: State) -> Entry:
    """From the iterate and its multipliers, with a μ of the size of their error."""
    problem = BarrierProblem(state, state.point, max(_scaled_error(state), _LEAST_WARM_LEVEL))
    problem.kernel.start_warm(state.point.values, state.multipliers, problem.mu, problem.unit)
    return _begin(problem, state.point)


def _scaled_error(state: State) -> float:
    errors = state.errors
    return max(errors.weighted_feasibility, errors.imbalance / state.scaling.slope)


def _begin(problem: BarrierProblem, point: Point) -> Entry:
    problem.rest_at(point)
    problem.filter.begin(problem.violation)
    return problem, problem.step_to("restart", point)
