"""OSQP, warm-started and at a modest tolerance, to find the active set."""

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
from casadi_mp.qp.slack_form import SlackForm

_SLICE_WORK = 1e7  # The clock is read each time that nonzeros times iterations reach this.
_SHORTEST_SLICE, _LONGEST_SLICE = 10, 1000  # These bound the iterations between two readings.
# OSQP's tolerance starts at the first value, and falls by the second factor after each answer while
# it stays above the third.
_FIRST_TOLERANCE, _TOLERANCE_CUT, _LEAST_TOLERANCE = 1e-3, 1e-2, 1e-10
_RHO_INTERVAL = 25  # OSQP adapts ρ every so many iterations; the clock is not repeatable.
_SETTINGS = dict(verbose=False, scaling=0, check_dualgap=False, adaptive_rho_interval=_RHO_INTERVAL)
_LARGEST_CURVATURE = 1e6  # OSQP is skipped if an entry of the scaled H reaches this.
_SOLVED = osqp.SolverStatus.OSQP_SOLVED
_UNFINISHED = osqp.SolverStatus.OSQP_SOLVED_INACCURATE, osqp.SolverStatus.OSQP_MAX_ITER_REACHED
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
        self._form, self._poll = SlackForm(qp), poll
        self._solver: Any = None

    def estimates(self, multipliers: Vector, budget: int) -> Iterator[Estimate]:
        """Ever more accurate answers, within `budget` iterations. The Hessian must be convex."""
        form = self._form
        form.load()
        # To OSQP, rounding in a large H looks like nonconvexity.
        if np.any(form.lower > form.upper) or not largest(form.hessian.data) < _LARGEST_CURVATURE:
            return
        try:
            with _guarded():
                self._load()
            self._solver.warm_start(*form.warm_start(multipliers))
            yield from self._iterate(budget)
        except _Breakdown:
            self._solver = None

    def _iterate(self, budget: int) -> Iterator[Estimate]:
        form, solver, tolerance = self._form, self._solver, _FIRST_TOLERANCE
        work = form.n + form.hessian.nnz + form.matrix.nnz
        slice_length = int(np.clip(_SLICE_WORK / work, _SHORTEST_SLICE, _LONGEST_SLICE))
        while budget > 0 and tolerance > _LEAST_TOLERANCE:
            self._poll()
            with _guarded():
                iterations = min(budget, slice_length)
                solver.update_settings(max_iter=iterations, eps_abs=tolerance, eps_rel=tolerance)
                answer = _solve_undisturbed(solver)
            budget, status = budget - max(answer.info.iter, 1), answer.info.status_val
            if status != _SOLVED and status not in _UNFINISHED:
                return
            if status == _SOLVED or budget <= 0:
                yield form.estimate(answer.x, answer.y)
                tolerance *= _TOLERANCE_CUT

    def _load(self) -> None:
        form = self._form
        hessian, gradient, matrix = form.hessian, form.gradient, form.matrix
        if self._solver is None:
            self._solver = osqp.OSQP(algebra="builtin")
            self._solver.setup(hessian, gradient, matrix, form.lower, form.upper, **_SETTINGS)
        else:
            self._solver.update(
                q=gradient, l=form.lower, u=form.upper, Px=hessian.data, Ax=matrix.data
            )
