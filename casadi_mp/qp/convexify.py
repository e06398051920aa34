"""The search for a shift that makes the Hessian convex where it has to be."""

from __future__ import annotations

MOST_SHIFTS = 40
_FIRST = 1e-3  # times the typical curvature
_GROWTH = 4.0


class ShiftSearch:
    """Proposes growing shifts, starting a little below the one that the last QP needed."""

    def __init__(self) -> None:
        self._shift = self._unit = self._first = 0.0
        self._decay = _GROWTH

    def after(self, shift: float, unit: float) -> float:
        """The next shift to try when `shift` was too small. `unit` is a typical curvature."""
        if self._shift == 0:
            return max(10 * shift, _FIRST * unit)
        remembered = self._shift * min(1.0, unit / self._unit)
        self._first = min(max(remembered / self._decay, 1e-20 * unit), 1e3 * unit)
        return self._first if shift < self._first / 2 else _GROWTH * shift

    def remember(self, shift: float, unit: float) -> None:
        """While first proposals succeed, they fall ever faster."""
        self._decay = min(2 * self._decay, 1e3) if shift == self._first else _GROWTH
        self._shift, self._unit = shift, unit
