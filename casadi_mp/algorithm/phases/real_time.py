"""Real-time iterations: whole SQP steps with bounded work, for controllers with a deadline."""

from __future__ import annotations

import math

import numpy as np

from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.arc import Search
from casadi_mp.algorithm.paper.multipliers import estimate_multipliers
from casadi_mp.algorithm.paper.subproblem import load_subproblem
from casadi_mp.algorithm.phases.phase import Phase
from casadi_mp.arrays import Vector
from casadi_mp.qp.ladder import OverAllowance
from casadi_mp.qp.program import QpSolution

_FACTORISATIONS = 100  # after which no further sweep or rung begins on one QP
_PRICE = 1e3  # of a scaled violation where the QP is inconsistent, in units of the slope of f
_SHORTEST = 1e-3  # α


class RealTimePhase(Phase):
    def __init__(self, state: State) -> None:
        self._state = state

    def newton_step(self) -> Step | None:
        load_subproblem(self._state, "newton", self._state.multipliers)
        return self._whole_step("newton", None)

    def first_order_step(self) -> Step | None:
        scaling = self._state.scaling
        caps = _PRICE * scaling.slope * scaling.weights
        caps[: self._state.model.n] = np.inf
        return self._whole_step("elastic", caps)

    def with_multipliers(self, step: Step) -> Step:
        estimate_multipliers(self._state, step)
        return step

    def _whole_step(self, kind: str, caps: Vector | None) -> Step | None:
        ladder = self._state.ladder
        ladder.allow(_FACTORISATIONS)
        try:
            solution = ladder.solve(0.0, caps)
        except OverAllowance:
            return None
        return _WhereDefined(self._state, kind, solution).run(_SHORTEST) if solution else None


class _WhereDefined(Search):
    """Takes the longest step at which the model and its slopes are finite."""

    def __init__(self, state: State, kind: str, solution: QpSolution) -> None:
        super().__init__(state, solution.step)
        self._kind, self._solution = kind, solution

    def _first_trial(self) -> tuple[float, Point | None]:
        return 1.0, self._at(1.0) or self._state.point

    def _accept(self, trial: Point, alpha: float, trials: int) -> Step | None:
        model, solution = self._state.model, self._solution
        if trial.violation == math.inf or not model.differentiate(trial):
            return None
        length = model.residuals.length(self._step)
        return Step(self._kind, trial, solution.multipliers, alpha, length, solution.shift, trials)
