"""What the steps of one solve share, and what each of them returns."""

from typing import NamedTuple

from casadi_mp._kernels import RelativeErrors
from casadi_mp.algorithm.iterate.hessian import make_hessian
from casadi_mp.algorithm.iterate.least_squares import LeastSquares
from casadi_mp.algorithm.iterate.model import Model, Point
from casadi_mp.algorithm.iterate.scaling import Scaling
from casadi_mp.algorithm.paper.penalty import Penalty
from casadi_mp.algorithm.stopping.ending import Ending
from casadi_mp.arrays import Vector
from casadi_mp.options.declaration import Options
from casadi_mp.qp.chain import QpChain

ACTIVE_SET, INTERIOR = "active-set", "interior"
_ROWS_PER_VIOLATION = 10  # The ceiling on ψ allows the size of x for each so many rows.
# The scales are renewed every so many iterations, until the iteration given second.
_RESCALE_EVERY, _LAST_RESCALE = 10, 1000
_RESCALE_ABOVE = 1e3  # They are renewed at once if the scaled size of x exceeds this.


class KktErrors(NamedTuple):
    """How far a point and its multipliers are from the KKT conditions, in the user's units."""

    feasibility: float  # each violation over max(1, |value|)
    stationarity: float  # each entry of ∇L over the size of its terms, clipped to [1, ‖∇f‖∞]
    complementarity: float  # multiplier times relative slack, over its size clipped likewise
    worst: float  # of these three
    violation: float  # the largest, absolute
    residual: float  # ‖∇L‖∞
    weighted_feasibility: float  # feasibility, with small rows scaled up
    objective_error: float  # the largest scaled |∂L/∂x| or |multiplier·slack|, in units of f
    weak_constraints: int  # how many are active with no multiplier to speak of


class Step:
    """An accepted step. `point` has its derivatives."""

    def __init__(
        self,
        kind: str,
        point: Point,
        multipliers: Vector,
        alpha: float = 0.0,
        length: float = 0.0,
        shift: float = 0.0,
        trials: int = 0,
    ) -> None:
        self.kind, self.point, self.multipliers, self.phase = kind, point, multipliers, ACTIVE_SET
        self.alpha, self.length, self.shift, self.trials = alpha, length, shift, trials
        self.multiplier_norm: float | None = None  # the sum in (2.31), when (2.28) is in use
        self.ending: Ending | None = None  # of a return to a point at which the solve ends


class State:
    """The iterate x with its multipliers, and the parts of the solver that work on it.

    Only its own methods write its fields.
    """

    errors: KktErrors
    extent: float  # ‖x‖∞, in scaled variables
    size: float  # that, or 1 if it is less

    def __init__(
        self,
        options: Options,
        model: Model,
        scaling: Scaling,
        qp: QpChain,
        least_squares: LeastSquares,
        relative_errors: RelativeErrors,
        start: Step,
    ) -> None:
        self.options, self.model, self.scaling = options, model, scaling
        self.qp, self.least_squares, self.relative_errors = qp, least_squares, relative_errors
        self.hessian = make_hessian(options, model, scaling)
        self.penalty = Penalty(options, scaling, model.residuals)
        self.iteration = 0
        self._stand_at(start)
        self._limit_violation()

    def _limit_violation(self) -> None:
        """γ may be unbounded below far from the feasible set, so ψ has a ceiling."""
        rows = self.model.size - self.model.n
        usual = max(1.0, rows / _ROWS_PER_VIOLATION) * self.size
        self.violation_limit = max(self.point.violation, usual)

    def advance(self, step: Step) -> None:
        """Go to the next iterate. The scales follow x now and then, finitely often."""
        if step.kind != "restart":
            self.hessian.update(self.point, step.point, self.multipliers, step.multipliers)
        self.iteration += 1
        is_due = self.iteration % _RESCALE_EVERY == 0 or self.size > _RESCALE_ABOVE
        may_rescale = self.iteration <= _LAST_RESCALE and self.scaling.is_automatic
        rescale = is_due and may_rescale and step.ending is None
        if rescale:
            self.scaling.renew(step.point)
            self.penalty.follow_gradient_norm()
            self.penalty.set(self.penalty.value)
        self.move(step)
        if rescale or step.kind == "restart":
            self._limit_violation()

    def restart_at(self, point: Point) -> None:
        """Forget what the last attempt has taught, before the step to `point`."""
        self.scaling.restart(point)
        self.penalty = Penalty(self.options, self.scaling, self.model.residuals)
        self.hessian = make_hessian(self.options, self.model, self.scaling)
        self.qp.restart()

    def move(self, step: Step) -> None:
        self.errors = self.kkt_errors(step.point, step.multipliers)
        self._stand_at(step)

    def _stand_at(self, step: Step) -> None:
        self.point, self.multipliers, self.last = step.point, step.multipliers, step
        self.extent = self.model.residuals.length(step.point.x)
        self.size = max(1.0, self.extent)

    def return_here(self, ending: Ending | None) -> Step:
        """The step by which a later iterate can come back, to end with `ending` if there is one."""
        step = Step("return", self.point, self.multipliers.copy())
        step.phase, step.ending = self.last.phase, ending
        return step

    def kkt_errors(self, point: Point, multipliers: Vector) -> KktErrors:
        """Also refits the multipliers of the bounds that `point` lies on."""
        measure = self.model.residuals.kkt_errors
        return KktErrors._make(measure(point.values, point.gradient, point.jacobian, multipliers))

    def merit(self, point: Point) -> float:
        """γ(x, c) of (2.6)."""
        return point.f + self.model.residuals.cost(point.values)
