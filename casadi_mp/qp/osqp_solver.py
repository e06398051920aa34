"""OSQP, warm-started and at a modest tolerance, to find the active set."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import osqp

from casadi_mp._kernels import largest
from casadi_mp.arrays import Vector
from casadi_mp.diversion import diverted
from casadi_mp.qp.scaled import Estimate, ScaledQp
from casadi_mp.qp.slack_form import Constraints, SlackForm

OSQP_INFINITY = 1e30  # OSQP takes a bound of this size as infinite.
_SLICE_WORK = 1e7  # The clock is read each time that nonzeros times iterations reach this.
_SHORTEST_SLICE, _LONGEST_SLICE = 10, 1000  # These bound the iterations between two readings.
# OSQP's tolerance starts at the first value, and falls by the second factor after each answer while
# it stays above the third.
_FIRST_TOLERANCE, _TOLERANCE_CUT, _LEAST_TOLERANCE = 1e-3, 1e-2, 1e-10
_RHO_INTERVAL = 25  # OSQP adapts ρ every so many iterations; the clock is not repeatable.
_LARGEST_CURVATURE = 1e6  # OSQP is skipped if an entry of the scaled H reaches this.
_SIGNAL_HANDLER = threading.RLock()
# A fork waits for OSQP to return, or the child would keep the lock and OSQP's handler for ever.
os.register_at_fork(
    before=_SIGNAL_HANDLER.acquire,
    after_in_parent=_SIGNAL_HANDLER.release,
    after_in_child=_SIGNAL_HANDLER.release,
)


class _Breakdown(Exception):
    """OSQP could not factor its matrix, or refused its data."""


@contextmanager
def _guarded() -> Iterator[None]:
    """OSQP prints its errors whatever `verbose` says, and for those of an update it only prints."""
    complaints: list[str] = []
    try:
        with diverted("stdout", complaints.append):
            yield
    except osqp.OSQPException as error:
        raise _Breakdown from error
    if any("ERROR" in text for text in complaints):
        raise _Breakdown


def _solve_undisturbed(solver: Any) -> Any:
    """OSQP swaps the process's SIGINT handler while it runs, and prints if that fires.

    The lock keeps two threads from restoring each other's handler. The mask holds a Ctrl-C back
    until Python's handler is in place again.
    """
    with _SIGNAL_HANDLER:
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, ())
        try:
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            answer = solver.solve(raise_error=False)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    if answer.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
        signal.raise_signal(signal.SIGINT)  # another thread ran OSQP's handler
    return answer


class OsqpSolver:
    def __init__(self, qp: ScaledQp, poll: Callable[[], None]) -> None:
        self._form = form = SlackForm(qp)
        form.load()
        bounded = np.isfinite(form.lower) | np.isfinite(form.upper)
        bounded[0] |= not bounded.any()  # OSQP needs a constraint
        self._constraints = Constraints(form, bounded)
        self._poll = poll
        self._solver: Any = None

    def estimates(self, start: Estimate, budget: int) -> Iterator[Estimate]:
        """Ever more accurate answers, within `budget` iterations. The Hessian must be convex."""
        try:
            if self._load():
                yield from self._iterate(start, budget)
        except _Breakdown:
            self._solver = None

    def _iterate(self, start: Estimate, budget: int) -> Iterator[Estimate]:
        form, chosen = self._form, self._constraints.chosen
        solver, tolerance = self._solver, _FIRST_TOLERANCE
        variables, multipliers = form.pad(start)
        solver.warm_start(variables, multipliers[chosen])
        work = form.n + form.hessian.nnz + self._constraints.matrix.nnz
        slice_length = int(np.clip(_SLICE_WORK / work, _SHORTEST_SLICE, _LONGEST_SLICE))
        while budget > 0 and tolerance > _LEAST_TOLERANCE:
            self._poll()
            with _guarded():
                solver.update_settings(
                    max_iter=min(budget, slice_length), eps_abs=tolerance, eps_rel=tolerance
                )
                answer = _solve_undisturbed(solver)
            budget -= max(answer.info.iter, 1)
            status = answer.info.status_val
            solved = status == osqp.SolverStatus.OSQP_SOLVED
            unfinished = (
                osqp.SolverStatus.OSQP_SOLVED_INACCURATE,
                osqp.SolverStatus.OSQP_MAX_ITER_REACHED,
            )
            if not solved and status not in unfinished:
                return
            if solved or budget <= 0:
                stacked = np.zeros(len(form.lower))
                stacked[chosen] = answer.y
                yield form.estimate(answer.x, stacked)
                tolerance *= _TOLERANCE_CUT

    def _load(self) -> bool:
        form, constraints = self._form, self._constraints
        form.load()
        constraints.load()
        lower = np.maximum(form.lower[constraints.chosen], -OSQP_INFINITY)
        upper = np.minimum(form.upper[constraints.chosen], OSQP_INFINITY)
        # To OSQP, rounding in a large H looks like nonconvexity.
        if np.any(lower > upper) or not largest(form.hessian.data) < _LARGEST_CURVATURE:
            return False
        with _guarded():
            self._set_up_or_update(lower, upper)
        return True

    def _set_up_or_update(self, lower: Vector, upper: Vector) -> None:
        form, constraints = self._form, self._constraints
        if self._solver is None:
            self._solver = osqp.OSQP(algebra="builtin")
            self._solver.setup(
                form.hessian,
                form.gradient,
                constraints.matrix,
                lower,
                upper,
                verbose=False,
                scaling=0,
                check_dualgap=False,
                adaptive_rho_interval=_RHO_INTERVAL,
            )
        else:
            self._solver.update(
                q=form.gradient, l=lower, u=upper, Px=form.hessian.data, Ax=constraints.matrix.data
            )
