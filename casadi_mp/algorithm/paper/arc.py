"""The searches (2.37) and (2.38), on the arc x + αp + α²p̃ or on a line."""

import math

from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.correction import correction
from casadi_mp.algorithm.paper.direction import Direction
from casadi_mp.arrays import Vector
from casadi_mp.qp.program import QpSolution

BETA = 0.5  # Backtracking multiplies α by this, the β of (2.37) and (2.38).
_MOST_TRIALS = 60  # A search fails after so many trial points.


class Search:
    """Backtracks along the arc to a point where the model is defined. Subclasses ask for more."""

    def __init__(self, state: State, kind: str, solution: QpSolution) -> None:
        self._state, self._kind, self._solution, self._step = state, kind, solution, solution.step
        self._length = state.model.residuals.length(solution.step)
        self._correction: Vector | None = None
        self._reach = 1.0  # the α that counts as a full step

    def run(self, shortest: float = 0.0) -> Step | None:
        """None if α falls below `shortest`, or so low that x no longer changes."""
        alpha, trial = self._first_trial()
        trials = 1
        while trial is not None and trials < _MOST_TRIALS:
            if (step := self._accept(trial, alpha, trials)) is not None:
                return step
            alpha = self._shorter(alpha, trials)
            trial = self._at(alpha) if alpha >= shortest * self._reach else None
            trials += 1
        return self._without_moving() if trials == 1 else None

    def _at(self, alpha: float) -> Point | None:
        state = self._state
        return state.model.point_on_arc(state.point, self._step, self._correction, alpha)

    def _first_trial(self) -> tuple[float, Point | None]:
        return 1.0, self._at(1.0) or self._state.point

    def _accept(self, trial: Point, alpha: float, trials: int) -> Step | None:
        is_good = trial.violation < math.inf and self._passes(trial, alpha)
        if is_good and self._state.model.differentiate(trial):
            return self._step_to(trial, alpha, trials)
        return None

    def _passes(self, trial: Point, alpha: float) -> bool:
        return True

    def _step_to(self, trial: Point, alpha: float, trials: int) -> Step:
        multipliers, shift = self._solution.multipliers, self._solution.shift
        return Step(self._kind, trial, multipliers, alpha, self._length, shift, trials)

    def _shorter(self, alpha: float, trials: int) -> float:
        return BETA * alpha

    def _without_moving(self) -> Step | None:
        """The step where even the first trial rounds to x."""
        return None


class ArmijoSearch(Search):
    """Backtracks until γ falls by `fraction`·α|θ|. All but first-order steps follow the arc."""

    def __init__(self, state: State, kind: str, direction: Direction, fraction: float) -> None:
        super().__init__(state, kind, direction.solution)
        self._direction, self._wanted = direction, fraction * direction.predicted_change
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
        found = correction(state, self._solution, straight)
        if found is not None and 0 < model.residuals.length(found) <= longest:
            self._correction = found
        return self._correction is not None

    def _passes(self, trial: Point, alpha: float) -> bool:
        self._seen = self._change(trial)
        return self._seen <= alpha * self._wanted + self._direction.rounding

    def _change(self, trial: Point) -> float:
        """γ(trial) - γ(x); infinite where the model is undefined."""
        if trial.violation == math.inf:
            return math.inf
        cost = self._state.model.residuals.cost(trial.values)
        return trial.f - self._state.point.f + (cost - self._direction.cost)
