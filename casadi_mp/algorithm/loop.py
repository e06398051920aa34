"""The main algorithm of section 2. Both phases take their steps through this loop."""

from __future__ import annotations

from collections.abc import Callable

from casadi_mp.algorithm.iterate.state import State
from casadi_mp.algorithm.phases.route import Route
from casadi_mp.algorithm.problem import Names
from casadi_mp.algorithm.stopping.limits import Ending
from casadi_mp.algorithm.stopping.termination import Termination


def run(state: State, names: Names, report: Callable[[State], None]) -> Ending:
    """Iterate from the starting point, and `report` each iterate."""
    route = Route(state)
    try:
        return _iterate(state, route, names, report)
    finally:
        route.close()


def _iterate(state: State, route: Route, names: Names, report: Callable[[State], None]) -> Ending:
    state.move(route.first_step())
    termination = Termination(state, names)
    while True:
        phase = route.phase
        phase.update_penalty()  # Step 1
        report(state)
        step, ending = None, termination.check()
        if ending is None:
            step = phase.newton_step()  # Step 2
            if step is None and not phase.gives_up:
                step = phase.first_order_step()  # Step 3
            ending = termination.review(step, phase)
        if ending is not None:
            step = termination.retreat(ending, phase) or route.way_on(ending)
            if step is None:
                return ending
        assert step is not None
        state.advance(route.phase.with_multipliers(step))  # Step 4, the update of H
