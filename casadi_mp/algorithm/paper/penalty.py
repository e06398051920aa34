"""Step 1: the penalty parameter c of the exact penalty γ = f + cψ (2.6)."""

import numpy as np

from casadi_mp._kernels import Residuals
from casadi_mp.algorithm.iterate.scaling import Scaling
from casadi_mp.arrays import Vector
from casadi_mp.options.declaration import Options

_FAR_ABOVE = 4.0  # c is lowered to c̄ + δ, as in section 6, once it exceeds that by this factor.
_LEAST_SHARE = 1e-3  # A row without a multiplier pays at least this share of c.


class Penalty:
    """`prices` holds what a unit violation of each constraint adds to γ.

    They are c times the weights of ψ, except that with `row_penalties` a row whose multiplier is
    small pays less. Each update that may lower c or a price counts against a finite budget.
    """

    def __init__(self, options: Options, scaling: Scaling, residuals: Residuals) -> None:
        """The options' b, δ and c₀ are multiples of the size of the gradient of f."""
        self._options, self._scaling = options, scaling
        self._residuals, self._weights = residuals, scaling.weights
        self.follow_gradient_norm()
        self._factor = options.penalty_factor
        self._by_row = options.row_penalties and options.penalty_norm == "sum"
        self._decreases_left = options.max_penalty_decreases
        self.set(options.penalty_initial * scaling.gradient_norm)

    def follow_gradient_norm(self) -> None:
        self._margin = self._options.penalty_margin * self._scaling.gradient_norm
        self._increment = self._options.penalty_increment * self._scaling.gradient_norm

    def set(self, value: float, prices: Vector | None = None) -> None:
        if prices is None:
            prices = np.empty(len(self._weights))
            self._residuals.price(self._weights, 0.0, value, prices)
        else:
            self._residuals.set_prices(prices)
        self.value, self.prices = value, prices

    def threshold(self, multiplier_norm: float) -> float:
        """c̄ of (2.31)."""
        return self._factor * max(multiplier_norm, 0.0) + self._margin

    def cover(self, multiplier_norm: float) -> None:
        """If c < c̄, set c = max(c + δ, c̄). Every row then pays in full."""
        self.set(self._raised(self.threshold(multiplier_norm)))

    def lower_to(self, value: float) -> None:
        if self._decreases_left and value < self.value:
            self._decreases_left -= 1
            self.set(value)

    def update(self, multipliers: Vector, norm: float) -> None:
        """Step 1, and section 6's decrease to c̄ + δ where c is far above that."""
        threshold = self.threshold(norm)
        lowered = threshold + self._increment
        if not self._decreases_left:
            self.set(self._raised(threshold))
            return
        falls = self.value > _FAR_ABOVE * lowered
        value = lowered if falls else self._raised(threshold)
        self._decreases_left -= falls or self._by_row
        if not self._by_row:
            self.set(value)
            return
        prices, share = np.empty(len(multipliers)), max(self._margin / threshold, _LEAST_SHARE)
        self._residuals.price(multipliers, self._factor * value / threshold, value * share, prices)
        self.value, self.prices = value, prices

    def _raised(self, threshold: float) -> float:
        is_enough = self.value >= threshold
        return self.value if is_enough else max(self.value + self._increment, threshold)
