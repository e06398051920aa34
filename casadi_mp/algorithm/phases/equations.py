"""A system of equations without an objective: a damped, projected Newton method.

The rows alone fix p, so H and the penalty have no say. Spare variables move as little as they can.
Bounds only cut the step back, since a flowsheet's solution often lies on many of them, where a QP
would be inconsistent by rounding.
"""

import math
from typing import NamedTuple

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.model import Model, Point
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.arc import Search
from casadi_mp.algorithm.phases.phase import Phase
from casadi_mp.arrays import TINY, Mask, Vector
from casadi_mp.qp.least_norm import least_norm_solver
from casadi_mp.qp.program import QpSolution

# Singular values of a scaled Jacobian that is not square count as 0 below this.
_LEAST_DAMPING = 1e-12
_LONG_STEP_DAMPING = 1e-16  # The same for `long_step`.
_MARQUARDT_DAMPINGS = 1e-2, 1.0  # Step 3 tries these multiples of the residual as its damping.
_MOST_CORRECTIONS = 6  # A full step gets at most so many corrections p̃.
_CORRECTION_SHARE = 0.5  # Each must be shorter than this share of the one before.
_MOST_STEPS_WITHOUT_PROGRESS = 6  # Progress is a halving of ψ or of the length of p.
_LONG_STEP_RESIDUAL = 0.01  # A long step must cut ψ to this share.
_MOST_PROJECTIONS = 5  # So often, the variables that pass a bound are held and p is found again.
_NEARLY_SOLVED = 1e-6  # Below this ψ, Step 3 weighs no row less than the KKT test does.


class _Rules(NamedTuple):
    shortest: float  # The interior phase beats a step with less α.
    contraction: float  # A step must shorten p, or lower the residual, by this share times α.
    kept_distance: float  # It keeps this share of the distance to a bound, or ψ if that is less.
    is_marquardt: bool = False


_NEWTON, _MARQUARDT = _Rules(0.01, 0.25, 0.01), _Rules(0.1, 0.05, 0.01, is_marquardt=True)
_WHOLE_NEWTON = _Rules(1.0, 0.25, 0.0)


def is_system_of_equations(model: Model, point: Point) -> bool:
    is_simulation = model.size > model.n and not largest(point.gradient)
    return is_simulation and bool((model.lower == model.upper)[model.n :].all())


class EquationsPhase(Phase):
    def __init__(self, state: State) -> None:
        self._state, model = state, state.model
        free, rows = int((model.lower < model.upper).sum()), model.size - model.n
        self._damping = 0.0 if free == rows == model.n else _LEAST_DAMPING
        self._projections = _MOST_PROJECTIONS if free > rows else 0
        self._least_violation = self._least_length = math.inf
        self._steps_without_progress = 0

    def newton_step(self) -> Step | None:
        state, last, violation = self._state, self._state.last, self._state.point.violation
        self._steps_without_progress += 1
        if violation <= self._least_violation / 2:
            self._least_violation, self._steps_without_progress = violation, 0
        if last.kind == "newton" and last.length <= self._least_length / 2:
            self._least_length, self._steps_without_progress = last.length, 0
        is_stuck = self._steps_without_progress > _MOST_STEPS_WITHOUT_PROGRESS
        self.gives_up = is_stuck or largest(state.point.gradient) > 0
        if self.gives_up or (last.kind == "restoration" and violation < _NEARLY_SOLVED):
            return None
        state.qp.settings.answered["working_set"] += 1
        return _step(state, _NEWTON, self._damping, self._projections)

    def fallback_step(self) -> Step | None:
        """A Levenberg-Marquardt step, where J is singular or the root lies just outside a bound."""
        for damping in _MARQUARDT_DAMPINGS:
            if step := _step(self._state, _MARQUARDT, damping, _MOST_PROJECTIONS):
                return step
        self.gives_up = True
        return None


def long_step(state: State) -> Step | None:
    """One undamped Newton step that meets the rows, however far away it ends.

    The states of an unstable plant grow so fast that no step of the size of x gains anything.
    """
    step = _step(state, _WHOLE_NEWTON, _LONG_STEP_DAMPING, _MOST_PROJECTIONS)
    is_met = step and step.point.violation <= _LONG_STEP_RESIDUAL * state.point.violation
    return step if is_met else None


def _residual(model: Model, point: Point) -> Vector:
    return model.residual(point)[model.n :]


