"""The filter of Fletcher and Leyffer, with Wächter and Biegler's rules for a line search.

It stands in for the penalty: a test on γ alone refuses too many good steps from a crude start.
"""

import math

# The equation numbers here are those of Wächter and Biegler (2006).
_MARGIN = 1e-5  # A step must lower ψ by this share (18).
_MERIT_MARGIN = 1e-8  # Or it must lower the merit by this multiple of ψ, in units of f (18).
_ARMIJO = 1e-8  # A step meant for the merit must gain this share of the predicted fall (20).
# ψ must stay below the first multiple of max(1, initial ψ) (21), and is small below the second.
_CEILING, _NEARLY_FEASIBLE = 100.0, 1e-4
# These are the exponents of the switching rule (19).
_DERIVATIVE_POWER, _VIOLATION_POWER = 2.3, 1.1
_LARGEST_DERIVATIVE = 1e100  # The derivative is capped at this, so that its power stays finite.


class Filter:
    """Holds pairs of ψ and merit. A trial must beat each pair in one of the two."""

    def __init__(self, unit: float) -> None:
        self.unit = unit
        self._pairs: list[tuple[float, float]] = []
        self._ceiling = self.small_violation = math.inf

    def begin(self, violation: float) -> None:
        self._ceiling = _CEILING * max(1.0, violation)
        self.small_violation = _NEARLY_FEASIBLE * max(1.0, violation)

    def clear(self) -> None:
        self._pairs.clear()

    def add(self, violation: float, merit: float) -> None:
        self._pairs.append(self._beyond(violation, merit))

    def _beyond(self, violation: float, merit: float) -> tuple[float, float]:
        return (1 - _MARGIN) * violation, merit - _MERIT_MARGIN * violation * self.unit

    def allows(self, violation: float, merit: float) -> bool:
        if not (violation < self._ceiling and merit < math.inf):
            return False
        return all(violation < pair[0] or merit <= pair[1] for pair in self._pairs)

    def aims_at_merit(self, violation: float, derivative: float, alpha: float) -> bool:
        """Whether the iterate is so nearly feasible that the step must lower the merit."""
        if derivative >= 0 or violation > self.small_violation:
            return False
        fall = min(-derivative / self.unit, _LARGEST_DERIVATIVE)
        return bool(alpha * fall**_DERIVATIVE_POWER > violation**_VIOLATION_POWER)

    def accepts(
        self, now: tuple[float, float], trial: tuple[float, float], derivative: float, alpha: float
    ) -> bool:
        """`derivative` is that of the merit along the step."""
        if self.aims_at_merit(now[0], derivative, alpha):
            improves = trial[1] <= now[1] + _ARMIJO * alpha * derivative
        else:
            violation, merit = self._beyond(*now)
            improves = trial[0] < violation or trial[1] <= merit
        return improves and self.allows(*trial)
