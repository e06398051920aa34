"""The hand-back to the paper's Step 2, which ends on an exact active set with clean multipliers."""

from contextlib import suppress

from casadi_mp.algorithm.interior.barrier_problem import BarrierProblem
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.arc import ArmijoSearch
from casadi_mp.algorithm.paper.newton_step import NewtonStep
from casadi_mp.qp.chain import BudgetExceeded

# The first attempt waits for this μ, in units of f, and later ones for a fall by this factor.
_FIRST_LEVEL, _LEVEL_CUT = 1e-4, 1e-3
_MOST_ATTEMPTS = 3  # An interior phase tries the crossover at most so many times.
# An attempt waits until at most the second number of sides have a scaled gap and multiplier within
# the first factor of each other.
_AMBIGUOUS_RATIO, _MOST_AMBIGUOUS = 100.0, 2
_FACTORISATIONS = 3  # Each step may take so many factorisations.
_CONTRACTION = 0.1  # Each step after the first must cut the KKT error to this share.


class Crossover:
    def __init__(self, state: State, problem: BarrierProblem) -> None:
        self._state, self._problem = state, problem
        self._newton = NewtonStep(state, ArmijoSearch)
        self._level, self._attempts_left = _FIRST_LEVEL, _MOST_ATTEMPTS
        self._left: Step | None = None  # the interior iterate, while an attempt is under way
        self._error = 0.0

    def take(self) -> Step | None:
        """An active-set step, or the return from a failed attempt. None where it is too early."""
        state, left = self._state, self._left
        if left is None:
            return self._begin() if self._is_time() else None
        converges = state.errors.worst <= _CONTRACTION * self._error
        self._error = state.errors.worst
        step = self._full_step() if converges else None
        if step is None:
            self._left = None
        return step or left

    def _is_time(self) -> bool:
        problem, last = self._problem, self._state.last
        if not (self._attempts_left and problem.kernel.side_count and problem.level <= self._level):
            return False
        if last.kind != "barrier" or last.alpha != 1 or last.shift:
            return False
        return problem.kernel.sides_in_doubt(problem.unit, _AMBIGUOUS_RATIO) <= _MOST_AMBIGUOUS

    def _begin(self) -> Step | None:
        self._attempts_left -= 1
        self._level = _LEVEL_CUT * self._problem.level
        if (step := self._full_step()) is not None:
            self._left, self._error = self._state.return_here(None), float("inf")
        return step

    def _full_step(self) -> Step | None:
        chain, precision = self._state.qp, self._state.qp.kkt.precision
        chain.set_budget(_FACTORISATIONS)
        with suppress(BudgetExceeded):
            if step := self._newton.take(1.0):
                return step
        chain.kkt.precision = precision
        return None
