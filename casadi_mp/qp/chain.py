"""The fallback chain of solvers that every QP goes through.

The working-set solver sweeps over working sets with the exact, possibly indefinite H. If the
sweeps do not settle, the general solvers look for the active set, and it finishes from there.
"""

import math

import numpy as np

from casadi_mp._kernels import INFEASIBLE, NONCONVEX, SOLVED, UNSETTLED, KktSystem, WorkingSet
from casadi_mp.arrays import TINY, Pattern, Vector
from casadi_mp.qp.convexify import MOST_SHIFTS, ShiftSearch
from casadi_mp.qp.general import GeneralSolvers
from casadi_mp.qp.program import Qp, QpSolution, Settings
from casadi_mp.qp.scaled import ScaledQp

# A QP gets so many swaps, the sweeps that exchange every wrong constraint at once. Finishing from a
# known active set gets the second number.
_SWAPS, _FINISHING_SWAPS = 20, 5
# So many dual ascent sweeps follow, plus as many as cost the second value in multiplications, which
# is about the set-up of a general solver.
_LEAST_ASCENTS, _ASCENT_WORK = 10, 3e6
_ASCENTS_AFTER_OSQP = 10  # With only OSQP, finishing gets this many times the ascents, plus n.
_WORK_PER_ENTRY = 20  # Beside its factorisation, a sweep costs so many multiplications per entry.
# The weight ρ of the term ρAᵀA starts at this multiple of the typical curvature. It grows by the
# second factor up to the third value, and then H is shifted.
_FIRST_AUGMENTATION, _AUGMENTATION_GROWTH, _GREATEST_AUGMENTATION = 0.1, 10.0, 1e3
# An answer that the sweeps cannot finish ends the search below the first KKT error, and is refused
# above the second.
_GOOD_ENOUGH, _USABLE = 1e-9, 1e-5
_FALLBACK_FACTORISATIONS = 30  # A general solver begins only if the budget has so many left.


class BudgetExceeded(Exception):
    """The QP needs more factorisations than its budget has left."""


