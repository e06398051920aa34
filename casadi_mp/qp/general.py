"""Which general solver looks for the active set, and in what order."""

from collections.abc import Iterator

import numpy as np

from casadi_mp._kernels import KktSystem
from casadi_mp.arrays import Vector
from casadi_mp.qp.convexify import MOST_SHIFTS, ShiftSearch
from casadi_mp.qp.interior_point import InteriorPoint
from casadi_mp.qp.osqp_solver import OsqpSolver
from casadi_mp.qp.program import Qp, Settings
from casadi_mp.qp.scaled import Estimate, ScaledQp

# OSQP gets so many iterations, or the second number if no other solver follows.
_OSQP_BUDGET, _OSQP_BUDGET_ALONE = 100, 20_000
# OSQP is skipped if a sweep takes more multiplications, since its set-up cannot be stopped and
# might take half a second.
_OSQP_COST_LIMIT = 2e7


class GeneralSolvers:
    """Lives for one NLP solve, since OSQP remembers the QPs that it has seen."""

    def __init__(
        self, scaled: ScaledQp, kkt: KktSystem, settings: Settings, shifts: ShiftSearch, cost: float
    ) -> None:
        self._scaled, self._kkt, self._settings = scaled, kkt, settings
        self._shifts = shifts if settings.convexify else None
        self._osqp: dict[bool, OsqpSolver] = {}  # by whether the QP is elastic
        self._osqp_delivers = settings.general == "auto" and cost < _OSQP_COST_LIMIT

    def estimates(
        self, qp: Qp, caps: Vector | None, shift: float, multipliers: Vector
    ) -> Iterator[tuple[str, Estimate]]:
        """Answers for the caller to finish, each by the solver named. `multipliers` warm-start."""
        kkt, scaled, elastic = self._kkt, self._scaled, caps is not None
        alone = self._settings.has_only_osqp
        suits_osqp = (alone or self._osqp_delivers) and self._is_convex(shift)
        if alone and not suits_osqp:
            shift, suits_osqp = self._convex_shift(shift)
        scale = np.empty(len(qp.values))
        kkt.read_scale(scale)
        scaled.load(qp, caps, shift, scale, kkt.curvature * max(1.0, shift / kkt.shift_unit))
        if suits_osqp:
            if elastic not in self._osqp:
                self._osqp[elastic] = OsqpSolver(scaled, self._settings.poll)
            start = multipliers / scaled.multiplier_unit
            budget = _OSQP_BUDGET_ALONE if alone else _OSQP_BUDGET
            yield from (("osqp", each) for each in self._osqp[elastic].estimates(start, budget))
            self._osqp_delivers = False
        if not alone:
            method = InteriorPoint(scaled, kkt, self._shifts, self._settings.poll)
            yield from (("interior_point", estimate) for estimate in method.estimates())

    def _is_convex(self, shift: float) -> bool:
        self._settings.poll()
        return self._kkt.factor(np.full(self._scaled.n + self._scaled.m, np.inf), shift)

    def _convex_shift(self, shift: float) -> tuple[float, bool]:
        """A larger shift that makes H convex without any constraint, and whether one was found."""
        for _ in range(MOST_SHIFTS):
            if self._shifts is None:
                break
            if self._is_convex(shift := self._shifts.after(shift, self._kkt.shift_unit)):
                return shift, True
        return shift, False
