"""The ladder that every QP goes down: working set, then OSQP, then an interior-point method."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from casadi_mp._kernels import INFEASIBLE, NONCONVEX, SOLVED, UNSETTLED, KktSystem, WorkingSet
from casadi_mp.arrays import Pattern, Vector
from casadi_mp.qp.convexify import ShiftSearch
from casadi_mp.qp.interior_point import InteriorPoint
from casadi_mp.qp.osqp_rung import OsqpRung
from casadi_mp.qp.piqp_rung import PiqpRung
from casadi_mp.qp.pivoting import PivotingLdl
from casadi_mp.qp.program import Qp, QpSolution
from casadi_mp.qp.scaled import Estimate, ScaledQp
from casadi_mp.tune import T

RUNGS = ("working_set", "osqp", "piqp", "interior_point")
_MOST_SHIFTS = 60


class QpLadder:
    def __init__(self, hessian: Pattern, jacobian: Pattern) -> None:
        self._patterns = hessian, jacobian
        self.n, self.size = jacobian.columns, jacobian.columns + jacobian.rows
        self.kkt = KktSystem(hessian, jacobian, PivotingLdl)
        self._working_set = WorkingSet(self.kkt)
        self._scaled: ScaledQp | None = None
        self._sweep_cost = self.kkt.sparse_cost + 20 * (self.size + hessian.count + jacobian.count)

    def start(self, general: str, tolerance: float, convexify: bool, poll: Callable[[], None]) -> None:
        self._general, self._tolerance, self._convexify, self._poll = general, tolerance, convexify, poll
        self.kkt.reset()
        self._working_set.state = bytes(self.size)
        self._shifts = ShiftSearch()
        self._osqp: dict[bool, OsqpRung] = {}
        self._piqp: dict[bool, PiqpRung] = {}
        self._try_osqp = general != "piqp" and T.osqp
        self.answered = dict.fromkeys(RUNGS, 0)
        self._ascents = int(T.ascents + T.ascentwork / self._sweep_cost)

    def start_beside(self, other: QpLadder) -> None:
        """Start with the settings of another ladder, and add to its counts."""
        self.start(other._general, other._tolerance, other._convexify, other._poll)
        self.answered = other.answered

    def load(self, qp: Qp) -> None:
        self._qp = qp
        self.kkt.load(qp.hessian, qp.jacobian, qp.metric, qp.gradient, qp.length)
        self._working_set.load(qp.gradient, qp.values, qp.lower, qp.upper, self._tolerance)

    def guess(self, multipliers: Vector) -> None:
        self._working_set.set_caps(None)
        self._working_set.guess(multipliers, None)

    def solve(self, least_shift: float = 0.0, caps: Vector | None = None) -> QpSolution | None:
        working_set = self._working_set
        working_set.set_caps(caps)
        initial, care = working_set.state, self.kkt.care
        shift = least_shift
        before = self.kkt.factorisations
        working_set.stiffness = stiffness = 0.0
        working_set.anchor()
        outcome = working_set.solve(shift, T.swaps, self._ascents, self._poll)
        failed = start = initial
        if outcome == NONCONVEX and self._convexify and T.tight and working_set.state == initial and working_set.hold_resting_bounds():
            start = working_set.state
            working_set.anchor()
            outcome = working_set.solve(shift, T.swaps, self._ascents, self._poll)
        if outcome == NONCONVEX and self._convexify:
            for _ in range(_MOST_SHIFTS):
                failed = working_set.state
                if failed == start or stiffness >= T.stiffmax:
                    shift = self._shifts.after(shift, self.kkt.shift_unit)
                else:
                    working_set.stiffness = stiffness = max(T.stiff0, 10 * stiffness)
                outcome = working_set.solve(shift, T.swaps, self._ascents, self._poll)
                if outcome != NONCONVEX:
                    break
            if outcome == SOLVED and T.margin > 1 and shift > least_shift:
                outcome = working_set.solve(shift * T.margin, T.swaps, self._ascents, self._poll)
            if shift > least_shift:
                if outcome == SOLVED:
                    self._shifts.remember(shift, self.kkt.shift_unit)
                shift *= T.margin
        if T.trace:
            print(f"    rung1 outcome={outcome} shift={shift:.1e} stiff={stiffness:.0e} factors={self.kkt.factorisations - before} pivot={self.kkt.care} elastic={caps is not None}")
        if outcome == SOLVED:
            self.answered["working_set"] += 1
            solution = self._read(shift)
            if (shift == least_shift and not stiffness) or working_set.state == failed:
                return solution
        elif outcome == INFEASIBLE:
            self.answered["working_set"] += 1
            solution = None
        else:
            working_set.stiffness = 0.0
            solution = self._climb_down(least_shift, caps)
        if solution is None:
            working_set.state, self.kkt.care = initial, care
            return None
        return self._relax(solution, least_shift)

    def correct(self, values: Vector) -> Vector:
        correction = np.empty(self.n)
        self._working_set.correct(values, correction)
        return correction

    def curvature_along(self, step: Vector) -> tuple[float, float]:
        return self.kkt.curvature_along(step)

    @property
    def working_set(self) -> bytes:
        return self._working_set.state

    @working_set.setter
    def working_set(self, state: bytes) -> None:
        self._working_set.state = state

    @property
    def shift_unit(self) -> float:
        return self.kkt.shift_unit

    def _read(self, shift: float) -> QpSolution:
        solution = QpSolution(np.empty(self.n), np.empty(self.size), shift, self._working_set.stiffness)
        self._working_set.read(solution.step, solution.multipliers)
        return solution

    def _relax(self, solution: QpSolution, least_shift: float) -> QpSolution:
        """The shift that the search needed may be needless on the active set that it found."""
        if (solution.shift == least_shift and not solution.stiffness) or not T.relax:
            return solution
        working_set = self._working_set
        found, working_set.stiffness = working_set.state, 0.0
        if working_set.solve(least_shift, T.relax, 0, self._poll) == SOLVED:
            return self._read(least_shift)
        working_set.state, working_set.stiffness = found, solution.stiffness
        working_set.factor(solution.shift)
        return solution

    def _convex_shift(self, held: Vector, shift: float) -> float | None:
        softness = np.where(held, 0.0, np.inf)
        for _ in range(_MOST_SHIFTS):
            self._poll()
            if self.kkt.factor(softness, shift):
                return shift
            if not self._convexify:
                break
            shift = self._shifts.after(shift, self.kkt.shift_unit)
        return None

    def _climb_down(self, least_shift: float, caps: Vector | None) -> QpSolution | None:
        working_set = self._working_set
        if self._scaled is None:
            self._scaled = ScaledQp(*self._patterns)
        scaled = self._scaled
        best, best_error = None, 1e-5
        for rung, estimate in self._estimates(scaled, least_shift, caps):
            error = scaled.error(estimate)
            if error == np.inf:
                continue
            rough = scaled.unscale(estimate)
            shift = rough.shift
            working_set.guess(rough.multipliers, rough.step)
            before = self.kkt.factorisations
            outcome = working_set.solve(shift, T.finswaps, T.finascents if self._general != "osqp" else 10 * self._ascents, self._poll)
            if T.trace:
                print(f"    {rung} error={error:.1e} shift={shift:.1e} finish={outcome} factors={self.kkt.factorisations - before} total={before} pivot={self.kkt.care}")
            if outcome == SOLVED or outcome == INFEASIBLE:
                self.answered[rung] += 1
                if shift > least_shift:
                    self._shifts.remember(shift, self.kkt.shift_unit)
                return self._read(shift) if outcome == SOLVED else None
            if error < best_error:
                best, best_error = (rung, rough), error
                if error < T.goodenough:
                    break
        if best is None:
            return None
        rung, solution = best
        self.answered[rung] += 1
        working_set.guess(solution.multipliers, solution.step)
        solution.multipliers[np.frombuffer(working_set.state, np.int8) == 0] *= T.keeptiny
        working_set.factor(solution.shift)
        return solution

    def _estimates(self, scaled: ScaledQp, shift: float, caps: Vector | None) -> Iterator[tuple[str, Estimate]]:
        scale, elastic = np.empty(self.size), caps is not None
        self.kkt.read_scale(scale)
        alone = self._general == "osqp"
        if alone:
            shift = self._convex_shift(np.zeros(self.size, bool), shift)
            if shift is None:
                return
        convex = alone or self.kkt.factor(np.full(self.size, np.inf), shift + 1e-10 * self.kkt.shift_unit)
        scaled.load(self._qp, caps, shift, scale, self.kkt.curvature * max(1.0, shift / self.kkt.shift_unit))
        if convex and self._try_osqp:
            if elastic not in self._osqp:
                self._osqp[elastic] = OsqpRung(scaled, self._poll)
            for estimate in self._osqp[elastic].estimates(np.zeros(self.size), 20000 if alone else T.osqp):
                yield "osqp", estimate
            if alone:
                return
            self._try_osqp = False
        if convex and self._sweep_cost < T.piqpcost:
            if elastic not in self._piqp:
                self._piqp[elastic] = PiqpRung(scaled)
            answer = self._piqp[elastic].estimate()
            if answer is None:
                return
            yield "piqp", answer
        for estimate in InteriorPoint(scaled, self.kkt, self._poll, self._shifts if self._convexify else None).estimates():
            yield "interior_point", estimate
