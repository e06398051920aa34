"""Mehrotra's predictor-corrector method on the KKT kernel.

Library solvers need a convex H, and cannot be stopped. Many QPs are convex only thanks to their
active constraints; here the barrier supplies that curvature, and H is shifted only if need be.
"""

from collections.abc import Callable, Iterator

import numpy as np

from casadi_mp._kernels import KktSystem, QpBarrier, largest
from casadi_mp.qp.convexify import MOST_SHIFTS, ShiftSearch
from casadi_mp.qp.scaled import Estimate, ScaledQp

_MOST_ITERATIONS = 120  # One run takes at most so many iterations.
_PROMISING = 1e-4  # Only an iterate with a smaller error may show the active set, and is offered.
# The first answer is offered at this error, and each later one when the error falls by this factor.
_FIRST_ANSWER, _NEXT_ANSWER = 1e-8, 1e-3
_MARGIN = 0.1  # The start keeps this share of max(1, its violation) from each side.
# The linear solves aim at the first relative error, and at the second once the residuals stagnate.
_LOOSE_ACCURACY, _TIGHT_ACCURACY = 1e-3, 1e-13
_FRACTION = 0.9995  # A step goes at most this share of the way to the boundary.
_TRUSTED_LENGTH = 0.1  # A shorter predictor scales down Mehrotra's second-order term.
_PROXIMAL = 1e-6  # A proximal term of this share of the typical curvature cures rounding.
# A run ends if its error leaves this range, or if its mean product falls below the third value.
_LEAST_ERROR, _GREATEST_ERROR, _LEAST_PRODUCT = 1e-15, 1e30, 1e-18
# Below this product, an error that so many steps do not halve is that of the linear solves.
_TINY_PRODUCT, _STAGNANT_STEPS = 1e-11, 3
# A run has jammed, as on an infeasible QP, if so many steps sum to less than this length.
_JAM_STEPS, _JAM_LENGTH = 10, 0.2
# A step this long should cut the residuals, unless they are below the second value or the third
# share of the mean product.
_LONG_STEP, _NEGLIGIBLE_RESIDUAL, _SHARE_OF_PRODUCT = 0.3, 3e-9, 1e-2


class InteriorPoint:
    """One run. Without `shifts`, a QP that is not convex enough gets no answer."""

    def __init__(
        self, qp: ScaledQp, kkt: KktSystem, shifts: ShiftSearch | None, poll: Callable[[], None]
    ) -> None:
        self._qp, self._kkt, self._shifts, self._poll = qp, kkt, shifts, poll
        self._barrier = barrier = QpBarrier(kkt, qp)
        margin = _MARGIN * max(1.0, barrier.initial_violation)
        barrier.centre(margin, margin * max(1.0, largest(qp.gradient)))
        self._proximal, self._accuracy = 0.0, _LOOSE_ACCURACY
        self._lengths: list[float] = []  # of the steps
        self._errors: list[float] = []  # before each of them
        self._last_infeasibility = 0.0

    def estimates(self) -> Iterator[Estimate]:
        """Ever more accurate answers. None come if the QP is infeasible."""
        barrier, wanted = self._barrier, _FIRST_ANSWER
        best, least_error = None, _PROMISING
        for _ in range(_MOST_ITERATIONS):
            self._poll()
            barrier.measure(self._qp.shift)
            self._tighten_if_stagnant()
            finished = self._is_finished()
            if barrier.error < least_error:
                best = Estimate(np.empty(self._qp.n), np.empty(self._qp.n + self._qp.m))
                barrier.read(best.step, best.multipliers)
                least_error = barrier.error
            if best is not None and least_error < wanted:
                yield best
                best, wanted = None, least_error * _NEXT_ANSWER
            shift = self._qp.shift
            if finished or not self._factor():
                break
            if self._qp.shift > shift:
                best, least_error = None, _PROMISING
                barrier.measure(self._qp.shift)
            self._take_step()
        if best is not None:  # rounding has spoilt the later iterates
            yield best

    def _is_finished(self) -> bool:
        barrier, lengths = self._barrier, self._lengths
        error, product, steps = barrier.error, barrier.product, len(lengths)
        if not _LEAST_ERROR < error < _GREATEST_ERROR or 0 < product < _LEAST_PRODUCT:
            return True
        is_tiny = product < _TINY_PRODUCT and steps >= _STAGNANT_STEPS
        if is_tiny and error > self._errors[-_STAGNANT_STEPS] / 2:
            return True
        return steps >= _JAM_STEPS and sum(lengths[-_JAM_STEPS:]) < _JAM_LENGTH

    def _tighten_if_stagnant(self) -> None:
        """A long step that leaves a residual shows that the linear solves are too rough."""
        if not self._lengths:
            return
        barrier, length = self._barrier, self._lengths[-1]
        share = 1 - length / 2
        least = max(_NEGLIGIBLE_RESIDUAL, _SHARE_OF_PRODUCT * barrier.product)
        keeps_violation = barrier.infeasibility > max(least, share * self._last_infeasibility)
        keeps_error = barrier.error > max(least, barrier.product, share * self._errors[-1])
        is_stagnant = keeps_violation or keeps_error
        if length > _LONG_STEP and is_stagnant and barrier.infeasibility < _PROMISING:
            if self._accuracy == _TIGHT_ACCURACY:
                self._kkt.raise_precision()
            self._accuracy = _TIGHT_ACCURACY

    def _factor(self) -> bool:
        qp, unit = self._qp, self._kkt.shift_unit
        for _ in range(MOST_SHIFTS):
            if self._barrier.factor(qp.shift + self._proximal):
                return True
            self._poll()
            if not self._proximal:
                self._proximal = _PROXIMAL * unit
            elif self._shifts is None:
                break
            else:
                qp.shift_to(self._shifts.after(qp.shift, unit))
        return False

    def _take_step(self) -> None:
        barrier = self._barrier
        barrier.aim(0.0, 0.0, self._accuracy)
        if barrier.product > 0:
            primal, dual, reached = barrier.reach(1.0)
            target = barrier.product * min(1.0, abs(reached) / barrier.product) ** 3
            trust = 1.0 if min(primal, dual) > _TRUSTED_LENGTH else min(primal, dual)
            barrier.aim(target, trust, self._accuracy)
        primal, dual, _ = barrier.reach(_FRACTION)
        self._lengths.append(primal)
        self._last_infeasibility = barrier.infeasibility
        self._errors.append(barrier.error)
        barrier.advance(primal, dual)