def _step(state: State, rules: _Rules, damping: float, projections: int) -> Step | None:
    model, point, n = state.model, state.point, state.model.n
    reach = 1 - min(rules.kept_distance, point.violation)
    lowest, highest = reach * (model.lower[:n] - point.x), reach * (model.upper[:n] - point.x)
    is_free, held, residual = (model.lower < model.upper)[:n], np.zeros(n), _residual(model, point)
    for rounds_left in range(projections, -1, -1):
        state.qp.settings.poll()
        inverse = _Inverse(state, is_free, damping, rules.is_marquardt)
        left = residual + model.rates(point, held)[n:] if held.any() else residual
        step = held + inverse.step_for(left)
        if not largest(step) < math.inf:
            return None
        projected = np.minimum(np.maximum(step, lowest), highest)
        if not rounds_left or (projected == step).all():
            break
        is_free = is_free & (projected == step)
        held = np.where(is_free, 0.0, projected)
    return _NewtonSearch(state, rules, step, inverse, (lowest, highest)).run(rules.shortest)


class _Inverse:
    """The factored Jacobian of the free variables and the binding rows, in scaled units."""

    def __init__(self, state: State, is_free: Mask, damping: float, is_marquardt: bool) -> None:
        model, point, pattern = state.model, state.point, state.model.structure.jacobian
        self._sizes = np.maximum(1 / state.scaling.variables, np.abs(point.x))
        self._columns = is_free * self._sizes
        entries = point.jacobian * self._columns[pattern.column_index()]
        norms = np.bincount(pattern.row_index, np.abs(entries), pattern.rows)
        self.rows = (model.excess(point)[model.n :] >= 0) / np.where(norms > TINY, norms, 1.0)
        if is_marquardt:
            if point.violation < _NEARLY_SOLVED:
                self.rows = np.maximum(self.rows, 1.0)
            damping *= largest(self.rows * _residual(model, point))
        self._solve = least_norm_solver(pattern, entries * self.rows[pattern.row_index], damping)

    def step_for(self, residual: Vector) -> Vector:
        """Infinite where the Jacobian is singular."""
        if self._solve is None:
            return np.full(len(self._columns), math.inf)
        return self._columns * self._solve(-self.rows * residual)

    def length(self, step: Vector) -> float:
        return _norm(step / self._sizes)


def _norm(vector: Vector) -> float:
    return math.sqrt(vector @ vector)


class _NewtonSearch(Search):
    """Takes a step that lowers the residual, or shortens p: Deuflhard's scale-free test."""

    def __init__(
        self, state: State, rules: _Rules, p: Vector, inverse: _Inverse, box: tuple[Vector, Vector]
    ) -> None:
        kind = "restoration" if rules.is_marquardt else "newton"
        super().__init__(state, kind, QpSolution(p, np.zeros(state.model.size), 0.0))
        self._rules, self._inverse, self._box = rules, inverse, box

    def _at(self, alpha: float) -> Point | None:
        return self._projected(alpha * self._step)

    def _projected(self, step: Vector) -> Point | None:
        step = np.minimum(np.maximum(step, self._box[0]), self._box[1])
        return self._state.model.point_on_arc(self._state.point, step, None, 1.0)

    def _first_trial(self) -> tuple[float, Point | None]:
        """The full step gets corrections p̃ from the same factors, while they shrink and pay."""
        model, inverse, step = self._state.model, self._inverse, self._step
        trial, length = self._at(1.0), inverse.length(step)
        for _ in range(_MOST_CORRECTIONS):
            if trial is None or not 0 < trial.violation < math.inf:
                break
            correction = inverse.step_for(_residual(model, trial))
            before, length, step = length, inverse.length(correction), step + correction
            bent = self._projected(step) if length < _CORRECTION_SHARE * before else None
            if bent is None or not bent.violation < trial.violation:
                break
            trial = bent
        return 1.0, trial

    def _passes(self, trial: Point, alpha: float) -> bool:
        model, inverse = self._state.model, self._inverse
        before, after = _residual(model, self._state.point), _residual(model, trial)
        factor = 1 - self._rules.contraction * alpha
        if any(_norm(rows * after) <= factor * _norm(rows * before) for rows in (1, inverse.rows)):
            return True
        if self._rules.is_marquardt:  # its damping shortens p whatever the residual
            return False
        return inverse.length(inverse.step_for(after)) <= factor * inverse.length(self._step)