class QpChain:
    """Solves QPs on fixed sparsity patterns. Each QP starts from the last one's working set."""

    def __init__(self, hessian: Pattern, jacobian: Pattern) -> None:
        self._patterns = hessian, jacobian
        self.n, self.size = jacobian.columns, jacobian.columns + jacobian.rows
        self.kkt = KktSystem(hessian, jacobian)
        self._working_set = WorkingSet(self.kkt)
        self._scaled: ScaledQp | None = None
        entries = 1 + self.size + hessian.count + jacobian.count
        self.sweep_cost = self.kkt.sparse_cost + _WORK_PER_ENTRY * entries
        self._ascents = int(_LEAST_ASCENTS + _ASCENT_WORK / self.sweep_cost)
        self._no_multipliers = np.zeros(self.size)

    def start(self, settings: Settings) -> None:
        """Begin an NLP solve, forgetting all earlier ones."""
        self.settings = settings
        self.kkt.reset()
        self.restart()

    def restart(self) -> None:
        """Forget the QPs so far, but keep the counts."""
        self._budget_end = math.inf  # the count of factorisations at which `solve` gives up
        self.kkt.precision = 0
        self._working_set.state = bytes(self.size)
        self._multipliers, self._shifts = self._no_multipliers, ShiftSearch()
        self._general: GeneralSolvers | None = None

    def set_budget(self, factorisations: float) -> None:
        """After so many more, `solve` raises `BudgetExceeded` instead of going on."""
        self._budget_end = self.kkt.factorisations + factorisations

    def add_to_budget(self, factorisations: float) -> None:
        self._budget_end += factorisations

    def load_matrices(self, qp: Qp) -> Qp:
        """Only into `kkt`, for a caller that factors it. Returns the QP in the form of `kkt`."""
        self.kkt.load(qp.hessian, qp.jacobian, qp.metric, qp.gradient, qp.length)
        return qp

    def load(self, qp: Qp) -> None:
        self._qp = qp = self.load_matrices(qp)
        tolerance = self.settings.tolerance
        self._working_set.load(qp.gradient, qp.values, qp.lower, qp.upper, tolerance, qp.accuracy)

    def guess(self, multipliers: Vector) -> None:
        """Start from the constraints that `multipliers` show to be active in the loaded QP."""
        self._multipliers = multipliers
        self._working_set.set_caps(None)
        self._working_set.guess(multipliers, None)

    def solve(self, least_shift: float = 0.0, caps: Vector | None = None) -> QpSolution | None:
        """None if the QP is infeasible or no solver delivers. Finite `caps` make rows elastic."""
        working_set, kkt = self._working_set, self.kkt
        working_set.set_caps(caps)
        working_set.expect(self._multipliers)
        working_set.augmentation = 0.0
        initial, precision, shift = working_set.state, kkt.precision, least_shift
        outcome = UNSETTLED if self.settings.general == "osqp-first" else self._sweep(shift)
        nonconvex_set = None
        if outcome == NONCONVEX and self.settings.convexify:
            outcome, shift, nonconvex_set = self._convexify(shift, initial)
        if outcome in (SOLVED, INFEASIBLE):
            self.settings.answered["working_set"] += 1
            solution = self._read(shift) if outcome == SOLVED else None
        else:
            kkt.precision, working_set.augmentation = precision, 0.0
            solution = self._fall_back(least_shift, caps)
        if solution is None:
            working_set.state, kkt.precision = initial, precision
            return None
        is_modified = solution.shift > least_shift or solution.augmentation > 0
        if is_modified and working_set.state != nonconvex_set:
            solution = self._try_exact(solution, least_shift)
        self._multipliers, solution.meets_rows = solution.multipliers, caps is None
        return solution

    def correct(self, values: Vector) -> Vector:
        """The step that takes the active rows from `values` back to their bounds."""
        correction = np.empty(self.n)
        self._working_set.correct(values, correction)
        return correction

    def curvature_along(self, step: Vector) -> tuple[float, float]:
        """pᵀHp / pᵀMp, and pᵀMp, for the metric M."""
        return self.kkt.curvature_along(step)

    def _sweep(self, shift: float) -> int:
        spare = min(self._budget_end - self.kkt.factorisations, _SWAPS + self._ascents)
        if spare < 1:
            raise BudgetExceeded
        swaps = min(_SWAPS, int(spare))
        ascents = int(spare) - swaps
        return self._working_set.solve(shift, swaps, ascents, self.settings.poll)

    def _read(self, shift: float) -> QpSolution:
        solution = QpSolution(np.empty(self.n), np.empty(self.size), shift)
        solution.augmentation = self._working_set.augmentation
        self._working_set.read(solution.step, solution.multipliers)
        return solution

    def _convexify(self, least_shift: float, initial: bytes) -> tuple[int, float, bytes | None]:
        """The outcome, the shift, and the last working set on which H was not convex.

        Only the first working set can call for a shift. Later ones get ρAᵀA on its constraints.
        """
        working_set, shift, outcome = self._working_set, least_shift, NONCONVEX
        failed = working_set.state
        working_set.state = initial
        more_held = failed == initial and working_set.hold_resting_bounds()
        working_set.anchor()
        anchored = working_set.state
        if more_held:
            outcome = self._sweep(shift)
        else:
            working_set.state = failed
        for _ in range(MOST_SHIFTS):
            if outcome != NONCONVEX:
                break
            failed = working_set.state
            if failed == anchored or working_set.augmentation >= _GREATEST_AUGMENTATION:
                shift = self._shifts.after(shift, self.kkt.shift_unit)
            else:
                grown = _AUGMENTATION_GROWTH * working_set.augmentation
                working_set.augmentation = max(_FIRST_AUGMENTATION, grown)
            outcome = self._sweep(shift)
        if outcome == SOLVED and shift > least_shift:
            self._shifts.remember(shift, self.kkt.shift_unit)
        return outcome, shift, failed

    def _try_exact(self, solution: QpSolution, least_shift: float) -> QpSolution:
        """What the search needed may be needless on the active set that it found."""
        working_set = self._working_set
        found, working_set.augmentation, precision = working_set.state, 0.0, self.kkt.precision
        if working_set.solve(least_shift, _FINISHING_SWAPS, 0, self.settings.poll) == SOLVED:
            return self._read(least_shift)
        working_set.state, working_set.augmentation = found, solution.augmentation
        self.kkt.precision = precision
        working_set.factor(solution.shift)
        return solution

    def _fall_back(self, least_shift: float, caps: Vector | None) -> QpSolution | None:
        working_set, settings = self._working_set, self.settings
        if self._budget_end < self.kkt.factorisations + _FALLBACK_FACTORISATIONS:
            raise BudgetExceeded
        scaled = self._scaled = self._scaled or ScaledQp(*self._patterns)
        general = self._general = self._general or GeneralSolvers(
            scaled, self.kkt, settings, self._shifts, self.sweep_cost
        )
        ascents = _ASCENTS_AFTER_OSQP * self._ascents + self.n if settings.has_only_osqp else 0
        best, best_error = None, _USABLE
        for name, estimate in general.estimates(self._qp, caps, least_shift, self._multipliers):
            error, rough = scaled.error(estimate), scaled.unscale(estimate)
            if error == np.inf:
                continue
            working_set.guess(rough.multipliers, rough.step)
            outcome = working_set.solve(rough.shift, _FINISHING_SWAPS, ascents, settings.poll)
            if outcome == SOLVED:
                best, best_error = (name, self._read(rough.shift)), 0.0
            elif outcome == INFEASIBLE and error > _USABLE:
                settings.answered[name] += 1
                return None
            elif error < best_error:
                best, best_error = (name, rough), max(error, TINY)
            if best_error < _GOOD_ENOUGH:
                break
        if best is None:
            return None
        name, solution = best
        settings.answered[name] += 1
        if solution.shift > least_shift:
            self._shifts.remember(solution.shift, self.kkt.shift_unit)
        if best_error > 0:
            working_set.guess(solution.multipliers, solution.step)
            solution.multipliers[np.frombuffer(working_set.state, np.int8) == 0] = 0
            working_set.factor(solution.shift)
        return solution
