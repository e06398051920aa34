"""Rung 3 where PIQP cannot serve: Mehrotra's predictor-corrector method on the KKT kernel.

PIQP needs a convex H, and cannot be stopped. Many QPs are convex only thanks to their active
constraints; here the barrier supplies that curvature, and H is shifted only if it falls short.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from casadi_mp._kernels import Barrier, KktSystem, largest
from casadi_mp.qp.convexify import MOST_SHIFTS, ShiftSearch
from casadi_mp.qp.scaled import Estimate, ScaledQp

_MOST_ITERATIONS = 120
_MOST_CARE = 2
_PROMISING = 1e-4  # the error at which the active set may show


class InteriorPoint:
    """One run. Without `shifts`, a QP that is not convex enough gets no answer."""

    def __init__(
        self, qp: ScaledQp, kkt: KktSystem, shifts: ShiftSearch | None, poll: Callable[[], None]
    ) -> None:
        self._qp, self._kkt, self._shifts, self._poll = qp, kkt, shifts, poll
        self._barrier = barrier = Barrier(kkt, qp)
        self._margin = 0.1 * max(1.0, barrier.initial_violation)
        self._first_product = self._margin * max(1.0, largest(qp.gradient))
        barrier.centre(self._margin, self._first_product)
        self._proximal, self._accuracy = 0.0, 1e-3  # the latter of the linear solves
        self.jammed = False  # whether steps dwindled with no sign that the QP is infeasible
        self._lengths: list[float] = []  # of the steps since the last centring
        self._infeasibilities: list[float] = []  # before each of them
        self._errors: list[float] = []  # likewise

    def estimates(self) -> Iterator[Estimate]:
        """Ever more accurate answers. None come if the QP is infeasible."""
        barrier, wanted = self._barrier, 1e-8
        best, least_error = None, _PROMISING
        for _ in range(_MOST_ITERATIONS):
            self._poll()
            barrier.measure(self._qp.shift)
            self._sharpen_if_stagnant()
            finished = self._is_finished()
            if barrier.error < least_error:
                best, least_error = self._estimate(), barrier.error
            if best is not None and least_error < wanted:
                yield best
                best, wanted = None, least_error * 1e-3
            shift = self._qp.shift
            if finished or not self._factor():
                break
            if self._qp.shift > shift:
                best, least_error = None, _PROMISING
            if self._qp.shift == shift or not self._recentre():
                self._take_step()
        if best is not None:  # rounding has spoilt the later iterates
            yield best

    def _is_finished(self) -> bool:
        barrier, lengths = self._barrier, self._lengths
        if not 1e-15 < barrier.error < 1e30 or 0 < barrier.product < 1e-18:
            return True
        if barrier.product < 1e-11 and len(lengths) >= 3 and barrier.error > self._errors[-3] / 2:
            return True  # the linear solves allow no better
        if len(lengths) >= 10 and sum(lengths[-10:]) < 0.2:
            self.jammed = barrier.product <= self._first_product or barrier.elastic_sides > 0
            return True
        if barrier.elastic_sides or len(lengths) < 8:
            return False
        # Signs that the QP is infeasible, or nearly: short steps while the products grow, or a
        # residual that stays.
        past = self._infeasibilities
        if barrier.product > self._first_product and sum(lengths[-8:]) < 0.8:
            return barrier.infeasibility > 1e-4
        return len(past) >= 15 and barrier.infeasibility > max(
            0.5 * past[-15], 1e-3 * past[0], 1e-6
        )

    def _sharpen_if_stagnant(self) -> None:
        """A long step that leaves the infeasibility shows that the linear solves are too rough."""
        if not self._lengths:
            return
        barrier, length = self._barrier, self._lengths[-1]
        least = max(3e-9, (1 - length / 2) * self._infeasibilities[-1], 1e-2 * barrier.product)
        if length > 0.3 and least < barrier.infeasibility < 1e-4:
            if self._accuracy <= 1e-13:
                self._kkt.care = min(self._kkt.care + 1, _MOST_CARE)
            self._accuracy = 1e-13

    def _factor(self) -> bool:
        qp, unit = self._qp, self._kkt.shift_unit
        for _ in range(MOST_SHIFTS):
            if self._barrier.factor(qp.shift + self._proximal):
                return True
            self._poll()
            if not self._proximal:
                self._proximal = 1e-6 * unit  # cures rounding, and leaves the QP as it is
            elif self._shifts is None:
                break
            else:
                qp.shift_to(self._shifts.after(qp.shift, unit))
        return False

    def _recentre(self) -> bool:
        """A new shift moves the solution, which an iterate near the boundary cannot follow."""
        barrier = self._barrier
        barrier.measure(self._qp.shift)
        disturbance = 0.1 * barrier.imbalance * self._margin
        if barrier.product >= 0.1 * disturbance:
            return False
        barrier.centre(self._margin, disturbance)
        self._lengths.clear()
        self._infeasibilities.clear()
        self._errors.clear()
        return True

    def _take_step(self) -> None:
        barrier = self._barrier
        barrier.aim(0.0, 0.0, self._accuracy)
        if barrier.product > 0:
            primal, dual, reached = barrier.reach(1.0)
            target = barrier.product * min(1.0, abs(reached) / barrier.product) ** 3
            trust = 1.0 if min(primal, dual) > 0.1 else min(primal, dual)
            barrier.aim(target, trust, self._accuracy)
        primal, dual, _ = barrier.reach(0.9995)
        self._lengths.append(primal)
        self._infeasibilities.append(barrier.infeasibility)
        self._errors.append(barrier.error)
        barrier.advance(primal, dual)

    def _estimate(self) -> Estimate:
        estimate = Estimate(np.empty(self._qp.n), np.empty(self._qp.n + self._qp.m))
        self._barrier.read(estimate.step, estimate.multipliers)
        return estimate
