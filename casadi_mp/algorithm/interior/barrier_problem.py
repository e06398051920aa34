"""The barrier problem, min f - μ Σ log s over the gaps s, and the rule by which μ falls."""

from __future__ import annotations

import numpy as np

from casadi_mp._kernels import Barrier, largest
from casadi_mp.algorithm.interior.filter import Filter
from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import INTERIOR, State, Step
from casadi_mp.arrays import Vector

_PULL = 1e-5  # towards a lone bound, from which the logarithm alone would push x for ever
# Sides are widened by this times μ, so that a model whose constraints pin a variable to its bound
# has an interior too. The model is still evaluated inside the true bounds.
_WIDENING = 1e-6
_KEPT_GAP = 0.1  # a row's room replaces its gap unless it is a smaller share of it than this
_PRODUCT_SPREAD = 1e10  # how far a gap times its multiplier may be from μ
_SOLVED_WITHIN = 30.0  # times μ: the error at which a barrier problem counts as solved
_MU_CUT, _MU_POWER = 0.2, 1.5
_LEAST_MU = 1e-3  # times tol, in the units of the model and of the objective alike
# The unit of f is raised when its slope has outgrown it so far: by at most so much, and so often.
_OUTGROWN, _LARGEST_RAISE, _MOST_RAISES = 100.0, 1e4, 3
_WILD_MULTIPLIER = 1e3  # a fitted one above this, in scaled units, is worse than none
_ROUNDING_STEP = 1e-10  # relative to x; after it, only rounding keeps the error up
_TERMS_SHARE = 1e-2  # an entry of ∇L is judged against this share of its terms, if that is large


class BarrierProblem:
    """`level` is μ over `unit`, the slope of the objective early in the phase."""

    def __init__(self, state: State, point: Point, level: float) -> None:
        self._state, self.level = state, level
        self.unit = state.model.residuals.steepness(point.gradient) or state.scaling.slope
        self.kernel = Barrier(state.ladder.kkt, state.model.residuals, point.values, _PULL)
        self.kernel.rescale(_WIDENING * min(1.0, level))
        self.filter = Filter(self.unit)
        self._raises_left = _MOST_RAISES
        self.violation = self.merit = 0.0  # ψ and the barrier function at the iterate
        self.is_stagnant = self._slow_before = False  # two steps, or one, have not halved the error
        self._error = np.inf
        self.floors: Vector | None = None  # lower bounds of x, above the model's, while infeasible

    def set_floors(self, floors: Vector) -> None:
        self.floors = floors
        self.kernel.set_floors(floors)

    def drop_floors(self) -> None:
        model, self.floors = self._state.model, None
        self.kernel.set_floors(model.lower[: model.n])
        self.rest_at(self._state.point)
        self.filter.clear()

    @property
    def _least_level(self) -> float:
        return _LEAST_MU * self._state.options.tol * min(1.0, 1 / self.unit)

    @property
    def mu(self) -> float:
        return self.level * self.unit

    def judge(self, point: Point, alpha: float) -> tuple[float, float]:
        """ψ and the barrier function at `point`, which lies at `alpha` on the arc."""
        violation, term = self.kernel.try_point(point.values, alpha, _KEPT_GAP)
        return violation, point.f + self.mu * term

    def accept(self, judged: tuple[float, float], alpha: float, dual_length: float) -> None:
        """Move to the point that was judged last."""
        self.violation, self.merit = judged
        self.kernel.accept(alpha, dual_length, self.mu, _PRODUCT_SPREAD)

    def rest_at(self, point: Point) -> None:
        self.accept(self.judge(point, 0.0), 0.0, 0.0)

    def move_to(self, step: Step) -> None:
        """Go on from a point that some other kind of step has found."""
        self.kernel.start_warm(step.point.values, step.multipliers, self.mu, self.unit)
        self.rest_at(step.point)
        self.filter.clear()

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
        of_sides, softness = self.multipliers(), np.where(equal, 0.0, np.inf)
        force = -model.lagrangian_gradient(point, of_sides) - of_sides[:n]
        fitted = state.least_squares.solve(
            point.jacobian, state.scaling.metric, softness, force, 0 * of_sides
        )[1]
        if largest(fitted[n:] / state.scaling.weights[n:]) < _WILD_MULTIPLIER * self.unit:
            self.kernel.set_equality_multipliers(fitted)

    def step_to(self, kind: str, point: Point) -> Step:
        # Without a slope the NLP's multipliers are zero, whatever those of the barrier problem are.
        has_slope = largest(point.gradient) > 0
        multipliers = self.multipliers() if has_slope else np.zeros(len(point.values))
        return Step(kind, point, multipliers, phase=INTERIOR)

    def lower_mu(self, point: Point) -> None:
        """Measure the iterate, and lower μ if it is solved well enough for the present one."""
        self._follow_slope(point)
        level, error = self.level, self._measure(point)
        self.is_stagnant = error > self._error / 2 and self._slow_before
        self._slow_before, self._error = error > self._error / 2, error
        last, size = self._state.last, self._state.size
        if self.is_stagnant and last.alpha == 1 and last.length <= _ROUNDING_STEP * size:
            error = min(error, _SOLVED_WITHIN * level)
        while error <= _SOLVED_WITHIN * level and level > self._least_level:
            level = min(_MU_CUT * level, level**_MU_POWER)
        level = max(level, self._least_level)
        if level < self.level:
            self.level = level
            self.kernel.rescale(_WIDENING * min(1.0, level))
            self.rest_at(point)
            self.filter.narrow(self.violation)
            self._measure(point)

    def _follow_slope(self, point: Point) -> None:
        """A start near the free minimum of f says nothing of its slope on the feasible set."""
        slope = self._state.model.residuals.steepness(point.gradient)
        if (
            self._raises_left
            and self.violation > self.filter.small_violation
            and slope > _OUTGROWN * self.unit
        ):
            self._raises_left -= 1
            self.unit = self.filter.unit = min(slope, _LARGEST_RAISE * self.unit)
            self.filter.clear()
            self.rest_at(point)

    def _measure(self, point: Point) -> float:
        return self.kernel.measure(
            point.values, point.gradient, point.jacobian, self.unit, _TERMS_SHARE
        )
