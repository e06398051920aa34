"""The search for a shift that makes the Hessian convex where it has to be."""

MOST_SHIFTS = 40  # A search for the right inertia tries at most so many shifts.
# With no earlier shift, the first is this multiple of the typical curvature. One derived from an
# earlier shift stays between the other two multiples.
_FIRST, _LEAST_FIRST, _GREATEST_FIRST = 1e-3, 1e-20, 1e3
# A shift that is too small grows by the first factor, or by the second if no QP has needed one yet.
SHIFT_GROWTH, _GROWTH_WITHOUT_MEMORY = 4.0, 10.0
_FASTEST_DECAY = 1e3  # The first proposal is at most this factor below the last QP's shift.


class ShiftSearch:
    """Proposes growing shifts, starting a little below the one that the last QP needed."""

    def __init__(self) -> None:
        self._shift = self._unit = self._first = 0.0
        self._decay = SHIFT_GROWTH

    def after(self, shift: float, unit: float) -> float:
        """The next shift to try when `shift` was too small. `unit` is a typical curvature."""
        if self._shift == 0:
            return max(_GROWTH_WITHOUT_MEMORY * shift, _FIRST * unit)
        remembered = self._shift * min(1.0, unit / self._unit)
        lowered = max(remembered / self._decay, _LEAST_FIRST * unit)
        self._first = min(lowered, _GREATEST_FIRST * unit)
        return self._first if shift < self._first / 2 else SHIFT_GROWTH * shift

    def remember(self, shift: float, unit: float) -> None:
        """While first proposals succeed, they fall ever faster."""
        self._decay = min(2 * self._decay, _FASTEST_DECAY) if shift == self._first else SHIFT_GROWTH
        self._shift, self._unit = shift, unit
