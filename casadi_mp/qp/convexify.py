"""The search for a shift that makes the Hessian convex where it has to be."""

from __future__ import annotations

from casadi_mp.tune import T


class ShiftSearch:
    """Proposes growing shifts, starting a little below the one that the last QP needed."""

    def __init__(self) -> None:
        self.remembered = 0.0

    def after(self, shift: float, unit: float) -> float:
        """The next shift to try when `shift` was too small. `unit` is a typical curvature."""
        if self.remembered == 0:
            return max(10 * shift, T.shift0 * unit)
        first = min(max(self.remembered / T.shiftdown, 1e-12 * unit), 1e3 * unit)
        return first if shift < first / 2 else T.shiftup * shift
