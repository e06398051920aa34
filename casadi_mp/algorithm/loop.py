"""The main algorithm of section 2."""

from __future__ import annotations

from collections.abc import Callable

from casadi_mp.algorithm.iterate.state import State
from casadi_mp.algorithm.paper.first_order_step import FirstOrderStep
from casadi_mp.algorithm.paper.multipliers import estimate_multipliers
from casadi_mp.algorithm.paper.newton_step import NewtonStep
from casadi_mp.algorithm.problem import Names
from casadi_mp.algorithm.safeguards.elastic_step import ElasticStep
from casadi_mp.algorithm.safeguards.escape import escape
from casadi_mp.algorithm.safeguards.watchdog import Watchdog
from casadi_mp.algorithm.stopping.limits import Ending
from casadi_mp.algorithm.stopping.termination import Termination


def run(state: State, names: Names, report: Callable[[State], None]) -> Ending:
    """Iterate from `state.last`, the starting point, and `report` each iterate."""
    options = state.options
    newton, watchdog, termination = NewtonStep(state), Watchdog(state), Termination(state, names)
    elastic, first_order = ElasticStep(state), FirstOrderStep(state)
    uses_newton = options.method == "arc"
    uses_elastic = uses_newton and options.fallback == "elastic"
    estimate_multipliers(state, state.last)
    state.move(state.last)
    while True:
        # Step 1. With the QP's multipliers it happens inside Step 2, as soon as they are known.
        if options.multipliers == "least-squares" or not uses_newton:
            state.penalty.update(state.multipliers, state.multiplier_norm)
        report(state)
        step, ending = None, termination.check()
        if ending is None:
            # Step 2
            if uses_newton and not elastic.is_busy:
                shortest = max(options.shortest_newton_step, uses_elastic * elastic.rival_length)
                step = watchdog.review(newton.take(shortest, watchdog.allows_probation))
            # Step 3
            if step is None and uses_elastic:
                step = elastic.take(newton.refused_length)
            if step is None:
                step = first_order.take()
            ending = termination.review(step)
        if ending is not None:
            step = termination.retreat(ending) or escape(state, ending.status)
        if step is None:
            assert ending is not None
            return ending
        # Update H
        estimate_multipliers(state, step)
        state.hessian.update(state.point, step.point, state.multipliers, step.multipliers)
        state.advance(step)
