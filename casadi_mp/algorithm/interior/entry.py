"""The first iterate of the interior phase."""

import numpy as np

from casadi_mp.algorithm.interior.barrier_problem import BarrierProblem
from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import INTERIOR, State, Step
from casadi_mp.arrays import Vector

Entry = tuple[BarrierProblem, Step]

# A cold start moves off a bound by this share of its size or range, and has this μ in units of f.
_PUSH, _LEVEL = 5e-2, 0.1
_GENTLE_PUSH = 5e-3  # A start just off its bound, such as a time step, gets only this push.
_CENTRAL_PUSH, _CENTRAL_LEVEL = 0.2, 10.0  # A central start has this push and this μ instead.
_SYMMETRY_BREAKING = 1e-2  # A central start moves each variable unevenly, by up to this share.
_LINKING = 5.0  # A linking variable is in more than this many times the mean number of rows.
_LIFT = 10.0  # A central start multiplies a linking variable's lower gap, or its scale, by this.
_NEAR = 1e-3  # An iterate is near a solution if its scaled KKT error is below this.
_NEAR_STATIONARITY = 0.5  # ∇L must also be below this share of its terms, however tiny x is.
_LEAST_WARM_LEVEL = 1e-9  # A warm start has at least this μ, in units of f.


def cold(state: State, start: Point) -> Entry | None:
    """From `start` moved inside its bounds. None if the model is undefined there."""
    x = state.model.moved_inside(start.x, (_PUSH, _GENTLE_PUSH), _units_at(state, start))
    return _enter_at(state, x, _LEVEL, _PUSH)


def central(state: State, start: Point) -> Entry | None:
    """Further inside, with a large μ, and with the linking variables raised.

    A free final time is in every row of the dynamics. If its start is too short, the violation
    falls fastest as it goes to 0, and has a local minimum there.
    """
    model, units, jacobian = state.model, _units_at(state, start), state.model.structure.jacobian
    lower, upper = model.lower[: model.n], model.upper[: model.n]
    is_linking = np.diff(jacobian.column_start) > _LINKING * jacobian.count / max(model.n, 1)
    is_linking &= (-np.inf < lower) & (lower < upper)
    x = model.nudged(start.x, _SYMMETRY_BREAKING, units)
    x = model.moved_inside(x, (_CENTRAL_PUSH, _CENTRAL_PUSH), units)
    gaps = np.minimum(_LIFT * np.maximum(x - lower, units), (upper - lower) / 2)
    x = np.where(is_linking, np.maximum(x, lower + gaps), x)
    return _enter_at(state, x, _CENTRAL_LEVEL, _CENTRAL_PUSH)


def _units_at(state: State, start: Point) -> Vector:
    state.scaling.restart(start)
    return 1 / state.scaling.variables


def _enter_at(state: State, x: Vector, level: float, push: float) -> Entry | None:
    if (point := state.model.probe(x)) is None:
        return None
    state.restart_at(point)
    problem = BarrierProblem(state, point, level)
    problem.kernel.start_cold(point.values, problem.mu, push)
    problem.fit_multipliers(point)
    return _begin(problem, point)


def is_near_a_solution(state: State) -> bool:
    return _scaled_error(state) <= _NEAR and state.errors.stationarity < _NEAR_STATIONARITY


def warm(state: State) -> Entry:
    """From the iterate and its multipliers, with a μ of the size of their error."""
    problem = BarrierProblem(state, state.point, max(_scaled_error(state), _LEAST_WARM_LEVEL))
    problem.kernel.start_warm(state.point.values, state.multipliers, problem.mu, problem.unit)
    return _begin(problem, state.point)


def _scaled_error(state: State) -> float:
    errors = state.errors
    return max(errors.weighted_feasibility, errors.objective_error / state.scaling.gradient_norm)


def _begin(problem: BarrierProblem, point: Point) -> Entry:
    problem.rest_at(point)
    problem.filter.begin(problem.violation)
    step = Step("restart", point, problem.nlp_multipliers(point))
    step.phase = INTERIOR
    return problem, step
