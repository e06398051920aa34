"""The main algorithm of section 2. Every phase takes its steps through this loop."""

from collections.abc import Callable

from casadi_mp.algorithm.iterate.state import State
from casadi_mp.algorithm.phases.controller import PhaseController
from casadi_mp.algorithm.stopping.ending import Ending, Stop
from casadi_mp.algorithm.stopping.termination import Termination


def run(state: State, report: Callable[[State], None]) -> Ending:
    """Iterate from the starting point, and `report` each iterate."""
    controller = PhaseController(state)
    try:
        ending = _iterate(state, controller, report)
    except Stop as stop:
        ending = stop.ending
    # A limit that cuts short the attempt to better a success does not undo that success.
    if ending.status.limited and (success := controller.success) and success.ending:
        state.move(success)
        return success.ending
    return ending


def _iterate(state: State, controller: PhaseController, report: Callable[[State], None]) -> Ending:
    state.move(controller.first_step())
    termination = Termination(state)
    while True:
        phase = controller.phase
        phase.update_penalty()  # Step 1
        report(state)
        step, ending = None, termination.check()
        if ending is None:
            step = controller.return_to_success() or phase.newton_step()  # Step 2
            if step is None and not phase.gives_up:
                step = phase.fallback_step()  # Step 3
            ending = termination.review(step, phase)
        if ending is not None:
            step = controller.next_step(ending, termination)
            if step is None:
                return ending
        assert step is not None
        state.advance(controller.phase.with_multipliers(step))  # Step 4, the update of H
