"""The active-set phase: the paper's steps with their safeguards."""

from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.arc import ArmijoSearch
from casadi_mp.algorithm.paper.first_order_step import FirstOrderStep
from casadi_mp.algorithm.paper.multipliers import estimate_multipliers
from casadi_mp.algorithm.paper.newton_step import NewtonStep
from casadi_mp.algorithm.phases.phase import Phase
from casadi_mp.algorithm.phases.work_budget import WorkBudget
from casadi_mp.algorithm.safeguards.curvature_step import curvature_step
from casadi_mp.algorithm.safeguards.elastic_step import ElasticStep
from casadi_mp.algorithm.safeguards.guarded_search import GuardedSearch
from casadi_mp.algorithm.safeguards.regularised_newton_step import RegularisedNewtonStep
from casadi_mp.qp.chain import BudgetExceeded
from casadi_mp.status import Status

_STATIONARY = 1e-2  # ψ is stationary if no step of the size of x removes this share of its model.


class ActiveSetPhase(Phase):
    def __init__(self, state: State, budget: WorkBudget | None) -> None:
        """Without `budget` it never gives up."""
        options = state.options
        self._state, self._budget = state, budget
        search = GuardedSearch if options.line_search == "safeguarded" else ArmijoSearch
        self._first_order = FirstOrderStep(state, search)
        self._uses_newton = options.method != "first-order"
        self._newton = (RegularisedNewtonStep if options.convexify else NewtonStep)(state, search)
        uses_elastic = self._uses_newton and options.fallback == "elastic"
        self._elastic = ElasticStep(state, search) if uses_elastic else None

    def update_penalty(self) -> None:
        state = self._state
        if state.last.multiplier_norm is not None:
            state.penalty.update(state.multipliers, state.last.multiplier_norm)

    def newton_step(self) -> Step | None:
        if self._budget is not None and self._budget.has_run_out():
            self.gives_up = True
        if self.gives_up or not self._uses_newton:
            return None
        try:
            return self._newton.take(self._state.options.shortest_newton_step)
        except BudgetExceeded:
            self.gives_up = not (self._budget and self._budget.extend())
        return None if self.gives_up else self.newton_step()

    def fallback_step(self) -> Step | None:
        try:
            step = self._elastic.take(self._newton.refused_length) if self._elastic else None
            return step or self._first_order.take()
        except BudgetExceeded:
            self.gives_up = True
            return None

    def with_multipliers(self, step: Step) -> Step:
        estimate_multipliers(self._state, step)
        return step

    def violation_is_stationary(self) -> bool:
        return self._first_order.violation_is_stationary(_STATIONARY)

    def escape(self, status: Status) -> Step | None:
        state, last = self._state, self._state.last
        if self.gives_up or status is Status.UNBOUNDED:
            return None
        # An unshifted Newton step has shown the inertia of a minimum, unless it held a bound that
        # x may as well leave.
        is_minimum = last.kind == "newton" and not (last.shift or state.errors.weak_constraints)
        return None if status.success and is_minimum else curvature_step(state)
