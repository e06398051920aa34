"""The searches (2.37) and (2.38), on the arc x + αp + α²p̃ or on a line."""

from __future__ import annotations

import math

from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.correction import correction
from casadi_mp.algorithm.paper.direction import Direction
from casadi_mp.arrays import Vector

BETA = 0.5  # Backtracking multiplies α by this, the β of (2.37) and (2.38).
_MOST_TRIALS = 60  # A search fails after so many trial points.


class Search:
    """Backtracking along the arc. A subclass says where it begins and what it accepts."""

    def __init__(self, state: State, step: Vector) -> None:
        self._state, self._step = state, step
        self._correction: Vector | None = None
        self.reach = 1.0  # the α that counts as a full step

    def run(self, shortest: float = 0.0) -> Step | None:
        """None if α falls below `shortest`, or so low that x no longer changes."""
        alpha, trial = self._first_trial()
        trials = 1
        while trial is not None and trials < _MOST_TRIALS:
            if (step := self._accept(trial, alpha, trials)) is not None:
                return step
            alpha = self._shorter(alpha, trials)
            trial = self._at(alpha) if alpha >= shortest * self.reach else None
            trials += 1
        return self._without_moving() if trials == 1 else None

    def _at(self, alpha: float) -> Point | None:
        state = self._state
        return state.model.point_on_arc(state.point, self._step, self._correction, alpha)

    def _first_trial(self) -> tuple[float, Point | None]:
        raise NotImplementedError

    def _accept(self, trial: Point, alpha: float, trials: int) -> Step | None:
        raise NotImplementedError

    def _shorter(self, alpha: float, trials: int) -> float:
        return BETA * alpha

    def _without_moving(self) -> Step | None:
        """The step where even the first trial rounds to x."""
        return None


class ArmijoSearch(Search):
    """Backtracks until γ falls by `fraction`·α|θ|. All but first-order steps follow the arc."""

    def __init__(self, state: State, kind: str, direction: Direction, fraction: float) -> None:
        super().__init__(state, direction.solution.step)
        self._kind, self._direction = kind, direction
        self._wanted = fraction * direction.predicted_change
        self._seen = math.inf  # the change in γ at the last trial

    def _first_trial(self) -> tuple[float, Point | None]:
        straight = self._at(1.0)
        if straight is None or not self._find_correction(straight):
            return 1.0, straight
        return 1.0, self._at(1.0) or straight

    def _find_correction(self, straight: Point, longest: float = math.inf) -> bool:
        state, model = self._state, self._state.model
        if self._kind == "first-order" or straight.violation == math.inf or model.size == model.n:
            return False
        found = correction(state, self._direction.solution, straight)
        if found is None or not 0 < model.residuals.length(found) <= longest:
            return False
        self._correction = found
        return True

    def _accept(self, trial: Point, alpha: float, trials: int) -> Step | None:
        if self._falls_enough(trial, alpha) and self._state.model.differentiate(trial):
            return self._step_to(trial, alpha, trials)
        return None

    def _falls_enough(self, trial: Point, alpha: float) -> bool:
        self._seen = self._change(trial)
        return self._seen <= alpha * self._wanted + self._direction.rounding

    def _change(self, trial: Point) -> float:
        """γ(trial) - γ(x); infinite where the model is undefined."""
        if trial.violation == math.inf:
            return math.inf
        cost = self._state.model.residuals.cost(trial.values)
        return trial.f - self._state.point.f + (cost - self._direction.cost)

    def _step_to(self, trial: Point, alpha: float, trials: int) -> Step:
        solution, length = self._direction.solution, self._direction.length
        return Step(self._kind, trial, solution.multipliers, alpha, length, solution.shift, trials)
