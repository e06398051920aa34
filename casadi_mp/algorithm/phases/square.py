"""The active-set steps of a square system without an objective: a damped, projected Newton method.

The rows alone fix p, so H and the penalty have no say. Bounds only cut the step back, since a
flowsheet's solution often lies on many of them, where a QP would be inconsistent by rounding.
"""

from __future__ import annotations

import math

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.model import Model, Point
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.arc import Search
from casadi_mp.algorithm.phases.phase import Phase
from casadi_mp.arrays import Vector

_ACCURACY = 1e-12
_UNMET_SHARE = 1e-4  # of ψ that p may leave in the linearised rows, and be a Newton step
_SHORTEST = 0.1  # α; the interior phase does better than shorter steps
_CONTRACTION = 0.25  # times α, by which a step must shorten p or lower ψ
_MOST_STEPS_IN_VAIN = 5  # since ψ last halved
_MOST_LEAPS = 2  # full steps taken on trust; the next try goes back to the start anyway
_ONLY_BOUNDS_LEFT = 1e-6  # the ψ below which Step 3 is tried


def is_square(model: Model, point: Point) -> bool:
    if largest(point.gradient) or model.size == model.n:
        return False
    equal = model.lower == model.upper
    return bool(equal.sum() == model.n and equal[model.n :].all())


class SquarePhase(Phase):
    def __init__(self, state: State) -> None:
        self._state, model = state, state.model
        self._softness = np.where(model.lower == model.upper, 0.0, math.inf)
        self._least_violation, self._steps_in_vain = math.inf, 0
        self._leaps_left = _MOST_LEAPS

    def newton_step(self) -> Step | None:
        state = self._state
        self._steps_in_vain += 1
        if state.point.violation <= self._least_violation / 2:
            self._least_violation, self._steps_in_vain = state.point.violation, 0
        self.gives_up = (
            self._steps_in_vain > _MOST_STEPS_IN_VAIN or largest(state.point.gradient) > 0
        )
        if self.gives_up or state.last.kind == "restoration":
            return None
        if (direction := self._direction(self._softness)) is None:
            return None
        state.ladder.settings.answered["working_set"] += 1
        step = _NewtonSearch(state, direction).run(_SHORTEST)
        if step is None and self._leaps_left and state.point.violation >= _ONLY_BOUNDS_LEFT:
            self._leaps_left -= 1
            return _Leap(state, direction).run(1.0)
        return step

    def first_order_step(self) -> Step | None:
        """If the root lies just outside a bound, share out the error by the KKT test's weights."""
        state, model, point = self._state, self._state.model, self._state.point
        step, n = None, model.n
        if point.violation < _ONLY_BOUNDS_LEFT:
            on_bound = (point.x == model.lower[:n]) | (point.x == model.upper[:n])
            leeway = np.minimum(_row_sizes(state), 1.0)
            softness = np.concatenate([np.where(on_bound, 0.0, math.inf), leeway**2])
            if (direction := self._direction(softness)) is not None:
                step = _LeastSquaresSearch(state, direction).run(_SHORTEST)
        self.gives_up = step is None
        return step

    def _direction(self, softness: Vector) -> Vector | None:
        """None if no factorisation meets the rows."""
        state, point, n = self._state, self._state.point, self._state.model.n
        kkt = state.least_squares.load(point.jacobian, state.scaling.metric, point.gradient, 1.0)
        target, direction = _way_back(state.model, point), np.empty(n)
        multipliers, gives = np.empty(len(target)), np.nan_to_num(softness, posinf=0.0)
        allowed = _UNMET_SHARE * point.violation
        while True:
            if kkt.factor(softness, 0.0):
                kkt.solve(point.gradient, target, direction, multipliers, _ACCURACY)
                unmet = state.model.rates(point, direction) - gives * multipliers - target
                if np.abs(unmet[n:]) @ state.scaling.weights[n:] <= allowed:
                    return direction
            if not kkt.take_more_care():
                return None


def _row_sizes(state: State) -> Vector:
    """As the KKT test sees them."""
    point, kernel = state.point, state.relative_errors
    values, sizes = point.values, np.empty(state.model.size)
    kernel.measure(
        values, values, point.gradient, point.jacobian, state.multipliers, None, state.extent, 0.0
    )
    kernel.read_sizes(sizes, np.empty(state.model.n))
    return sizes[state.model.n :]


def _way_back(model: Model, point: Point) -> Vector:
    """The stacked change that would meet the constraints."""
    return np.minimum(np.maximum(point.values, model.lower), model.upper) - point.values


class _NewtonSearch(Search):
    """Takes a step that lowers ψ, or shortens p: Deuflhard's test, which no row scale fools."""

    kind = "newton"

    def _first_trial(self) -> tuple[float, Point | None]:
        return 1.0, self._at(1.0)

    def _accept(self, trial: Point, alpha: float, trials: int) -> Step | None:
        model = self._state.model
        if trial.violation == math.inf or not self._contracts(trial, 1 - _CONTRACTION * alpha):
            return None
        if not model.differentiate(trial):
            return None
        length = model.residuals.length(self._step)
        return Step(self.kind, trial, np.zeros(model.size), alpha, length, 0.0, trials)

    def _contracts(self, trial: Point, factor: float) -> bool:
        state, model = self._state, self._state.model
        if trial.violation <= factor * state.point.violation:
            return True
        again, force = np.empty(model.n), state.point.gradient
        kkt, length = state.least_squares.kkt, model.residuals.length
        kkt.solve(force, _way_back(model, trial), again, np.empty(model.size), _ACCURACY)
        return length(again) <= factor * length(self._step)


class _Leap(_NewtonSearch):
    """Where one set of unknowns follows from another, ψ can soar on the way to the root."""

    def _contracts(self, trial: Point, factor: float) -> bool:
        return True


class _LeastSquaresSearch(_NewtonSearch):
    kind = "restoration"

    def _contracts(self, trial: Point, factor: float) -> bool:
        state = self._state
        errors = (
            state.kkt_errors(trial, np.zeros(state.model.size))
            if state.model.differentiate(trial)
            else state.errors
        )
        return errors.weighted_feasibility <= factor * state.errors.weighted_feasibility
