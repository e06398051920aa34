"""What the steps of one solve share, and what each of them returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from casadi_mp.algorithm.model import Model, Point
from casadi_mp.algorithm.multipliers import LeastSquares
from casadi_mp.algorithm.penalty import Penalty
from casadi_mp.algorithm.scaling import Scaling
from casadi_mp.arrays import Vector
from casadi_mp.options.declaration import Options
from casadi_mp.qp.ladder import QpLadder

if TYPE_CHECKING:
    from casadi_mp.algorithm.hessian import Hessian


class KktErrors(NamedTuple):
    """How far a point and its multipliers are from the KKT conditions, in the user's units."""

    feasibility: float  # each violation over max(1, |value|)
    stationarity: float  # each entry of ∇L over the size of its terms, within [1, slope]
    complementarity: float
    violation: float  # absolute
    residual: float  # ‖∇L‖∞
    slope: float  # max(1, ‖∇f‖∞)
    weighted_feasibility: float  # feasibility, with small rows scaled up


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


@dataclass(slots=True)
class State:
    options: Options
    model: Model
    scaling: Scaling
    ladder: QpLadder
    least_squares: LeastSquares
    hessian: Hessian
    penalty: Penalty
    point: Point
    multipliers: Vector
    errors: KktErrors
    last: Step
    size: float = 1.0  # max(1, ‖x‖∞), in scaled variables
    damping: float = 0.0  # the least shift of H, which short steps raise
    violation_limit: float = 0.0
    elastic_gain: float = 0.1
    recent: tuple = ()

    def kkt_errors(self, point: Point, multipliers: Vector) -> KktErrors:
        errors = self.model.residuals.kkt_errors(point.values, point.gradient, point.jacobian, multipliers)
        return KktErrors._make(errors)
