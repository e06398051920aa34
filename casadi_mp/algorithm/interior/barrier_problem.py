"""The barrier problem, min f - μ Σ log s over the gaps s, and the rule by which μ falls."""

import numpy as np

from casadi_mp._kernels import Barrier, largest
from casadi_mp.algorithm.interior.filter import Filter
from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.arrays import Vector

# A linear term of this weight keeps the logarithm of a lone bound from pushing x for ever. It is
# κ_d of Wächter and Biegler (2006).
_LINEAR_DAMPING = 1e-5
# Bounds are relaxed by this times μ, so that a model whose rows pin a variable to its bound has an
# interior too. The model is still evaluated inside the true bounds.
_RELAXATION = 1e-6
_SLACK_RESET = 0.1  # A row's own value replaces its slack, unless it is below this share of it.
_PRODUCT_SPREAD = 1e10  # A slack times its multiplier stays within this factor of μ (their κ_Σ).
# A barrier problem is solved at an error of μ times these: as a rule, where it is elastic, and
# after a step on negative curvature, since a small μ is slow to leave such a region.
_SOLVED_WITHIN, _SOLVED_IF_ELASTIC, _SOLVED_IF_SHIFTED = 30.0, 10.0, 5.0
_MU_FACTOR, _MU_POWER = 0.2, 1.5  # μ falls by this factor, or to this power (their κ_μ and θ_μ).
# μ falls at once as far as the first value times `tol`, and then slowly by the second factor.
_FINAL_MU, _BELOW_FINAL_MU = 1e-3, 1e-4
# The unit of f is raised when ‖∇f‖ has outgrown it by this factor: by at most so much, so often.
_OUTGROWN, _LARGEST_RAISE, _MOST_RAISES = 100.0, 1e4, 3
_LARGEST_FIT = 1e3  # A fitted multiplier above this, in scaled units, is worse than none.
_ROUNDING_STEP = 1e-10  # After a step this short beside x, only rounding keeps the error up.
_TERMS_SHARE = 1e-2  # An entry of ∇L is judged against this share of its terms, if that is large.


class BarrierProblem:
    """`level` is μ over `unit`, the gradient norm of the objective early in the phase."""

    def __init__(self, state: State, point: Point, level: float) -> None:
        self._state, self.level = state, level
        gradient_norm = state.model.residuals.gradient_norm(point.gradient)
        self.unit = gradient_norm or state.scaling.gradient_norm
        self.kernel = Barrier(state.qp.kkt, state.model.residuals, point.values, _LINEAR_DAMPING)
        self.kernel.rescale(_RELAXATION * min(1.0, level))
        self.filter = Filter(self.unit)
        self._raises_left = _MOST_RAISES
        self.violation = self.merit = 0.0  # ψ and the barrier function at the iterate
        self.is_stagnant = self._slow_before = False  # two steps, or one, have not halved the error
        self.error = np.inf  # of the barrier problem's KKT conditions, scaled
        self.is_solved = False
        self.restored: Point | None = None  # where restoration last handed back to Step 2

    @property
    def mu(self) -> float:
        return self.level * self.unit

    def judge(self, point: Point, alpha: float) -> tuple[float, float]:
        """ψ and the barrier function at `point`, which lies at `alpha` on the arc."""
        violation, term = self.kernel.try_point(point.values, alpha, self.mu, _SLACK_RESET)
        return violation, point.f + term

    def accept(self, judged: tuple[float, float], alpha: float, dual_length: float) -> None:
        """Move to the point that was judged last."""
        self.violation, self.merit = judged
        self.kernel.accept(alpha, dual_length, self.mu, _PRODUCT_SPREAD)

    def rest_at(self, point: Point) -> None:
        self.accept(self.judge(point, 0.0), 0.0, 0.0)

    def restart_filter(self, point: Point) -> None:
        """After a change of the problem, which makes the filter's pairs meaningless."""
        self.rest_at(point)
        self.filter.clear()

    def move_to(self, step: Step) -> None:
        """Go on from a point that some other kind of step has found."""
        self.kernel.start_warm(step.point.values, step.multipliers, self.mu, self.unit)
        self.restart_filter(step.point)

    def multipliers(self) -> Vector:
        multipliers = np.empty(self._state.model.size)
        self.kernel.read_multipliers(multipliers)
        return multipliers

    def fit_multipliers(self, point: Point) -> None:
        """Those of the equalities, by least squares."""
        state, model, n = self._state, self._state.model, self._state.model.n
        equal = model.lower == model.upper
        if not equal[n:].any() or not largest(point.gradient):
            return
        of_sides, dual_regularisation = self.multipliers(), np.where(equal, 0.0, np.inf)
        right_side = -model.lagrangian_gradient(point, of_sides) - of_sides[:n]
        fitted = state.least_squares.solve(point, dual_regularisation, right_side, 0 * of_sides)[1]
        if largest(fitted[n:] / state.scaling.weights[n:]) < _LARGEST_FIT * self.unit:
            self.kernel.set_equality_multipliers(fitted)

    def nlp_multipliers(self, point: Point) -> Vector:
        """Where f is flat they are zero, whatever those of the barrier problem are."""
        return self.multipliers() if largest(point.gradient) > 0 else np.zeros(len(point.values))

    def measure(self) -> None:
        """Call it at each iterate, before Step 2."""
        state, last = self._state, self._state.last
        self._follow_gradient_norm(state.point)
        error = self._measure(state.point)
        self.is_stagnant = error > self.error / 2 and self._slow_before
        self._slow_before, self.error = error > self.error / 2, error
        is_rounding = last.alpha == 1 and last.length <= _ROUNDING_STEP * state.size
        self.is_solved = error <= self._tolerance(self.level) or (self.is_stagnant and is_rounding)

    def _tolerance(self, level: float) -> float:
        if self._state.last.shift:
            return _SOLVED_IF_SHIFTED * level
        return (_SOLVED_IF_ELASTIC if self.kernel.is_elastic else _SOLVED_WITHIN) * level

    def lower_mu(self) -> None:
        """Lower μ for as long as the iterate solves its problem well enough."""
        if not self.is_solved:
            return
        level, least = self.level, _FINAL_MU * self._state.options.tol * min(1.0, 1 / self.unit)
        if level <= least:  # and yet the KKT test fails
            level = max(_MU_FACTOR * level, _BELOW_FINAL_MU * least)
        while level > least and (level == self.level or self.error <= self._tolerance(level)):
            level = max(min(_MU_FACTOR * level, level**_MU_POWER), least)
        if level < self.level:
            self.set_level(level)

    def set_level(self, level: float) -> None:
        self.level = level
        self.kernel.rescale(_RELAXATION * min(1.0, level))
        self.restart_filter(self._state.point)
        self._measure(self._state.point)

    def _follow_gradient_norm(self, point: Point) -> None:
        """A start near the free minimum of f says nothing of ∇f on the feasible set."""
        gradient_norm = self._state.model.residuals.gradient_norm(point.gradient)
        may_rise = not self.kernel.is_elastic and self.violation > self.filter.small_violation
        if self._raises_left and may_rise and gradient_norm > _OUTGROWN * self.unit:
            self._raises_left -= 1
            self.unit = self.filter.unit = min(gradient_norm, _LARGEST_RAISE * self.unit)
            self.restart_filter(point)

    def _measure(self, point: Point) -> float:
        values, gradient, jacobian = point.values, point.gradient, point.jacobian
        return self.kernel.measure(values, gradient, jacobian, self.unit, _TERMS_SHARE)
