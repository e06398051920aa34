"""Step 1: the penalty parameter c of the exact penalty γ = f + cψ (2.6)."""

from __future__ import annotations

from casadi_mp.options.declaration import Options
from casadi_mp.tune import T


class Penalty:
    def __init__(self, options: Options, slope: float) -> None:
        """The options' b, δ and c₀ are multiples of `slope`, the size of the gradient of f."""
        self.value = options.penalty_initial * slope
        self._margin = options.penalty_margin * slope
        self._increment = options.penalty_increment * slope
        self._factor = options.penalty_factor
        self._decreases_left = options.max_penalty_decreases

    def threshold(self, multiplier_norm: float) -> float:
        """c̄ of (2.31)."""
        return self._factor * max(multiplier_norm, 0.0) + self._margin

    def cover(self, multiplier_norm: float) -> None:
        """If c < c̄, set c = max(c + δ, c̄)."""
        threshold = self.threshold(multiplier_norm)
        if self.value < threshold:
            self.value = max(self.value + self._increment, threshold)

    def relax(self, multiplier_norm: float) -> None:
        """Section 6: set c = c̄ + δ if c is far above that, a finite number of times."""
        lowered = self.threshold(multiplier_norm) + self._increment
        if self._decreases_left and self.value > T.cfall * lowered:
            self.value = lowered if not T.b else max(lowered, self.value / T.b)
            self._decreases_left -= 1
