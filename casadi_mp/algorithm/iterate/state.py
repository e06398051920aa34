"""What the steps of one solve share, and what each of them returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from casadi_mp.algorithm.iterate.hessian import Hessian
from casadi_mp.algorithm.iterate.least_squares import LeastSquares
from casadi_mp.algorithm.iterate.model import Model, Point
from casadi_mp.algorithm.iterate.scaling import Scaling
from casadi_mp.algorithm.paper.penalty import Penalty
from casadi_mp.arrays import Vector
from casadi_mp.options.declaration import Options
from casadi_mp.qp.ladder import QpLadder

_RESCALE_EVERY, _LAST_RESCALE = 10, 1000  # iterations


class KktErrors(NamedTuple):
    """How far a point and its multipliers are from the KKT conditions, in the user's units."""

    feasibility: float  # each violation over max(1, |value|)
    stationarity: float  # each entry of ∇L over the size of its terms, clipped to [1, slope]
    complementarity: float  # multiplier times relative slack, over its size clipped likewise
    violation: float  # the largest, absolute
    residual: float  # ‖∇L‖∞
    slope: float  # max(1, ‖∇f‖∞)
    weighted_feasibility: float  # feasibility, with small rows scaled up
    imbalance: float  # the largest |∂L/∂x|·max(1, |x|) or |multiplier·slack|, in units of f
    work: float  # the largest |x| times the terms of ∂L/∂x, likewise

    @property
    def worst(self) -> float:
        return max(self[:3])


@dataclass(slots=True)
class Step:
    """An accepted step. `point` has its derivatives."""

    kind: str
    point: Point
    multipliers: Vector
    alpha: float = 0.0
    length: float = 0.0
    shift: float = 0.0
    trials: int = 0
    owed: float = 0.0  # the decrease in γ that a step on probation has yet to deliver


class State:
    """The iterate x with its multipliers, and the parts of the solver that work on it."""

    errors: KktErrors
    size: float  # max(1, ‖x‖∞), in scaled variables

    def __init__(
        self,
        options: Options,
        model: Model,
        scaling: Scaling,
        ladder: QpLadder,
        least_squares: LeastSquares,
        hessian: Hessian,
        start: Step,
    ) -> None:
        self.options, self.model, self.scaling = options, model, scaling
        self.ladder, self.least_squares, self.hessian = ladder, least_squares, hessian
        self.penalty = Penalty(options, scaling, model.residuals)
        self.iteration = 0
        self.damping = 0.0  # the least shift of H, which short steps raise
        self.multiplier_norm = 0.0  # the sum in (2.31), when (2.28) is in use
        self.point, self.multipliers, self.last = start.point, start.multipliers, start
        self.size = max(1.0, model.residuals.length(start.point.x))
        self._limit_violation()

    def _limit_violation(self) -> None:
        """γ may be unbounded below far from the feasible set, so ψ has a ceiling."""
        rows = self.model.size - self.model.n
        self.violation_limit = max(self.point.violation, max(1.0, rows / 10) * self.size)

    def advance(self, step: Step) -> None:
        """Go to the next iterate. The scales follow x now and then, finitely often."""
        self.iteration += 1
        rescale = (
            self.iteration % _RESCALE_EVERY == 0
            and self.iteration <= _LAST_RESCALE
            and self.scaling.is_automatic
        )
        if rescale:
            self.scaling.measure(self.model, step.point)
            self.penalty.set(self.penalty.value)
        self.move(step)
        if rescale:
            self._limit_violation()

    def move(self, step: Step) -> None:
        self.errors = self.kkt_errors(step.point, step.multipliers)
        self.point, self.multipliers, self.last = step.point, step.multipliers, step
        self.size = max(1.0, self.model.residuals.length(step.point.x))

    def kkt_errors(self, point: Point, multipliers: Vector) -> KktErrors:
        """Also refits the multipliers of the bounds that `point` lies on."""
        errors = self.model.residuals.kkt_errors(
            point.values, point.gradient, point.jacobian, multipliers
        )
        return KktErrors._make(errors)

    def merit(self, point: Point) -> float:
        """γ(x, c) of (2.6)."""
        return point.f + self.model.residuals.cost(point.values)
